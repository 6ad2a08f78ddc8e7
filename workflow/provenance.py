"""What a data file is."""

from hashlib import file_digest
from pathlib import Path

SYNTHETIC_LABEL = "SYNTHETIC stand-in made by spilltest"
HEADER_BYTES = 512


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def kind_of_data(path: Path) -> str:
    """Read from the file's own label, so that a stand-in stays synthetic wherever it is copied."""
    with path.open("rb") as file:
        return "synthetic" if SYNTHETIC_LABEL.encode() in file.read(HEADER_BYTES) else "real"
