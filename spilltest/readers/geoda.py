"""Reading GeoDa's .gal and .gwt weights.

The formats are simple. Libpysal's readers know no encodings, and refuse islands and blank lines.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from spilltest.columns.numbers import numerals_in
from spilltest.errors import FileError, first_line
from spilltest.readers.encodings import decode

WEIGHT_ENDINGS = (".gal", ".gwt")


def _links_of_gal(words: list[str], units: int) -> Iterator[tuple[str, str, float]]:
    """Each unit has its id and its number of neighbours, and then their ids."""
    position = 0
    for _ in range(units):
        source, count = words[position], int(words[position + 1])
        position += 2
        for offset in range(count):
            yield source, words[position + offset], 1.0
        position += count
    if position != len(words):
        raise ValueError(f"it has more than the {units:,} units that its header states")


def _links_of_gwt(lines: list[str]) -> Iterator[tuple[str, str, float]]:
    for line in lines:
        source, target, *weight = line.split()
        [number] = weight or ["1"]
        yield source, target, float(number)


def _is_link(first: list[str], second: list[str]) -> bool:
    """Tell whether a .gwt file lacks its header, given the words of its first two lines."""
    has_numeric_weight = len(first) == 3 and not np.isnan(numerals_in(first[2:])[0])
    return has_numeric_weight or len(first) == len(second) == 2


def read_weights(path: Path) -> tuple[pd.DataFrame, str | None]:
    """Return an edge list with source, target and weight, and the id column that the file names."""
    if not path.is_file():
        raise FileError(f"There is no file {path}.")
    try:
        text = decode(path.read_bytes(), path.name, None)
        header, *lines = [line for line in text.splitlines() if line.strip()]
        # The header is the number of units, or a zero, that number, the layer and the id column.
        words = header.split()
        if path.suffix.lower() == ".gal":
            units = int(words[0] if len(words) == 1 else words[1])
            links = list(_links_of_gal(" ".join(lines).split(), units))
        else:
            lacks_header = _is_link(words, lines[0].split())
            links = list(_links_of_gwt([header, *lines] if lacks_header else lines))
    except FileError as error:
        raise FileError(f"Cannot read {path}: {error}") from error
    except (ValueError, IndexError, OSError) as error:
        raise FileError(
            f"Cannot read {path}: it is damaged, or no {path.suffix} file ({first_line(error)})."
        ) from error
    id_column = words[-1].strip("\"'") if len(words) >= 4 else None
    return pd.DataFrame(links, columns=["source", "target", "weight"]), id_column
