"""Where results come from: the data file, and the versions of the packages.

The Snakefile loads this module, so it imports little.
"""

import json
import platform
import re
from hashlib import file_digest
from importlib.metadata import version
from pathlib import Path
from typing import Any

# The kinds of data, as the column "data" names them. The last two are for a user's file that has
# the study's structure. One disagrees with figures that others have reported for the real file, and
# the other is known not to be the one behind the paper's tables.
REAL = "real"
SYNTHETIC = "synthetic"
DOUBTFUL = "doubtful"
NOT_THE_PAPERS = "not the paper's"
# The report and the tables do not call a file real unless we know its checksum.
UNCONFIRMED = "unconfirmed"

SYNTHETIC_LABEL = "SYNTHETIC data made by spilltest"
# This also matches the label of the files that earlier releases wrote.
ANY_SYNTHETIC_LABEL = re.compile(rb"SYNTHETIC \S+ made by spilltest")
HEADER_BYTES = 512

# The packages on which a number or a table can depend.
PACKAGES = (
    *("numpy", "scipy", "pandas", "statsmodels", "formulaic", "pyarrow", "pyreadstat"),
    *("graspologic-native", "matplotlib", "jinja2", "snakemake"),
)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def is_synthetic(path: Path) -> bool:
    """Go by the file's own label, so that synthetic data are known wherever they are copied."""
    with path.open("rb") as file:
        return ANY_SYNTHETIC_LABEL.search(file.read(HEADER_BYTES)) is not None


def read_source(folder: Path) -> dict[str, Any]:
    """Return the record of the file from which a study's results were made."""
    return json.loads((folder / "source.json").read_text(encoding="utf-8"))


def package_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in PACKAGES}
