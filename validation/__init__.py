"""The size, power and coverage of the library's methods, and the studies that it must match."""
