"""Formulas and queries, evaluated on a user's table.

A formula passes through these modules in order:

1. `expressions` puts a neutral alias in place of each column name.
2. `syntax` cuts the text into its parts, and parses each side into a tree.
3. `algebra` expands the tree into terms, each a product of factors.
4. `rewriting`, `logic` and `evaluation` compute the values of a factor.
5. `terms` multiplies the factors into the records of `columns`.
6. `null_model` runs these steps, and collects the columns of the regression.
"""
