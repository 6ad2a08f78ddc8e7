"""The size of Moran's test, of `outcomes="observed"` and of `by=`, and power through outcomes."""

from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import spilltest as st
from workflow.files import write_csv
from workflow.seeds import stream
from workflow.study import LEVEL, Settings
from workflow.validation.design import Design, Floats, draw
from workflow.validation.without_shocks import WITHOUT_SHOCKS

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


def _test(design: Design, data: pd.DataFrame, seed: int, **options: Any) -> st.Verdicts:
    peers = design.tested or design.peers
    options |= {"attributes": "x", "seed": seed, **design.options}
    return st.prepare(design.formula, data, peers, **options).test()


def _moran(design: Design, data: pd.DataFrame, seed: int) -> tuple[st.Moran, int]:
    """Moran's I does not depend on the s test, which is therefore made as small as possible."""
    options: dict[str, Any] = {"method": "paper", "channels": "c", "degree": 1, "cluster": None}
    options |= {"attributes": "x", "seed": seed, **design.options}
    result = st.s_test(design.formula, data, design.peers, **options)
    assert result.moran is not None
    return result.moran, result.n


def sizes(name: str, replications: int, seed: int) -> dict[str, object]:
    """`by=` splits on x where that is a treatment, and otherwise on the thirds of z."""
    design = WITHOUT_SHOCKS[name].build(stream(seed, "design", name))
    rng = stream(seed, "outcomes", name)
    verdicts = []
    for replication in range(replications):
        data = draw(design, rng)
        by = "x" if data["x"].nunique() == 2 else "z"
        moran, n = _moran(design, data, replication)
        verdicts.append(
            {
                "moran": moran.pvalue <= LEVEL,
                "observed": bool(_test(design, data, replication, outcomes="observed").reject),
                "by": bool(_test(design, data, replication, by=by).reject),
            }
        )
    return {"data": "synthetic", "design": name, "n": n, **pd.DataFrame(verdicts).mean()}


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
    design: Design, shape: str, strength: float, slope: float, rng: np.random.Generator
) -> pd.DataFrame:
    x, z, error = rng.standard_normal((3, len(design.units)))
    without_peers = slope * (x - z) + error
    y = without_peers
    for _ in range(FEEDBACK_ROUNDS):
        y = without_peers + strength * SHAPES[shape](design.peers.apply(y - y.mean()))
    return design.units.assign(x=x, z=z, y=y)


def power(name: str, replications: int, seed: int) -> pd.DataFrame:
    design = WITHOUT_SHOCKS[name].build(stream(seed, "design", name))
    weights = np.column_stack([design.peers.apply(unit) for unit in np.eye(len(design.units))])
    rows = []
    for shape, regressors in product(SHAPES, REGRESSORS):
        rng = stream(seed, "outcome power", name, shape, regressors)
        verdicts = []
        for replication in range(replications):
            data = _with_spillover(
                design, shape, STRENGTHS[name][shape], REGRESSORS[regressors], rng
            )
            observed = _test(design, data, replication, outcomes="observed")
            lm_lag = lm_lag_pvalue(data["y"].to_numpy(), data[["x", "z"]].to_numpy(), weights)
            verdicts.append(
                {
                    "predicted": bool(_test(design, data, replication).reject),
                    "observed": bool(observed.reject),
                    "observed_y": bool(observed.channels["y"].reject),
                    "lm_lag": lm_lag <= LEVEL,
                }
            )
        cell = {"data": "synthetic", "design": name, "shape": shape, "regressors": regressors}
        rows.append({**cell, **pd.DataFrame(verdicts).mean()})
    return pd.DataFrame(rows)


def write_sizes(design: str, settings: Settings, output: Path) -> None:
    rates = sizes(design, settings["null_replications"], settings["seed"])
    write_csv(pd.DataFrame([rates]), output)


def write_power(design: str, settings: Settings, output: Path) -> None:
    write_csv(power(design, settings["power_replications"], settings["seed"]), output)
