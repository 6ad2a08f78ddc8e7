"""Listing all the possible assignments, when there are no more of them than draws.

The labels of groups are only names. Two groups with the same places to fill in every stratum are
*interchangeable*: swapping their names gives the same peers, and so is not another assignment.
"""

import math
from collections import Counter

import numpy as np
import pandas as pd
from scipy import special

from spilltest.numerics.arrays import Ints, runs
from spilltest.randomization.assignment import Assignment


def _interchangeable_groups(assignment: Assignment) -> list[list[int]]:
    """Sort the labels into sets of interchangeable ones, each in increasing order."""
    places_of: dict[int, list[tuple[int, int]]] = {}
    for (stratum, label), count in assignment.places.items():
        places_of.setdefault(label, []).append((stratum, count))
    # A group with a member that never moves is told apart from the others by that member.
    with_fixed_member = set(assignment.labels[~assignment.is_movable].tolist())

    by_places: dict[object, list[int]] = {}
    for label in sorted(places_of.keys() - with_fixed_member):
        by_places.setdefault(tuple(sorted(places_of[label])), []).append(label)
    return list(by_places.values())


def _log_count(assignment: Assignment, interchangeable: list[list[int]]) -> float:
    """Return the logarithm of the number of distinct assignments."""
    stratum_sizes = np.bincount(assignment.pool.strata)
    orderings = special.gammaln(stratum_sizes + 1).sum()
    within_labels = special.gammaln(assignment.places.to_numpy() + 1).sum()
    renamings = sum(math.lgamma(len(labels) + 1) for labels in interchangeable)
    return float(orderings - within_labels - renamings)


def _fill_stratum(
    beginnings: list[list[int]], labels: list[int], predecessor: dict[int, int]
) -> list[list[int]]:
    """Continue each list of labels in every way in which one more stratum can be filled.

    Of interchangeable groups, each may appear only after its predecessor has.
    """
    stock = Counter(labels)
    if len(stock) == 1:
        return [beginning + labels for beginning in beginnings]
    start = len(beginnings[0])
    for _ in labels:
        longer = []
        for beginning in beginnings:
            for label in stock - Counter(beginning[start:]):
                if label not in predecessor or predecessor[label] in beginning:
                    longer.append([*beginning, label])
        beginnings = longer
    return beginnings


def other_assignments(assignment: Assignment, of_groups: bool, most: int) -> list[Ints] | None:
    """List every assignment but the observed one, or return None if there are more than `most`."""
    interchangeable = _interchangeable_groups(assignment) if of_groups else []
    if _log_count(assignment, interchangeable) > math.log(most + 1.5):
        return None

    predecessor: dict[int, int] = {}
    for labels in interchangeable:
        predecessor.update(zip(labels[1:], labels, strict=False))
    pool = assignment.pool
    pool_labels: list[list[int]] = [[]]
    if len(pool.units):
        for _, stratum in runs(pool.strata):
            pool_labels = _fill_stratum(pool_labels, pool.labels[stratum].tolist(), predecessor)
    assignments = [assignment.with_pool_labels(labels) for labels in pool_labels]

    def without_names(labels: Ints) -> Ints:
        return pd.factorize(labels)[0] if of_groups else labels

    observed = without_names(assignment.labels)
    is_observed = [np.array_equal(without_names(labels), observed) for labels in assignments]
    del assignments[is_observed.index(True)]
    return assignments
