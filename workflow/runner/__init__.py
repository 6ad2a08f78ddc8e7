"""The steps that every study goes through: get its file, check it, write W, fit, and test."""
