"""Helpers that know nothing of spillovers."""
