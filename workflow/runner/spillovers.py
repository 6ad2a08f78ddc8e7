"""The s test on each specification, by each of the methods of tests.csv."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import spilltest as st
from workflow.files import write_csv
from workflow.provenance import kind_of_data
from workflow.runner.reading import open_study
from workflow.study import CHANNELS, DRAWS, LEVEL, Assignment, Settings, Specification

COLUMNS = [
    *("data", "panel", "spec", "method", "channel", "degree", "q", "df"),
    *("quadratic", "statistic", "pvalue", "reject", "reason", "n"),
]


def null_formula(spec: Specification, regressors: Sequence[str] | None = None) -> str:
    terms = (
        " + ".join(f"`{name}`" for name in (spec.controls if regressors is None else regressors))
        or "1"
    )
    return " | ".join(filter(None, [f"`{spec.outcome}` ~ {terms}", " + ".join(spec.effects)]))


def peers_of(data: pd.DataFrame, spec: Specification) -> st.Peers:
    return st.Peers.from_groups(data, spec.group, unit=spec.unit)


def arguments_of(spec: Specification, method: str, seed: int) -> dict[str, Any]:
    """For `s_test`. The paper's and the calibrated method take the printed degrees, and the others the default."""
    arguments = {
        "formula": null_formula(
            spec, [*spec.controls, *(spec.peer_terms if method == "beyond linear" else ())]
        ),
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
        return arguments | {
            "method": method,
            "degree": dict(zip(CHANNELS, spec.degrees, strict=True)),
        }
    return arguments | {
        "cluster": " + ".join(filter(None, ["^".join(spec.cluster), spec.second_cluster]))
    }


def run_test(
    data: pd.DataFrame, peers: st.Peers, spec: Specification, method: str, seed: int
) -> st.Result:
    return st.s_test(data=data, peers=peers, **arguments_of(spec, method, seed))


def run_shuffle(
    data: pd.DataFrame, spec: Specification, lot: Assignment, draws: int, seed: int
) -> st.Result:
    """Whatever depends on the assignment is rebuilt in each draw, or else left out."""
    arguments: dict[str, Any] = arguments_of(spec, "shuffle", seed) | {
        "formula": null_formula(spec, [name for name in spec.controls if name not in lot.terms]),
        "exposures": () if spec.attributes else [lot.terms[term] for term in spec.peer_terms],
        "sample": None if spec.sample_depends_on_peers else spec.sample,
    }
    return st.s_test(
        data=data,
        peers=st.Peers.from_groups(data, lot.group),
        shuffle=lot.shuffle,
        draws=draws,
        **arguments,
    )


def write_tests(
    name: str, settings: Settings, path: Path, output: Path, method: str, saved: Path | None = None
) -> None:
    """`saved` takes the whole results, with their slopes and curves."""
    (study, prepared), kind, seed = (
        open_study(name, settings, path),
        kind_of_data(path),
        settings["seed"],
    )
    frames, results = [], {}
    for spec in study.specifications:
        data = spec.table(prepared)
        if method == "shuffle" and study.assignment:
            result = run_shuffle(
                data, spec, study.assignment, settings.get("shuffle_draws", DRAWS), seed
            )
        else:
            result = run_test(data, peers_of(data, spec), spec, method, seed)
        results[f"{spec.name}, {kind} data"] = result
        frames.append(
            result.to_frame().assign(data=kind, panel=spec.panel, spec=spec.spec, method=method)
        )
    write_csv(pd.concat(frames)[COLUMNS], output)
    if saved:
        st.table(results).to_json(saved)
