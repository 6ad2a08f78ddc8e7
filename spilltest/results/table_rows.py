"""The rows of a table of several results. Each has a title, and an entry for each result."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from spilltest.results.formatting import slope_of
from spilltest.results.impacts import Impacts
from spilltest.results.multiple_testing import holm
from spilltest.results.multiplier import Multiplier
from spilltest.results.naming import (
    all_labels,
    label_of,
    moran_by_network,
    named_effects,
    shown_effects,
    with_levels,
)
from spilltest.results.parts import Effect, Estimate
from spilltest.results.result import Result

AnyResult: TypeAlias = Result | Impacts | Multiplier
NumberRows: TypeAlias = dict[str, list[float | None]]

CHANNEL_TITLES = {"c": "p, attributes (c)", "y": "p, outcomes (y)", "cy": "p, both (cy)"}


def is_term(name: str, wanted: str) -> bool:
    return name == wanted or name.startswith((f"{wanted}[", f"C({wanted})["))


class EstimateRow(NamedTuple):
    """One estimate in each result. Some have intervals that no standard error can stand for."""

    estimates: list[Estimate | None]
    needs_interval: bool = False


@dataclass(frozen=True)
class TableRows:
    """Collects the rows, with the options of `table`.

    With `with_repeats`, the rows that only repeat another are kept too.
    """

    results: list[AnyResult]
    labels: Mapping[str, str]
    with_repeats: bool = False
    terms: bool | tuple[str, ...] = False
    parts: tuple[str, ...] = ()
    with_tests: bool = True

    @property
    def tests(self) -> dict[int, Result]:
        """The results of `s_test`, by their columns."""
        return {at: one for at, one in enumerate(self.results) if isinstance(one, Result)}

    @property
    def shown_tests(self) -> dict[int, Result]:
        return self.tests if self.with_tests else {}

    @property
    def impacts(self) -> dict[int, Impacts]:
        return {at: one for at, one in enumerate(self.results) if isinstance(one, Impacts)}

    def _spread(self, entries: Iterable[tuple[str, int, float | None]]) -> NumberRows:
        rows: NumberRows = {}
        for title, column, value in entries:
            rows.setdefault(title, [None] * len(self.results))[column] = value
        return rows

    def effects(self) -> dict[str, list[Effect | None]]:
        """Give each row's title its effect in each test, with the reduced forms last."""
        titles: dict[tuple[bool, str, str], str] = {}
        by_variable: dict[tuple[bool, str, str], list[Effect | None]] = {}
        for column, result in self.tests.items():
            labels = all_labels(result, self.labels)
            select = named_effects if self.with_repeats else shown_effects
            labelled = with_levels(select(result, labels), result, labels)
            unlabelled = with_levels(select(result, {}), result, {})
            for named, (plain_name, _, effect) in zip(labelled, unlabelled, strict=True):
                key = (effect.reduced_form, effect.variable, plain_name)
                titles.setdefault(key, named.name)
                by_variable.setdefault(key, [None] * len(self.results))[column] = effect

        rows = {}
        for key in sorted(by_variable, key=lambda key: key[0]):
            is_taken = titles[key] in rows  # Two variables share a label.
            rows[f"{titles[key]} ({key[1]})" if is_taken else titles[key]] = by_variable[key]
        return rows

    def _terms_of(self, result: Result) -> dict[str, Estimate]:
        """Return the terms by their labels. A name picks one term, or all a category's dummies."""
        chosen = dict(result.terms)
        if not isinstance(self.terms, bool):
            every = chosen | dict(result.terms_of_dummies)
            chosen = {
                name: one
                for wanted in self.terms
                for name, one in every.items()
                if is_term(name, wanted)
            }
        labels, titled = all_labels(result, self.labels), {}
        for name, found in chosen.items():
            variable = name.removeprefix("peers' ")
            title = labels.get(name) or name.removesuffix(variable) + label_of(variable, labels)
            titled[f"{title} ({name})" if title in titled else title] = found
        return titled

    def _estimates_of(self, result: AnyResult) -> dict[str, Estimate]:
        if isinstance(result, Result):
            return self._terms_of(result) if self.terms else {}
        estimates = result._titled_estimates()
        if isinstance(result, Impacts):
            for ring in result.rings:
                label = label_of(ring, all_labels(result, self.labels))
                estimates = {
                    title.replace(f" {ring}", f" {label}"): one for title, one in estimates.items()
                }
            for part in self.parts:
                estimates |= result._parts()[part]
        return estimates

    def estimates(self) -> dict[str, EstimateRow]:
        rows = {}
        for title, effects in ({} if self.terms else self.effects()).items():
            rows[title] = EstimateRow([slope_of(effect) if effect else None for effect in effects])
        for column, result in enumerate(self.results):
            with_intervals = () if isinstance(result, Result) else result._NEED_INTERVALS
            for title, found in self._estimates_of(result).items():
                empty = EstimateRow([None] * len(self.results), title in with_intervals)
                rows.setdefault(title, empty).estimates[column] = found
        return rows

    def bounds(self) -> NumberRows:
        """A bound is shown only where the test does not reject."""
        entries = []
        for title, effects in self.effects().items():
            for column, result in self.shown_tests.items():
                effect = effects[column]
                if effect and effect.bound and not effect.reduced_form and result.reject is False:
                    entries.append((f"Bound, {title}", column, effect.bound))
        return self._spread(entries)

    def _pvalue_entries(self) -> Iterator[tuple[str, int, float | None]]:
        for name, effects in self.effects().items():
            for column, effect in enumerate(effects):
                if effect and effect.equal_slopes_pvalue is not None:
                    yield f"p, equal slopes on {name}", column, effect.equal_slopes_pvalue
        for name, title in CHANNEL_TITLES.items():
            for column, result in self.tests.items():
                channels = result.channels if self.with_repeats else result.distinct_channels
                if name in channels and (self.with_repeats or result.reject is not None):
                    yield title, column, channels[name].pvalue
        for column, result in self.tests.items():
            yield "p, s test", column, result.pvalue

    def _pvalues_of_impacts(self) -> Iterator[tuple[str, int, float | None]]:
        for column, result in self.impacts.items():
            if result.pretrend_pvalue is not None:
                yield "p, parallel trends before", column, result.pretrend_pvalue
            if result.equal_direct_pvalue is not None and "direct_at" in self.parts:
                yield "p, equal direct effects", column, result.equal_direct_pvalue

    def means(self) -> NumberRows:
        entries = [("Mean of the outcome", at, one.outcome_mean) for at, one in self.tests.items()]
        entries += [
            ("Mean of the comparison units", at, one.comparison_mean)
            for at, one in self.impacts.items()
        ]
        return self._spread(entry for entry in entries if entry[2] is not None)

    def pvalues(self, is_adjusted: bool) -> NumberRows:
        rows = self._spread(self._pvalue_entries() if self.with_tests else ())
        rows |= self._spread(self._pvalues_of_impacts())
        has_verdict = any(result.reject is not None for result in self.shown_tests.values())
        if is_adjusted and self.shown_tests and (has_verdict or self.with_repeats):
            rows["p, s test, Holm-adjusted"] = holm(rows["p, s test"])
        return rows

    def moran(self) -> NumberRows:
        entries = []
        for column, result in self.shown_tests.items():
            for network, moran in moran_by_network(result).items():
                title = "Moran's I" if network is None else f"Moran's I ({network})"
                entries += [
                    (title, column, moran.statistic),
                    (f"{title}, expected", column, moran.expected),
                    (f"p, {title}", column, moran.pvalue),
                ]
        return self._spread(entries)

    def first_stages(self) -> NumberRows:
        entries = []
        for column, result in enumerate(self.results):
            if isinstance(result, Multiplier):
                entries.append(("First-stage F", column, result.first_stage_f))
        return self._spread(entries)

    def counts(self) -> NumberRows:
        results = self.results
        rows: NumberRows = {
            "n": [result.n for result in results],
            "Clusters": [result.clusters for result in results],
        }
        if any(result.second_clusters for result in results):
            rows["Clusters, second way"] = [result.second_clusters for result in results]
        entries = []
        for column, result in enumerate(results):
            if isinstance(result, Impacts):
                entries.append(("Comparison units", column, result.comparison_units))
            if (
                isinstance(result, Result)
                and 0 < (result.informative_clusters or 0) < result.clusters
            ):
                entries.append(("Clusters with peers", column, result.informative_clusters or 0))
        return rows | self._spread(entries)

    def fixed_effects(self) -> NumberRows:
        """Give each set a row of 1 and 0. A result of an early release does not record its sets."""
        titles: dict[frozenset[str], str] = {}
        for result in self.results:
            labels = all_labels(result, self.labels)
            for variables in result.fixed_effects or ():
                named = " × ".join(label_of(name, labels) for name in variables)
                title = f"Fixed effects: {named}"
                if title in titles.values():  # Two sets share a label.
                    title += f" ({'^'.join(variables)})"
                titles.setdefault(frozenset(variables), title)
        entries = []
        for column, result in enumerate(self.results):
            if result.fixed_effects is not None:
                present = set(map(frozenset, result.fixed_effects))
                entries += [(title, column, float(key in present)) for key, title in titles.items()]
        return self._spread(entries)
