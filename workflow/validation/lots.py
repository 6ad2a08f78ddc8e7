"""Size and power of the shuffle, beside the bootstrap's, where the assignment really is drawn by lot."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from workflow.files import write_csv
from workflow.seeds import stream
from workflow.study import Settings
from workflow.validation.designs import Floats, network
from workflow.validation.experiment import SHAPES
from workflow.validation.plan import NO_EFFECT

DRAWS = 199
EFFECT_SIZE = (
    0.4  # times a shape of the standardised exposure; errors have a standard deviation of about 1
)


@dataclass(frozen=True)
class Experiment:
    data: pd.DataFrame  # "lot" is what was drawn, and "error" is not yet in "y"
    peers: st.Peers
    attribute: str = "x"
    options: dict[str, Any] = field(default_factory=dict)


def _people(rng: Generator, strata: int, size: int) -> pd.DataFrame:
    """Strata differ in x, and the error's spread grows with it."""
    stratum = np.arange(strata).repeat(size)
    x, z, noise = rng.standard_normal((3, len(stratum)))
    error = noise * np.sqrt(0.5 + 0.5 * x**2)
    x = x + rng.standard_normal(strata)[stratum]
    return pd.DataFrame(
        {"id": np.arange(len(x)), "stratum": stratum, "x": x, "z": z, "y": x - z, "error": error}
    )


def _places(data: pd.DataFrame, rng: Generator) -> np.ndarray:
    """The rows' positions after shuffling each stratum."""
    return np.argsort(np.lexsort((rng.random(len(data)), data["stratum"])))


def in_groups(
    rng: Generator,
    strata: int,
    size: int,
    change: Callable[[pd.DataFrame, Generator], Any] | None = None,
    **options: Any,
) -> Experiment:
    data = _people(rng, strata, size)
    data["lot"] = _places(data, rng) // 3
    return Experiment(
        data.assign(**change(data, rng)) if change else data,
        st.Peers.from_groups(data, "lot"),
        options=options,
    )


def on_a_network(rng: Generator) -> Experiment:
    """A third of each village is treated. The outcome is studied on a fixed half of the people."""
    data, peers = _people(rng, 20, 24), network(rng, 20, 24).peers
    data["lot"] = 1.0 * (_places(data, rng) % 3 == 0)
    data["y"] += 0.5 * data["lot"]
    return Experiment(data, peers, "lot", {"sample": "id % 2 == 0"})


def _skewed(data: pd.DataFrame, rng: Generator) -> dict[str, Floats]:
    return {"error": rng.lognormal(0, 1.2, len(data)) / 3}


def _bent(data: pd.DataFrame, rng: Generator) -> dict[str, pd.Series]:
    return {"y": data["x"].clip(upper=0.5) + 0.4 * data["z"] ** 2 + 0.3 * data["x"] * data["z"]}


def _shocked(data: pd.DataFrame, rng: Generator) -> dict[str, pd.Series]:
    return {"error": 0.8 * data["error"] + 0.6 * rng.standard_normal(len(data))[data["lot"]]}


LOTS: dict[str, tuple[str, Callable[[Generator], Experiment]]] = {
    "small-strata": ("trios in 40 strata of 6", partial(in_groups, strata=40, size=6)),
    "skewed": ("a lognormal error", partial(in_groups, strata=8, size=30, change=_skewed)),
    "wrong-model": (
        "a ceiling, a square and a product omitted",
        partial(in_groups, strata=8, size=30, change=_bent),
    ),
    "group-shocks": (
        "a shock to each trio",
        partial(in_groups, strata=8, size=30, change=_shocked),
    ),
    "8-clusters": ("trios in 8 clusters", partial(in_groups, strata=8, size=30, cluster="stratum")),
    "treatment": ("a treatment on a fixed network", on_a_network),
}


def _trial(experiment: Experiment, effect: str, seed: int) -> dict[str, bool]:
    data, peers, shuffle = experiment.data, experiment.peers, st.Shuffle("lot", within="stratum")
    outcome = data["y"] + data["error"]
    if effect != NO_EFFECT:
        exposure = peers.exposure(data, experiment.attribute)
        outcome += EFFECT_SIZE * SHAPES[effect](
            ((exposure - exposure.mean()) / exposure.std()).fillna(0)
        )
    formula = "y ~ x + z" + " + lot" * (experiment.attribute == "lot") + " | stratum"
    options = {
        "attributes": experiment.attribute,
        "draws": DRAWS,
        "seed": seed,
    } | experiment.options
    options |= {"channels": "c"} if experiment.attribute == "lot" else {}
    verdicts = {
        name: st.prepare(formula, data.assign(y=outcome), peers, shuffle=own, **options)
        .test()
        .reject
        for name, own in (("shuffle", shuffle), ("bootstrap", None))
    }
    if effect == NO_EFFECT:
        verdicts["balance"] = st.balance_test(
            data, peers, ["x", "z"], shuffle=shuffle, draws=DRAWS, seed=seed
        ).reject
    return {name: bool(verdict) for name, verdict in verdicts.items()}


def rejection_rates(name: str, effect: str, replications: int, seed: int) -> dict[str, object]:
    rng = stream(seed, "lots", name, effect)
    trials = pd.DataFrame(
        _trial(LOTS[name][1](rng), effect, replication) for replication in range(replications)
    )
    rates = {"balance": None} | trials.mean().to_dict()
    return {
        "data": "synthetic",
        "design": name,
        "effect": effect,
        "replications": replications,
        **rates,
    }


def write_rates(design: str, effect: str, settings: Settings, output: Path) -> None:
    replications = settings["null_replications" if effect == NO_EFFECT else "power_replications"]
    write_csv(
        pd.DataFrame([rejection_rates(design, effect, replications, settings["seed"])]), output
    )
