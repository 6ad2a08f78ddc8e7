"""The s test on each specification, by each of the methods in tests.csv."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import spilltest as st
from workflow.files import write_results
from workflow.provenance import kind_of_data
from workflow.runner.reading import open_study
from workflow.study import CHANNELS, DRAWS, LEVEL, Assignment, Settings, Specification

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


def null_formula(spec: Specification, regressors: Sequence[str] | None = None) -> str:
    """Write the null model, with the specification's controls unless other regressors are given."""
    if regressors is None:
        regressors = spec.controls
    right_side = " + ".join(f"`{name}`" for name in regressors) or "1"
    formula = f"`{spec.outcome}` ~ {right_side}"
    if spec.effects:
        formula += " | " + " + ".join(spec.effects)
    return formula


def peers_of(data: pd.DataFrame, spec: Specification) -> st.Peers:
    return st.Peers.from_groups(data, spec.group, unit=spec.unit)


def arguments_of(spec: Specification, method: str, seed: int) -> dict[str, Any]:
    """Return the arguments of `s_test`, except for the data and the peers."""
    regressors = list(spec.controls)
    if method == BEYOND_LINEAR:
        regressors += spec.peer_terms
    arguments: dict[str, Any] = {
        "formula": null_formula(spec, regressors),
        "attributes": spec.attributes,
        "exposures": () if spec.attributes else spec.peer_terms,
        "instruments": spec.instruments,
        "cluster": "^".join(spec.cluster),
        "weights": spec.weights,
        "sample": spec.sample,
        "isolates": spec.isolates,
        "alpha": LEVEL,
        "seed": seed,
    }
    if method in ("paper", "calibrated"):
        arguments["method"] = method
        arguments["degree"] = dict(zip(CHANNELS, spec.degrees, strict=True))
    elif method == OBSERVED:
        arguments |= {"outcomes": "observed", "instruments": (), "cluster": spec.person or "auto"}
    elif spec.second_cluster:
        arguments["cluster"] += f" + {spec.second_cluster}"
    return arguments


def run_test(
    data: pd.DataFrame, peers: st.Peers, spec: Specification, method: str, seed: int
) -> st.Result:
    return st.s_test(data=data, peers=peers, **arguments_of(spec, method, seed))


def run_shuffle(
    data: pd.DataFrame, spec: Specification, assignment: Assignment, draws: int, seed: int
) -> st.Result:
    """Use randomization inference. Whatever depends on the assignment is rebuilt or left out."""
    arguments = arguments_of(spec, "shuffle", seed)
    fixed_controls = [name for name in spec.controls if name not in assignment.terms]
    arguments["formula"] = null_formula(spec, fixed_controls)
    arguments["exposures"] = [assignment.terms[term] for term in arguments["exposures"]]
    if spec.sample_depends_on_peers:
        arguments["sample"] = None
    peers = st.Peers.from_groups(data, assignment.group)
    return st.s_test(data=data, peers=peers, shuffle=assignment.shuffle, draws=draws, **arguments)


def write_tests(
    name: str,
    settings: Settings,
    path: Path,
    output: Path,
    method: str,
    whole_results: Path | None = None,
) -> None:
    """Write one method's rows, and to `whole_results` the results with their slopes and curves."""
    study, prepared = open_study(name, settings, path)
    kind = kind_of_data(path)
    seed = settings["seed"]
    tables = []
    results = {}
    for spec in study.specifications:
        data = spec.table(prepared)
        if method == "shuffle" and study.assignment:
            draws = settings.get("shuffle_draws", DRAWS)
            result = run_shuffle(data, spec, study.assignment, draws, seed)
        else:
            result = run_test(data, peers_of(data, spec), spec, method, seed)
        results[f"{spec.name}, {kind} data"] = result
        tables.append(result.to_frame().assign(panel=spec.panel, spec=spec.spec, method=method))
    write_results(pd.concat(tables)[COLUMNS], kind, output)
    if whole_results:
        st.table(results).to_json(whole_results)
