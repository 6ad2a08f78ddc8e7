"""The steps that every study goes through: get its file, check it, fit its regressions, test."""
