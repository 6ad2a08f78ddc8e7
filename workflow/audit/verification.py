"""`make verify`: comparing this run with our own recorded results in paper/expected."""

from pathlib import Path

import numpy as np
import pandas as pd

import spilltest as st
from workflow.files import read_texts

# Another processor rounds differently, and the nearly singular y channel of golf (ii) magnifies it.
RELATIVE_TOLERANCE = 1e-5
ABSOLUTE_TOLERANCE = 1e-9
MOST_SHOWN = 10


def differences(expected: pd.DataFrame, found: pd.DataFrame) -> list[str]:
    """Describe each cell in which two tables of texts differ by more than rounding."""
    if list(expected) != list(found) or len(expected) != len(found):
        return [
            f"has {len(found)} rows of {', '.join(found)}; "
            f"expected {len(expected)} of {', '.join(expected)}"
        ]
    described = []
    for name in expected:
        old, new = expected[name], found[name]
        are_close = np.isclose(
            pd.to_numeric(new, errors="coerce"),
            pd.to_numeric(old, errors="coerce"),
            rtol=RELATIVE_TOLERANCE,
            atol=ABSOLUTE_TOLERANCE,
        )
        for row in np.flatnonzero((old != new) & ~are_close):
            line = row + 2  # Lines count from 1, and the first is the header.
            described.append(f"line {line}, {name}: {new[row]!r}, expected {old[row]!r}")
    return described


def verify(expected: Path, results: Path) -> None:
    files = sorted(path.relative_to(expected) for path in expected.rglob("*.csv"))
    if not files:
        raise st.FileError(f"{expected} holds no results to compare with.")
    failed = 0
    for file in files:
        found = differences(read_texts(expected / file), read_texts(results / file))
        if not found:
            print(f"{results / file}: as expected")
            continue
        failed += 1
        print(f"{results / file}: DIFFERS in {len(found)} places")
        for difference in found[:MOST_SHOWN]:
            print(f"  {difference}")
    if failed:
        raise st.DataError(
            f"{failed} of {len(files)} files differ from {expected}, "
            "which holds the results of the default config."
        )
