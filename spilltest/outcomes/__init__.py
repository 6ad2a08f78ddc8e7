"""Spillovers through peers' observed outcomes: Moran's I, and the s test on them."""
