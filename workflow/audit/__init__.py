"""Comparing our results with the paper's, and with those that we recorded earlier."""
