"""Speed and memory on synthetic data. Run with `make bench`."""
