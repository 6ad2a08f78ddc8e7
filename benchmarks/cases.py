"""What is timed. Each case makes a synthetic table, and has one or more calls that use it."""

import math
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml

import spilltest as st
from workflow.runner.spillovers import DEFAULT, arguments_of, shuffle_arguments
from workflow.studies import academics, golf
from workflow.study import CHANNELS
from workflow.synthetic import academics as synthetic_academics
from workflow.synthetic import golf as synthetic_golf

CONFIG = yaml.safe_load(Path("workflow/config.yaml").read_text(encoding="utf-8"))
SETTINGS = CONFIG["studies"]["academics"]
DEGREE = 46
TRIAL_COLUMNS = 2
EXPOSURES = ["peer_count", "peer_output", "peer_age"]  # These give 3 × 46 = 138 columns.
KEPT = ["author", "university", "year", "jel", "output", "age", "weight", *EXPOSURES]


def academics_table(scale: float, all_distinct: bool = False) -> pd.DataFrame:
    """With `all_distinct`, no two rows share an exposure, which is worst for time and memory."""
    rng = np.random.default_rng(0)
    data = synthetic_academics.generate(rng, SETTINGS | {"stand_in_scale": scale})
    data = academics.prepare(data)[KEPT]
    if all_distinct:
        data[EXPOSURES] = data[EXPOSURES] * rng.lognormal(0, 0.05, (len(data), len(EXPOSURES)))
    return data


def network_table(n: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    friends = {f"friend{number}": rng.integers(n, size=n) for number in range(10)}
    x, z, noise = rng.normal(size=(3, n))
    return pd.DataFrame({"id": np.arange(n), "x": x, "z": z, "y": x - z + noise, **friends})


def worker_firm_table(rows: int = 100_000, firms: int = 6_000, years: int = 5) -> pd.DataFrame:
    """Let a tenth of the workers move each year, to any firm."""
    rng = np.random.default_rng(0)
    workers = rows // years
    firm_by_year = [rng.integers(firms, size=workers)]
    for _ in range(years - 1):
        is_moving = rng.random(workers) < 0.1
        firm_by_year.append(
            np.where(is_moving, rng.integers(firms, size=workers), firm_by_year[-1])
        )
    x, z, noise = rng.normal(size=(3, rows))
    year, worker = np.divmod(np.arange(rows), workers)
    ids = {"worker": worker, "year": year, "firm": np.concatenate(firm_by_year)}
    return pd.DataFrame({**ids, "x": x, "z": z, "y": x - z + noise})


def golf_table() -> pd.DataFrame:
    return golf.prepare(synthetic_golf.generate(np.random.default_rng(0), {}))


def run_academics(data: pd.DataFrame, printed_degrees: bool = True) -> None:
    """Run column (ii) of Table 4 by the default method, with two-way clusters and slopes."""
    spec = academics.declare(SETTINGS).specifications[1]
    degree: dict[str, int] | None = None
    if printed_degrees:
        degree = dict(zip(CHANNELS, spec.degrees, strict=True))
    peers = st.Peers.from_groups(data, spec.group, unit=spec.unit)
    st.s_test(peers=peers, degree=degree, **arguments_of(data, spec, DEFAULT, seed=0))


def run_worker_firm(data: pd.DataFrame) -> None:
    peers = st.Peers.from_groups(data, ["firm", "year"], unit="worker")
    st.s_test("y ~ x + z | worker + firm", data, peers, attributes="x")


def run_network(data: pd.DataFrame) -> None:
    edges = data.melt(
        id_vars="id", value_vars=list(data.filter(like="friend")), value_name="target"
    )
    peers = st.Peers.from_edges(data, edges, id="id", source="id")
    st.s_test("y ~ x + z", data, peers, attributes="x")


def run_golf(data: pd.DataFrame, **options: Any) -> None:
    peers = st.Peers.from_groups(data, "grouping_id")
    formula = "scorerd ~ handicap + C(round) | tourn^cat"
    st.s_test(formula, data, peers, attributes="handicap", weights="ntourn", **options)


def run_golf_shuffle(data: pd.DataFrame) -> None:
    spec = golf.declare({}).specifications[0]
    peers = st.Peers.from_groups(data, golf.ASSIGNMENT.group)
    st.s_test(peers=peers, draws=999, **shuffle_arguments(data, spec, golf.ASSIGNMENT, seed=0))


def run_pyfixest(data: pd.DataFrame) -> float:
    """Time pyfixest's faster demeaner on the same 138 columns. Building them is not counted."""
    # It is imported here so that it stays out of the processes that measure our memory.
    demeaners = import_module("pyfixest.core.demean")
    basis = np.hstack([st.polynomial_basis(data[exposure], DEGREE) for exposure in EXPOSURES])
    columns = np.asfortranarray(basis * len(data) ** 0.5)  # Its tolerance assumes a variance of 1.
    factors = ("author", "university", ["year", "jel"])
    fixed_effects = np.column_stack([data.groupby(factor).ngroup() for factor in factors])
    weights = data["weight"].to_numpy(copy=True)

    def seconds(name: str, width: int) -> float:
        codes = np.asfortranarray(fixed_effects, dtype=np.uint64 if name == "demean" else np.uint32)
        start = time.perf_counter()
        converged = getattr(demeaners, name)(columns[:, :width], codes, weights)[1]
        return time.perf_counter() - start if converged else math.inf

    # The slower one would need many minutes for all the columns, so a trial picks between them.
    trial = {name: seconds(name, TRIAL_COLUMNS) for name in ("demean", "demean_within")}
    times = ", ".join(f"{name} {took:.1f} s" for name, took in trial.items())
    print(f"pyfixest on {TRIAL_COLUMNS} columns: {times}")
    faster = min(trial, key=lambda name: trial[name])
    return seconds(faster, columns.shape[1])


class Case(NamedTuple):
    """A table, and the calls on it. A call that times itself returns its seconds."""

    make_table: Callable[[], pd.DataFrame]
    calls: dict[str, Callable[[pd.DataFrame], float | None]]


_all_distinct = partial(academics_table, all_distinct=True)
CASES = {
    "all-distinct": Case(
        partial(_all_distinct, 1), {"s_test": run_academics, "pyfixest": run_pyfixest}
    ),
    "ladder": Case(
        partial(_all_distinct, 1), {"s_test": partial(run_academics, printed_degrees=False)}
    ),
    "academics": Case(partial(academics_table, 1), {"s_test": run_academics}),
    "worker-firm": Case(worker_firm_table, {"s_test": run_worker_firm}),
    "network": Case(partial(network_table, 200_000), {"s_test": run_network}),
    "golf": Case(
        golf_table,
        {
            "s_test": run_golf,
            "shuffle": run_golf_shuffle,
            "observed": partial(run_golf, outcomes="observed", cluster="player"),
        },
    ),
    "network-x10": Case(partial(network_table, 2_000_000), {"s_test": run_network}),
    "academics-x2": Case(partial(_all_distinct, 2), {"s_test": run_academics}),
    "academics-x5": Case(partial(_all_distinct, 5), {"s_test": run_academics}),
    "academics-x10": Case(partial(_all_distinct, 10), {"s_test": run_academics}),
}
