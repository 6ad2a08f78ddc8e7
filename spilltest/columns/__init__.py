"""The columns of a user's table, read as numbers, categories or ids however they are stored."""
