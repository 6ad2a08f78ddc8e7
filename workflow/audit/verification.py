"""`make verify`: this run against our own results in paper/expected."""

from pathlib import Path

import numpy as np
import pandas as pd

import spilltest as st
from workflow.files import read_texts

# Room for rounding on another processor, magnified by the near-singular y channel of golf (ii).
RELATIVE, ABSOLUTE = 1e-5, 1e-9
MOST_SHOWN = 10


def differences(expected: pd.DataFrame, found: pd.DataFrame) -> list[str]:
    if list(expected) != list(found) or len(expected) != len(found):
        return [
            f"has {len(found)} rows of {', '.join(found)}; expected {len(expected)} of {', '.join(expected)}"
        ]
    faults = []
    for name in expected:
        old, new = (pd.to_numeric(table[name], errors="coerce") for table in (expected, found))
        same = (expected[name] == found[name]) | np.isclose(new, old, rtol=RELATIVE, atol=ABSOLUTE)
        faults += [
            f"line {row + 2}, {name}: {found[name][row]!r}, expected {expected[name][row]!r}"
            for row in np.flatnonzero(~same)
        ]
    return faults


def verify(expected: Path, results: Path) -> None:
    files = sorted(path.relative_to(expected) for path in expected.rglob("*.csv"))
    if not files:
        raise st.FileError(f"{expected} holds no results to compare with.")
    failed = 0
    for file in files:
        faults = differences(read_texts(expected / file), read_texts(results / file))
        print(
            f"{results / file}: {f'DIFFERS in {len(faults)} places' if faults else 'as expected'}"
        )
        print(*(f"  {fault}\n" for fault in faults[:MOST_SHOWN]), sep="", end="")
        failed += bool(faults)
    if failed:
        raise st.DataError(
            f"{failed} of {len(files)} files differ from {expected}, which holds the default config's."
        )
