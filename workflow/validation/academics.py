"""Why does the test reject too often on Table 4's stand-in, which has no spillover?"""

from pathlib import Path

import pandas as pd

import spilltest as st
from workflow.files import write_csv
from workflow.seeds import stream
from workflow.stand_ins.academics import draw_careers, with_output
from workflow.studies.academics import FIELD, prepare
from workflow.study import Settings

SCALE, DEGREE = 0.04, 4
OWN, UNRELATED = "averaged from the outcome", "from an unrelated draw"
VARIANTS = [
    (OWN, "university^year"),
    (OWN, "university^year + author"),
    (OWN, "university + author"),
    (UNRELATED, "university^year + author"),
]


def write_rates(settings: Settings, output: Path) -> None:
    """Column (iii), on a new small stand-in each time."""
    rng, verdicts = stream(settings["seed"], "validation", "academics"), []
    for replication in range(settings["null_replications"]):
        careers = draw_careers(rng, SCALE)
        drawn, other = with_output(careers, rng), with_output(careers, rng)
        tables = {
            OWN: prepare(drawn),
            UNRELATED: prepare(drawn.assign(career_output=other["career_output"])),
        }
        peers = st.Peers.from_groups(drawn, FIELD, unit="author")
        for source, cluster in VARIANTS:
            result = st.prepare(
                "output ~ age | author + university + year^jel",
                tables[source],
                peers,
                exposures=["peer_count", "peer_field_output"],
                instruments=["peer_field_output", "peer_age"],
                weights="weight",
                cluster=cluster,
                degree=DEGREE,
                draws=199,
                seed=replication,
            ).test()
            verdicts.append(
                {"career_output": source, "cluster": cluster, "robust": bool(result.reject)}
            )
    rates = (
        pd.DataFrame(verdicts)
        .groupby(["career_output", "cluster"], sort=False)
        .mean()
        .reset_index()
    )
    write_csv(rates.assign(data="synthetic", replications=settings["null_replications"]), output)
