"""`table`: several results side by side."""

import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spilltest.errors import OptionError, require_choice
from spilltest.results import storage
from spilltest.results.effects import REDUCED_FORM, Relabelling, label_of, named_effects, slope_text
from spilltest.results.escaping import escape_cell
from spilltest.results.grids import Grid, latex_table, wrapped
from spilltest.results.parts import Effect, FrozenMap
from spilltest.results.result import Destination, Result, deliver
from spilltest.results.wording import joined, pvalue_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHANNEL_ROWS = {"c": "p, attributes (c)", "y": "p, outcomes (y)", "cy": "p, both (cy)"}
EFFECT_FIELDS = {"slope": "", "se": ", se", "lower": ", lower", "upper": ", upper"}
Figures = dict[str, list[float | None]]


def holm(pvalues: list[float | None]) -> list[float | None]:
    """Holm's step-down adjustment, over the tests that have a p-value."""
    known = sorted((pvalue, place) for place, pvalue in enumerate(pvalues) if pvalue is not None)
    steps = np.maximum.accumulate(
        [pvalue * (len(known) - rank) for rank, (pvalue, _) in enumerate(known)] or [0.0]
    )
    adjusted = {
        place: min(float(step), 1.0) for (_, place), step in zip(known, steps, strict=False)
    }
    return [adjusted.get(place) for place in range(len(pvalues))]


@dataclass(frozen=True, repr=False)
class Table:
    """A column for each result. Each `to_…` method but `to_frame` also writes to `path`, if one is given."""

    results: FrozenMap[Result]
    adjust: str | None
    labels: FrozenMap[str]

    def _effects(self) -> dict[str, list[Effect | None]]:
        rows: dict[str, list[Effect | None]] = {}
        named = [
            (place, *pair)
            for place, own in enumerate(self.results.values())
            for pair in named_effects(own, self.labels)
        ]
        for place, name, effect in sorted(named, key=lambda item: item[2].reduced_form):
            if name in rows and rows[name][place] is not None:  # Two variables may share a label.
                name = f"{name} ({effect.variable})"
            rows.setdefault(name, [None] * len(self.results))[place] = effect
        return rows

    def _pvalues(self) -> Figures:
        results = list(self.results.values())
        rows: Figures = {
            title: [own.channels[name].pvalue if name in own.channels else None for own in results]
            for name, title in CHANNEL_ROWS.items()
            if any(name in own.channels for own in results)
        }
        rows["p, s test"] = [own.pvalue for own in results]
        return rows | ({"p, s test, Holm-adjusted": holm(rows["p, s test"])} if self.adjust else {})

    def _counts(self) -> Figures:
        results = self.results.values()
        rows: Figures = {
            "n": [own.n for own in results],
            "Clusters": [own.clusters for own in results],
        }
        second: Figures = {"Clusters, second way": [own.second_clusters for own in results]}
        return rows | (second if any(own.second_clusters for own in results) else {})

    def _grid(self) -> Grid:
        rows = [
            ["", *self.results],
            [
                "Outcome",
                *(label_of(own.outcome, own, self.labels) for own in self.results.values()),
            ],
        ]
        rules = [len(rows)]
        for name, effects in self._effects().items():
            slopes, intervals = zip(
                *(slope_text(effect) if effect else ("", "") for effect in effects), strict=True
            )
            rows += [
                [name[0].upper() + name[1:] if name.startswith("peers' ") else name, *slopes],
                ["", *intervals],
            ]
        rules.append(len(rows))
        rows += [[title, *map(pvalue_text, values)] for title, values in self._pvalues().items()]
        rules.append(len(rows))
        rows += [
            [title, *("" if own is None else f"{own:,}" for own in values)]
            for title, values in self._counts().items()
        ]
        return Grid(rows, rules=rules, centred=True)

    def _note(self) -> str:
        results, effects = (
            self.results.values(),
            [own for row in self._effects().values() for own in row if own],
        )
        levels = joined(list(dict.fromkeys(f"{100 * (1 - own.alpha):g}%" for own in results)))
        sources = (
            "redrawn assignments"
            if own.shuffle
            else "a wild cluster bootstrap"
            if own.draws
            else "the normal law"
            for own in results
            if own.reject is not None
        )
        sentences = [
            f"Slopes with {levels} cluster-jackknife intervals in brackets." if effects else "",
            REDUCED_FORM if any(effect.reduced_form for effect in effects) else "",
            f"The p-values test for spillovers of any shape, by {' or '.join(dict.fromkeys(sources)) or 'no method'}.",
        ]
        return " ".join(filter(None, sentences))

    def __repr__(self) -> str:
        return f"{self._grid().as_text()}\n\n{wrapped([self._note()])}"

    def _repr_html_(self) -> str:
        return self.to_html()

    def to_frame(self) -> pd.DataFrame:
        """Unrounded, with the standard error and each end of an interval in a row of its own."""
        rows = [
            (name + suffix, [getattr(effect, field, None) for effect in effects])
            for name, effects in self._effects().items()
            for field, suffix in EFFECT_FIELDS.items()
        ]
        names, values = zip(*rows, *self._pvalues().items(), *self._counts().items(), strict=True)
        return pd.DataFrame(
            list(values), pd.Index(names, name="statistic"), list(self.results), dtype=np.float64
        )

    def to_text(self, path: Destination = None) -> str:
        return deliver(f"{self}\n", path)

    def to_csv(self, path: Destination = None) -> str:
        frame = self.to_frame().rename(index=escape_cell, columns=escape_cell)
        return deliver(frame.to_csv(float_format="%.15g", lineterminator="\n"), path)

    def to_html(self, path: Destination = None) -> str:
        page = f"{self._grid().as_html()}\n<p><small>{html.escape(self._note())}</small></p>\n"
        # Entities, since a fragment cannot declare its encoding.
        return deliver(page.encode("ascii", "xmlcharrefreplace").decode(), path)

    def to_latex(self, path: Destination = None, *, caption: str = "Tests for spillovers") -> str:
        """It needs the package booktabs."""
        return deliver(
            latex_table(caption, self._grid().as_latex(booktabs=True), [self._note()]), path
        )

    def to_json(self, path: Destination = None) -> str:
        """The saved results by their headings, for `load_results`."""
        return deliver(storage.dump_several(self.results), path)

    def plot(self, path: Destination = None) -> "Figure":
        """A row of panels for each result."""
        from spilltest.results.plot import plot_results  # Matplotlib is slow to load.

        return plot_results(self.results, self.labels, path)


def table(
    results: Result | Iterable[Result] | Mapping[str, Result],
    adjust: str | None = "holm",
    *,
    labels: Relabelling = None,
) -> Table:
    """Set results side by side: slopes with intervals, p-values, and the s test's adjusted for their number.

    Args:
        results: A list, or a dict whose keys head the columns.
        adjust: "holm", or None for no adjusted p-value.
        labels: A label for each variable. A Stata file's variable labels are the default.
    """
    if adjust is not None:
        require_choice("adjust", adjust, ("holm",))
    if not isinstance(results, Mapping):
        listed = results if isinstance(results, Iterable) else [results]
        results = {f"({place})": result for place, result in enumerate(listed, start=1)}
    if not results or not all(isinstance(result, Result) for result in results.values()):
        raise OptionError("table takes a list or a dict of the results of s_test.")
    if not isinstance(labels, Mapping | None):
        raise OptionError("labels takes a dict from variables' names to their labels.")
    return Table(
        FrozenMap({str(name): result for name, result in results.items()}),
        adjust,
        FrozenMap(labels),
    )
