"""`s_test`: table and peers in, sample, null fit, basis, statistic, bootstrap, result out."""

from collections.abc import Mapping

import pandas as pd

from spilltest.engine.inference.calibrated import calibrated_test
from spilltest.engine.inference.paper import paper_test
from spilltest.engine.inference.profiles import residual_profile
from spilltest.engine.model.exposures import (
    Exposures,
    Networks,
    build_exposures,
    check_attributes,
    constant_among_peers,
    predicted_outcomes,
)
from spilltest.engine.model.null_fit import fit_null
from spilltest.engine.model.sample import Sample, select_sample
from spilltest.engine.notes import cautions, false_alarms
from spilltest.engine.options import CHANNELS, Degree, Options
from spilltest.engine.series.columns import LOWER_THE_DEGREE, Columns
from spilltest.engine.series.hypotheses import highest_degrees, state_hypotheses
from spilltest.errors import PeersError, TooLargeError
from spilltest.peers.peers import Peers
from spilltest.results.parts import FrozenMap
from spilltest.results.result import Result
from spilltest.support.progress import showing_progress
from spilltest.table.columns import Names, as_names, require_table
from spilltest.table.expressions import Selection
from spilltest.table.formula import Model, evaluate_formula


def s_test(
    formula: str,
    data: pd.DataFrame,
    peers: Peers | Mapping[str, Peers],
    *,
    attributes: Names = (),
    exposures: Names = (),
    instruments: Names = (),
    cluster: Names = "auto",
    weights: str | None = None,
    sample: Selection = None,
    isolates: str = "keep",
    method: str = "calibrated",
    channels: Names = CHANNELS,
    degree: Degree = None,
    alpha: float = 0.05,
    draws: int = 999,
    seed: int = 0,
    bootstrap: str = "auto",
    progress: bool = False,
) -> Result:
    """Test whether peers' attributes (c), their outcomes (y) or both (cy) affect the outcome, in any shape.

    Args:
        formula: The model without spillovers: "y ~ x | effects | endogenous ~ instruments". It is run as code.
        data: The whole table, including units that are peers but not in the sample.
        peers: One `Peers`, or a dict of named ones.
        attributes: Columns that W is applied to.
        exposures: Ready-made exposure columns. A missing value marks an isolate.
        instruments: Exposure columns that stand in for peers' regressors in the y channel.
        cluster: A column or several; "auto" follows the peers; None makes each row a cluster.
        weights: A column of analytic weights.
        sample: A query, which is run as code, or a boolean mask.
        isolates: Units with no observed peer: "keep" (basis 0), "zero" (exposure 0) or "drop".
        method: "calibrated", or "paper" for the statistic as printed.
        channels: The channels to test.
        degree: One degree, or a dict by channel. None takes the paper's rule, or a ladder up to it.
        alpha: The level.
        draws: Bootstrap draws; all sign patterns are used instead when there are few.
        seed: For the draws and for spatial blocks.
        bootstrap: "refit" the null model in each draw, only "flip" the scores, or let the design decide.
        progress: Show progress bars on standard error during long steps.

    Raises:
        SpilltestError: For any bad input, naming the cause.
    """
    wanted = tuple(as_names(channels, "channels"))
    options = Options(method, wanted, degree, isolates, alpha, draws, seed, bootstrap)
    require_table(data)
    try:
        with showing_progress(progress):
            networks = _aligned_networks(peers, data)
            model = evaluate_formula(formula, data)
            named = as_names(attributes, "attributes"), as_names(exposures, "exposures")
            exposed = build_exposures(data, model, networks, *named, as_names(instruments, "instruments"), options)
            chosen = select_sample(data, model, exposed, networks, sample, weights, cluster, options)
            return _test(formula, model, networks, exposed, chosen, options)
    except MemoryError as error:
        raise TooLargeError(f"The test ran out of memory on {len(data):,} rows. {LOWER_THE_DEGREE}") from error


def _aligned_networks(peers: Peers | Mapping[str, Peers], data: pd.DataFrame) -> Networks:
    named = peers if isinstance(peers, Mapping) else {"": peers}
    if not named or not all(isinstance(network, Peers) for network in named.values()):
        raise PeersError("peers must be a Peers, such as Peers.from_groups(data, 'team'), or a dict of them.")
    return {str(name) if len(named) > 1 else None: network.aligned_to(data) for name, network in named.items()}


def _test(
    formula: str, model: Model, networks: Networks, exposures: Exposures, sample: Sample, options: Options
) -> Result:
    attribute_notes = check_attributes(exposures, model, networks, sample.rows)
    fit = fit_null(model, sample)

    regressors = [exposure for exposure in exposures.regressors if exposure.variable in fit.coefficients]
    regressors = [wx for wx in regressors if not constant_among_peers(wx, networks, sample.rows)]
    if options.method == "paper":
        outcomes, instruments = exposures.outcomes, exposures.instruments or regressors
    else:
        outcomes = instruments = exposures.instruments or predicted_outcomes(regressors, fit.coefficients)
    hypotheses = state_hypotheses(exposures.attributes, outcomes, instruments, list(networks), sample.n, options)

    columns = Columns(highest_degrees(hypotheses), sample, fit.parameters)
    if options.method == "paper":
        verdicts = paper_test(hypotheses, columns, fit, sample, bool(model.effects), options.alpha)
    else:
        verdicts = calibrated_test(hypotheses, columns, fit, sample, options)

    notes = [
        *sample.notes,
        *fit.notes,
        *attribute_notes,
        *cautions.link_notes(networks, sample),
        *cautions.cluster_notes(sample),
        *cautions.parameter_notes(model, fit, sample),
        *cautions.bootstrap_notes(verdicts, fit, sample),
        *cautions.span_notes(hypotheses, columns, verdicts),
        *cautions.level_notes(verdicts, sample, options),
    ]
    if verdicts.reject:
        notes += false_alarms.correlated_residuals(networks, fit, sample)
        notes += false_alarms.own_curvature([*exposures.attributes, *regressors], fit, sample)
    tested = [exposure for exposure in (*exposures.attributes, *outcomes) if exposure in columns.supports]
    return Result(
        formula=formula,
        outcome=model.outcome_name,
        method=options.method,
        alpha=float(options.alpha),
        seed=int(options.seed),
        n=sample.n,
        clusters=sample.cluster_count,
        clustered_by=sample.clustered_by,
        isolates=sample.isolates,
        coefficients=FrozenMap(fit.coefficients),
        notes=tuple(notes),
        profiles=tuple(
            residual_profile(exposure.name, columns.supports[exposure], fit, sample)
            for exposure in tested
            if columns.supports[exposure].highest_degree
        ),
        **vars(verdicts),
    )
