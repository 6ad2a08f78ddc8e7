"""`multiplier`: the coefficient on peers' outcomes, and the feedback that it implies."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from spilltest.api.estimation import common_fields, notes_on_data, working
from spilltest.api.methods import ROBUST
from spilltest.columns.tables import Names
from spilltest.effects.feedback import estimate_feedback
from spilltest.effects.instruments import InstrumentChannels, with_attributes_as_controls
from spilltest.errors import PeersError
from spilltest.formula.evaluation import Selection
from spilltest.model.problem import build_problem
from spilltest.model.request import Request
from spilltest.peers.peers import Peers
from spilltest.results.multiplier import Multiplier


def multiplier(
    formula: str,
    data: pd.DataFrame,
    peers: Peers | Mapping[str, Peers],
    *,
    attributes: Names = (),
    instruments: Names = (),
    unit: Names = None,
    period: str | None = None,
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
    interval stays valid if the instrument is weak, and may then be unbounded. Rows without a peer
    whose outcome is known are left out.

    Args:
        formula: The regression without peers' outcomes, as for `s_test`.
        data: The whole table, with the units that are peers but are not in the sample.
        peers: Who is whose peer. It must be one network.
        attributes: The columns whose values among peers may have an effect of their own. Their
            exposures are controlled for.
        instruments: The exposures to use as instruments, as columns or as expressions such as
            `"peers(message)"` and `"peers(peers(x))"`. The default is W times the outcome's
            prediction from the regressors and those controls, without the regressors on which
            peers resemble each other.
        unit: The column or columns that identify a unit of a panel, if the peers do not have them.
            This does not change who is whose peer.
        period: The column of the periods, if the peers do not have it.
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
        In these synthetic data peers' scores have no effect. The teams were drawn at random, so
        that teammates' sex is unrelated to any shock.

        >>> formula = "score ~ baseline + girl | school"
        >>> found = st.multiplier(formula, pupils, teams, instruments="peers(girl)")
        >>> found.coefficient.lower < 0 < found.coefficient.upper
        True
    """
    request = Request(
        formula=formula,
        data=data,
        peers=peers,
        attributes=attributes,
        instruments=instruments,
        isolates="drop",
        unit=unit,
        period=period,
        cluster=cluster,
        weights=weights,
        sample=sample,
        guards=guards,
        channels="cy",
        alpha=alpha,
        seed=seed,
    )
    if peers is None or (isinstance(peers, Mapping) and len(peers) > 1):
        raise PeersError("multiplier takes one network. With several, no one ratio gives ρ.")
    with working("Estimating the multiplier", "Use fewer controls.", progress):
        problem = build_problem(request, replace(ROBUST.parts, channels=InstrumentChannels()))
        problem = with_attributes_as_controls(problem)
        found = estimate_feedback(problem)
        found["notes"] = (*notes_on_data(problem), *found["notes"])
        return Multiplier(**common_fields(problem) | found)
