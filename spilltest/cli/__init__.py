"""The `spilltest` command."""
