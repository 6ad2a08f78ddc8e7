"""Reading a treatment and its exposures from a problem, and refusing what cannot be made valid."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from spilltest.choices import Estimator
from spilltest.columns.treatments import Treatment
from spilltest.effects.arms import Arms
from spilltest.errors import DataError, FormulaError, OptionError, counted, listing, warn
from spilltest.formula.columns import Column, Columns
from spilltest.formula.null_model import NullModel
from spilltest.model.absorbed_peers import AbsorbedPeers
from spilltest.model.cells import absorbed_cells
from spilltest.model.channels import UncheckedChannels
from spilltest.model.exposures import Exposures
from spilltest.model.guard_choice import guards_beside_treatment
from spilltest.model.own_guards import copies_of_exposures
from spilltest.model.problem import ModelParts, Problem
from spilltest.model.propensity import predict_given_each_other
from spilltest.numerics.arrays import Bools
from spilltest.numerics.partitions import count_parts, is_nested
from spilltest.peers.peers import Networks

FEWEST_COMPARISON_UNITS = 10
FEWEST_COMPARISON_CLUSTERS = 3


class TreatmentChannels(UncheckedChannels):
    """Apply W to the treatment as 0 and 1, and leave out the rows whose arm is not known."""

    def __init__(self, treatment: Treatment | None) -> None:
        self._treatment = treatment

    def attributes_to_test(self, named: Columns, model: NullModel) -> Columns:
        if self._treatment is None or not named:
            return {}
        return {self._treatment.name: Column.plain(self._treatment.name, self._treatment.values)}

    def faults(self, exposures: Exposures, networks: Networks) -> dict[str, Bools]:
        def has_a_peer(is_marked: Bools) -> Bools:
            links = [peers.structure.unweighted() for peers in networks.values()]
            return np.any([one.total(1.0 * is_marked) > 0 for one in links], axis=0)

        stored = [one for one in exposures.attributes if not (one.column or one.expression)]
        faults = {f"{one.name!r} missing": np.isnan(one.values) for one in stored}
        if self._treatment is not None:
            name, values, is_other_arm, *_ = self._treatment
            is_missing = np.isnan(values) & ~is_other_arm
            faults |= {f"{name!r} missing": is_missing, "in another arm": is_other_arm}
            if is_other_arm.any():
                faults["a peer in another arm"] = has_a_peer(is_other_arm)
            if is_missing.any() and not stored:
                cause = f"a peer's {name!r} missing, which you should fill in if it means untreated"
                faults[cause] = has_a_peer(is_missing)
        return faults


def parts_for(treatment: Treatment | None, default: ModelParts) -> ModelParts:
    """The exposures are kept as they were built. What they cannot identify is withheld later."""
    return replace(default, channels=TreatmentChannels(treatment), guards=guards_beside_treatment)


def regressors_of_treatment(problem: Problem) -> list[str]:
    """Find the treatment among the regressors. It may not enter the formula in any other way."""
    model, source = problem.model, problem.request.treatment
    if source in model.first_stage_variables:
        raise FormulaError(
            f"{source!r} is part of a first stage. Its spillovers have no valid comparison units: "
            "use the random offer as the treatment, in a regression without instruments."
        )
    names = [name for name, column in model.exogenous.items() if source in column.sources]
    others = [
        name
        for name in names
        if model.exogenous[name].uses_peers or len(model.exogenous[name].sources) > 1
    ]
    others += [cells.name for cells in absorbed_cells(model) if source in cells.variables]
    others += sorted(copies_of_exposures(problem, problem.built_exposures.attributes) - set(names))
    if others:
        raise FormulaError(
            f"The formula may hold {source!r} only as a plain regressor, since {listing(others)} "
            "would take up part of its effects. Leave that out."
        )
    return names


def arms_of(problem: Problem, treatment: Treatment | None, reference: float) -> Arms:
    rows, exposures = problem.sample.rows, {}
    are_ready_made = bool(problem.request.exposures)
    for exposure in problem.built_exposures.attributes:
        values = np.nan_to_num(exposure.values[rows])
        if values.min() < 0:
            raise DataError(
                f"{exposure.name} is negative on some rows, so it has no lowest dose of 0."
            )
        exposures[exposure.name if are_ready_made else str(exposure.network)] = values
    highest = max(values.max() for values in exposures.values())
    if 0 < highest <= reference:
        warn(
            f"Nobody is exposed: reference={reference:g}, and the highest exposure is {highest:g}."
        )

    is_treated = np.zeros(len(rows), bool) if treatment is None else treatment.values[rows] == 1
    return Arms(
        is_treated, exposures, reference, are_ready_made or not problem.design.networks_overlap
    )


def changes_within_units(problem: Problem, values: Bools) -> bool:
    """Tell whether something differs between the rows of a declared unit."""
    index, rows = problem.design.index, problem.sample.rows
    return index.units is not None and not is_nested(index.units[rows], values)


def _is_difference_in_differences(problem: Problem, arms: Arms) -> bool:
    is_marked = arms.is_treated if arms.is_treated.any() else arms.is_exposed
    factors = [cells.codes[problem.sample.rows] for cells in problem.design.cells]
    return any(predict_given_each_other(is_marked, *pair) for pair in combinations(factors, 2))


def choose_estimator(problem: Problem, arms: Arms, asked: Estimator) -> str:
    """Impute in a panel whose arms change, and in a difference in differences however written."""
    treatment_changes = changes_within_units(problem, arms.is_treated)
    if problem.model.endogenous:
        if asked == "imputation" or (asked == "auto" and treatment_changes):
            raise OptionError(
                "In a panel the effects are imputed, which cannot be done with 2SLS. If they do "
                "not change over time, pass estimator='regression'."
            )
        return "regression"
    if asked != "auto":
        return asked
    arms_change = treatment_changes or changes_within_units(problem, arms.is_exposed)
    return (
        "imputation"
        if arms_change or _is_difference_in_differences(problem, arms)
        else "regression"
    )


def notes_on_switches(problem: Problem, treatment: Treatment | None) -> list[str]:
    history, rows = problem.design.index.history, problem.sample.rows
    if history is None or treatment is None:
        return []
    before = history.previous(treatment.values)[rows]
    switches = int(np.sum((before == 1) & (treatment.values[rows] == 0)))
    if not switches:
        return []
    return [
        f"{treatment.name!r} switches off again on {counted(switches, 'row')}. The later rows "
        "count as untreated, which assumes that the effect ends at once. If it lasts, mark every "
        "row from the first treated one on."
    ]


def why_groups_are_absorbed(problem: Problem) -> str | None:
    absorbed = AbsorbedPeers(problem.model, problem.design, problem.plain_sample)
    reasons = [absorbed.without(one).why_empty for one in problem.built_exposures.attributes]
    return reasons[0] if all(reasons) else None


def why_no_comparison(problem: Problem, arms: Arms) -> str | None:
    is_comparison = arms.is_comparison
    units = int(is_comparison.sum())
    clusters = count_parts(problem.sample.clusters[is_comparison])
    if units >= FEWEST_COMPARISON_UNITS and clusters >= FEWEST_COMPARISON_CLUSTERS:
        return None
    return (
        f"the comparison needs {FEWEST_COMPARISON_UNITS} untreated units without exposure in "
        f"{FEWEST_COMPARISON_CLUSTERS} clusters, and there are {units:,} in {clusters:,}; use "
        "reference= to compare with units of low exposure"
    )
