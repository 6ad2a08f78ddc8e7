"""Rebuilding the exposures and the clusters for each draw of an assignment."""

from collections.abc import Callable
from functools import partial

import numpy as np

from spilltest.columns.labels import group_codes
from spilltest.model.clusters import Dimension, variance_partitions
from spilltest.model.exposures import Exposure
from spilltest.model.variation import is_shared_by_peers
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.distinct import Support
from spilltest.numerics.partitions import fill_with_singletons, intersect, renumber, same_partition
from spilltest.numerics.tolerances import MULTIPLE_TOLERANCE
from spilltest.peers.peers import Networks
from spilltest.peers.separation import separate_parts
from spilltest.randomization.problem import RandomizedProblem
from spilltest.randomization.scores import Draw

# Gives the clusters of the sample's rows, from the units' labels and the peers of a draw.
ClusterRule = Callable[[Ints, Networks], Ints]


def _cluster_rule(dimension: Dimension, observed: Ints, problem: RandomizedProblem) -> ClusterRule:
    """Let clusters that are made of the assigned groups follow them. Any others stay."""
    draws, rows = problem.draws, problem.sample.rows
    units = draws.assignment.units[rows]

    def groups_of(name: str | None, labels: Ints, networks: Networks) -> Ints:
        return networks[name].structure.components[rows]

    def default_clusters(labels: Ints, networks: Networks) -> Ints:
        separate = separate_parts(list(networks.values()), rows)
        return renumber(separate.codes[rows]) if separate else np.arange(len(rows))

    if not draws.of_groups:
        return lambda labels, networks: observed
    if problem.sample.has_default_clusters and len(problem.networks) > 1:
        return default_clusters
    if not problem.sample.has_default_clusters and dimension.codes is None:
        return lambda labels, networks: observed  # These are the rows.
    for name, peers in problem.networks.items():
        if draws.column in peers.group and same_partition(
            observed, peers.structure.components[rows]
        ):
            return partial(groups_of, name)
    if same_partition(observed, fill_with_singletons(draws.assignment.labels[units])):
        return lambda labels, networks: fill_with_singletons(labels[units])
    if draws.column in dimension.columns:
        other_columns = [name for name in dimension.columns if name != draws.column]
        others = group_codes(problem.table, other_columns)[rows]
        return lambda labels, networks: intersect(labels[units], others)
    return lambda labels, networks: observed


def _parts_of_index(index: Exposure, problem: RandomizedProblem) -> list[Floats]:
    """Return Xb in one part for each pattern of missing values, so that W is applied once to each.

    Whether a regressor varies among peers is judged on random draws, so that the choice cannot
    favour the observed assignment.
    """
    draws, coefficients = problem.draws, problem.plain_fit.coefficients
    regressors = {name: column.values for name, column in problem.builder.regressors.items()}
    undecided = [name for name in regressors if name in coefficients]
    parts: dict[bytes, Floats] = {}
    for labels in draws.reference_labels:
        peers = draws.networks_with(labels)[index.network]
        for name in list(undecided):
            if not is_shared_by_peers(regressors[name], peers, problem.sample.rows):
                undecided.remove(name)
                pattern = np.packbits(np.isnan(regressors[name])).tobytes()
                parts[pattern] = parts.get(pattern, 0.0) + coefficients[name] * regressors[name]
    return list(parts.values())


def _is_multiple(values: Floats, other: Floats) -> bool:
    is_known = ~np.isnan(values)
    if not np.array_equal(is_known, ~np.isnan(other)):
        return False
    values, other = values[is_known], other[is_known]
    if not values.any() or not other.any():
        return False
    largest = np.abs(other).argmax()
    multiple = other * (values[largest] / other[largest])
    return np.allclose(values, multiple, rtol=MULTIPLE_TOLERANCE, atol=0)


def _twin_of(index: Exposure, parts: list[Floats], named: list[Exposure]) -> Exposure | None:
    """Find an exposure of which the index is a multiple in every draw, as with one regressor."""
    if len(parts) != 1:
        return None
    for exposure in named:
        own = exposure.fixed_own_values
        if exposure.network == index.network and own is not None and _is_multiple(parts[0], own):
            return exposure
    return None


class Rebuilder:
    """Computes the tested exposures and the clusters in any draw."""

    def __init__(self, problem: RandomizedProblem) -> None:
        self._problem = problem
        self._named = [*problem.exposures.attributes, *problem.exposures.instruments]
        self._named += problem.exposures.outcomes
        has_index = not problem.exposures.instruments and not problem.exposures.outcomes
        indices = problem.channels.outcomes if has_index else []
        self._index_parts = {index: _parts_of_index(index, problem) for index in indices}

        self._twins = {
            index: _twin_of(index, parts, self._named) for index, parts in self._index_parts.items()
        }

        # The parts are made here, since threads must not each make their own.
        self._parts = {whole: problem.parts_of(whole) for whole in [*self._named, *indices]}

        clustering = problem.sample.clustering
        self._cluster_rules = []
        for dimension, codes in zip(clustering.dimensions, clustering.codes, strict=True):
            self._cluster_rules.append(_cluster_rule(dimension, codes, problem))

    def _named_exposures(self, labels: Ints, networks: Networks) -> list[Exposure]:
        builder, draws = self._problem.builder, self._problem.draws
        table = draws.table_with(labels)
        if draws.of_groups:
            return [builder.with_other_peers(exposure, table, networks) for exposure in self._named]
        rebuilt = builder.build(table, networks)
        return [*rebuilt.attributes, *rebuilt.instruments]

    def _index(self, index: Exposure, networks: Networks) -> Floats:
        values = np.zeros(len(index.values))
        for part in self._index_parts[index]:
            of_peers = networks[index.network].apply(part)
            values += np.nan_to_num(of_peers) if self._problem.request.zeroes_isolates else of_peers
        return values

    def _supports(self, observed: Exposure, values: Floats) -> dict[Exposure, Support]:
        sample = self._problem.sample
        parts = [values[sample.rows]]
        if sample.levels:
            parts = sample.levels.within_each(parts[0], sample.rows)
        return dict(zip(self._parts[observed], map(Support.of, parts), strict=True))

    def draw(self, number: int) -> Draw:
        draws = self._problem.draws
        labels = draws.labels(number)
        draws.require_same_selection(labels)
        networks = draws.networks_with(labels)

        supports: dict[Exposure, Support] = {}
        rebuilt = self._named_exposures(labels, networks)
        for observed, exposure in zip(self._named, rebuilt, strict=True):
            supports |= self._supports(observed, exposure.values)
        for index, twin in self._twins.items():
            if twin is None:
                supports |= self._supports(index, self._index(index, networks))
                continue
            # No statistic depends on an exposure's units, so the twin's values serve as they are.
            for part, part_of_twin in zip(self._parts[index], self._parts[twin], strict=True):
                supports[part] = supports[part_of_twin]
        clusters = [rule(labels, networks) for rule in self._cluster_rules]
        return Draw(supports, variance_partitions(clusters))
