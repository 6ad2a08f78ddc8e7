"""Synthetic data with the structure of each study's file, and with no spillover.

Each module has a function `generate(rng, settings)`, which is used when the real file is absent.
"""
