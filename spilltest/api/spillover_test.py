"""`s_test`, which goes from what was asked, through what was prepared, to what was found."""

from collections.abc import Iterable, Mapping

import pandas as pd

from spilltest.api.assembly import assemble_result
from spilltest.api.estimation import working
from spilltest.api.methods import find_method
from spilltest.choices import CHANNELS, Bootstrap, ChannelName, Isolates, MethodName, Outcomes
from spilltest.columns.tables import Names
from spilltest.formula.evaluation import Selection
from spilltest.model.request import Degree, Request
from spilltest.peers.peers import Peers
from spilltest.randomization.assignment import Shuffle
from spilltest.results.result import Result
from spilltest.series.memory import LOWER_THE_DEGREE


def s_test(
    formula: str,
    data: pd.DataFrame,
    peers: Peers | Mapping[str, Peers] | None = None,
    *,
    attributes: Names = (),
    exposures: Names = (),
    instruments: Names = (),
    unit: Names = None,
    period: str | None = None,
    cluster: Names = "auto",
    weights: str | None = None,
    sample: Selection = None,
    isolates: Isolates = "keep",
    method: MethodName = "robust",
    guards: bool = True,
    channels: ChannelName | Iterable[ChannelName] = CHANNELS,
    degree: Degree = None,
    outcomes: Outcomes = "predicted",
    by: str | None = None,
    shuffle: Shuffle | None = None,
    alpha: float = 0.05,
    draws: int = 999,
    seed: int = 0,
    bootstrap: Bootstrap = "auto",
    progress: bool = False,
) -> Result:
    """Test whether peers' attributes or outcomes affect a unit's outcome, in any shape.

    You give the regression that would hold without spillovers. The test fits it, and asks whether
    polynomials in the *exposures* predict its residuals. An exposure is the mean or sum of a
    variable over a unit's peers. The channel "c" tests peers' attributes, "y" their outcomes, and
    "cy" both. The s test rejects "no spillovers" if any channel shows one, and its p-value allows
    for all the channels and degrees that were tried.

    Args:
        formula: The model without spillovers, as in fixest: `"y ~ x1 + x2"`, with fixed effects
            `"y ~ x | firm + year^sector"`, or for 2SLS `"y ~ x | firm | price ~ tax"`. It can use
            `C(x)` for dummies, `a:b` and `a*b` for interactions, arithmetic inside `I()`, NumPy's
            functions, and `peers(x)` for the peers' mean of x. It is run as code.
        data: The whole table, from pandas, polars or Arrow. It should include the units that are
            peers but are not in the sample.
        peers: Who is whose peer. A dict of named `Peers` tests several networks at once. It can be
            None if only ready-made `exposures` are tested.
        attributes: The columns whose values among a unit's peers may affect it. For a text column,
            the peers' share of each level but the first is tested.
        exposures: Ready-made exposures, as columns or as expressions such as `"age * peers(x)"`.
            A missing value marks a unit without peers.
        instruments: Ready-made exposures that the y channel uses in place of peers' regressors.
        unit: The column or columns that identify a unit of a panel, if the peers do not have them.
            This does not change who is whose peer.
        period: The column of the periods, if the peers do not have it.
        cluster: The clusters within which errors may be correlated. "auto" keeps peers together.
            Otherwise name a column, a combination such as `"firm^year"`, or two dimensions such as
            `"firm + worker"`. None makes each row a cluster.
        weights: A column of analytic weights.
        sample: The rows to test, as a query such as `"year > 2000"` or as a boolean mask. A query
            is run as code. Rows outside the sample still count as peers.
        isolates: What to do with a unit that has no observed peer. "keep" gives it polynomials of
            zero, so that it helps only to fit the null model. "zero" gives it an exposure of zero,
            and "drop" leaves it out.
        method: "robust" keeps its level when the regression is only roughly right. "calibrated" is
            the paper's statistic with bootstrap p-values, and needs a correct regression. "paper"
            is the test as printed, which can reject far too often.
        guards: Whether the robust method adds *guards* to the null model. These are flexible
            controls for a unit's own values, so that a wrong functional form is not taken for a
            spillover.
        channels: The channels to test.
        degree: The degree of the polynomials, or a dict with one for each channel. By default the
            degrees 1, 2, 4 and so on are tried, up to that of `degree_rule`. The paper method uses
            only the last.
        outcomes: What the y channel tests. "predicted" is the part of peers' outcomes that their
            regressors predict, which a shock that peers share cannot mimic. "observed" is their
            actual outcomes. That is far more powerful, but asserts that peers share no shocks, so
            that "auto" clusters on rows, or on a panel's units.
        by: A column, such as a unit's own treatment, between whose levels the spillovers may
            differ. It can have up to six levels. Numbers with more values are cut into thirds.
        shuffle: How the groups or a treatment were assigned at random. If it is given, the
            p-values come from randomization inference.
        alpha: The significance level.
        draws: The number of bootstrap draws, or of assignments. If there are fewer possible ones,
            all of them are used.
        seed: The seed of the draws and of any automatic clusters.
        bootstrap: "refit" fits the null model again in each draw. "flip" only changes the signs of
            the scores, which is faster. "auto" flips if there are enough clusters for that.
        progress: Whether to show progress bars on standard error during long steps.

    Returns:
        The verdict and its p-value, the tests of each channel, and the slope and curve of each
        exposure. Print it for a summary in words.

    Raises:
        SpilltestError: For any bad input. The message names the cause.

    References:
        Comola, Comunello and Gupta, "A Nonparametric Test for Cross-Unit Spillovers". The page on
        the method says which parts of the default are the paper's, and cites the others.

    Examples:
        In these synthetic data a pupil does best with teammates of middling baseline. A linear
        peer effect cannot see that, but the test does.

        >>> import spilltest as st
        >>> pupils = st.synthetic_pupils()
        >>> teams = st.Peers.from_groups(pupils, "team")
        >>> result = st.s_test("score ~ baseline + girl | school", pupils, teams,
        ...                    attributes="baseline")
        >>> result.reject, result.pvalue
        (True, 0.001)
        >>> result.linear_reject
        False
    """
    request = Request(
        formula=formula,
        data=data,
        peers=peers,
        method=method,
        attributes=attributes,
        exposures=exposures,
        instruments=instruments,
        unit=unit,
        period=period,
        cluster=cluster,
        weights=weights,
        sample=sample,
        isolates=isolates,
        guards=guards,
        channels=channels,
        degree=degree,
        outcomes=outcomes,
        by=by,
        alpha=alpha,
        draws=draws,
        seed=seed,
        bootstrap=bootstrap,
    )
    chosen = find_method(request, shuffle)
    with working("The test", LOWER_THE_DEGREE, progress):
        problem = chosen.problem_for(request)
        chosen.require_memory(problem)
        verdicts = chosen.test(problem)
        return assemble_result(chosen, problem, verdicts)
