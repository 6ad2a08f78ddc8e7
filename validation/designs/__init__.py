"""Synthetic designs. Each is a function of a random generator that returns a `Call`."""
