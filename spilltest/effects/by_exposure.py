"""The effects of a treatment against the exposure: cells, curves, and direct effects."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spilltest.effects.arm_columns import Curves, cells_of_arm
from spilltest.effects.arm_regression import FittedEffects
from spilltest.effects.arms import Arms
from spilltest.effects.contrasts import Contrast, LinearFit, contrasts_of, equality_pvalue, padded
from spilltest.effects.curves import curve_on, grid_of, margin_of_band
from spilltest.numerics.arrays import Bools, Floats
from spilltest.numerics.partitions import count_parts
from spilltest.results.parts import Cell, DirectEffect, Estimate, Response

QUARTILES = (0.25, 0.5, 0.75)
# Exposures are named to this many digits, which a file in single precision also holds.
DIGITS = 6

Report = Callable[[Contrast | None, Bools], Estimate]


def rounded(exposure: Any) -> float:
    return float(f"{exposure:.{DIGITS}g}")


def responses_of(arms: Arms, curves: Curves, fit: LinearFit, alpha: float) -> tuple[Response, ...]:
    responses = []
    for number, (arm, spline) in enumerate(zip(arms.others, curves.splines, strict=True)):
        grid = grid_of(spline)
        weights = padded(curves.heights(number, grid), fit)
        if not fit.identifies(weights):
            continue
        df = fit.degrees_of_freedom(np.eye(len(fit.coefficients))[number])
        if df < 1:
            continue
        # The treated who are not exposed stand at their mean exposure, which need not be 0.
        shift = float(arms.dose_of(arm)[arm.is_member].mean()) if arm.position is None else 0.0
        margin = margin_of_band(weights, spline, fit, alpha, df)
        curve = curve_on(grid, weights @ fit.coefficients, margin, spline, shift)
        is_exposed, rows = arm.position is not None, int(arm.is_member.sum())
        responses.append(Response(arm.is_treated, is_exposed, arms.ring_of(arm), rows, curve))
    return tuple(responses)


def cells_of(
    arms: Arms, fit: Callable[[Floats], FittedEffects], main: FittedEffects, report: Report
) -> list[tuple[Cell, Contrast | None, Bools]]:
    """Return each cell with its rows. It has a dummy, so that it does not lean on the curve."""
    sample = main.linear.sample
    listed = [(arm, rows) for arm in arms.others for rows in cells_of_arm(arm, arms, sample)]
    targets = [rows for _, rows in listed]
    cells = []
    for (arm, rows), found in zip(
        listed, fit(np.column_stack(targets)).means(targets), strict=True
    ):
        doses = arms.dose_of(arm)[rows]
        cell = Cell(
            treated=arm.is_treated,
            exposed=arm.position is not None,
            network=arms.ring_of(arm),
            exposure=rounded(doses.mean()),
            lowest=rounded(doses.min()),
            highest=rounded(doses.max()),
            rows=len(doses),
            clusters=count_parts(sample.clusters[rows]),
            effect=report(found, rows),
        )
        cells.append((cell, found, rows))
    return cells


def _at_shared_values(cells: list[tuple[Cell, Contrast | None]]) -> dict[float, Contrast]:
    single = [(cell, found) for cell, found in cells if found and cell.lowest == cell.highest]
    untreated = {cell.exposure: found for cell, found in single if not cell.treated}
    return {
        cell.exposure: found.minus(untreated[cell.exposure])
        for cell, found in single
        if cell.treated and cell.exposed and cell.exposure in untreated
    }


def _at_quartiles(arms: Arms, curves: Curves, fit: LinearFit) -> dict[float, Contrast]:
    """Compare the two curves at the quartiles of the range that both arms cover."""
    numbers = [number for number, arm in enumerate(arms.others) if arm.position is not None]
    if len(numbers) < 2:
        return {}
    ranges = np.array([curves.splines[number].support.values[[0, -1]] for number in numbers])
    doses = arms.doses[0][arms.is_exposed]
    doses = doses[(doses >= ranges[:, 0].max()) & (doses <= ranges[:, 1].min())]
    if len(doses) == 0:
        return {}
    points = np.unique(np.quantile(doses, QUARTILES, method="nearest"))
    untreated, treated = (curves.heights(number, points) for number in numbers)
    found = contrasts_of(fit, treated - untreated)
    return {rounded(point): one for point, one in zip(points, found, strict=True) if one}


def direct_effects(
    arms: Arms,
    curves: Curves,
    fit: LinearFit,
    cells: list[tuple[Cell, Contrast | None]],
    alpha: float,
) -> dict[str, Any]:
    """Return the fields of `Impacts` on the direct effect at each exposure."""
    if len(arms.exposures) > 1:
        return {}
    at = {cell.exposure: found for cell, found in cells if found and not cell.exposed}
    at |= _at_shared_values(cells) or _at_quartiles(arms, curves, fit)
    effects = tuple(DirectEffect(value, at[value].estimate(alpha)) for value in sorted(at))
    usable = [at[one.exposure] for one in effects if one.effect.se is not None]
    if len(usable) < 2:
        return {"direct_effects": effects}
    return {
        "direct_effects": effects,
        "direct_difference": usable[-1].minus(usable[0]).estimate(alpha),
        "equal_direct_pvalue": equality_pvalue(usable),
    }
