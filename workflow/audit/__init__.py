"""Our results set against the printed ones, and against our own earlier ones."""
