"""Turning results into LaTeX tables, a PDF and the HTML report."""
