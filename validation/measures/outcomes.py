"""The size of Moran's test, of `outcomes="observed"` and of `by=`, and power through outcomes."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from scipy import special

import spilltest as st
from validation.design import (
    Call,
    Design,
    Floats,
)
from validation.measures.rows import Row, means_of
from workflow.seeds import stream
from workflow.study import LEVEL, Settings

FEEDBACK_ROUNDS = 30
SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "linear": lambda exposure: exposure,
    "V-shaped": np.abs,
}
# The coefficients of x and z, beside errors of variance 1.
REGRESSORS = {"weak": 0.1, "strong": 1.0}
# The effect of peers' mean outcome in each design, as a line and as a V.
STRENGTHS = {
    "trios": {"linear": 0.1, "V-shaped": 0.3},
    "nearest": {"linear": 0.18, "V-shaped": 0.55},
    "large-groups": {"linear": 0.45, "V-shaped": 0.8},
}


def _moran(call: Call, seed: int) -> tuple[st.Moran, int]:
    """Moran's I does not depend on the s test, which is therefore made as small as possible."""
    options: dict[str, Any] = {"method": "paper", "channels": "c", "degree": 1, "cluster": None}
    options |= call.arguments(seed) | {"peers": call.carrier}
    result = st.s_test(**options)
    assert result.moran is not None
    return result.moran, result.n


def sizes(name: str, design: Design, settings: Settings) -> Row:
    """`by=` splits on x where that is a treatment, and otherwise on the thirds of z."""
    fixed = design.draw(stream(settings["seed"], "design", name))
    rng = stream(settings["seed"], "outcomes", name)
    verdicts = []
    for seed in range(settings["null_replications"]):
        call = fixed.redrawn(rng)
        moran, n = _moran(call, seed)
        verdicts.append(
            {
                "moran": moran.pvalue <= LEVEL,
                "observed": call.rejects(seed, outcomes="observed"),
                "by": call.rejects(seed, by="x" if call.data["x"].nunique() == 2 else "z"),
            }
        )
    return {"n": n, **means_of(verdicts)}


def lm_lag_pvalue(y: Floats, regressors: Floats, weights: np.ndarray) -> float:
    """Carry out the Lagrange multiplier test for a spatial lag, as spreg's LMtests does."""
    basis, _ = np.linalg.qr(np.column_stack([np.ones(len(y)), regressors]))
    fitted = basis @ (basis.T @ y)
    residuals = y - fitted
    variance = np.mean(residuals**2)
    lagged_fit = weights @ fitted
    unexplained = lagged_fit - basis @ (basis.T @ lagged_fit)
    information = unexplained @ unexplained / variance + np.sum(weights * (weights + weights.T))
    score = residuals @ (weights @ y) / variance
    return float(special.chdtrc(1, score**2 / information))


def _with_spillover(
    fixed: Call, shape: str, strength: float, slope: float, rng: np.random.Generator
) -> Call:
    x, z, error = rng.standard_normal((3, len(fixed.data)))
    without_peers = slope * (x - z) + error
    y = without_peers
    for _ in range(FEEDBACK_ROUNDS):
        y = without_peers + strength * SHAPES[shape](fixed.peers.apply(y - y.mean()))
    return fixed.with_columns(x=x, z=z, y=y)


def power(name: str, design: Design, settings: Settings) -> list[Row]:
    fixed = design.draw(stream(settings["seed"], "design", name))
    weights = fixed.peers.to_sparse().toarray()
    rows = []
    for shape, regressors in product(SHAPES, REGRESSORS):
        rng = stream(settings["seed"], "outcome power", name, shape, regressors)
        verdicts = []
        for seed in range(settings["power_replications"]):
            call = _with_spillover(
                fixed, shape, STRENGTHS[name][shape], REGRESSORS[regressors], rng
            )
            observed = st.prepare(**call.arguments(seed), outcomes="observed").test()
            y, x = call.data["y"].to_numpy(), call.data[["x", "z"]].to_numpy()
            verdicts.append(
                {
                    "predicted": call.rejects(seed),
                    "observed": bool(observed.reject),
                    "observed_y": bool(observed.channels["y"].reject),
                    "lm_lag": lm_lag_pvalue(y, x, weights) <= LEVEL,
                }
            )
        rows.append({"shape": shape, "regressors": regressors, **means_of(verdicts)})
    return rows
