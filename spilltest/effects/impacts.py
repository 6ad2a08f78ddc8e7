"""The effects of a treatment: from a problem and its arms to the fields of `Impacts`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from spilltest.effects import by_exposure
from spilltest.effects import treatment as reading
from spilltest.effects.arm_columns import Curves, columns_for_networks, curves_of_arms
from spilltest.effects.arm_regression import FittedEffects, Regression, slopes_by_arm
from spilltest.effects.arms import Arms
from spilltest.effects.contrasts import (
    FEWEST_EVENTS,
    Contrast,
    contrasts_of,
    expected_events,
    first_coefficients,
    weighted_sum,
)
from spilltest.effects.events import event_study
from spilltest.effects.imputation import Imputation, in_seeded_groups
from spilltest.effects.jackknife import add_columns
from spilltest.effects.unguarded import fit_with_sets, notes_on_guards, with_factors
from spilltest.errors import DataError, counted, listing
from spilltest.formula.columns import Column
from spilltest.formula.null_model import NullModel
from spilltest.model.cells import marked_rows
from spilltest.model.guard_choice import GuardSet, guard_sets, guards_of_kinds, in_sets
from spilltest.model.null_fit import NullFit, fit_null
from spilltest.model.problem import Problem
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Bools, Floats
from spilltest.numerics.distinct import Support
from spilltest.numerics.partitions import is_nested
from spilltest.results.impacts import NOBODY, TITLES
from spilltest.results.naming import ring_key
from spilltest.results.parts import Estimate, FrozenMap

NOT_IDENTIFIED = "the fixed effects or the controls determine who is treated or exposed; drop some"
NO_SHARED_EXPOSURE = (
    "the treated and the untreated never have the same exposure, as when a fixed number is treated "
    "in each group, so only direct_at can compare them"
)
NO_VARIATION = "the outcome has one value on these rows and on the comparison units"
NOT_IMPUTED = "none of these rows can be imputed"
ARM_SLOPES = GuardSet(
    "each arm's slopes in who is likely to be treated or exposed",
    "effects that differ where comparison units are scarce",
)

Means = dict[str, Contrast | None]


@dataclass(frozen=True, eq=False)
class TreatmentEffects:
    """Estimates the effects of one treatment, with any choice of guards.

    Attributes:
        problem: The regression, the sample and the exposures.
        arms: Who is treated and who is exposed.
        imputes: Whether the estimator is imputation, and not regression.
    """

    problem: Problem
    arms: Arms
    imputes: bool

    @cached_property
    def _model(self) -> NullModel:
        return self.problem.model.without(reading.regressors_of_treatment(self.problem))

    @cached_property
    def _clustered(self) -> Sample:
        return self.problem.plain_sample.with_clusters(self.problem.sample.clustering)

    @cached_property
    def _sample(self) -> Sample:
        """The sample without guards, on the clusters that every estimate shares."""
        if not self.imputes:
            return self._clustered
        keys = [self.problem.plain_fit.residuals**2, *self.arms.exposures.values()]
        return in_seeded_groups(self._clustered, keys, self.problem.request.seed)

    @cached_property
    def _plain_fit(self) -> NullFit:
        return fit_null(self._model, self._sample)

    @cached_property
    def _slopes(self) -> list[Floats]:
        rows = self._sample.rows
        counts = [peers.row_counts[rows] for peers in self.problem.networks.values()]
        return slopes_by_arm(self.arms, self._plain_fit, self._sample, counts)

    def _unit_effects(self) -> list[GuardSet]:
        """Without these, the level of those who will be exposed would count as a spillover."""
        problem, arms = self.problem, self.arms
        units, rows = problem.design.index.units, self._sample.rows
        changes = [
            reading.changes_within_units(problem, one) for one in (arms.is_treated, arms.is_exposed)
        ]
        if units is None or not any(changes):
            return []
        if any(is_nested(codes[rows], units[rows]) for codes in self._sample.factors):
            return []
        purpose = "lasting differences between the units that get treated or exposed and the others"
        return [
            GuardSet(
                f"a fixed effect for each {problem.design.index.unit_name}", purpose, (), units
            )
        ]

    @cached_property
    def guards(self) -> list[GuardSet]:
        """Imputation gets no effects for blocks, which would leave most rows undetermined."""
        if not self.problem.request.guards:
            return []
        if self.imputes:
            return self._unit_effects() + in_sets(
                guards_of_kinds(self.problem, ["expected", "number"])
            )
        return self._unit_effects() + guard_sets(self.problem) + [ARM_SLOPES] * bool(self._slopes)

    def estimator(self, sets: Sequence[GuardSet]) -> Regression | Imputation:
        if not self.imputes:
            fit, sample = (
                fit_with_sets(self._model, self._sample, sets)
                if sets
                else (self._plain_fit, self._sample)
            )
            return Regression(
                fit, sample, self._slopes if any(one is ARM_SLOPES for one in sets) else []
            )
        # A guard is extrapolated from the comparison rows, so it is a line and never a spline.
        lines = {}
        for number, guard in enumerate(guard for one in sets for guard in one.guards):
            values = self._sample.on_table(guard.spline.support.centred(), len(self.problem.table))
            lines[f"guard {number}"] = Column.plain(guard.description, values)
        model = replace(self._model, exogenous=self._model.exogenous | lines)
        return Imputation(model, with_factors(self._sample, sets), self.arms.is_comparison)

    @cached_property
    def curves(self) -> Curves:
        return curves_of_arms(self.arms, self._sample)

    @cached_property
    def _outcome(self) -> Floats:
        return self.problem.model.outcome[self._sample.rows]

    def _floored(self, found: Contrast | None, rows: Bools) -> Contrast | None:
        """If few of a rare outcome's events are expected on these rows, use the pooled variance."""
        is_event = marked_rows(self._outcome)
        counts = np.array([rows.sum(), self.arms.is_comparison.sum()]).clip(1)
        if (
            not found
            or is_event is None
            or expected_events(is_event, counts.min()) >= FEWEST_EVENTS
        ):
            return found
        pooled = self._plain_fit.residual_scale**2 * float(np.sum(1 / counts))
        return replace(found, least_variance=pooled)

    def report(self, found: Contrast | None, rows: Bools) -> Estimate:
        """Give the effect on these rows an interval, with care for outcomes that hardly vary."""
        found = self._floored(found, rows)
        if found is None:
            return Estimate(reason=NOT_IMPUTED if self.imputes else NOT_IDENTIFIED)
        if np.ptp(self._outcome[rows | self.arms.is_comparison]) == 0:
            return Estimate(0.0, reason=NO_VARIATION)
        return found.estimate(self.problem.request.alpha)

    @cached_property
    def _rows(self) -> dict[str, Bools]:
        """The rows that each of the mean effects is about."""
        arms, rows = self.arms, self.arms.targets()
        if not arms.are_rings:
            for name, values in arms.exposures.items():
                rows[ring_key(name)] = ~arms.is_treated & arms.exceeds_reference(values)
        if (arms.is_treated & ~arms.is_exposed).any():
            rows["spillover_on_treated"] = arms.is_treated & arms.is_exposed
        rows |= {"direct": arms.is_treated, "overall": ~arms.is_comparison}
        return {name: one for name, one in rows.items() if one.any()}

    def _means(self, estimator: Regression | Imputation, fitted: FittedEffects) -> Means:
        arms, targets = self.arms, self.arms.targets()
        of_treated = []
        if "spillover_on_treated" in self._rows:
            of_treated = [arms.is_treated & arms.is_exposed, arms.is_treated & ~arms.is_exposed]
        found = fitted.means([*targets.values(), *of_treated])
        means = dict(zip(targets, found, strict=False))
        if of_treated:
            exposed, unexposed = found[-2:]
            means["spillover_on_treated"] = exposed and unexposed and exposed.minus(unexposed)

        # Each arm has its share of the whole sample, even if some of its rows cannot be imputed.
        weights = self._sample.root_weights**2
        names = [name for name in ("spillover", "total") if name in targets]
        parts = [part for name in names if (part := means[name])]
        shares = [weights @ targets[name] / weights.sum() for name in names]
        means["overall"] = weighted_sum(parts, shares) if len(parts) == len(names) else None

        if not arms.are_rings and arms.is_exposed.any():
            columns, by_network = columns_for_networks(arms, self._sample)
            of_networks = contrasts_of(
                estimator.fit(columns).linear, np.array([*by_network.values()])
            )
            means |= zip(map(ring_key, by_network), of_networks, strict=True)
        return means

    def _direct(self, estimator: Regression | Imputation) -> Estimate:
        arms = self.arms
        found = estimator.direct(arms)
        codes = Support.of(arms.doses[0]).codes[arms.is_exposed]
        if found is None and len(codes) and is_nested(codes, arms.is_treated[arms.is_exposed]):
            return Estimate(reason=NO_SHARED_EXPOSURE)
        return self.report(found, arms.is_treated)

    def _estimates(self, estimator: Regression | Imputation, means: Means) -> dict[str, Estimate]:
        estimates = {name: self.report(found, self._rows[name]) for name, found in means.items()}
        if self.arms.is_treated.any():
            estimates["direct"] = self._direct(estimator)
        return estimates

    def estimates_with(self, sets: Sequence[GuardSet]) -> dict[str, Estimate]:
        """Return the mean effects and the direct effect, by their names."""
        estimator = self.estimator(sets)
        return self._estimates(
            estimator, self._means(estimator, estimator.fit(self.curves.columns))
        )

    def _ignoring(self) -> Contrast | None:
        """Return the coefficient in the user's own regression, on the other estimates' clusters."""
        added = add_columns(1.0 * self.arms.is_treated[:, None], self._plain_fit, self._sample)
        return first_coefficients(added)[0]

    def _notes_on_guards(
        self, guarded: dict[str, Estimate], plain: dict[str, Estimate]
    ) -> list[str]:
        known: dict[str, dict[str, Estimate]] = {}

        def with_one(name: str, one: GuardSet) -> Estimate:
            if one.description not in known:
                known[one.description] = self.estimates_with([one])
            return known[one.description][name]

        notes = []
        for name in ("total", "spillover", "direct"):
            if name in guarded:
                title, estimate = f"the {TITLES[name].lower()}", partial(with_one, name)
                notes += notes_on_guards(title, guarded[name], plain[name], self.guards, estimate)
        return notes

    def _not_imputed(self, imputation: Imputation) -> tuple[FrozenMap[float], list[str]]:
        """Return the share of each arm that cannot be imputed, and a note on the causes."""
        is_comparison, rows = self.arms.is_comparison, self._sample.rows
        is_lost = np.isnan(imputation.effects) & ~is_comparison
        if not is_lost.any():
            return FrozenMap(), []
        named = {listing([name]): codes for name, codes in self._model.fixed_effects.items()}
        for one in self._unit_effects() if self.guards else ():
            assert one.factor is not None
            named[self.problem.design.index.unit_name] = one.factor
        causes, is_left = [], is_lost
        for name, codes in named.items():
            has_no_comparison = (
                is_left & (np.bincount(codes[rows], is_comparison) == 0)[codes[rows]]
            )
            if has_no_comparison.any():
                causes.append(f"{has_no_comparison.sum():,} have no comparison row in their {name}")
                is_left = is_left & ~has_no_comparison
        if is_left.any():
            causes.append(
                f"{is_left.sum():,} have controls that the comparison rows do not determine"
            )
        shares = {name: float(is_lost[one].mean()) for name, one in self.arms.targets().items()}
        note = f"The means leave out {counted(int(is_lost.sum()), 'row')} that cannot be imputed"
        return FrozenMap(shares), [f"{note}: {', and '.join(causes)}."]

    def _withheld(self, reason: str, has_direct: bool) -> dict[str, Estimate]:
        estimates = dict.fromkeys(self._rows, Estimate(reason=reason))
        if has_direct and not self.imputes and self.arms.is_treated.any():
            estimates["direct"] = self._direct(self.estimator(self.guards))
        return estimates

    def obstacle(self) -> str | None:
        """Say why no mean effect can be estimated, if the design is the cause."""
        absorbed = reading.why_groups_are_absorbed(self.problem)
        if not absorbed and not self.arms.others:
            return NOBODY
        return absorbed or reading.why_no_comparison(self.problem, self.arms)

    def guarded_estimates(self) -> dict[str, Estimate]:
        """Return only the default's mean effects."""
        if obstacle := self.obstacle():
            return self._withheld(obstacle, not reading.why_groups_are_absorbed(self.problem))
        return self.estimates_with(self.guards)

    def estimates_for_a_plan(self) -> dict[str, Estimate]:
        """Where no direct effect can be pooled, "direct_at" is the one at the lowest exposure."""
        estimates = self.guarded_estimates()
        if estimates.get("direct", Estimate()).reason == NO_SHARED_EXPOSURE:
            for lowest in self._all_estimates(None)[1].get("direct_effects", ())[:1]:
                estimates["direct_at"] = lowest.effect
        return estimates

    def _all_estimates(
        self, ignoring: Contrast | None
    ) -> tuple[dict[str, Estimate], dict[str, Any]]:
        """Return the mean effects by their names, and the further fields of `Impacts`."""
        arms, alpha = self.arms, self.problem.request.alpha
        if self.obstacle():
            return self.guarded_estimates(), {}
        estimator = self.estimator(self.guards)
        fitted = estimator.fit(self.curves.columns)
        means = self._means(estimator, fitted)
        estimates = self._estimates(estimator, means)
        plain = self.estimates_with([]) if self.guards else dict(estimates)
        notes = self._notes_on_guards(estimates, plain)
        if ignoring and (total := self._floored(means.get("total"), arms.is_treated)):
            estimates["bias"] = ignoring.minus(total).estimate(alpha)

        cells = [
            (cell, self._floored(found, rows))
            for cell, found, rows in by_exposure.cells_of(arms, estimator.fit, fitted, self.report)
        ]
        fields = by_exposure.direct_effects(arms, self.curves, fitted.linear, cells, alpha) | {
            "plain": FrozenMap(plain),
            "cells": tuple(cell for cell, _ in cells),
            "responses": by_exposure.responses_of(arms, self.curves, fitted.linear, alpha),
        }
        if isinstance(estimator, Imputation):
            fields["not_imputed"], on_lost_rows = self._not_imputed(estimator)
            notes += on_lost_rows
            sample = with_factors(self._clustered, self.guards)
            fields |= event_study(arms, estimator, self.problem.design, sample, alpha)._asdict()
        return estimates, fields | {"notes": notes}

    def fields(self) -> dict[str, Any]:
        """Return what `Impacts` holds of the estimates."""
        arms, alpha = self.arms, self.problem.request.alpha
        reading.regressors_of_treatment(self.problem)  # This refuses a formula that is not valid.
        ignoring = self._ignoring() if arms.is_treated.any() else None
        try:
            estimates, fields = self._all_estimates(ignoring)
        except DataError as error:
            estimates, fields = self._withheld(str(error), has_direct=False), {}
        if arms.is_treated.any():
            estimates["ignoring"] = (
                ignoring.estimate(alpha) if ignoring else Estimate(reason=NOT_IDENTIFIED)
            )
            estimates.setdefault(
                "bias", Estimate(reason=estimates["total"].reason or NOT_IDENTIFIED)
            )

        absent = Estimate(reason=NOBODY)
        names = (
            "ignoring",
            "direct",
            "spillover",
            "spillover_on_treated",
            "total",
            "overall",
            "bias",
        )
        rings = {name: estimates.get(ring_key(name), absent) for name in arms.exposures}
        weights = self._sample.root_weights**2 * arms.is_comparison
        if weights.any():
            fields["comparison_mean"] = float(np.average(self._outcome, weights=weights))
            fields["comparison_exposure"] = by_exposure.rounded(
                arms.doses[0][arms.is_comparison].mean()
            )
        return {
            "responses": (),
            "notes": [],
            **fields,
            **{name: estimates.get(name, absent) for name in names},
            "rings": FrozenMap(rings if len(rings) > 1 else {}),
            "networks_overlap": not arms.are_rings,
            "guards": tuple(dict.fromkeys(one.description for one in self.guards)),
            "comparison_units": int(arms.is_comparison.sum()),
            "method": "imputation" if self.imputes else "regression",
        }
