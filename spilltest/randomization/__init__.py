"""Randomization inference: p-values from the assignments that could have been drawn instead."""
