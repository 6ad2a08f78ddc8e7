"""The s test on each specification: as printed, calibrated at the printed degrees, and the library's default."""

from pathlib import Path
from typing import Any

import pandas as pd

import spilltest as st
from workflow.files import write_csv
from workflow.provenance import kind_of_data
from workflow.runner.reading import read_study
from workflow.study import CHANNELS, LEVEL, Settings, Specification, load_study

COLUMNS = [
    *("data", "panel", "spec", "method", "channel", "degree", "q", "df"),
    *("quadratic", "statistic", "pvalue", "reject", "reason", "n"),
]


def null_formula(spec: Specification) -> str:
    controls = " + ".join(f"`{name}`" for name in spec.controls) or "1"
    return " | ".join(filter(None, [f"`{spec.outcome}` ~ {controls}", " + ".join(spec.effects)]))


def peers_of(data: pd.DataFrame, spec: Specification) -> st.Peers:
    return st.Peers.from_groups(data, spec.group, unit=spec.unit)


def run_test(data: pd.DataFrame, peers: st.Peers, spec: Specification, method: str, seed: int) -> st.Result:
    """`method` is that of tests.csv."""
    cluster = "^".join(spec.cluster)
    options: dict[str, Any] = {}
    if method == "ladder":
        cluster += f" + {spec.second_cluster}" if spec.second_cluster else ""
    else:
        options = {"method": method, "degree": dict(zip(CHANNELS, spec.degrees, strict=True))}
    return st.s_test(
        null_formula(spec),
        data,
        peers,
        attributes=spec.attributes,
        exposures=() if spec.attributes else spec.peer_terms,
        instruments=spec.instruments,
        cluster=cluster,
        weights=spec.weights,
        sample=spec.sample,
        isolates=spec.isolates,
        alpha=LEVEL,
        seed=seed,
        **options,
    )


def write_tests(name: str, settings: Settings, path: Path, output: Path, method: str) -> None:
    study = load_study(name, settings)
    prepared, kind = read_study(study, path), kind_of_data(path)
    frames = []
    for spec in study.specifications:
        data = spec.table(prepared)
        result = run_test(data, peers_of(data, spec), spec, method, settings["seed"])
        frames.append(result.to_frame().assign(data=kind, panel=spec.panel, spec=spec.spec, method=method))
    write_csv(pd.concat(frames)[COLUMNS], output)
