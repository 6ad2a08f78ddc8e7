"""The s test on each specification, by each of the methods in tests.csv."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import spilltest as st
from workflow.files import write_results
from workflow.runner.matrices import WrittenMatrices
from workflow.runner.samples import is_used
from workflow.runner.study_data import StudyData, open_study
from workflow.study import CHANNELS, LEVEL, Assignment, Settings, Specification, is_formula

# The codes in the column "method", besides "paper", "calibrated" and "shuffle". The first is the
# library's default test. The others are that test with the linear peer terms in the null model, and
# with peers' observed outcomes in the y channel.
DEFAULT = "ladder"
BEYOND_LINEAR = "beyond linear"
OBSERVED = "observed outcomes"

COLUMNS = [
    *("panel", "spec", "method", "channel", "degree", "q", "df"),
    *("quadratic", "statistic", "pvalue", "reject", "reason", "n"),
]
# The fields of a channel, and their types.
OF_CHANNEL = {
    **dict.fromkeys(("degree", "q", "df"), "Int64"),
    **dict.fromkeys(("quadratic", "statistic", "pvalue", "pvalue_chi2"), "float"),
    **{"reject": "boolean", "reason": "object"},
}
# These are filled in for the method "paper" alone. See `_with_other_verdicts`.
OTHER_VERDICTS = ["pvalue_chi2", "reject_chi2", "statistic_q", "reject_q", "reject_chi2_q"]


def null_formula(spec: Specification, regressors: Sequence[str] | None = None) -> str:
    """Write the null model, with the specification's controls unless other regressors are given."""
    if regressors is None:
        regressors = spec.controls
    right_side = " + ".join(f"`{name}`" for name in regressors) or "1"
    formula = f"`{spec.outcome}` ~ {right_side}"
    if spec.effects:
        formula += " | " + " + ".join(spec.effects)
    return formula


def degrees_of(spec: Specification, n: int) -> dict[str, int]:
    """Return each channel's degree: the declared one, or else that of the paper's rule."""
    by_rule = [st.degree_rule(channel, n, spec.exposures) for channel in CHANNELS]
    return dict(zip(CHANNELS, spec.degrees or by_rule, strict=True))


def arguments_of(data: pd.DataFrame, spec: Specification, method: str, seed: int) -> dict[str, Any]:
    """Return the arguments of `s_test`, except for the peers."""
    regressors = list(spec.controls)
    if method == BEYOND_LINEAR:
        regressors += spec.peer_terms
    further_instruments = () if method == "paper" else spec.further_instruments
    arguments: dict[str, Any] = {
        "formula": null_formula(spec, regressors),
        "data": data,
        "attributes": spec.attributes,
        "exposures": () if spec.attributes else spec.peer_terms,
        "instruments": [*further_instruments, *spec.instruments],
        "cluster": "^".join(spec.cluster),
        "weights": spec.weights,
        "sample": is_used(data, spec),
        "isolates": spec.isolates,
        "alpha": LEVEL,
        "seed": seed,
    }
    if method in ("paper", "calibrated"):
        arguments["method"] = method
        arguments["degree"] = degrees_of(spec, int(arguments["sample"].sum()))
    elif method == OBSERVED:
        arguments |= {"outcomes": "observed", "instruments": (), "cluster": spec.person or "auto"}
    elif spec.second_cluster:
        arguments["cluster"] += f" + {spec.second_cluster}"
    return arguments


def shuffle_arguments(
    data: pd.DataFrame, spec: Specification, assignment: Assignment, seed: int
) -> dict[str, Any]:
    """Whatever depends on the assignment is rebuilt in each draw, or left out."""
    arguments = arguments_of(data, spec, "shuffle", seed)
    fixed_controls = [name for name in spec.controls if not assignment.formula_of(name)]
    arguments["formula"] = null_formula(spec, fixed_controls)
    arguments["exposures"] = [assignment.formula_of(term) for term in arguments["exposures"]]
    # A column that is named after a formula would pass for a ready-made exposure.
    arguments["data"] = data.drop(columns=list(filter(is_formula, data.columns)))
    # The regression's rows depend on whose peers have missing values, and so on the assignment.
    arguments["sample"] = None if spec.sample_depends_on_peers else spec.sample
    return arguments | {"shuffle": assignment.shuffle}


def _with_other_verdicts(tests: pd.DataFrame) -> pd.DataFrame:
    """Add the verdicts by χ² critical values, and with the nominal q in place of the rank df."""
    q = tests["q"].astype(float)
    statistic_q = (tests["quadratic"] - q) / np.sqrt(2 * q)
    pvalues = {
        "reject_chi2": tests["pvalue_chi2"],
        "reject_q": special.ndtr(-statistic_q),
        "reject_chi2_q": special.chdtrc(q, tests["quadratic"]),
    }
    verdicts = {}
    for name, of_channels in pvalues.items():
        # The s test rejects if any channel does.
        with_s_test = of_channels.mask(tests["channel"] == "s", of_channels.min())
        verdicts[name] = (with_s_test <= LEVEL).astype("boolean").mask(with_s_test.isna())
    return tests.assign(statistic_q=statistic_q, **verdicts)


def _rows_of(
    spec: Specification, method: str, found: st.Verdicts | st.Result, n: int
) -> pd.DataFrame:
    rows = {
        name: {field: getattr(channel, field) for field in OF_CHANNEL}
        for name, channel in found.channels.items()
    }
    reasons = "; ".join(f"{name}: {row['reason']}" for name, row in rows.items())
    rows["s"] = {"pvalue": found.pvalue, "reject": found.reject}
    if found.reject is None:
        rows["s"]["reason"] = reasons

    tests = pd.DataFrame(rows.values()).astype(OF_CHANNEL)
    tests = tests.assign(panel=spec.panel, spec=spec.spec, method=method, channel=list(rows), n=n)
    tests = _with_other_verdicts(tests) if method == "paper" else tests[COLUMNS]
    is_part_of_tests_csv = method not in (BEYOND_LINEAR, OBSERVED)
    return tests.reindex(columns=[*COLUMNS, *OTHER_VERDICTS]) if is_part_of_tests_csv else tests


def _with_data(
    opened: StudyData, folder: Path
) -> Iterator[tuple[Specification, pd.DataFrame, st.Peers]]:
    matrices = WrittenMatrices(folder)
    for spec in opened.study.specifications:
        yield spec, *matrices.for_specification(spec.data_from(opened.table), spec)


def write_tests(name: str, settings: Settings, folder: Path, method: str, output: Path) -> None:
    """Only the verdicts are written, so no time goes into slopes and curves."""
    opened = open_study(name, settings, folder)
    tables = []
    for spec, data, peers in _with_data(opened, folder):
        test = st.prepare(peers=peers, **arguments_of(data, spec, method, settings["seed"]))
        tables.append(_rows_of(spec, method, test.test(), test.n))
    write_results(pd.concat(tables), opened.kind, output)


def write_default_tests(
    name: str, settings: Settings, folder: Path, output: Path, whole_results: Path
) -> None:
    """Also save the results whole, with their slopes and curves."""
    opened = open_study(name, settings, folder)
    tables, results = [], {}
    for spec, data, peers in _with_data(opened, folder):
        result = st.s_test(peers=peers, **arguments_of(data, spec, DEFAULT, settings["seed"]))
        tables.append(_rows_of(spec, DEFAULT, result, result.n))
        results[f"{spec.name}, {opened.kind} data"] = result
    write_results(pd.concat(tables), opened.kind, output)
    st.table(results).to_json(whole_results)


def write_shuffled_tests(
    name: str, settings: Settings, folder: Path, draws: int, output: Path
) -> None:
    study, stored, kind = open_study(name, settings, folder)
    assignment = study.assignment
    assert assignment is not None
    matrices = WrittenMatrices(folder)
    tables = []
    for spec in study.specifications:
        data, peers = matrices.for_assignment(spec.data_from(stored), assignment.group)
        arguments = shuffle_arguments(data, spec, assignment, settings["seed"])
        test = st.prepare(peers=peers, draws=draws, **arguments)
        tables.append(_rows_of(spec, "shuffle", test.test(), test.n))
    write_results(pd.concat(tables), kind, output)


def write_readings(name: str, settings: Settings, folder: Path, output: Path) -> None:
    """Compute the paper's formula under each of the study's other readings of the paper."""
    opened = open_study(name, settings, folder)
    tables = []
    for declared, data, peers in _with_data(opened, folder):
        for reading, change in opened.study.readings.items():
            spec = change(declared)
            test = st.prepare(peers=peers, **arguments_of(data, spec, "paper", settings["seed"]))
            rows = _rows_of(spec, "paper", test.test(), test.n)
            tables.append(rows.assign(reading=reading, clusters=test.clusters))
    write_results(pd.concat(tables), opened.kind, output)
