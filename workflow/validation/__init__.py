"""The size, power and coverage of the library's methods, measured on synthetic designs."""
