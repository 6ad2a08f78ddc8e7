"""Writing a study's stand-in as a Stata file that says what it is."""

from importlib import import_module
from pathlib import Path

import pyreadstat

import spilltest as st
from workflow.provenance import SYNTHETIC_LABEL
from workflow.seeds import stream
from workflow.study import Settings


def write_stand_in(name: str, settings: Settings, output: Path) -> None:
    data = import_module(f"workflow.stand_ins.{name}").generate(
        stream(settings["seed"], "stand-in", name), settings
    )
    with st.atomic_path(output) as partial:
        pyreadstat.write_dta(data, partial, file_label=SYNTHETIC_LABEL)
    print(
        f"{name}: no real file, so a SYNTHETIC stand-in of {len(data):,} rows was written to {output}."
    )
