"""What is done with every study: get its file, check it, fit its regressions, test."""
