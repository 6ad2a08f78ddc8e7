"""The files of GeoDa and its kin, through libpysal: .dbf tables, and .gal and .gwt weights."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from spilltest.errors import FileError, first_line

WEIGHT_KINDS = (".gal", ".gwt")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        from libpysal import io
    except ImportError as error:
        raise FileError(
            f"{path.suffix} files are read with libpysal. Install it: pip install libpysal"
        ) from error
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Its remarks on islands and on id order do not apply here.
        with closing(io.open(str(path), "r", path.suffix.lower().removeprefix("."))) as file:
            yield file


def read_dbf(path: Path) -> pd.DataFrame:
    with _opened(path) as file:
        return pd.DataFrame(file.read(), columns=file.header).infer_objects()


def read_weights(path: Path) -> tuple[pd.DataFrame, str | None]:
    """An edge list with the columns source, target and weight; and the id column that the header names."""
    if not path.is_file():
        raise FileError(f"There is no file {path}.")
    try:
        with _opened(path) as file:
            weights = file.read()
        with path.open(errors="replace") as text:
            header = text.readline().split()
        links = [
            (source, target, weight)
            for source, targets in weights.neighbors.items()
            for target, weight in zip(targets, weights.weights[source], strict=True)
        ]
    except FileError as error:
        raise FileError(f"Cannot read {path}: {error}") from error
    except Exception as error:  # Libpysal has no error of its own for a damaged file.
        raise FileError(
            f"Cannot read {path}: it is damaged, or no {path.suffix} file ({first_line(error)})."
        ) from error
    return pd.DataFrame(links, columns=["source", "target", "weight"]), header[3] if len(
        header
    ) == 4 else None
