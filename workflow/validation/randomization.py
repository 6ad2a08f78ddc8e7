"""Size and power of randomization inference, beside the bootstrap's, under random assignment."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from workflow.files import write_csv
from workflow.seeds import stream
from workflow.study import Settings
from workflow.validation.experiment import SHAPES, replications_for
from workflow.validation.plan import NO_EFFECT
from workflow.validation.textbook import network

DRAWS = 199
# A shape of the standardized exposure is multiplied by this. The errors have an SD of about 1.
EFFECT_SIZE = 0.4
SHUFFLE = st.Shuffle("assigned", within="stratum")

# Changes the outcome or the error of a table in place.
Change = Callable[[pd.DataFrame, Generator], None]


@dataclass(frozen=True)
class Experiment:
    """One sample, with its own random assignment.

    Attributes:
        data: Its column "assigned" holds the group or the treatment. "y" does not include "error".
        peers: The peers.
        assigns_treatment: Whether a treatment was assigned, and not the groups.
        options: Further arguments of `s_test`.
    """

    data: pd.DataFrame
    peers: st.Peers
    assigns_treatment: bool = False
    options: dict[str, Any] = field(default_factory=dict)


def _people(rng: Generator, strata: int, size: int) -> pd.DataFrame:
    """Let the strata differ in x, and the spread of the error grow with x."""
    stratum = np.arange(strata).repeat(size)
    x, z, noise = rng.standard_normal((3, len(stratum)))
    error = noise * np.sqrt(0.5 + 0.5 * x**2)
    x = x + rng.standard_normal(strata)[stratum]
    columns = {"id": np.arange(len(x)), "stratum": stratum, "x": x, "z": z}
    return pd.DataFrame({**columns, "y": x - z, "error": error})


def _shuffled_positions(data: pd.DataFrame, rng: Generator) -> np.ndarray:
    """Return each row's position after the rows of each stratum are shuffled."""
    return np.argsort(np.lexsort((rng.random(len(data)), data["stratum"])))


def in_trios(
    rng: Generator, strata: int, size: int, change: Change | None = None, **options: Any
) -> Experiment:
    data = _people(rng, strata, size)
    data["assigned"] = _shuffled_positions(data, rng) // 3
    if change:
        change(data, rng)
    return Experiment(data, st.Peers.from_groups(data, "assigned"), options=options)


def on_a_network(rng: Generator) -> Experiment:
    """Treat a third of each village, and study the outcomes of a fixed half of the people."""
    data = _people(rng, strata=20, size=24)
    peers = network(rng, villages=20, size=24).peers
    data["assigned"] = 1.0 * (_shuffled_positions(data, rng) % 3 == 0)
    data["y"] += 0.5 * data["assigned"]
    options = {"sample": "id % 2 == 0", "channels": "c"}
    return Experiment(data, peers, assigns_treatment=True, options=options)


def _skew_the_error(data: pd.DataFrame, rng: Generator) -> None:
    data["error"] = rng.lognormal(0, 1.2, len(data)) / 3


def _bend_the_outcome(data: pd.DataFrame, rng: Generator) -> None:
    x, z = data["x"], data["z"]
    data["y"] = x.clip(upper=0.5) + 0.4 * z**2 + 0.3 * x * z


def _shock_each_trio(data: pd.DataFrame, rng: Generator) -> None:
    data["error"] = 0.8 * data["error"] + 0.6 * rng.standard_normal(len(data))[data["assigned"]]


class ExperimentEntry(NamedTuple):
    description: str
    build: Callable[[Generator], Experiment]


_in_large_strata = partial(in_trios, strata=8, size=30)
EXPERIMENTS = {
    "small-strata": ExperimentEntry(
        "trios in 40 strata of 6", partial(in_trios, strata=40, size=6)
    ),
    "skewed": ExperimentEntry(
        "a lognormal error", partial(_in_large_strata, change=_skew_the_error)
    ),
    "wrong-model": ExperimentEntry(
        "a ceiling, a square and a product omitted",
        partial(_in_large_strata, change=_bend_the_outcome),
    ),
    "group-shocks": ExperimentEntry(
        "a shock to each trio", partial(_in_large_strata, change=_shock_each_trio)
    ),
    "8-clusters": ExperimentEntry(
        "trios in 8 clusters", partial(_in_large_strata, cluster="stratum")
    ),
    "treatment": ExperimentEntry("a treatment on a fixed network", on_a_network),
}


def _trial(experiment: Experiment, effect: str, seed: int) -> dict[str, bool]:
    data, peers = experiment.data, experiment.peers
    if experiment.assigns_treatment:
        attribute, formula = "assigned", "y ~ x + z + assigned | stratum"
    else:
        attribute, formula = "x", "y ~ x + z | stratum"
    outcome = data["y"] + data["error"]
    if effect != NO_EFFECT:
        exposure = peers.exposure(data, attribute)
        standardized = (exposure - exposure.mean()) / exposure.std()
        outcome += EFFECT_SIZE * SHAPES[effect](standardized.fillna(0))

    table = data.assign(y=outcome)
    options = {"attributes": attribute, "draws": DRAWS, "seed": seed, **experiment.options}
    verdicts = {}
    for name, shuffle in (("shuffle", SHUFFLE), ("bootstrap", None)):
        prepared = st.prepare(formula, table, peers, shuffle=shuffle, **options)
        verdicts[name] = bool(prepared.test().reject)
    if effect == NO_EFFECT:
        balance = st.balance_test(data, peers, ["x", "z"], shuffle=SHUFFLE, draws=DRAWS, seed=seed)
        verdicts["balance"] = bool(balance.reject)
    return verdicts


def rejection_rates(name: str, effect: str, replications: int, seed: int) -> dict[str, object]:
    rng = stream(seed, "lots", name, effect)
    trials = []
    for replication in range(replications):
        trials.append(_trial(EXPERIMENTS[name].build(rng), effect, replication))
    return {
        "data": "synthetic",
        "design": name,
        "effect": effect,
        "replications": replications,
        "balance": None,  # It is measured only where there is no effect.
        **pd.DataFrame(trials).mean().to_dict(),
    }


def write_rates(design: str, effect: str, settings: Settings, output: Path) -> None:
    rates = rejection_rates(design, effect, replications_for(effect, settings), settings["seed"])
    write_csv(pd.DataFrame([rates]), output)
