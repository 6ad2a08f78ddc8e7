"""Guards: flexible controls that are added to the null model.

If peers resemble each other, an exposure is correlated with the unit's own values. It then picks up
whatever the regression gets wrong about those, and that looks like a spillover. Splines in the
unit's own values absorb it first. This module fits them, and `guard_choice` chooses them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spilltest.errors import DataError
from spilltest.model.null_fit import NullFit, with_controls
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Bools, Floats
from spilltest.numerics.distinct import Support
from spilltest.numerics.linalg import weight_to_unit_length
from spilltest.numerics.splines import Spline, spline_columns, spline_size

# A spline in something that clusters share must be small beside their number.
CLUSTERS_PER_COLUMN = 10


@dataclass(frozen=True, eq=False)
class Guard:
    """A spline in one variable, the words that name the variable, and what it protects against."""

    description: str
    spline: Spline
    purpose: str = ""


def size_beside_clusters(sample: Sample) -> int:
    return max(1, min(spline_size(sample.n), sample.cluster_count // CLUSTERS_PER_COLUMN))


def spline_guard(description: str, values: Floats) -> Guard:
    return Guard(description, Spline(Support.of(values), spline_size(len(values))))


def dummy_guards(description: str, is_marked: Bools) -> list[Guard]:
    if is_marked.all() or not is_marked.any():
        return []
    return [Guard(description, Spline(Support.of(is_marked.astype(np.float64)), 1))]


def within_levels(guards: list[Guard], sample: Sample) -> list[Guard]:
    """Under `by=`, give each level its own guards, since it has its own curves."""
    levels = sample.levels
    if levels is None:
        return guards
    split = []
    for level in range(1, len(levels.names)):
        split += dummy_guards(f"the levels of {levels.column}", levels.codes[sample.rows] == level)
    for guard in guards:
        support = guard.spline.support
        values = np.append(support.values, np.nan)[support.codes]
        for part in map(Support.of, levels.within_each(values, sample.rows)):
            size = min(guard.spline.size, spline_size(int(part.counts.sum())))
            split.append(Guard(f"{guard.description}, by level", Spline(part, size), guard.purpose))
    return split


def _is_repeat(spline: Spline, earlier: list[Spline]) -> bool:
    same_size = [other for other in earlier if other.size == spline.size]
    return any(other.support.affine_sign(spline.support) for other in same_size)


def guard_columns(guards: Sequence[Guard], root_weights: Floats) -> Floats:
    """Return the (n, columns) matrix of the guards, weighted and of unit length."""
    splines: list[Spline] = []
    for guard in guards:
        if guard.spline.support.varies and not _is_repeat(guard.spline, splines):
            splines.append(guard.spline)
    columns = spline_columns(splines, len(root_weights)).columns
    weight_to_unit_length(columns, root_weights)
    return columns


def fit_with_guards(
    fit: NullFit, guards: list[Guard], sample: Sample
) -> tuple[NullFit, str | None]:
    """Add the guards to a fit. If that leaves nothing to test, return the old fit and say why."""
    if not guards:
        return fit, None
    try:
        return with_controls(fit, guard_columns(guards, sample.root_weights)), None
    except DataError as error:
        return fit, f"with the guards {error}; guards=False leaves them out"
