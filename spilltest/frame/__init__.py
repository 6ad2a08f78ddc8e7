"""Columns, ids and formulas of a user's table, turned into checked arrays."""
