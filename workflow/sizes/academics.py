"""Why does the test reject too often on the synthetic data for Table 4, which have no spillover?"""

from pathlib import Path

import pandas as pd

import spilltest as st
from workflow.files import write_csv
from workflow.seeds import stream
from workflow.studies.academics_rows import FIELD, prepared_fields
from workflow.study import Settings
from workflow.synthetic.academics import draw_careers, with_output

SCALE = 0.04
DEGREE = 4
FROM_OUTCOME = "averaged from the outcome"
UNRELATED = "from an unrelated draw"
# Where peers' career output comes from, and the clusters.
VARIANTS = [
    (FROM_OUTCOME, "university^year"),
    (FROM_OUTCOME, "university^year + author"),
    (FROM_OUTCOME, "university + author"),
    (UNRELATED, "university^year + author"),
]


def _rejects(data: pd.DataFrame, peers: st.Peers, cluster: str, seed: int) -> bool:
    """Test column (iii) of Table 4."""
    prepared = st.prepare(
        "output ~ age | author + university + year^jel",
        data,
        peers,
        exposures=["peer_count", "peer_field_output"],
        instruments=["peer_field_output", "peer_age"],
        weights="weight",
        cluster=cluster,
        degree=DEGREE,
        draws=199,
        seed=seed,
    )
    return bool(prepared.test().reject)


def write_rates(settings: Settings, output: Path) -> None:
    rng = stream(settings["seed"], "validation", "academics")
    replications = settings["null_replications"]
    verdicts = []
    for replication in range(replications):
        careers = draw_careers(rng, SCALE)
        data = with_output(careers, rng)
        unrelated_output = with_output(careers, rng)["career_output"]
        tables = {
            FROM_OUTCOME: prepared_fields(data),
            UNRELATED: prepared_fields(data.assign(career_output=unrelated_output)),
        }
        peers = st.Peers.from_groups(tables[FROM_OUTCOME], FIELD, unit="author")
        for source, cluster in VARIANTS:
            rejects = _rejects(tables[source], peers, cluster, replication)
            verdicts.append({"career_output": source, "cluster": cluster, "robust": rejects})

    rates = pd.DataFrame(verdicts).groupby(["career_output", "cluster"], sort=False).mean()
    write_csv(rates.reset_index().assign(data="synthetic", replications=replications), output)
