"""`Result`: what `s_test` returns."""

import os
from collections.abc import Mapping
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


def deliver(text: str, path: Destination) -> str:
    if path is not None:
        with atomic_path(path) as partial:
            partial.write_text(text, encoding="utf-8", newline="")
    return text


@dataclass(frozen=True, repr=False)
class Result(Findings):
    """The verdict on the null of no spillovers. Each `to_…` method also writes to `path`, if one is given."""

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    def to_frame(self) -> pd.DataFrame:
        return tabular.frame(self)

    def to_text(self, path: Destination = None) -> str:
        return deliver(display.as_text(self) + "\n", path)

    def to_csv(self, path: Destination = None) -> str:
        """`to_frame`, with the notes on the s test's row."""
        table = self.to_frame().assign(notes="")
        table.loc[len(self.channels), "notes"] = " ".join(self.notes)
        for name in ("network", "reason", "notes"):
            table[name] = table[name].map(escape_cell)
        return deliver(table.to_csv(index=False, lineterminator="\n"), path)

    def to_latex(self, path: Destination = None) -> str:
        return deliver(display.as_latex(self), path)

    def to_json(self, path: Destination = None) -> str:
        return deliver(storage.dump(self), path)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Result":
        return cls(**storage.load(storage.parse(text, "The text"), "The text"))

    def plot(
        self, path: Destination = None, *, labels: Mapping[str, str] | None = None
    ) -> "Figure":
        """Each exposure's curve with its band; for a method without curves, the binned residuals."""
        from spilltest.results.plot import plot_results  # Matplotlib is slow to load.

        return plot_results({"": self}, labels, path)


def _read(path: str | os.PathLike[str]) -> object:
    try:
        return storage.parse(Path(path).expanduser().read_bytes(), str(path))
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}.") from error


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a result that `to_json` or `spilltest run --format json` saved."""
    return Result(**storage.load(_read(path), str(path)))


def load_results(path: str | os.PathLike[str]) -> dict[str, Result]:
    """Open the results that a table's `to_json` saved, by their headings."""
    saved = _read(path)
    several = saved if isinstance(saved, dict) and storage.holds_several(saved) else {"(1)": saved}
    return {heading: Result(**storage.load(own, str(path))) for heading, own in several.items()}
