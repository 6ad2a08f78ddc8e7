"""Fitting the regression without spillovers, by OLS, weighted least squares or 2SLS.

Every row is multiplied by the square root of its weight, and the fixed effects are partialled out
of every column. What is left is a regression of y on X, with the fitted regressors X^ = P_Z X.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spilltest.errors import DataError, counted, listing
from spilltest.formula.columns import values_of
from spilltest.formula.null_model import NullModel
from spilltest.model.fixed_effects import FixedEffects
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Floats, Ints, row_chunks
from spilltest.numerics.linalg import (
    cross_product,
    independent_columns,
    orthonormal_basis,
    orthonormal_rotation,
    root_of,
    subtract_product,
    thin_qr,
)
from spilltest.numerics.tolerances import (
    GUARD_RANK_TOLERANCE,
    LEVEL_WEIGHT,
    RANK_TOLERANCE,
    WEAK_GUARD_SCALE,
)
from spilltest.support.threads import map_in_threads

WEAK_FIRST_STAGE_F = 10


@dataclass(frozen=True, eq=False)
class NullFit:
    """A fitted null model with k regressors, not counting the fixed effects.

    The residuals of any outcome y, once the fixed effects are partialled out of it, are
    `y - regressors @ fitted_regressors.T @ y`.

    Attributes:
        fixed_effects: The projection on the fixed effects.
        fitted_regressors: (n, k), an orthonormal basis of X^, with the exogenous regressors first.
        regressors: (n, k), X in the same coordinates. Without endogenous regressors this is the
            very same array.
        endogenous: (n, endogenous), the endogenous regressors, at about unit length.
        instruments: (n, excluded), the excluded instruments, at about unit length.
        residuals: (n,), weighted, and scaled to a mean square of 1.
        residual_scale: What they must be multiplied by to be in the units of the outcome.
        coefficients: The coefficients of the user's regressors, in their own units.
        notes: Remarks on collinear columns and weak instruments.
        endogenous_lengths: What each of the endogenous regressors was divided by, by its name.
    """

    fixed_effects: FixedEffects
    fitted_regressors: Floats
    regressors: Floats
    endogenous: Floats
    instruments: Floats
    residuals: Floats
    residual_scale: float
    coefficients: dict[str, float]
    notes: list[str]
    endogenous_lengths: dict[str, float]

    @property
    def exogenous(self) -> Floats:
        """An orthonormal basis of the exogenous regressors."""
        count = self.fitted_regressors.shape[1] - self.endogenous.shape[1]
        return self.fitted_regressors[:, :count]

    @property
    def parameters(self) -> int:
        return self.fixed_effects.rank + self.fitted_regressors.shape[1]

    def with_outcome(self, outcome: Floats, root_weights: Floats) -> "NullFit | None":
        """Fit the same model to another (n,) outcome, or return None if it fits perfectly."""
        column, [length] = standardized_columns([outcome], slice(None), root_weights)
        within = self.fixed_effects.residuals_of(column)[:, 0]
        residuals = within - self.regressors @ (self.fitted_regressors.T @ within)
        if np.linalg.norm(residuals) <= GUARD_RANK_TOLERANCE:
            return None
        root_mean_square = float(np.sqrt(np.mean(residuals**2)))
        scale = root_mean_square * float(length)
        return replace(
            self, residuals=residuals / root_mean_square, residual_scale=scale, coefficients={}
        )

    def residualize(self, columns: Floats) -> Floats:
        """Partial the fixed effects and the exogenous regressors out of columns, in place.

        The columns must be weighted and of unit length. They are returned for convenience.
        """
        self.fixed_effects.residualize(columns)
        subtract_product(columns, self.exogenous, cross_product(self.exogenous, columns))
        return columns


def standardized_columns(
    columns: Sequence[Floats], rows: Ints | slice, root_weights: Floats
) -> tuple[Floats, Floats]:
    """Centre and weight these rows of the columns, and scale them to about unit length.

    Returns:
        The (n, columns) matrix, and the lengths that its columns were divided by.
    """
    n = len(root_weights)
    matrix = np.empty((n, len(columns)))
    lengths = np.empty(len(columns))
    for position, whole_column in enumerate(columns):
        values = whole_column[rows]
        mean = values.sum() / n
        centred = (values - mean) * root_weights
        length = (centred @ centred) ** 0.5 + LEVEL_WEIGHT * abs(mean) * n**0.5
        lengths[position] = length or 1.0
        matrix[:, position] = centred / lengths[position]
    return matrix, lengths


def _first_stage(
    exogenous: Floats, endogenous: Floats, excluded: Floats, names: list[str]
) -> Floats:
    """Return X^, the projection of the regressors on all the instruments."""
    instruments, _ = np.linalg.qr(np.hstack([exogenous, excluded]))
    fitted = np.hstack([exogenous, instruments @ (instruments.T @ endogenous)])
    if len(independent_columns(fitted)) < fitted.shape[1]:
        raise DataError(
            f"{listing(names)} cannot be identified with "
            f"{counted(excluded.shape[1], 'usable instrument')}. "
            "Add instruments that are not collinear with the controls."
        )
    return fitted


def _notes_on_weak_instruments(
    fitted: Floats, regressors: Floats, excluded: int, degrees_of_freedom: int
) -> list[str]:
    # Since the fitted regressors are orthonormal, this is the worst ratio of noise to signal.
    noise = np.linalg.norm(regressors - fitted, 2) ** 2
    if noise == 0:
        return []
    cragg_donald = degrees_of_freedom / excluded / noise
    if cragg_donald >= WEAK_FIRST_STAGE_F:
        return []
    return [
        f"The instruments are weak (Cragg-Donald F = {cragg_donald:.1f}), "
        "so the test's level is not assured."
    ]


def _usable_columns(
    model: NullModel, names: list[str], columns: Floats
) -> tuple[list[int], list[int], list[int]]:
    """Return the positions of the exogenous, endogenous and excluded columns that add something."""

    def independent_among(wanted: set[str]) -> list[int]:
        positions = [position for position, name in enumerate(names) if name in wanted]
        return [positions[kept] for kept in independent_columns(columns[:, positions])]

    regressors = independent_among({*model.exogenous, *model.endogenous})
    exogenous = [position for position in regressors if names[position] in model.exogenous]
    endogenous = regressors[len(exogenous) :]
    excluded = []
    if endogenous:
        excluded = independent_among({*model.exogenous, *model.instruments})[len(exogenous) :]
    return exogenous, endogenous, excluded


def fit_null(model: NullModel, sample: Sample) -> NullFit:
    outcome_in_sample = model.outcome[sample.rows]
    if (outcome_in_sample == outcome_in_sample[0]).all():
        raise DataError(
            f"The outcome {model.outcome_name!r} is constant on the sample's "
            f"{counted(sample.n, 'row')}."
        )
    fixed_effects = sample.fixed_effects
    variables = model.exogenous | model.endogenous | model.instruments
    names = list(variables)
    columns, lengths = standardized_columns(
        [*values_of(variables), model.outcome], sample.rows, sample.root_weights
    )
    fixed_effects.residualize(columns)
    outcome, outcome_length = columns[:, -1], float(lengths[-1])

    exogenous, endogenous, excluded = _usable_columns(model, names, columns)
    in_model = exogenous + endogenous
    used = {names[position] for position in in_model + excluded}
    dropped = [name for name in names if name not in used]
    notes = [f"Dropped as constant or collinear: {listing(dropped, most=20)}."] if dropped else []

    if endogenous:
        endogenous_names = [names[position] for position in endogenous]
        projected = _first_stage(
            columns[:, exogenous], columns[:, endogenous], columns[:, excluded], endogenous_names
        )
        fitted, triangle = thin_qr(projected)
        regressors = np.linalg.solve(triangle.T, columns[:, in_model].T).T
        degrees_of_freedom = sample.n - fixed_effects.rank - len(exogenous) - len(excluded)
        notes += _notes_on_weak_instruments(fitted, regressors, len(excluded), degrees_of_freedom)
    else:
        fitted, triangle = thin_qr(columns[:, in_model])
        regressors = fitted

    coordinates = fitted.T @ outcome
    residuals = outcome - regressors @ coordinates
    residual_length = np.linalg.norm(residuals)
    if residual_length <= RANK_TOLERANCE:
        parameters = fixed_effects.rank + len(in_model)
        raise DataError(
            f"The null model fits {model.outcome_name!r} perfectly ({counted(sample.n, 'row')}, "
            f"{counted(parameters, 'parameter')}), so nothing is left to test. Drop some terms."
        )

    slopes = np.linalg.solve(triangle, coordinates) * outcome_length / lengths[in_model]
    regressor_names = [names[position] for position in in_model]
    root_mean_square = float(residual_length / sample.n**0.5)
    return NullFit(
        fixed_effects=fixed_effects,
        fitted_regressors=fitted,
        regressors=regressors,
        endogenous=columns[:, endogenous],
        instruments=columns[:, excluded],
        residuals=residuals / root_mean_square,
        residual_scale=root_mean_square * outcome_length,
        coefficients=dict(zip(regressor_names, slopes.tolist(), strict=True)),
        notes=notes,
        endogenous_lengths={names[position]: float(lengths[position]) for position in endogenous},
    )


def _side_by_side(known: Floats, controls: Floats, rotation: Floats) -> Floats:
    """Return [known, controls @ rotation], in the memory of the controls if it fits there."""
    shape = (len(controls), known.shape[1] + rotation.shape[1])
    if shape[1] <= controls.shape[1]:
        # Since the new rows are no longer than the old ones, none overwrites one that is unread.
        joined = controls.reshape(-1)[: shape[0] * shape[1]].reshape(shape)
    else:
        joined = np.empty(shape)

    def new_rows(rows: slice) -> Floats:
        return np.hstack([known[rows], controls[rows] @ rotation])

    some_rows = row_chunks(*shape)
    for rows, part in zip(some_rows, map_in_threads(new_rows, some_rows, "Rotating"), strict=True):
        joined[rows] = part
    return joined


def _exogenous_with(fit: NullFit, controls: Floats) -> Floats:
    """Extend the orthonormal basis of the exogenous regressors by what the controls add."""
    rotation = orthonormal_rotation(root_of(fit.residualize(controls)), GUARD_RANK_TOLERANCE)
    known = fit.exogenous.shape[1]
    exogenous = _side_by_side(fit.exogenous, controls, rotation)
    added = exogenous[:, known:]
    if rotation.size and np.abs(rotation).max() > WEAK_GUARD_SCALE:
        # Weak directions have magnified the rounding, which a second pass removes.
        added[:] = added @ orthonormal_rotation(root_of(fit.residualize(added)))
    return exogenous


def _first_stage_with(fit: NullFit, exogenous: Floats) -> tuple[Floats, Floats]:
    """Return the fitted regressors and the regressors, given a wider set of exogenous ones."""
    endogenous = fit.endogenous - exogenous @ (exogenous.T @ fit.endogenous)
    excluded = orthonormal_basis(fit.instruments - exogenous @ (exogenous.T @ fit.instruments))
    predicted = excluded @ (excluded.T @ endogenous)
    rotation = orthonormal_rotation(predicted)
    if rotation.shape[1] < endogenous.shape[1]:
        raise DataError("the instruments no longer identify the model")
    fitted = np.hstack([exogenous, predicted @ rotation])
    return fitted, np.hstack([exogenous, endogenous @ rotation])


def with_controls(fit: NullFit, controls: Floats) -> NullFit:
    """Add exogenous controls to a fit. The reported coefficients stay as they are.

    Args:
        fit: The fit so far.
        controls: (n, controls), weighted and of unit length. The array is overwritten.

    Raises:
        DataError: If the wider model cannot be tested. The message is half a sentence.
    """
    if controls.shape[1] == 0:
        return fit
    fitted = regressors = _exogenous_with(fit, controls)
    if fit.endogenous.size:
        fitted, regressors = _first_stage_with(fit, fitted)

    residuals = fit.residuals - regressors @ (fitted.T @ fit.residuals)
    root_mean_square = float(np.sqrt(np.mean(residuals**2)))
    if root_mean_square <= GUARD_RANK_TOLERANCE:
        raise DataError("the null model fits perfectly")
    return replace(
        fit,
        fitted_regressors=fitted,
        regressors=regressors,
        residuals=residuals / root_mean_square,
        residual_scale=fit.residual_scale * root_mean_square,
    )
