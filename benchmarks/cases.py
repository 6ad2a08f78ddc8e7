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
from workflow.runner.spillovers import DEFAULT, arguments_of, degrees_of, shuffle_arguments
from workflow.studies import academics, academics_rows, golf
from workflow.synthetic import academics as synthetic_academics
from workflow.synthetic import golf as synthetic_golf

CONFIG = yaml.safe_load(Path("workflow/config.yaml").read_text(encoding="utf-8"))
SETTINGS = CONFIG["studies"]["academics"]
DEGREE = 46
TRIAL_COLUMNS = 2
MAP = ["east", "north"]
NEIGHBOURS = 10
EXPOSURES = ["peer_count", "peer_output", "peer_age"]  # These give 3 × 46 = 138 columns.
KEPT = ["author", "university", "year", "jel", "output", "age", "weight", *EXPOSURES]


def academics_table(scale: float, all_distinct: bool = False) -> pd.DataFrame:
    """With `all_distinct`, no two rows share an exposure, which is worst for time and memory."""
    rng = np.random.default_rng(0)
    data = synthetic_academics.generate(rng, SETTINGS | {"stand_in_scale": scale})
    data = academics_rows.prepared_fields(data)[KEPT]
    if all_distinct:
        data[EXPOSURES] = data[EXPOSURES] * rng.lognormal(0, 0.05, (len(data), len(EXPOSURES)))
    return data


def ordinary_table(scale: int = 1) -> pd.DataFrame:
    """Make a panel with many fixed effects and few enough clusters that the bootstrap refits.

    At scale 1 it has 771,498 rows, 3,600 authors, 80 departments of very unequal size, 16 years and
    18 fields. A twentieth of the authors move each year, which ties the departments together.
    """
    rng = np.random.default_rng(0)
    authors, departments, years, fields = 3_600 * scale, 80 * scale, 16, 18
    shares = rng.lognormal(size=departments)
    shares /= shares.sum()
    department = np.empty((authors, years), dtype=np.int64)
    department[:, 0] = rng.choice(departments, authors, p=shares)
    for period in range(1, years):
        new_departments = rng.choice(departments, authors, p=shares)
        is_moving = rng.random(authors) < 0.05
        department[:, period] = np.where(is_moving, new_departments, department[:, period - 1])

    # Each department has two founders, who are there in every year. The others miss some years.
    founders = 2 * departments
    department[:founders] = np.arange(founders)[:, None] // 2
    priority = rng.random((authors, years))
    priority[:founders] = -1
    present = np.sort(np.argsort(priority, axis=None)[: 42_861 * scale])
    author, year = np.divmod(present.repeat(fields), years)
    field = np.tile(np.arange(fields), len(present))

    x, z, noise = rng.normal(size=(3, len(author)))
    ids = {"author": author, "university": department[author, year], "year": year, "jel": field}
    y = x - z + rng.normal(size=authors)[author] + noise
    return pd.DataFrame({**ids, "x": x, "z": z, "y": y})


def map_table(n: int = 100_000) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    east, north = rng.random((2, n))
    x, z, noise = rng.normal(size=(3, n))
    return pd.DataFrame({"east": east, "north": north, "x": x, "z": z, "y": x - z + noise})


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
        degree = degrees_of(spec, len(data))
    peers = st.Peers.from_groups(data, spec.group, unit=spec.unit)
    st.s_test(peers=peers, degree=degree, **arguments_of(data, spec, DEFAULT, seed=0))


def _peers_in_field(data: pd.DataFrame) -> st.Peers:
    return st.Peers.from_groups(data, academics.FIELD, unit="author")


def run_ordinary(data: pd.DataFrame) -> None:
    result = st.s_test(
        "y ~ x + z | author + university + year^jel",
        data,
        _peers_in_field(data),
        attributes=["x", "z"],
        cluster="university^year",
        degree={"c": 46, "y": 46, "cy": 31},
    )
    assert result.bootstrap == "refit"


def with_treatment(data: pd.DataFrame) -> pd.DataFrame:
    """Let 1 author in 100 adopt a treatment in some year."""
    rng = np.random.default_rng(0)
    start = np.where(rng.random(data["author"].max() + 1) < 0.01, 2, np.inf)
    start += rng.integers(14, size=len(start))
    return data.assign(adopted=data["year"] >= start[data["author"]])


def run_impacts(data: pd.DataFrame) -> None:
    found = st.impacts(
        "y ~ adopted + x + z | author + university + year^jel",
        with_treatment(data),
        _peers_in_field(data),
        treatment="adopted",
        cluster="university^year",
    )
    assert found.method == "imputation" and found.total.se


def run_multiplier(data: pd.DataFrame) -> None:
    formula = "y ~ x + z | author + university + year^jel"
    found = st.multiplier(formula, data, _peers_in_field(data), cluster="university^year")
    assert found.coefficient.se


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


def _nearest_neighbours(data: pd.DataFrame) -> Any:
    weights = import_module("libpysal.weights").KNN.from_array(data[MAP].to_numpy(), k=NEIGHBOURS)
    weights.transform = "r"
    return weights


def run_map(data: pd.DataFrame) -> None:
    peers = st.Peers.from_coordinates(data, MAP, k=NEIGHBOURS)
    st.s_test("y ~ x + z", data, peers, attributes="x")


def run_spreg(data: pd.DataFrame) -> float:
    """Time W and spreg's OLS with its LM tests and Moran's I. Importing it is not counted."""
    spreg = import_module("spreg")
    start = time.perf_counter()
    y, regressors = data[["y"]].to_numpy(), data[["x", "z"]].to_numpy()
    spreg.OLS(y, regressors, w=_nearest_neighbours(data), spat_diag=True, moran=True)
    return time.perf_counter() - start


def demean_academics(data: pd.DataFrame) -> float:
    exposures = [data[name].to_numpy() for name in EXPOSURES]
    return _time_pyfixest(exposures, data, data["weight"].to_numpy(copy=True))


def demean_ordinary(data: pd.DataFrame) -> float:
    """The third exposure is peers' predicted outcome, here with the true coefficients."""
    of_x, of_z = _peers_in_field(data).apply(data[["x", "z"]].to_numpy()).T
    return _time_pyfixest([of_x, of_z, of_x - of_z], data, np.ones(len(data)))


def _time_pyfixest(exposures: list[np.ndarray], data: pd.DataFrame, weights: np.ndarray) -> float:
    """Time pyfixest's faster demeaner on the same 138 columns. Building them is not counted."""
    # It is imported here so that it stays out of the processes that measure our memory.
    demeaners = import_module("pyfixest.core.demean")
    basis = np.hstack([st.polynomial_basis(exposure, DEGREE) for exposure in exposures])
    columns = np.asfortranarray(basis * len(data) ** 0.5)  # Its tolerance assumes a variance of 1.
    factors = ("author", "university", ["year", "jel"])
    fixed_effects = np.column_stack([data.groupby(factor).ngroup() for factor in factors])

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


def pilot_table(n: int = 1_000, size: int = 20) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    village = np.arange(n) // size
    baseline, noise = rng.normal(size=(2, n))
    treated = rng.integers(2, size=n)
    y = treated + baseline + noise + 0.3 * rng.normal(size=n // size)[village]
    return pd.DataFrame({"village": village, "treated": treated, "baseline": baseline, "y": y})


def run_power(data: pd.DataFrame) -> None:
    """Plan for three shapes at the scales 1, 4 and 16."""
    peers = st.Peers.from_groups(data, "village")
    st.power("y ~ treated + baseline", data, peers, attribute="treated")


def run_power_on_a_map(data: pd.DataFrame) -> None:
    st.power("y ~ x + z", data, st.Peers.from_coordinates(data, MAP, k=5), attribute="x")


class Case(NamedTuple):
    """A table, and the calls on it. A call that times itself returns its seconds."""

    make_table: Callable[[], pd.DataFrame]
    calls: dict[str, Callable[[pd.DataFrame], float | None]]


_all_distinct = partial(academics_table, all_distinct=True)
CASES = {
    "ordinary": Case(
        ordinary_table,
        {
            "s_test": run_ordinary,
            "impacts": run_impacts,
            "multiplier": run_multiplier,
            "pyfixest": demean_ordinary,
        },
    ),
    "all-distinct": Case(
        partial(_all_distinct, 1), {"s_test": run_academics, "pyfixest": demean_academics}
    ),
    "ladder": Case(
        partial(_all_distinct, 1), {"s_test": partial(run_academics, printed_degrees=False)}
    ),
    "academics": Case(partial(academics_table, 1), {"s_test": run_academics}),
    "worker-firm": Case(worker_firm_table, {"s_test": run_worker_firm}),
    "network": Case(partial(network_table, 200_000), {"s_test": run_network}),
    "map": Case(map_table, {"s_test": run_map, "spreg": run_spreg}),
    "golf": Case(
        golf_table,
        {
            "s_test": run_golf,
            "shuffle": run_golf_shuffle,
            "observed": partial(run_golf, outcomes="observed", cluster="player"),
        },
    ),
    "pilot": Case(pilot_table, {"power": run_power}),
    "pilot-map": Case(partial(map_table, 1_000), {"power": run_power_on_a_map}),
    "network-x10": Case(partial(network_table, 2_000_000), {"s_test": run_network}),
    "ordinary-x10": Case(partial(ordinary_table, 10), {"s_test": run_ordinary}),
    "academics-x2": Case(partial(_all_distinct, 2), {"s_test": run_academics}),
    "academics-x5": Case(partial(_all_distinct, 5), {"s_test": run_academics}),
    "academics-x10": Case(partial(_all_distinct, 10), {"s_test": run_academics}),
}
