"""`s_test`: table and peers in, sample, null fit, basis, statistic, bootstrap, result out."""

from collections.abc import Mapping

import pandas as pd

from spilltest.assembly import assemble
from spilltest.columns.tables import Names, as_names
from spilltest.engine.inference.methods import METHODS, infer
from spilltest.engine.model.lottery import Shuffle
from spilltest.engine.model.setting import Call
from spilltest.engine.model.shuffled_setting import understand_call
from spilltest.engine.options import CHANNELS, Degree, Options
from spilltest.engine.series.room import LOWER_THE_DEGREE, require_room
from spilltest.errors import TooLargeError
from spilltest.formula.evaluation import Selection
from spilltest.peers.peers import Peers
from spilltest.results.result import Result
from spilltest.support.progress import showing_progress


def s_test(
    formula: str,
    data: pd.DataFrame,
    peers: Peers | Mapping[str, Peers] | None = None,
    *,
    attributes: Names = (),
    exposures: Names = (),
    instruments: Names = (),
    cluster: Names = "auto",
    weights: str | None = None,
    sample: Selection = None,
    isolates: str = "keep",
    method: str = "robust",
    guards: bool = True,
    channels: Names = CHANNELS,
    degree: Degree = None,
    shuffle: Shuffle | None = None,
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
        peers: One `Peers`, a dict of named ones, or None to test ready-made exposures alone.
        attributes: Columns that W is applied to. For text or categories, peers' share of each level but one.
        exposures: Ready-made columns, or expressions such as "age * peers(x)". A missing value marks an isolate.
        instruments: Exposure columns that stand in for peers' regressors in the y channel.
        cluster: A column, "firm^year" for a combination, or "firm + worker" for two-way clusters.
            "auto" follows the peers; None makes each row a cluster.
        weights: A column of analytic weights.
        sample: A query, which is run as code, or a boolean mask.
        isolates: Units with no observed peer: "keep" (basis 0), "zero" (exposure 0) or "drop".
        method: "robust"; "calibrated", which needs a right null model; or "paper", the statistic as printed.
        guards: Let the robust method add curves in a unit's own values to the null model.
        channels: The channels to test.
        degree: One degree, or a dict by channel. None takes the paper's rule, or a ladder up to it.
        shuffle: How groups or a treatment were drawn by lot. P-values then come from redrawing it.
        alpha: The level.
        draws: Bootstrap or shuffle draws; all sign patterns or assignments are used instead when there are few.
        seed: For the draws and for spatial blocks.
        bootstrap: "refit" the null model in each draw, only "flip" the scores, or let the design decide.
        progress: Show progress bars on standard error during long steps.

    Raises:
        SpilltestError: For any bad input, naming the cause.
    """
    call = Call(
        formula, data, peers, attributes, exposures, instruments, cluster, weights, sample, shuffle
    )
    options = Options(
        method,
        tuple(as_names(channels, "channels")),
        degree,
        isolates,
        alpha,
        draws,
        seed,
        bootstrap,
        guards,
    )
    try:
        with showing_progress(progress):
            setting = understand_call(call, options)
            require_room(setting)
            fit, problem, verdicts = infer(setting)
            estimates = METHODS[setting.options.inference].estimate(problem)
            return assemble(problem, fit, verdicts, estimates)
    except MemoryError as error:
        raise TooLargeError(
            f"The test ran out of memory on {len(data):,} rows. {LOWER_THE_DEGREE}"
        ) from error
