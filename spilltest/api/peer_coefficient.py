"""`multiplier`: the coefficient on peers' outcomes, and the feedback that it implies."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from spilltest.api.estimation import common_fields, notes_on_data, working
from spilltest.api.methods import ROBUST
from spilltest.columns.tables import Names, as_names
from spilltest.effects.contrasts import Contrast, first_coefficient
from spilltest.effects.jackknife import add_columns
from spilltest.effects.ratio import ratio_of, social_multiplier
from spilltest.errors import FormulaError, OptionError, PeersError, listing
from spilltest.formula.columns import Column
from spilltest.formula.evaluation import Selection
from spilltest.model.absorbed_peers import AbsorbedPeers
from spilltest.model.categories import exposures_with_shares
from spilltest.model.exposures import Exposure, Exposures
from spilltest.model.problem import Problem, build_problem
from spilltest.model.request import Request
from spilltest.model.resemblance import resembling
from spilltest.model.robust_channels import RobustChannels, controls_among
from spilltest.model.sample import Sample
from spilltest.numerics.distinct import Support
from spilltest.peers.links import GroupLinks
from spilltest.peers.peers import Networks, Peers
from spilltest.results.multiplier import Multiplier
from spilltest.results.parts import Estimate

# A control is left out of the instrument even if it is the only one, from this resemblance on.
CLEAR_RESEMBLANCE_Z = 2.58
NAME_AN_INSTRUMENT = "name in instruments= something of the peers that has no effect of its own"
ONLY_FOR_MEANS = "it is defined for peers' means, and these peers are summed"


class _InstrumentChannels(RobustChannels):
    """Leave shared controls out of the instrument, whether or not attributes were named."""

    def shared_controls(
        self, regressors: list[Exposure], exposures: Exposures, networks: Networks, sample: Sample
    ) -> list[Exposure]:
        shared = resembling(controls_among(regressors, exposures), networks, sample)
        if len(shared) < len(regressors):
            return shared
        return resembling(shared, networks, sample, CLEAR_RESEMBLANCE_Z)


def _as_control(exposure: Exposure, sample: Sample) -> Column:
    """An isolate gets the others' mean, as it does from peers() in a formula."""
    assert exposure.column is not None
    support = sample.support_of(exposure)
    values = np.nan_to_num(exposure.values, nan=support.mean if len(support.values) else 0.0)
    return Column(exposure.name, values, exposure.name, exposure.column.sources, uses_peers=True)


def _with_attributes_as_controls(problem: Problem) -> tuple[Problem, tuple[str, ...]]:
    """Add the attributes' exposures to the regression, and return their names too."""
    [peers] = problem.networks.values()
    exposures = problem.built_exposures
    named = exposures.attributes[: len(exposures.attributes) - len(problem.request.exposures)]
    controls = {one.name: _as_control(one, problem.plain_sample) for one in named}
    model = replace(problem.model, exogenous=problem.model.exogenous | controls)
    regressors = problem.builder.regressors | controls
    if isinstance(peers.structure, GroupLinks):
        # In a group, peers' peers are the group again, so the attributes give no instrument.
        columns = set(exposures.attribute_columns)
        regressors = {
            name: one for name, one in regressors.items() if not set(one.sources) <= columns
        }
    builder = replace(problem.builder, model=model, regressors=regressors)
    rebuilt = builder.build(problem.table, problem.networks)
    return replace(problem, model=model, builder=builder, built_exposures=rebuilt), tuple(controls)


def _instrument(problem: Problem) -> Exposure | str:
    """Return the instrument, or the reason why there is none."""
    channels = problem.channels
    if problem.request.exposures:
        named = problem.exposures.attributes[-1]
        return named if named in channels.attributes else str(channels.why_skipped)
    if channels.outcomes:
        return channels.outcomes[0]
    cause = (
        channels.why_no_outcomes or "no regressor that varies among peers is left as an instrument"
    )
    return f"{cause}, so the coefficient is not identified; {NAME_AN_INSTRUMENT}"


def _two_slopes(problem: Problem) -> tuple[Contrast, Contrast] | str:
    """Return the slopes of the outcome and of peers' outcome, or the reason why there are none."""
    model, sample, [peers] = problem.model, problem.sample, problem.networks.values()
    outcome = Column.plain(model.outcome_name, model.outcome)
    of_peers = Exposure("peers' outcome", peers.apply(model.outcome), None, outcome)
    absorbed = AbsorbedPeers(model, problem.networks, problem.plain_sample).without(of_peers)
    instrument = absorbed.why_empty or _instrument(problem)
    if isinstance(instrument, str):
        return instrument
    if problem.obstacle:
        return problem.obstacle

    # Where peers' outcomes are unknown, the instrument cannot move them.
    is_unknown = np.isnan(of_peers.values[sample.rows])
    values = Support.of(np.where(is_unknown, np.nan, instrument.values[sample.rows]))
    first_stage_fit = problem.fit.with_outcome(
        sample.support_of(of_peers).centred(), sample.root_weights
    )
    slopes = []
    for fit in (problem.fit, first_stage_fit):
        if fit is not None and values.varies:
            slopes.append(
                first_coefficient(add_columns(values.centred()[:, None], fit, sample), sample)
            )
    if len(slopes) < 2 or slopes[0] is None or slopes[1] is None or slopes[1].value == 0:
        return f"the controls explain the instrument or peers' outcomes; {NAME_AN_INSTRUMENT}"
    return slopes[0], slopes[1]


def _refuse_peers_outcome_in_formula(problem: Problem) -> None:
    outcome = problem.model.outcome_variable
    terms = [name for name, one in problem.model.endogenous.items() if outcome in one.sources]
    if terms:
        raise FormulaError(
            f"multiplier adds peers' outcome itself. Take {listing(terms)} out of the formula, and "
            "name its instrument in instruments=."
        )


def _multiplier_of(problem: Problem) -> Multiplier:
    _refuse_peers_outcome_in_formula(problem)
    problem, attributes = _with_attributes_as_controls(problem)
    request, [peers] = problem.request, problem.networks.values()
    slopes = _two_slopes(problem)
    first_stage_f = None
    if isinstance(slopes, str):
        coefficient = reduced_form = first_stage = Estimate(reason=slopes)
    else:
        coefficient = ratio_of(*slopes, request.alpha)
        reduced_form, first_stage = (slope.estimate(request.alpha) for slope in slopes)
        if first_stage.se:
            first_stage_f = (slopes[1].value / first_stage.se) ** 2
    return Multiplier(
        **common_fields(problem),
        notes=(*notes_on_data(problem), *problem.channels.notes),
        coefficient=coefficient,
        multiplier=social_multiplier(coefficient)
        if peers.aggregate == "mean"
        else Estimate(reason=ONLY_FOR_MEANS),
        reduced_form=reduced_form,
        first_stage=first_stage,
        first_stage_f=first_stage_f,
        instrument=request.exposures[0] if request.exposures else "peers' predicted outcome",
        attributes=attributes,
    )


def multiplier(
    formula: str,
    data: pd.DataFrame,
    peers: Peers | Mapping[str, Peers],
    *,
    attributes: Names = (),
    instruments: Names = (),
    cluster: Names = "auto",
    weights: str | None = None,
    sample: Selection = None,
    guards: bool = True,
    alpha: float = 0.05,
    seed: int = 0,
    progress: bool = False,
) -> Multiplier:
    """Estimate ρ in y = ρWy + Xβ + ε, and the social multiplier 1 / (1 - ρ).

    Peers' outcomes contain a unit's own shock, so they need an instrument. The estimate rests on
    the assumption that the instrument reaches a unit only through its peers' outcomes. The
    interval stays valid if the instrument is weak, and may then be unbounded.

    Args:
        formula: The regression without peers' outcomes, as for `s_test`.
        data: The whole table, with the units that are peers but are not in the sample.
        peers: Who is whose peer. It must be one network.
        attributes: The columns whose values among peers may have an effect of their own. Their
            exposures are controlled for.
        instruments: One exposure to use as the instrument, as a column or as an expression such as
            `"peers(message)"`. The default is W times the outcome's prediction from the regressors
            and those controls, without the regressors on which peers resemble each other.
        cluster: The clusters, as for `s_test`.
        weights: A column of analytic weights.
        sample: The rows to use, as a query or a boolean mask. A query is run as code.
        guards: Whether to add the flexible controls of `s_test`.
        alpha: One minus the level of the intervals.
        seed: The seed of any automatic clusters.
        progress: Whether to show progress bars on standard error during long steps.

    Returns:
        The coefficient and the multiplier with their intervals, and the strength of the instrument.

    Raises:
        SpilltestError: For any bad input. The message names the cause.

    References:
        Anderson and Rubin (1949), "Estimation of the Parameters of a Single Equation in a Complete
        System of Stochastic Equations", Annals of Mathematical Statistics 20(1), 46-63. Bramoullé,
        Djebbari and Fortin (2009), "Identification of Peer Effects through Social Networks",
        Journal of Econometrics 150(1), 41-55.

    Examples:
        In these synthetic data peers' scores have no effect.

        >>> formula = "score ~ baseline + girl | school"
        >>> found = st.multiplier(formula, pupils, teams, instruments="peers(baseline)")
        >>> found.coefficient.lower < 0 < found.coefficient.upper
        True
    """
    named = as_names(instruments, "instruments")
    request = Request(
        formula=formula,
        data=data,
        peers=peers,
        attributes=attributes,
        exposures=named,  # As an exposure, the instrument gets the guards of one.
        cluster=cluster,
        weights=weights,
        sample=sample,
        guards=guards,
        channels="c" if named else "cy",
        alpha=alpha,
        seed=seed,
    )
    if peers is None or (isinstance(peers, Mapping) and len(peers) > 1):
        raise PeersError("multiplier takes one network. With several, no one ratio gives ρ.")
    with working("Estimating the multiplier", "Use fewer controls.", progress):
        problem = build_problem(request, replace(ROBUST.parts, channels=_InstrumentChannels()))
        if len(exposures_with_shares(named, problem.table)) > 1:
            raise OptionError(
                "multiplier takes one instrument, since weights that were fitted to several would "
                "spoil its interval. Choose one, or add them up with weights of your own."
            )
        return _multiplier_of(problem)
