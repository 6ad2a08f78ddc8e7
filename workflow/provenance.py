"""Identifying a data file."""

import re
from hashlib import file_digest
from pathlib import Path

SYNTHETIC_LABEL = "SYNTHETIC data made by spilltest"
# This also matches the label of the files that earlier releases wrote.
ANY_SYNTHETIC_LABEL = re.compile(rb"SYNTHETIC \S+ made by spilltest")
HEADER_BYTES = 512


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def kind_of_data(path: Path) -> str:
    """Go by the file's own label, so that synthetic data are known wherever they are copied."""
    with path.open("rb") as file:
        return "synthetic" if ANY_SYNTHETIC_LABEL.search(file.read(HEADER_BYTES)) else "real"
