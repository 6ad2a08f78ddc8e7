"""The note beneath a table, from which a referee should be able to redo each column."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

from spilltest.results.formatting import joined, percent
from spilltest.results.impacts import Impacts
from spilltest.results.multiplier import Multiplier
from spilltest.results.naming import all_labels, label_of
from spilltest.results.result import Result
from spilltest.results.table_rows import AnyResult, TableRows

STAR_LEVELS = (0.1, 0.05, 0.01)
ESTIMATORS = {
    "regression": "regression on the arms",
    "imputation": "imputation from the comparison rows",
}


def _source_of_pvalues(result: AnyResult) -> str | None:
    if not isinstance(result, Result) or result.reject is None:
        return None
    if result.shuffle:
        return "randomization inference"
    return "a wild cluster bootstrap" if result.draws else "the normal distribution"


def _estimator(result: AnyResult) -> str | None:
    if isinstance(result, Multiplier):
        return f"2SLS with {result.instrument} as the instrument"
    return ESTIMATORS[result.method] if isinstance(result, Impacts) else None


def _comparison(result: AnyResult) -> str | None:
    if not isinstance(result, Impacts):
        return None
    who = "the untreated" if result.treatment else "those"
    return (
        f"{who} with an exposure of up to {result.reference:g}"
        if result.reference
        else f"{who} who are not exposed"
    )


@dataclass(frozen=True)
class Footnote:
    """Writes the note, given the columns' headings and the table's rows."""

    headings: list[str]
    rows: TableRows

    def _by_column(self, describe: Callable[[AnyResult], str | None]) -> str:
        """Say it once if it holds of every column that it applies to, and otherwise name them."""
        columns: dict[str, list[str]] = {}
        for heading, result in zip(self.headings, self.rows.results, strict=True):
            if words := describe(result):
                columns.setdefault(words, []).append(heading)
        if len(columns) == 1:
            return next(iter(columns))
        return "; ".join(f"{words} in {joined(headings)}" for words, headings in columns.items())

    def _controls(self, result: AnyResult) -> str | None:
        if result.controls is None:
            return None
        labels = all_labels(result, self.rows.labels)
        absorbed = {name for variables in result.fixed_effects or () for name in variables}
        names = [
            name
            for name in result.controls
            if name.removeprefix("C(").removesuffix(")") not in absorbed
        ]
        sets = [
            " × ".join(label_of(name, labels) for name in one) for one in result.fixed_effects or ()
        ]
        terms = [label_of(name, labels) for name in names]
        return joined(terms + [f"fixed effects for {joined(sets)}"] * bool(sets)) or "none"

    def _guards(self, result: AnyResult) -> str | None:
        """The terms have no guards, but the tests beside them do."""
        if isinstance(result, Result) and self.rows.terms and not self.rows.with_tests:
            return None
        return joined(result.guards) or "none"

    def _on_estimates(self, uncertainty: str, stars: bool) -> Iterator[str]:
        rows = self.rows
        what = "Slopes" if len(rows.tests) == len(rows.results) and not rows.terms else "Estimates"
        levels = self._by_column(lambda result: percent(1 - result.alpha))
        if uncertainty == "se":
            yield f"{what} with cluster-jackknife standard errors in parentheses."
        else:
            yield f"{what} with cluster-jackknife intervals in brackets, at {levels}."
        if stars:
            marks = [f"{'*' * count} p<{level}" for count, level in enumerate(STAR_LEVELS, 1)]
            yield f"{', '.join(marks)}."
        effects = chain(*rows.effects().values())
        if not rows.terms and any(effect and effect.reduced_form for effect in effects):
            yield (
                "The slope on peers' predicted outcome is a reduced form, "
                "not a coefficient on their outcomes."
            )
        if rows.bounds():
            yield (
                "A bound is a one-sided limit for the standard deviation of a smooth spillover, "
                f"at {levels}."
            )
        if rows.impacts:
            yield f"The comparison units are {self._by_column(_comparison)}."
        if rows.first_stages():
            yield (
                "The coefficient on peers' outcome and the multiplier have Anderson-Rubin "
                f"intervals, at {levels}."
            )

    def _on_withheld(self) -> Iterator[str]:
        places: dict[str, dict[str, list[str]]] = {}
        for title, row in self.rows.estimates().items():
            for heading, found in zip(self.headings, row.estimates, strict=True):
                if found and found.se is None:
                    reason = found.reason or "it is not identified, or rests on too few clusters"
                    places.setdefault(reason, {}).setdefault(heading, []).append(title.lower())
        for reason, titles in places.items():
            where = "; ".join(
                f"{joined(of_column)} in {heading}" for heading, of_column in titles.items()
            )
            yield f"Withheld ({where}): {reason}."

    def _on_specification(self) -> Iterator[str]:
        guards = "Guards (flexible controls)" + (", in the tests alone" if self.rows.terms else "")
        parts = {
            "Estimator": _estimator,
            "Controls": self._controls,
            guards: self._guards,
            "Clusters": lambda result: result.clustered_by,
        }
        for title, describe in parts.items():
            if words := self._by_column(describe):
                yield f"{title}: {words}."

    def _on_tests(self) -> Iterator[str]:
        if methods := self._by_column(_source_of_pvalues):
            yield f"The p-values test for spillovers of any shape, by {methods}."
        for column, result in self.rows.tests.items():
            if result.reject is None and result.reason:
                yield f"No verdict in {self.headings[column]}: {result.reason.rstrip('.')}."
        if any(result.outcomes == "observed" for result in self.rows.tests.values()):
            yield "A test of observed outcomes assumes that peers share no shocks."
        if self.rows.moran():
            yield "Moran's I is that of the regression's residuals."

    def sentences(self, uncertainty: str, stars: bool) -> list[str]:
        return [
            *(self._on_estimates(uncertainty, stars) if self.rows.estimates() else ()),
            *self._on_withheld(),
            *self._on_specification(),
            *(self._on_tests() if self.rows.shown_tests else ()),
        ]
