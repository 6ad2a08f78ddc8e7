"""How often do the tests reject on the synthetic data for Table 2, which have no spillover?"""

from pathlib import Path

import pandas as pd

import spilltest as st
from workflow.files import write_csv
from workflow.runner.samples import is_used
from workflow.runner.spillovers import DEFAULT, arguments_of
from workflow.seeds import stream
from workflow.studies.roommates import declare
from workflow.study import Settings
from workflow.synthetic.roommates import generate

METHODS = {"paper": "paper", "robust": DEFAULT}


def write_rates(settings: Settings, output: Path) -> None:
    """Test column (i) of each panel, as the build does, on data that are drawn anew each time."""
    rng = stream(settings["seed"], "validation", "roommates")
    study = declare({})
    first_columns = [spec for spec in study.specifications if spec.spec == "i"]
    replications = settings["null_replications"]
    verdicts = []
    for replication in range(replications):
        data = study.prepare(study.keep(generate(rng, {})))
        for spec in first_columns:
            peers = st.Peers.from_groups(data, spec.group)
            row = {"panel": spec.panel, "n": is_used(data, spec).sum()}
            for name, method in METHODS.items():
                arguments = arguments_of(data, spec, method, seed=replication)
                found = st.prepare(peers=peers, **arguments).test()
                row[name] = bool(found.reject)
            verdicts.append(row)

    rates = pd.DataFrame(verdicts).groupby(["panel", "n"]).mean()
    write_csv(rates.reset_index().assign(data="synthetic", replications=replications), output)
