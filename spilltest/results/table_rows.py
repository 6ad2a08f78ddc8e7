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


class EstimateRow(NamedTuple):
    """One estimate in each result. Some have intervals that no standard error can stand for."""

    estimates: list[Estimate | None]
    needs_interval: bool = False


@dataclass(frozen=True)
class TableRows:
    """Collects the rows. With `with_repeats`, those that only repeat another are kept too."""

    results: list[AnyResult]
    labels: Mapping[str, str]
    with_repeats: bool = False

    @property
    def tests(self) -> dict[int, Result]:
        """The results of `s_test`, by their columns."""
        return {at: one for at, one in enumerate(self.results) if isinstance(one, Result)}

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

    def estimates(self) -> dict[str, EstimateRow]:
        rows = {}
        for title, effects in self.effects().items():
            rows[title] = EstimateRow([slope_of(effect) if effect else None for effect in effects])
        for column, result in enumerate(self.results):
            if isinstance(result, Result):
                continue
            for title, found in result._titled_estimates().items():
                empty = EstimateRow([None] * len(self.results), title in result._NEED_INTERVALS)
                rows.setdefault(title, empty).estimates[column] = found
        return rows

    def bounds(self) -> NumberRows:
        """A bound is shown only where the test does not reject."""
        entries = []
        for title, effects in self.effects().items():
            for column, result in self.tests.items():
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
                if name in channels:
                    yield title, column, channels[name].pvalue
        for column, result in self.tests.items():
            yield "p, s test", column, result.pvalue

    def pvalues(self, is_adjusted: bool) -> NumberRows:
        rows = self._spread(self._pvalue_entries())
        if is_adjusted and self.tests:
            rows["p, s test, Holm-adjusted"] = holm(rows["p, s test"])
        return rows

    def moran(self) -> NumberRows:
        entries = []
        for column, result in self.tests.items():
            for network, moran in moran_by_network(result).items():
                title = "Moran's I" if network is None else f"Moran's I ({network})"
                entries += [(title, column, moran.statistic), (f"p, {title}", column, moran.pvalue)]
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
                titles.setdefault(frozenset(variables), f"Fixed effects: {named}")
        entries = []
        for column, result in enumerate(self.results):
            if result.fixed_effects is not None:
                present = set(map(frozenset, result.fixed_effects))
                entries += [(title, column, float(key in present)) for key, title in titles.items()]
        return self._spread(entries)
