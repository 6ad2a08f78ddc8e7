"""Results in; LaTeX, PDF, HTML and figures out."""
