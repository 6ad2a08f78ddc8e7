"""Synthetic stand-ins, one module a study, each with `generate(rng, settings)`. None has a spillover."""
