"""The size of each exposure's effect: slopes, curves, and their standard errors."""
