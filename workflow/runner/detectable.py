"""What a study's non-rejections are worth: the height that it could detect, and the bound."""

from pathlib import Path

import pandas as pd

import spilltest as st
from workflow.files import write_results
from workflow.runner.matrices import WrittenMatrices
from workflow.runner.spillovers import DEFAULT, arguments_of
from workflow.runner.study_data import open_study
from workflow.study import Settings

REPLICATIONS = 250


def write_detectable(
    name: str, settings: Settings, folder: Path, asked: Settings, output: Path
) -> None:
    """Use the first specification of each panel. The bound is that of its default test."""
    study, stored, kind = open_study(name, settings, folder)
    matrices = WrittenMatrices(folder)
    results = st.load_results(folder / "effects.json").values()
    rows = {}
    for spec, result in zip(study.specifications, results, strict=True):
        if spec.panel in rows:
            continue
        data, peers = matrices.for_specification(spec.data_from(stored), spec)
        arguments = arguments_of(data, spec, DEFAULT, settings["seed"])
        arguments |= {"attributes": (), "exposures": (), "instruments": ()}
        plan = st.power(
            peers=peers,
            attribute=asked["attribute"],
            shapes="linear",
            scales=1,
            replications=asked.get("replications", REPLICATIONS),
            assign=None,
            **arguments,
        )
        [curve], (low, high) = plan.curves, plan.exposure_range
        bounds = [effect.bound for effect in result.effects.values() if not effect.reduced_form]
        rows[spec.panel] = {
            **{"panel": spec.panel, "spec": spec.spec, "term": spec.peer_terms[0]},
            "attribute": asked["attribute"],
            **{"low": low, "high": high, "height": curve.detectable, "height_se": curve.se},
            **{"size": plan.size, "bound": bounds[0] if bounds and not result.reject else None},
            "outcome_sd": result.outcome_sd,
        }
    write_results(pd.DataFrame(rows.values()), kind, output)
