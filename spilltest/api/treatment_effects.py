"""`impacts`: what spillovers do to the estimated effect of a treatment."""

from collections.abc import Mapping
from numbers import Real
from typing import get_args

import numpy as np
import pandas as pd

from spilltest.api.estimation import common_fields, notes_on_data, working
from spilltest.api.methods import ROBUST
from spilltest.choices import Estimator
from spilltest.columns.tables import Names, as_names, as_table
from spilltest.columns.treatments import read_treatment
from spilltest.diagnostics.cautions import on_ambiguous_mask
from spilltest.effects.impacts import TreatmentEffects
from spilltest.effects.treatment import (
    arms_of,
    choose_estimator,
    notes_on_switches,
    parts_for,
)
from spilltest.errors import OptionError, require_choice
from spilltest.formula.evaluation import Selection
from spilltest.model.exposures import column_of_attribute
from spilltest.model.problem import build_problem
from spilltest.model.request import Request
from spilltest.peers.peers import Peers
from spilltest.results.impacts import Impacts


def _check_arguments(
    treatment: object, exposures: list[str], values: object, reference: float
) -> None:
    if not isinstance(treatment, str | None):
        raise OptionError("treatment= takes the name of one column.")
    if treatment is None and not exposures:
        raise OptionError(
            "Name the treatment= or, if its source is outside the table, the exposure=."
        )
    if treatment is None and values != (None, None):
        raise OptionError("treated= and control= name values of treatment=, which is missing.")
    if (
        isinstance(reference, bool)
        or not isinstance(reference, Real)
        or not 0 <= reference < np.inf
    ):
        raise OptionError(f"reference={reference!r} must be an exposure of 0 or more.")


def impacts(
    formula: str,
    data: pd.DataFrame,
    peers: Peers | Mapping[str, Peers] | None = None,
    *,
    treatment: str | None = None,
    treated: object = None,
    control: object = None,
    exposure: Names = None,
    reference: float = 0.0,
    estimator: Estimator = "auto",
    unit: Names = None,
    period: str | None = None,
    cluster: Names = "auto",
    weights: str | None = None,
    sample: Selection = None,
    guards: bool = True,
    alpha: float = 0.05,
    seed: int = 0,
    progress: bool = False,
) -> Impacts:
    """Estimate the direct, spillover and total effects of a treatment.

    The usual estimate compares the treated with all the untreated, some of whom the treatment has
    reached through their peers. Here they are compared with the *comparison units*, who are
    untreated and have no treated peer. The model is linear, also for counts and binary outcomes.

    Args:
        formula: Your usual regression, as for `s_test`, with the treatment as a plain regressor.
        data: The whole table, with the units that are peers but are not in the sample.
        peers: Who is whose peer. With a dict, a unit is exposed through any of them. Networks that
            share no link are rings, such as `Peers.rings` gives, and the nearest comes first. It
            can be None if `exposure` is given.
        treatment: The column of the treatment. Leave it out if the source lies outside the table,
            as a plant or a clinic does, and name the `exposure`.
        treated: The value that marks the treated, or its label in the data file. By default it is
            the higher number, unless words such as "yes", "control" or "placebo" say otherwise.
        control: The value that marks the untreated. With more than two arms, name both. A unit
            that is in another arm, or has a peer in one, is then left out.
        exposure: A ready-made exposure to use in place of peers' treatment, such as a village's
            assigned saturation, or a list of rings with the nearest first. It must be 0 where a
            unit is not exposed. A row on which it is missing is left out.
        reference: The highest exposure that a comparison unit may have. Raise it if hardly anyone
            is without treated peers.
        estimator: "regression" adds the arms to your regression. "imputation" fits it on the
            comparison rows, and takes the others' residuals. "auto" imputes if treatment or
            exposure changes within a unit, and in a difference in differences.
        unit: The column or columns that identify a unit of a panel, if the peers do not have them.
            This does not change who is whose peer.
        period: The column of the periods, if the peers do not have it.
        cluster: The clusters, as for `s_test`.
        weights: A column of analytic weights. The mean effects are weighted too.
        sample: The rows to use, as a query or a boolean mask. A query is run as code.
        guards: Whether to add flexible controls for the number of peers, for their chance of being
            treated, and for the units of a panel. A regression also gets those for curves in the
            controls and for trends over a map, and lets the effects differ where comparison units
            are scarce. The result's `plain` has the estimates without them.
        alpha: One minus the level of the intervals.
        seed: The seed of any automatic clusters.
        progress: Whether to show progress bars on standard error during long steps.

    Returns:
        The estimates with their intervals. One that the data cannot give has a `reason`.

    Raises:
        SpilltestError: For any bad input. The message names the cause.

    References:
        Vazquez-Bare (2023), "Identification and Estimation of Spillover Effects in Randomized
        Experiments", Journal of Econometrics 237(1), 105237. Borusyak, Jaravel and Spiess (2024),
        "Revisiting Event-Study Designs", Review of Economic Studies 91(6), 3253-3285.

    Examples:
        In these synthetic data girls score 2 points more, and that does not spill over.

        >>> found = st.impacts("score ~ girl + baseline | school", pupils, teams, treatment="girl")
        >>> found.total.lower < 2 < found.total.upper
        True
    """
    table, exposures = as_table(data), as_names(exposure, "exposure")
    _check_arguments(treatment, exposures, (treated, control), reference)
    require_choice("estimator", estimator, get_args(Estimator))
    name = None if treatment is None else column_of_attribute(table, treatment)
    read = None if name is None else read_treatment(table, name, treated, control)
    request = Request(
        formula=formula,
        data=table,
        peers=peers,
        treatment=name,
        attributes=() if exposures else name,
        exposures=exposures,
        unit=unit,
        period=period,
        cluster=cluster,
        weights=weights,
        sample=sample,
        guards=guards,
        channels="c",
        alpha=alpha,
        seed=seed,
    )
    with working("Estimating the effects", "Use fewer controls.", progress):
        problem = build_problem(request, parts_for(read, ROBUST.parts))
        arms = arms_of(problem, read, reference)
        imputes = choose_estimator(problem, arms, estimator) == "imputation"
        found = TreatmentEffects(problem, arms, imputes).fields()
        notes = [
            *notes_on_data(problem),
            *on_ambiguous_mask(problem),
            *notes_on_switches(problem, read),
        ]
        found["notes"] = (*notes, *found["notes"])
        return Impacts(
            **common_fields(problem) | found,
            treatment=name,
            treated=read.treated if read else None,
            exposure=exposures[0] if len(exposures) == 1 else None,
            exposures=tuple(exposures),
            reference=float(reference),
        )
