"""Checks on a finished test, and the notes that tell the user about them."""
