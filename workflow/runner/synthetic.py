"""Writing a study's synthetic data as a Stata file that says what it is."""

from importlib import import_module
from pathlib import Path

import pyreadstat

import spilltest as st
from workflow.dependencies import generator_module
from workflow.provenance import SYNTHETIC_LABEL
from workflow.seeds import stream
from workflow.study import Settings

# The name of a stream seeds it, so another name would give other data.
STREAM_NAME = "stand-in"


def write_synthetic(name: str, settings: Settings, output: Path) -> None:
    generator = import_module(f"workflow.{generator_module(name)}")
    data = generator.generate(stream(settings["seed"], STREAM_NAME, name), settings)
    with st.atomic_path(output) as temporary:
        pyreadstat.write_dta(data, temporary, file_label=SYNTHETIC_LABEL)
    print(
        f"{name}: no real file, so {len(data):,} rows of SYNTHETIC data were written to {output}."
    )
