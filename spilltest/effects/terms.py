"""The column that a paper prints: the user's regression, with the exposures added linearly."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spilltest.effects.contrasts import first_coefficients
from spilltest.effects.jackknife import add_columns
from spilltest.model.categories import MOST_LEVELS
from spilltest.model.cells import absorbing
from spilltest.model.exposures import Exposure
from spilltest.model.null_fit import fit_null
from spilltest.model.own_guards import copies_of_exposures
from spilltest.model.problem import Problem
from spilltest.numerics.arrays import Floats
from spilltest.results.parts import Estimate, FrozenMap

COLLINEAR = "the other terms determine it"


class Terms(NamedTuple):
    """The estimates by their names, with those of a category's dummies apart."""

    main: FrozenMap[Estimate]
    dummies: FrozenMap[Estimate]


def _columns_of_exposures(problem: Problem, exposures: list[Exposure]) -> dict[str, Floats]:
    """Isolates get a dummy, so that no estimate depends on what stands in for their exposure."""
    columns = {}
    dummies: dict[bytes, tuple[str, Floats]] = {}
    for exposure in exposures:
        support = problem.sample.support_of(exposure)
        if support.varies and not copies_of_exposures(problem, [exposure]):
            columns[exposure.name] = support.centred()
            if not support.is_observed.all():
                dummy = (f"{exposure.name} is missing", 1.0 * ~support.is_observed)
                dummies.setdefault(support.is_observed.tobytes(), dummy)
    return columns | dict(dummies.values())


def estimate_terms(problem: Problem, exposures: list[Exposure]) -> Terms:
    """There are no guards, and the clusters are the test's. Very many dummies stay absorbed."""
    many = [cells for cells in problem.design.cells if len(cells.dummies) > MOST_LEVELS]
    model = absorbing(problem.written_model, many)
    sample = problem.plain_sample.with_clusters(problem.sample.clustering)
    if model.fixed_effects.keys() != problem.model.fixed_effects.keys():
        sample = replace(sample, factors=list(model.fixed_effects.values()))

    names = [name for name in model.exogenous if name in problem.coefficients]
    columns = [model.exogenous[name].values[sample.rows] for name in names]
    added = _columns_of_exposures(problem, exposures)
    names += added
    columns += added.values()
    if not (names or model.endogenous) or sample.cluster_count < 2:
        return Terms(FrozenMap(), FrozenMap())

    fit = fit_null(model.without(model.exogenous), sample)
    names += fit.endogenous_lengths
    centred = np.column_stack([np.empty((sample.n, 0)), *(one - one.mean() for one in columns)])
    contrasts = first_coefficients(add_columns(centred, fit, sample), len(names))

    main: dict[str, Estimate] = {}
    dummies: dict[str, Estimate] = {}
    for name, contrast in zip(names, contrasts, strict=True):
        is_dummy = name in model.exogenous and model.exogenous[name].is_dummy_of_category
        is_studied = (
            is_dummy and model.exogenous[name].sources[0] in problem.exposures.attribute_columns
        )
        found = contrast.estimate(problem.request.alpha) if contrast else Estimate(reason=COLLINEAR)
        (dummies if is_dummy and not is_studied else main)[name] = found
    return Terms(FrozenMap(main), FrozenMap(dummies))
