"""The values that each option can take.

The type hints, the checks of arguments and the command line all read them from here. This module
imports nothing heavy, so that `spilltest --help` answers at once.
"""

from typing import Literal, get_args

# Each method has an entry in the table of spilltest/api/methods.py.
MethodName = Literal["robust", "calibrated", "paper"]

ChannelName = Literal["c", "y", "cy"]
Outcomes = Literal["predicted", "observed"]
Isolates = Literal["keep", "zero", "drop"]
Bootstrap = Literal["auto", "refit", "flip"]
Estimator = Literal["auto", "regression", "imputation"]
Aggregate = Literal["mean", "sum"]
Decay = Literal["inverse", "inverse-square", "triangular", "gaussian", "exponential"]
Metric = Literal["planar", "great-circle"]
PredictedLinks = Literal["binary", "probability"]
DecimalMark = Literal[".", ","]
Uncertainty = Literal["interval", "se"]
Adjustment = Literal["holm"]

# The further estimates of `impacts` that a table can show, and its pictures.
TABLE_PARTS = ("direct_at", "cells", "events")
FIGURES = ("auto", "cells", "curves", "rings", "events")

CHANNELS: tuple[ChannelName, ...] = get_args(ChannelName)
