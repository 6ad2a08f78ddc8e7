"""The computation: sample, null fit, basis, statistic, bootstrap."""
