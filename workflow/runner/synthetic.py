"""Writing a study's synthetic data as a Stata file that says what it is."""

import re
from importlib import import_module
from pathlib import Path

import pyreadstat

import spilltest as st
from workflow.dependencies import generator_module
from workflow.provenance import HEADER_BYTES, SYNTHETIC_LABEL
from workflow.seeds import stream
from workflow.study import Settings

# The name of a stream seeds it, so another name would give other data.
STREAM_NAME = "stand-in"
# A Stata file's header has the time of writing, after a byte that gives its length.
TIME_OF_WRITING = re.compile(rb"(?<=<timestamp>\x11).{17}(?=</timestamp>)")
STATAS_FIRST_DAY = b"01 Jan 1960 00:00"


def _remove_time_of_writing(path: Path) -> None:
    """Make the file the same, byte for byte, in every build."""
    with path.open("r+b") as file:
        header = TIME_OF_WRITING.sub(STATAS_FIRST_DAY, file.read(HEADER_BYTES))
        file.seek(0)
        file.write(header)


def write_synthetic(name: str, settings: Settings, output: Path) -> None:
    generator = import_module(f"workflow.{generator_module(name)}")
    data = generator.generate(stream(settings["seed"], STREAM_NAME, name), settings)
    with st.atomic_path(output) as temporary:
        pyreadstat.write_dta(data, temporary, file_label=SYNTHETIC_LABEL)
        _remove_time_of_writing(temporary)
    print(
        f"{name}: no real file, so {len(data):,} rows of SYNTHETIC data were written to {output}."
    )
