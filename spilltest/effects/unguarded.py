"""Comparing an estimate with the one that has no guards, so that no guard acts out of sight."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from spilltest.errors import DataError
from spilltest.formula.null_model import NullModel
from spilltest.model.guard_choice import GuardSet
from spilltest.model.guards import fit_with_guards
from spilltest.model.null_fit import NullFit, fit_null
from spilltest.model.sample import Sample
from spilltest.results.formatting import in_a_sentence
from spilltest.results.parts import Estimate


def with_factors(sample: Sample, sets: Sequence[GuardSet]) -> Sample:
    factors = [one.factor for one in sets if one.factor is not None]
    return replace(sample, factors=[*sample.factors, *factors]) if factors else sample


def fit_with_sets(
    model: NullModel, sample: Sample, sets: Sequence[GuardSet]
) -> tuple[NullFit, Sample]:
    """Fit the model with these guards alone, or raise a DataError if they leave nothing."""
    sample = with_factors(sample, sets)
    guards = [guard for one in sets for guard in one.guards]
    fit, obstacle = fit_with_guards(fit_null(model, sample), guards, sample)
    if obstacle:
        raise DataError(obstacle)
    return fit, sample


def notes_on_guards(
    title: str,
    guarded: Estimate,
    plain: Estimate | None,
    sets: Sequence[GuardSet],
    estimate_with: Callable[[GuardSet], Estimate],
) -> list[str]:
    """Report both if the guards move an estimate by a standard error, or double that error.

    `estimate_with` estimates it with one guard alone, which shows the guard to name.
    """
    if not sets or plain is None or plain.estimate is None or plain.se is None:
        return []
    value, se = plain.estimate, plain.se

    def change(other: Estimate) -> float:
        """Return more than 1 for a change that is worth reporting."""
        if other.estimate is None or other.se is None:
            return float("inf")
        return max(abs(other.estimate - value) / se, other.se / se - 1)

    def change_by(one: GuardSet) -> float:
        try:
            return change(estimate_with(one))
        except DataError:
            return float("inf")

    if change(guarded) <= 1:
        return []
    strongest = sets[0] if len(sets) == 1 else max(sets, key=change_by)
    return [
        f"Without the guards, {title} is {in_a_sentence(plain)} and not {in_a_sentence(guarded)}. "
        f"The guard that matters most is {strongest.description}, which protects against "
        f"{strongest.purpose}. Trust the unguarded value only if you can rule that out."
    ]
