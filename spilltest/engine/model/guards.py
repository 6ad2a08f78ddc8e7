"""Guards: functions of a unit's own values that join the null model, so that no exposure can stand in for them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spilltest.engine.model.exposures import Exposure
from spilltest.engine.model.null_fit import NullFit, weighted_and_scaled
from spilltest.engine.model.setting import Setting
from spilltest.numerics.arrays import Bools, Floats
from spilltest.numerics.distinct import Support
from spilltest.numerics.linalg import independent_columns, thin_qr
from spilltest.numerics.splines import Spline, spline_columns, spline_size
from spilltest.numerics.tolerances import RANK_TOLERANCE

CLUSTERS_PER_COUNT_COLUMN = 10
# Files often hold a stored exposure in single precision.
COPY_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Guard:
    words: str
    spline: Spline


def _flag(words: str, marked: Bools) -> Iterator[Guard]:
    if marked.any() and not marked.all():
        yield Guard(words, Spline(Support.of(marked.astype(np.float64)), 1))


def _own_attributes(setting: Setting) -> dict[str, Floats]:
    """An endogenous regressor cannot be a control, and an outside instrument would be lost as one."""
    barred, rows = setting.model.first_stage_variables, setting.sample.rows
    return {
        name: values[rows]
        for name, values in setting.exposures.own.items()
        if name.partition("[")[0] not in barred
    }


def own_value_guards(setting: Setting) -> list[Guard]:
    guards = []
    for name, values in _own_attributes(setting).items():
        guards += [Guard(f"own {name}", Spline(Support.of(values), spline_size(len(values))))]
        guards += _flag(f"whether own {name} is missing", np.isnan(values))
    return guards


def copies_of_exposures(setting: Setting, tested: list[Exposure]) -> set[str]:
    """The exogenous regressors that are a tested exposure, up to their units."""
    sample, copies = setting.sample, set()
    for support in map(sample.support_of, tested):
        if support.highest_degree == 0:
            continue
        linear, rows = support.centred()[support.is_observed], sample.rows[support.is_observed]
        for name, values in setting.model.exogenous.items():
            own = values[rows] - values[rows].mean()
            if np.linalg.norm(
                own - linear * (own @ linear / (linear @ linear))
            ) < COPY_TOLERANCE * np.linalg.norm(own):
                copies.add(name)
    return copies


def _prediction_guards(setting: Setting, fit: NullFit, tested: list[Exposure]) -> Iterator[Guard]:
    """For each exposure, the one direction of own values that it can stand in for."""
    sample, left_out = (
        setting.sample,
        copies_of_exposures(setting, tested) | setting.model.peer_terms,
    )
    own = [
        values[sample.rows]
        for name, values in setting.recipe.predictors.items()
        if name in fit.coefficients and name not in left_out
    ]
    for values in _own_attributes(setting).values():
        if not np.isnan(values).all():
            own.append(np.where(np.isnan(values), np.nanmean(values), values))
    if not own:
        return
    scaled, lengths = weighted_and_scaled(own, slice(None), sample.root_weights)
    within = fit.effects.remove_from(scaled)
    kept = independent_columns(within)
    basis, triangle = thin_qr(within[:, kept])
    for exposure in tested:
        linear = sample.support_of(exposure).centred() * sample.root_weights
        explained = basis.T @ linear
        if np.linalg.norm(explained) > RANK_TOLERANCE * np.linalg.norm(linear):
            slopes = np.linalg.solve(triangle, explained) / lengths[kept]
            prediction = sum(
                slope * (own[place] - own[place].mean())
                for slope, place in zip(slopes, kept, strict=True)
            )
            spline = Spline(Support.of(np.asarray(prediction)), spline_size(sample.n))
            yield Guard("the part of each exposure that own values predict", spline)


def _link_guards(setting: Setting, tested: list[Exposure]) -> Iterator[Guard]:
    sample = setting.sample
    size = max(1, min(spline_size(sample.n), sample.cluster_count // CLUSTERS_PER_COUNT_COLUMN))
    for name, peers in setting.networks.items():
        where, counts = (
            "" if name is None else f" in {name}",
            Support.of(peers.row_counts[sample.rows]),
        )
        if not any(sample.support_of(exposure).is_function_of(counts) for exposure in tested):
            yield Guard(f"the number of peers{where}", Spline(counts, size))
        if (
            peers.aggregate == "sum"
        ):  # A weighted sum reveals its total weight, as a plain one does the count.
            total = Support.of(peers.apply(np.ones(peers.units))[sample.rows])
            if not any(map(total.affine_sign, [counts, *map(sample.support_of, tested)])):
                yield Guard(f"the links' total weight{where}", Spline(total, size))
    for marked in (
        *(own.isolated for own in tested),
        *(call.isolated for call in setting.peer_calls),
    ):
        yield from _flag("having no observed peer", marked[sample.rows])


def all_guards(setting: Setting, fit: NullFit, tested: list[Exposure]) -> list[Guard]:
    varying = [
        exposure for exposure in tested if setting.sample.support_of(exposure).highest_degree
    ]
    return [
        *own_value_guards(setting),
        *_prediction_guards(setting, fit, varying),
        *_link_guards(setting, varying),
    ]


def guard_columns(guards: list[Guard], root_weights: Floats) -> Floats:
    """Weighted and of unit length. A guard that repeats an earlier one is left out."""
    splines: list[Spline] = []
    for spline in (guard.spline for guard in guards if guard.spline.support.highest_degree):
        if not any(
            other.size == spline.size and other.support.affine_sign(spline.support)
            for other in splines
        ):
            splines.append(spline)
    columns = spline_columns(splines, len(root_weights))[0]
    columns *= root_weights[:, None]
    columns /= np.sqrt(np.einsum("ij,ij->j", columns, columns))
    return columns


def in_words(guards: list[Guard]) -> tuple[str, ...]:
    return tuple(
        dict.fromkeys(guard.words for guard in guards if guard.spline.support.highest_degree)
    )
