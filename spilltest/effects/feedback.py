"""The coefficient on peers' outcomes: from a problem to the fields of `Multiplier`."""

from typing import Any

import numpy as np

from spilltest.effects import instruments
from spilltest.effects.contrasts import (
    first_coefficients,
    joint_covariances,
    wald_statistic,
    weighted_sum,
)
from spilltest.effects.jackknife import AddedColumns, add_columns
from spilltest.effects.ratio import (
    INSTRUMENTS_DISAGREE,
    Slopes,
    is_narrowed_by_disagreement,
    ratio_of,
    social_multiplier,
)
from spilltest.errors import FormulaError, listing, warn
from spilltest.model.null_fit import standardized_columns
from spilltest.model.problem import Problem
from spilltest.model.resemblance import LIKELY_Z
from spilltest.numerics.arrays import Floats
from spilltest.numerics.linalg import independent_columns
from spilltest.numerics.tolerances import COPY_TOLERANCE
from spilltest.results.formatting import joined
from spilltest.results.parts import Estimate

ONLY_FOR_MEANS = "it is defined for peers' means, and these peers are summed"
NEARLY_DISAGREE = (
    "The interval is narrower than the standard error implies, because the instruments nearly "
    "disagree. That is no sign of precision: one of them may have an effect of its own."
)
NOTHING_LEFT = (
    "the controls explain the instrument or peers' outcomes, so the coefficient is not identified; "
    f"{instruments.NAME_AN_INSTRUMENT}"
)


def _refuse_peers_outcome_in_formula(problem: Problem) -> None:
    outcome = problem.model.outcome_variable
    terms = [name for name, one in problem.model.endogenous.items() if outcome in one.sources]
    if terms:
        raise FormulaError(
            f"multiplier adds peers' outcome itself. Take {listing(terms)} out of the formula, and "
            "name its instrument in instruments=."
        )


def _usable(columns: dict[str, Floats], problem: Problem) -> dict[str, Floats]:
    """Keep the instruments that add something to the controls and to those before them."""
    names = list(columns)
    matrix, _ = standardized_columns(
        list(columns.values()), slice(None), problem.sample.root_weights
    )
    partialled = problem.fit.residualize(matrix)
    partialled *= np.linalg.norm(partialled, axis=0) > COPY_TOLERANCE
    return {
        names[position]: columns[names[position]] for position in independent_columns(partialled)
    }


def _instruments(problem: Problem) -> dict[str, Floats] | str:
    """Return the (n,) instruments by their names, or the reason why there are none."""
    sample, named = problem.sample, problem.exposures.instruments
    obstacle = problem.exposures.outcomes[0].why_empty or problem.obstacle
    if obstacle:
        return obstacle
    if named:
        return (
            _usable({one.name: sample.support_of(one).centred() for one in named}, problem)
            or NOTHING_LEFT
        )
    if not problem.channels.outcomes:
        return instruments.why_no_default(problem)
    [index] = problem.channels.outcomes
    if not _usable({index.name: sample.support_of(index).centred()}, problem):
        return NOTHING_LEFT
    return {"peers' predicted outcome": instruments.default_instrument(problem)}


def _usual_se(fits: list[AddedColumns], slopes: Slopes, rho: float, parameters: int) -> float:
    """Return the textbook standard error of 2SLS, for errors that are independent and alike."""
    b, a = (np.array([one.value for one in side]) for side in slopes[:2])
    unexplained = fits[0].residuals - rho * fits[1].residuals
    squares = unexplained @ unexplained + (b - rho * a) @ slopes.gram @ (b - rho * a)
    return float(np.sqrt(squares / (len(unexplained) - parameters - 1) / (a @ slopes.gram @ a)))


def _own_values(names: list[str], slopes: Slopes, problem: Problem) -> list[str]:
    """Find the stored instruments that move the outcome more surely than peers' outcome."""
    own = []
    for name, of_outcome, of_peers in zip(names, *slopes[:2], strict=True):
        to_beat = max(of_peers.value**2 / of_peers.variance, LIKELY_Z**2)
        if name in problem.table and of_outcome.value**2 / of_outcome.variance > to_beat:
            own.append(name)
    return own


def _notes_on_peers(problem: Problem) -> list[str]:
    [peers], sample, notes = problem.networks.values(), problem.plain_sample, []
    is_unknown = 1.0 * np.isnan(problem.model.outcome)
    if (
        peers.dropped.get("unknown")
        or peers.structure.unweighted().total(is_unknown)[sample.rows].any()
    ):
        notes.append(
            "Some peers' outcomes are not known, so peers' outcome is measured over the others. "
            "That tends to pull the coefficient towards zero."
        )
    if sample.isolates:
        notes.append(
            f"The estimates are about the {sample.n:,} rows that have peers. The multiplier does "
            "not apply to the others, for whom there is no feedback."
        )
    return notes


def _estimates(
    columns: dict[str, Floats], problem: Problem
) -> tuple[dict[str, Any], list[str]] | str:
    """Return the estimates and the doubts about them, or the reason why there are none."""
    sample, alpha, count = problem.sample, problem.request.alpha, len(columns)
    of_peers = sample.support_of(problem.exposures.outcomes[0]).centred()
    first_stage_fit = problem.fit.with_outcome(of_peers, sample.root_weights)
    if first_stage_fit is None:
        return NOTHING_LEFT
    fits = [
        add_columns(np.column_stack([*columns.values()]), fit, sample)
        for fit in (problem.fit, first_stage_fit)
    ]
    b, a = ([one for one in first_coefficients(fit, count) if one] for fit in fits)
    if min(len(b), len(a)) < count or not any(one.value for one in a):
        return NOTHING_LEFT
    to_units = fits[0].to_units[:count] / fits[0].outcome_scale
    slopes = Slopes(b, a, np.linalg.inv(to_units @ to_units.T))

    coefficient = ratio_of(slopes, alpha)
    assert coefficient.estimate is not None
    # Several instruments are shown as one: the first stage's prediction, on which its slope is 1.
    shown = slopes.weights if count > 1 else np.ones(1)
    if len(problem.channels.predictors) == 1 and not problem.request.instruments:
        shown = shown / problem.plain_fit.coefficients[str(problem.channels.predictors[0].variable)]
    wald = wald_statistic(np.array([one.value for one in a]), joint_covariances(a))
    fields = {
        "coefficient": coefficient,
        "reduced_form": weighted_sum(b, shown).estimate(alpha),
        "first_stage": weighted_sum(a, shown).estimate(alpha),
        "first_stage_f": None if wald is None or coefficient.se is None else wald / count,
        "usual_se": _usual_se(fits, slopes, coefficient.estimate, problem.fit.parameters),
    }
    doubts = instruments.doubts_on_resemblance(problem)
    if count > 1 and is_narrowed_by_disagreement(coefficient, alpha):
        doubts.append(NEARLY_DISAGREE)
    if coefficient.se is not None:
        doubts += instruments.doubts_on_own_values(_own_values(list(columns), slopes, problem))
    return fields, doubts


def estimate_feedback(problem: Problem) -> dict[str, Any]:
    """Return what `Multiplier` holds of the estimates. The attributes are already controls."""
    _refuse_peers_outcome_in_formula(problem)
    instruments.refuse_copies_of_peers_outcome(problem)
    columns = _instruments(problem)
    found = columns if isinstance(columns, str) else _estimates(columns, problem)
    if isinstance(found, str):
        withheld = dict.fromkeys(
            ("coefficient", "reduced_form", "first_stage"), Estimate(reason=found)
        )
        found = ({**withheld, "first_stage_f": None}, [])
    fields, doubts = found
    for doubt in doubts:
        warn(doubt)
    if fields["coefficient"].reason == INSTRUMENTS_DISAGREE:
        warn(f"There is no interval for the coefficient: {INSTRUMENTS_DISAGREE}.")

    [peers], named = problem.networks.values(), problem.request.instruments
    is_mean = peers.aggregate == "mean"
    return fields | {
        "multiplier": social_multiplier(fields["coefficient"])
        if is_mean
        else Estimate(reason=ONLY_FOR_MEANS),
        "instrument": joined(named) or "peers' predicted outcome",
        "instruments": tuple(named),
        "attributes": tuple(one.name for one in problem.built_exposures.attributes),
        "notes": (*doubts, *_notes_on_peers(problem), *problem.channels.notes),
    }
