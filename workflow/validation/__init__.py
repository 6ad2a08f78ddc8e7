"""Size and power of the tests on synthetic designs."""
