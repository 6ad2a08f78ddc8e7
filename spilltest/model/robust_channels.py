"""What the robust method tests. It leaves out whatever would reject without a spillover."""

from spilltest.errors import listing
from spilltest.formula.columns import Column, Columns
from spilltest.formula.null_model import NullModel
from spilltest.model.absorbed_peers import AbsorbedPeers
from spilltest.model.cells import marked_rows
from spilltest.model.channels import ChannelExposures, ChannelRule, varying_regressors
from spilltest.model.design import Design
from spilltest.model.exposures import Exposure, Exposures
from spilltest.model.null_fit import NullFit
from spilltest.model.outcome_index import predicted_outcomes
from spilltest.model.request import Request
from spilltest.model.resemblance import resembling_controls
from spilltest.model.sample import Sample
from spilltest.model.variation import is_constant_among_peers, is_function_of_own
from spilltest.peers.peers import Networks


def _reason_for_shared(exposures: list[Exposure]) -> str | None:
    if not exposures:
        return None
    names = listing(dict.fromkeys(exposure.variable for exposure in exposures))
    return f"{names} is constant among peers, so its own effect cannot be told from a spillover"


def _reason_for_determined(exposures: list[Exposure]) -> str | None:
    if not exposures:
        return None
    names = " and ".join(exposure.name for exposure in exposures)
    return (
        f"a unit's own value determines {names}, as it does when everyone is everyone's peer "
        "(check the groups, or the radius and its units) or every group has the same mix"
    )


def variables_of(exposures: list[Exposure]) -> str:
    """Name the variables that W was applied to, and a category only once."""
    return listing(
        dict.fromkeys(exposure.column.variable for exposure in exposures if exposure.column)
    )


def as_instrument(control: Column) -> str:
    """Write the exposure to a control as `instruments=` takes it."""
    name = control.sources[0]
    if control.variable != name and not control.is_dummy_of_category:
        return f"peers({control.variable.replace(':', ' * ')})"
    quoted = name if name.isidentifier() else f"`{name}`"
    return f"peers(C({quoted}))" if control.is_dummy_of_category else f"peers({quoted})"


def controls_among(regressors: list[Exposure], exposures: Exposures) -> list[Exposure]:
    """Keep Wx for the regressors that are not made of the named attributes alone."""
    controls = []
    for exposure in regressors:
        assert exposure.column is not None
        is_named = set(exposure.column.sources) <= set(exposures.attribute_columns)
        if not is_named and not exposure.why_empty:
            controls.append(exposure)
    return controls


def _are_all_two_valued(exposures: Exposures) -> bool:
    """A category counts as its dummies do, so that a trial's arms can be written either way."""
    columns = [exposure.column for exposure in exposures.attributes]
    return bool(columns) and all(one and marked_rows(one.values) is not None for one in columns)


def _own_instruments(model: NullModel) -> Columns:
    return {name: column for name, column in model.instruments.items() if not column.uses_peers}


def _notes_on_endogenous(exposures: Exposures, model: NullModel) -> list[str]:
    tested = {name for column in exposures.own_attributes.values() for name in column.sources}
    notes = []
    for name in exposures.attribute_columns:
        if name not in model.endogenous_variables:
            continue
        if name in tested:
            notes.append(
                f"{name!r} is endogenous, so peers' {name!r} carries any shock that they share, "
                "and that can pass for a spillover. Test peers' instruments in its place."
            )
        else:
            notes.append(
                f"{name!r} is endogenous, so peers' {listing(_own_instruments(model))} was tested "
                "in its place. The slopes are on that, and are reduced forms."
            )
    return notes


class RobustChannels(ChannelRule):
    """Leave out what only repeats a unit's own value, or carries the shocks that peers share."""

    def shared_controls(
        self, regressors: list[Exposure], exposures: Exposures, design: Design, sample: Sample
    ) -> list[Exposure]:
        """Find the controls on which peers resemble each other, if any attribute was named.

        Whatever made peers alike in a control, such as their village, is probably in the error too.
        A trial asks about its treatment alone, and so leaves out every control. A resemblance that
        is too small to be seen would be enough to mislead it.
        """
        if not exposures.attributes:
            return []
        controls = controls_among(regressors, exposures)
        if _are_all_two_valued(exposures):
            return controls
        return resembling_controls(controls, design, sample)

    def why_controls_are_left_out(self, exposures: Exposures) -> str:
        if _are_all_two_valued(exposures):
            return "since the attributes are dummies or categories, as a treatment is"
        return "in which peers may resemble each other"

    def _note_on_shared_controls(self, controls: list[Exposure], exposures: Exposures) -> str:
        assert controls[0].column is not None
        why = self.why_controls_are_left_out(exposures)
        return (
            f"Peers' predicted outcome leaves out {variables_of(controls)}, {why}. If no shock "
            "that peers share is behind a control, bring it back with "
            f"instruments=[{as_instrument(controls[0].column)!r}]."
        )

    def attributes_to_test(self, named: Columns, model: NullModel) -> Columns:
        """Put an endogenous attribute's instruments in its place."""
        instruments = _own_instruments(model)
        attributes: Columns = {}
        for name, column in named.items():
            is_endogenous = not model.endogenous_variables.isdisjoint(column.sources)
            attributes |= instruments if is_endogenous and instruments else {name: column}
        return attributes

    def usable(
        self,
        exposures: Exposures,
        model: NullModel,
        design: Design,
        sample: Sample,
        request: Request,
    ) -> Exposures:
        # Observed outcomes would reject nearly always there, so guards=False does not restore them.
        absorbed = AbsorbedPeers(model, design, sample)
        return absorbed.taken_out_of(exposures, only_outcomes=not request.guards)

    def check(
        self, exposures: Exposures, model: NullModel, networks: Networks, sample: Sample
    ) -> list[str]:
        notes = super().check(exposures, model, networks, sample)
        return notes + _notes_on_endogenous(exposures, model)

    def choose(
        self, exposures: Exposures, fit: NullFit, design: Design, sample: Sample
    ) -> ChannelExposures:
        networks = design.networks

        def is_shared(exposure: Exposure) -> bool:
            return is_constant_among_peers(exposure, networks, sample.rows)

        def follows_from_own(exposure: Exposure) -> bool:
            return is_function_of_own(exposure, networks, design.index.periods, sample.rows)

        notes = list(exposures.notes)
        shared = list(filter(is_shared, exposures.attributes))
        attributes = [exposure for exposure in exposures.attributes if exposure not in shared]
        determined = list(filter(follows_from_own, attributes))
        attributes = [exposure for exposure in attributes if exposure not in determined]
        reasons = [_reason_for_shared(shared), _reason_for_determined(determined)]
        why_skipped = "; ".join(filter(None, reasons)) or None
        if determined and attributes:
            notes.append(f"Not tested: {reasons[1]}.")

        regressors = varying_regressors(exposures, fit.coefficients, networks, sample.rows)
        controls = self.shared_controls(regressors, exposures, design, sample)
        regressors = [exposure for exposure in regressors if exposure not in controls]
        if controls:
            notes.append(self._note_on_shared_controls(controls, exposures))

        indices = predicted_outcomes(regressors, fit.coefficients)
        determined = []
        for index in indices:
            parts = [exposure for exposure in regressors if exposure.network == index.network]
            if all(map(follows_from_own, parts)):
                determined.append(index)
        indices = [index for index in indices if index not in determined]
        outcomes = exposures.instruments or indices
        why_no_outcomes = _reason_for_determined(determined)
        if controls and not regressors:
            why_no_outcomes = "every regressor is left out of peers' predicted outcome"
        return ChannelExposures(
            attributes,
            outcomes,
            outcomes,
            why_skipped,
            why_no_outcomes,
            tuple(notes),
            tuple(regressors),
            tuple(controls),
        )
