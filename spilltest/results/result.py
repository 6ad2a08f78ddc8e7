"""`Result`: what `s_test` returns."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from spilltest.errors import FileError
from spilltest.results import display, storage, tabular
from spilltest.results.escaping import escape_cell
from spilltest.results.parts import Findings
from spilltest.support.files import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Destination = str | os.PathLike[str] | None


def _deliver(text: str, path: Destination) -> str:
    if path is not None:
        with atomic_path(path) as partial:
            partial.write_text(text, encoding="utf-8", newline="")
    return text


@dataclass(frozen=True, repr=False)
class Result(Findings):
    """The verdict on the null of no spillovers. Each `to_…` method also writes to `path`, if one is given."""

    def __repr__(self) -> str:
        return display.as_text(self)

    def to_frame(self) -> pd.DataFrame:
        return tabular.frame(self)

    def to_text(self, path: Destination = None) -> str:
        return _deliver(display.as_text(self) + "\n", path)

    def to_csv(self, path: Destination = None) -> str:
        """`to_frame`, with the notes on the s test's row."""
        table = self.to_frame().assign(notes="")
        table.loc[len(self.channels), "notes"] = " ".join(self.notes)
        for name in ("network", "reason", "notes"):
            table[name] = table[name].map(escape_cell)
        return _deliver(table.to_csv(index=False, lineterminator="\n"), path)

    def to_latex(self, path: Destination = None) -> str:
        return _deliver(display.as_latex(self), path)

    def to_json(self, path: Destination = None) -> str:
        return _deliver(storage.dump(self), path)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Result":
        return cls(**storage.load(text, "The text"))

    def plot(self, path: Destination = None) -> "Figure":
        """The null model's residuals against each exposure, with a clustered band."""
        from spilltest.results.plot import plot_profiles  # Matplotlib is slow to load.

        return plot_profiles(self, path)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a result that `to_json` or `spilltest run --format json` saved."""
    try:
        saved = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}.") from error
    return Result(**storage.load(saved, str(path)))
