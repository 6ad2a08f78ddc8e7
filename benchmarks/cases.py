"""What is timed. Each case makes a synthetic table, and has one or more calls that use it."""

import math
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import spilltest as st
from workflow.runner.spillovers import arguments_of, peers_of, run_shuffle
from workflow.stand_ins import academics as academics_stand_in
from workflow.stand_ins import golf as golf_stand_in
from workflow.studies import academics, golf
from workflow.study import CHANNELS

SETTINGS = yaml.safe_load(Path("workflow/config.yaml").read_text(encoding="utf-8"))["studies"][
    "academics"
]
DEGREE = 46
TRIAL_COLUMNS = 2
EXPOSURES = ["peer_count", "peer_output", "peer_age"]  # 3 × 46 = 138 columns
KEPT = ["author", "university", "year", "jel", "output", "age", "weight", *EXPOSURES]


def academics_table(scale: float, all_distinct: bool = False) -> pd.DataFrame:
    """With `all_distinct`, no two rows share an exposure: the worst case for time and memory."""
    rng = np.random.default_rng(0)
    data = academics.prepare(
        academics_stand_in.generate(rng, SETTINGS | {"stand_in_scale": scale})
    )[KEPT]
    if all_distinct:
        data[EXPOSURES] = data[EXPOSURES] * rng.lognormal(0, 0.05, (len(data), len(EXPOSURES)))
    return data


def network_table(n: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    friends = {f"friend{place}": rng.integers(n, size=n) for place in range(10)}
    x, z, noise = rng.normal(size=(3, n))
    return pd.DataFrame({"id": np.arange(n), "x": x, "z": z, "y": x - z + noise, **friends})


def worker_firm_table(rows: int = 100_000, firms: int = 6_000, years: int = 5) -> pd.DataFrame:
    """Each year a tenth of the workers move, to any firm."""
    rng, workers = np.random.default_rng(0), rows // years
    homes = [rng.integers(firms, size=workers)]
    for _ in range(years - 1):
        homes.append(
            np.where(rng.random(workers) < 0.1, rng.integers(firms, size=workers), homes[-1])
        )
    x, z, noise = rng.normal(size=(3, rows))
    ids = {
        "worker": np.arange(rows) % workers,
        "year": np.arange(rows) // workers,
        "firm": np.concatenate(homes),
    }
    return pd.DataFrame({**ids, "x": x, "z": z, "y": x - z + noise})


def golf_table() -> pd.DataFrame:
    return golf.prepare(golf_stand_in.generate(np.random.default_rng(0), {}))


def run_academics(data: pd.DataFrame, printed_degrees: bool = True) -> None:
    """Column (ii) of Table 4 by the default method, with its guards, two-way clusters and effects."""
    spec = academics.declare(SETTINGS).specifications[1]
    degree = dict(zip(CHANNELS, spec.degrees, strict=True)) if printed_degrees else None
    st.s_test(
        data=data, peers=peers_of(data, spec), degree=degree, **arguments_of(spec, "ladder", seed=0)
    )


def run_worker_firm(data: pd.DataFrame) -> None:
    peers = st.Peers.from_groups(data, ["firm", "year"], unit="worker")
    st.s_test("y ~ x + z | worker + firm", data, peers, attributes="x")


def run_golf_shuffle(data: pd.DataFrame) -> None:
    run_shuffle(data, golf.declare({}).specifications[0], golf.ASSIGNMENT, draws=999, seed=0)


def run_network(data: pd.DataFrame) -> None:
    edges = data.melt(
        id_vars="id", value_vars=list(data.filter(like="friend")), value_name="target"
    )
    st.s_test(
        "y ~ x + z", data, st.Peers.from_edges(data, edges, id="id", source="id"), attributes="x"
    )


def run_golf(data: pd.DataFrame) -> None:
    peers = st.Peers.from_groups(data, "grouping_id")
    st.s_test(
        "scorerd ~ handicap + C(round) | tourn^cat",
        data,
        peers,
        attributes="handicap",
        weights="ntourn",
    )


def run_pyfixest(data: pd.DataFrame) -> float:
    """The seconds that its faster demeaner takes on the same 138 columns; building them is not counted."""
    demeaners = import_module(
        "pyfixest.core.demean"
    )  # Kept out of the processes that measure our memory.
    basis = np.hstack([st.polynomial_basis(data[exposure], DEGREE) for exposure in EXPOSURES])
    columns = np.asfortranarray(
        basis * len(data) ** 0.5
    )  # Its tolerance is meant for a variance of 1.
    effects = np.column_stack(
        [data.groupby(factor).ngroup() for factor in ("author", "university", ["year", "jel"])]
    )
    weights = data["weight"].to_numpy(copy=True)

    def seconds(name: str, width: int) -> float:
        codes = np.asfortranarray(effects, dtype=np.uint64 if name == "demean" else np.uint32)
        start = time.perf_counter()
        converged = getattr(demeaners, name)(columns[:, :width], codes, weights)[1]
        return time.perf_counter() - start if converged else math.inf

    # The slower one would need many minutes for all the columns, so a trial picks between them.
    trial = {name: seconds(name, TRIAL_COLUMNS) for name in ("demean", "demean_within")}
    print(
        f"pyfixest on {TRIAL_COLUMNS} columns: "
        + ", ".join(f"{name} {took:.1f} s" for name, took in trial.items())
    )
    return seconds(min(trial, key=trial.__getitem__), columns.shape[1])


Call = Callable[[pd.DataFrame], float | None]
CASES: dict[str, tuple[Callable[[], pd.DataFrame], dict[str, Call]]] = {
    "all-distinct": (
        partial(academics_table, 1, True),
        {"s_test": run_academics, "pyfixest": run_pyfixest},
    ),
    "ladder": (
        partial(academics_table, 1, True),
        {"s_test": partial(run_academics, printed_degrees=False)},
    ),
    "academics": (partial(academics_table, 1), {"s_test": run_academics}),
    "worker-firm": (worker_firm_table, {"s_test": run_worker_firm}),
    "network": (partial(network_table, 200_000), {"s_test": run_network}),
    "golf": (golf_table, {"s_test": run_golf, "shuffle": run_golf_shuffle}),
    **{
        f"academics-x{scale}": (partial(academics_table, scale, True), {"s_test": run_academics})
        for scale in (2, 5, 10)
    },
}
