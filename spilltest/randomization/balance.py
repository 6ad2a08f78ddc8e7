"""The balance test: do units resemble their peers more, or less, than in other draws?"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from spilltest.formula.columns import Columns
from spilltest.formula.evaluation import selected_rows
from spilltest.model.exposures import read_attributes
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.tolerances import (
    NO_SPREAD,
    NO_WITHIN_VARIATION,
    STANDARDIZED_TIE,
    STATISTIC_TIE,
)
from spilltest.peers.links import peer_mean
from spilltest.randomization.draws import AssignmentDraws
from spilltest.results.balance import AttributeBalance, Balance
from spilltest.results.parts import FrozenMap
from spilltest.support.progress import with_progress

# Gives the rows of the sample, from the units' labels in a draw.
RowRule = Callable[[Ints], Ints]


class _Regression(NamedTuple):
    slope: float
    units: int


def _regress_on_peers(own: Floats, of_peers: Floats, units: Ints, strata: Ints) -> _Regression:
    """Regress own values on peers' means, with fixed effects for the strata.

    Each unit counts once, with the means over its rows. `units` gives each row's unit, and `strata`
    each unit's stratum.
    """
    is_observed = ~np.isnan(own + of_peers)
    if not is_observed.any():
        return _Regression(np.nan, 0)
    units = units[is_observed]
    rows_of_unit = np.bincount(units)
    present = np.flatnonzero(rows_of_unit)
    y = np.bincount(units, own[is_observed])[present] / rows_of_unit[present]
    x = np.bincount(units, of_peers[is_observed])[present] / rows_of_unit[present]

    strata = strata[present]
    stratum_means = np.bincount(strata, x) / np.maximum(np.bincount(strata), 1)
    within = x - stratum_means[strata]
    if within @ within <= NO_WITHIN_VARIATION * (x @ x):
        return _Regression(np.nan, len(y))
    return _Regression(float(within @ (y - y.mean()) / (within @ within)), len(y))


def _with_treatment(
    attributes: dict[str, Floats], treatments: dict[str, Floats]
) -> Iterator[tuple[str, Floats, Floats]]:
    """Yield a title, own values, and the values to average, for each attribute and treatment."""
    for name, own in attributes.items():
        if not treatments:
            yield name, own, own
        for arm, treatment in treatments.items():
            title = name if len(treatments) == 1 else f"{name} on {arm}"
            # The treatment can be among the attributes, and is then drawn again too.
            yield title, treatments.get(name, own), treatment


def _regressions_in_draw(
    draws: AssignmentDraws,
    number: int,
    attributes: dict[str, Floats],
    treatments: dict[str, Floats],
    rows_in: RowRule,
) -> dict[str, _Regression]:
    labels = draws.labels(number)
    source_rows = draws.assignment.rows_with(labels)
    drawn = {arm: values[source_rows] for arm, values in treatments.items()}
    rows = rows_in(labels)
    units = draws.assignment.units[rows]
    strata = draws.assignment.strata + 1  # Units without a stratum form one of their own.

    regressions = {}
    for network, peers in draws.networks_with(labels).items():
        for name, own, averaged in _with_treatment(attributes, drawn):
            of_peers = peer_mean(peers.structure, averaged)
            title = name if network is None else f"{name} ({network})"
            regressions[title] = _regress_on_peers(own[rows], of_peers[rows], units, strata)
    return regressions


def _share_at_least_as_far(distances: Floats) -> float:
    return float(np.mean(distances >= distances[0] - STANDARDIZED_TIE))


def _compare_with_draws(
    slopes: Floats, units: int, obstacle: str | None
) -> tuple[AttributeBalance, Floats | None]:
    """Return the balance, and each draw's distance from the mean slope in standard deviations."""
    observed = float(slopes[0])
    if np.isnan(observed):
        reason = obstacle or "peers' mean does not vary within strata"
        return AttributeBalance(units, reason=reason), None
    mean = float(np.nanmean(slopes))
    sd = float(np.nanstd(slopes))
    if obstacle or sd <= STATISTIC_TIE * np.nanmax(np.abs(slopes)) + NO_SPREAD:
        reason = obstacle or "the slope is the same in every draw"
        return AttributeBalance(units, observed, reason=reason), None
    distances = np.nan_to_num(np.abs(slopes - mean) / sd)
    return AttributeBalance(units, observed, mean, sd, _share_at_least_as_far(distances)), distances


def _row_rule(sample: Ints | str, draws: AssignmentDraws) -> RowRule:
    def by_query(labels: Ints) -> Ints:
        return np.flatnonzero(selected_rows(draws.table_with_column(labels), sample, "sample"))

    return by_query if isinstance(sample, str) else lambda labels: sample


def assess_balance(
    draws: AssignmentDraws, columns: Columns, sample: Ints | str, notes: list[str]
) -> Balance:
    """`sample` has the rows, or is a query that selects them anew in each draw."""
    rows_in = _row_rule(sample, draws)
    attributes = {name: column.values for name, column in columns.items()}
    arms = {} if draws.of_groups else read_attributes(draws.table, [draws.column])
    treatments = {name: column.values for name, column in arms.items()}
    by_draw = []
    for number in with_progress(range(draws.count), "Shuffling"):
        by_draw.append(_regressions_in_draw(draws, number, attributes, treatments, rows_in))

    balances = {}
    all_distances = []
    for title, observed in by_draw[0].items():
        slopes = np.array([regressions[title].slope for regressions in by_draw])
        balances[title], distances = _compare_with_draws(slopes, observed.units, draws.obstacle)
        if distances is not None:
            all_distances.append(distances)

    pvalue, reject, reason = None, None, None
    if all_distances:
        pvalue = _share_at_least_as_far(np.max(all_distances, axis=0))
        reject = bool(pvalue <= draws.alpha)
    else:
        reason = next(iter(balances.values())).reason
    return Balance(
        shuffle=str(draws.assignment.shuffle),
        exposure="peers' mean" if draws.of_groups else f"peers' {draws.column}",
        attributes=FrozenMap(balances),
        pvalue=pvalue,
        reject=reject,
        reason=reason,
        alpha=float(draws.alpha),
        draws=int(draws.count) - 1,
        enumerated=draws.is_enumerated,
        seed=int(draws.seed),
        notes=(*notes, *draws.notes),
    )
