"""The size of the tests on synthetic data that are shaped like the paper's own tables."""
