"""The default beside `cluster=None` on maps, networks and panels: size, power and coverage."""

from pathlib import Path

import numpy as np
import pandas as pd

import spilltest as st
from workflow.files import write_csv
from workflow.seeds import stream
from workflow.study import Settings
from workflow.validation.connected import CONNECTED, INDEPENDENT
from workflow.validation.design import Design, draw
from workflow.validation.experiment import amplitude, with_spillover
from workflow.validation.hostile import HOSTILE
from workflow.validation.plan import CONNECTED_WITH_POWER

DESIGNS = CONNECTED | INDEPENDENT | HOSTILE


def _prepare(design: Design, data: pd.DataFrame, seed: int, cluster: str | None) -> st.Prepared:
    peers = design.tested or design.peers
    return st.prepare(
        design.formula, data, peers, attributes="x", seed=seed, cluster=cluster, **design.options
    )


def _without_spillover(design: Design, data: pd.DataFrame, seed: int) -> dict[str, float]:
    """The true slope and curve are zero. With several networks, those of the first are judged."""
    peers = design.tested or design.peers
    result = st.s_test(design.formula, data, peers, attributes="x", seed=seed, **design.options)
    effects = result.effects or next(iter(result.networks.values())).effects
    effect, curve = effects["x"], effects["x"].curve
    covers = np.nan  # A withheld interval is left out of the share.
    if effect.lower is not None and effect.upper is not None:
        covers = float(effect.lower <= 0 <= effect.upper)
    return {
        "n": result.n,
        "clusters": result.clusters,
        "move_together": bool(result.dependence and result.dependence.is_found),
        "size": bool(result.reject),
        "interval": covers,
        "withheld": effect.lower is None,
        "band": np.nan if curve is None else float(max(curve.lower) <= 0 <= min(curve.upper)),
    }


def _with_linear_spillover(design: Design, data: pd.DataFrame, seed: int) -> dict[str, bool]:
    return {
        "power": bool(_prepare(design, data, seed, cluster="auto").test().reject),
        "power_rows": bool(_prepare(design, data, seed, cluster=None).test().reject),
    }


def rates_on_blocks(name: str, settings: Settings) -> dict[str, object]:
    design = DESIGNS[name].build(stream(settings["seed"], "design", name))
    rng = stream(settings["seed"], "blocks", name)
    seeds = range(settings["null_replications"])
    is_compared_with_rows = name in CONNECTED_WITH_POWER
    found = []
    for seed in seeds:
        data = draw(design, rng)
        found.append(_without_spillover(design, data, seed))
        if is_compared_with_rows:
            found[-1]["size_rows"] = bool(_prepare(design, data, seed, cluster=None).test().reject)
    trials = pd.DataFrame(found)
    rates = {"data": "synthetic", "design": name, **trials.mean(), "n": trials["n"].max()}
    if not is_compared_with_rows:
        return rates

    size = amplitude(design, "linear", rng)
    verdicts = []
    for seed in range(settings["power_replications"]):
        data = with_spillover(draw(design, rng), design, "attribute-linear", size)
        verdicts.append(_with_linear_spillover(design, data, seed))
    return {**rates, **pd.DataFrame(verdicts).mean()}


def write_rates(design: str, settings: Settings, output: Path) -> None:
    write_csv(pd.DataFrame([rates_on_blocks(design, settings)]), output)
