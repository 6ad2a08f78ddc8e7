"""Reading the files of GeoDa through libpysal: .dbf tables, and .gal and .gwt weights."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from spilltest.errors import FileError, first_line

WEIGHT_ENDINGS = (".gal", ".gwt")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        from libpysal import io
    except ImportError as error:
        raise FileError(
            f"{path.suffix} files are read with libpysal. Install it: pip install libpysal"
        ) from error
    file_format = path.suffix.lower().removeprefix(".")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Its remarks on islands and on id order do not apply.
        with closing(io.open(str(path), "r", file_format)) as file:
            yield file


def read_dbf(path: Path) -> pd.DataFrame:
    with _opened(path) as file:
        return pd.DataFrame(file.read(), columns=file.header).infer_objects()


def _read_links(path: Path) -> pd.DataFrame:
    with _opened(path) as file:
        weights = file.read()
    links = []
    for source, targets in weights.neighbors.items():
        for target, weight in zip(targets, weights.weights[source], strict=True):
            links.append((source, target, weight))
    return pd.DataFrame(links, columns=["source", "target", "weight"])


def _id_column_in_header(path: Path) -> str | None:
    """GeoDa's header has four words: a zero, the number of units, the layer and the id column."""
    with path.open(errors="replace") as text:
        words = text.readline().split()
    return words[3] if len(words) == 4 else None


def read_weights(path: Path) -> tuple[pd.DataFrame, str | None]:
    """Return an edge list with source, target and weight, and the id column that the file names."""
    if not path.is_file():
        raise FileError(f"There is no file {path}.")
    try:
        return _read_links(path), _id_column_in_header(path)
    except FileError as error:
        raise FileError(f"Cannot read {path}: {error}") from error
    except Exception as error:  # Libpysal has no error of its own for a damaged file.
        raise FileError(
            f"Cannot read {path}: it is damaged, or no {path.suffix} file ({first_line(error)})."
        ) from error
