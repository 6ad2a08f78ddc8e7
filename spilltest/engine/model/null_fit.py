"""The regression without spillovers: OLS, WLS or 2SLS. Every row is scaled by the root of its weight."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spilltest.engine.model.absorbed import Effects
from spilltest.engine.model.sample import Sample
from spilltest.errors import DataError, counted, listing
from spilltest.formula.null_model import NullModel
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.linalg import (
    independent_columns,
    orthonormal_basis,
    orthonormal_rotation,
    root_of,
    subtract_product,
    thin_qr,
)
from spilltest.numerics.tolerances import RANK_TOLERANCE

WEAK_FIRST_STAGE = 10
# Splines that repeat one another differ by the rounding in their knots.
CONTROL_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class NullFit:
    """With the effects removed, the residuals of any outcome y are `y - regressors @ fitted.T @ y`."""

    effects: Effects
    fitted: Floats  # an orthonormal basis of X̂, the exogenous regressors first
    regressors: Floats  # X in the matching coordinates; `fitted` itself unless some are endogenous
    endogenous: Floats
    instruments: Floats  # the outside ones
    residuals: Floats  # in units of their root mean square
    residual_scale: float
    coefficients: dict[str, float]
    notes: list[str]

    @property
    def exogenous(self) -> Floats:
        return self.fitted[:, : self.fitted.shape[1] - self.endogenous.shape[1]]

    @property
    def parameters(self) -> int:
        return self.effects.rank + self.fitted.shape[1]


def weighted_and_scaled(
    columns: Sequence[Floats], rows: Ints | slice, root_weights: Floats
) -> tuple[Floats, Floats]:
    """Centred, weighted columns of about unit length, and the lengths that they were divided by."""
    matrix = np.empty((len(root_weights), len(columns)))
    lengths = np.empty(len(columns))
    for place, values in enumerate(columns):
        own = values[rows]
        centred = (own - (level := own.sum() / len(own))) * root_weights
        # The second term keeps the rounding of a large level from passing for variation.
        lengths[place] = (centred @ centred) ** 0.5 + 1e-4 * abs(level) * len(
            root_weights
        ) ** 0.5 or 1.0
        matrix[:, place] = centred / lengths[place]
    return matrix, lengths


def _first_stage(
    exogenous: Floats, endogenous: Floats, outside: Floats, names: list[str]
) -> Floats:
    """X̂: the regressors' fit on the null model's own instruments."""
    instruments = np.linalg.qr(np.hstack([exogenous, outside]))[0]
    fitted = np.hstack([exogenous, instruments @ (instruments.T @ endogenous)])
    if len(independent_columns(fitted)) < fitted.shape[1]:
        raise DataError(
            f"{listing(names)} cannot be identified with {counted(outside.shape[1], 'usable instrument')}. "
            "Add instruments that are not collinear with the controls."
        )
    return fitted


def _weak_instruments(
    fitted: Floats, regressors: Floats, instruments: int, spare_rows: int
) -> list[str]:
    noise = np.linalg.norm(regressors - fitted, 2) ** 2
    if noise == 0 or (strength := spare_rows / instruments / noise) >= WEAK_FIRST_STAGE:
        return []
    return [
        f"The instruments are weak (Cragg-Donald F = {strength:.1f}), so the test's level is not assured."
    ]


def fit_null(model: NullModel, sample: Sample) -> NullFit:
    rows = sample.rows
    if (model.outcome[rows] == model.outcome[rows[0]]).all():
        raise DataError(
            f"The outcome {model.outcome_name!r} is constant on the sample's {counted(sample.n, 'row')}."
        )
    effects = sample.effects
    variables = {**model.exogenous, **model.endogenous, **model.instruments}
    names = [
        *model.exogenous,
        *model.endogenous,
        *(name for name in model.instruments if name not in model.exogenous),
    ]
    columns, lengths = weighted_and_scaled(
        [*(variables[name] for name in names), model.outcome], rows, sample.root_weights
    )
    effects.subtract_from(columns)
    outcome = columns[:, -1]

    def independent(wanted: dict[str, Floats]) -> list[int]:
        places = [
            place for place, name in enumerate(names) if name in model.exogenous or name in wanted
        ]
        return [places[kept] for kept in independent_columns(columns[:, places])]

    in_model = independent(model.endogenous)
    exogenous = [place for place in in_model if names[place] in model.exogenous]
    endogenous = in_model[len(exogenous) :]
    outside = independent(model.instruments)[len(exogenous) :] if endogenous else []
    dropped = [name for place, name in enumerate(names) if place not in {*in_model, *outside}]
    notes = [f"Dropped as constant or collinear: {listing(dropped, most=20)}."] if dropped else []

    design = projected = columns[:, in_model]
    if endogenous:
        unidentified = [names[place] for place in endogenous]
        projected = _first_stage(
            columns[:, exogenous], columns[:, endogenous], columns[:, outside], unidentified
        )
    fitted, triangle = thin_qr(projected)
    regressors = np.linalg.solve(triangle.T, design.T).T if endogenous else fitted
    if endogenous:
        spare_rows = sample.n - effects.rank - len(exogenous) - len(outside)
        notes += _weak_instruments(fitted, regressors, len(outside), spare_rows)

    coordinates = fitted.T @ outcome
    residuals = outcome - regressors @ coordinates
    if (length := np.linalg.norm(residuals)) <= RANK_TOLERANCE:
        raise DataError(
            f"The null model fits {model.outcome_name!r} perfectly ({counted(sample.n, 'row')}, "
            f"{counted(effects.rank + len(in_model), 'parameter')}), so nothing is left to test. Drop some terms."
        )
    slopes = np.linalg.solve(triangle, coordinates) * lengths[-1] / lengths[in_model]
    typical = float(length / sample.n**0.5)
    return NullFit(
        effects=effects,
        fitted=fitted,
        regressors=regressors,
        endogenous=columns[:, endogenous],
        instruments=columns[:, outside],
        residuals=residuals / typical,
        residual_scale=typical * float(lengths[-1]),
        coefficients={
            names[place]: float(slope) for place, slope in zip(in_model, slopes, strict=True)
        },
        notes=notes,
    )


def beyond(fit: NullFit, columns: Floats) -> Floats:
    """Take the effects and the exogenous regressors out of weighted columns of unit length, in place."""
    fit.effects.subtract_from(columns)
    subtract_product(columns, fit.exogenous, fit.exogenous.T @ columns)
    return columns


def with_controls(fit: NullFit, columns: Floats) -> NullFit:
    """The fit with more exogenous regressors: weighted columns of unit length, which are overwritten."""
    if columns.shape[1] == 0:
        return fit
    directions = orthonormal_rotation(root_of(beyond(fit, columns)), CONTROL_TOLERANCE)
    known = fit.exogenous.shape[1]
    exogenous = np.empty((len(columns), known + directions.shape[1]))
    exogenous[:, :known] = fit.exogenous
    added = np.matmul(columns, directions, out=exogenous[:, known:])
    if directions.size and np.abs(directions).max() > 1e4:  # Weak directions magnify the rounding.
        added[:] = added @ orthonormal_rotation(root_of(beyond(fit, added)))

    fitted = regressors = exogenous
    if fit.endogenous.size:
        endogenous, outside = (
            own - exogenous @ (exogenous.T @ own) for own in (fit.endogenous, fit.instruments)
        )
        predicted = orthonormal_basis(outside) @ (orthonormal_basis(outside).T @ endogenous)
        if (scale := orthonormal_rotation(predicted)).shape[1] < endogenous.shape[1]:
            raise DataError("the instruments no longer identify the model")
        fitted, regressors = (
            np.hstack([exogenous, own @ scale]) for own in (predicted, endogenous)
        )
    residuals = fit.residuals - regressors @ (fitted.T @ fit.residuals)
    if (typical := float(np.sqrt(np.mean(residuals**2)))) <= CONTROL_TOLERANCE:
        raise DataError("the null model fits perfectly")
    in_units = fit.residual_scale * typical
    return replace(
        fit,
        fitted=fitted,
        regressors=regressors,
        residuals=residuals / typical,
        residual_scale=in_units,
    )
