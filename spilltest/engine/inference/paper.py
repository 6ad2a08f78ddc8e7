"""`method="paper"`: the statistic as printed, against normal critical values."""

from collections.abc import Iterable

import numpy as np
from scipy import special

from spilltest.engine.inference.problem import Problem
from spilltest.engine.inference.statistic import (
    Scores,
    directions_of_projection,
    reason_if_saturated,
    standardised,
)
from spilltest.engine.inference.verdicts import by_network
from spilltest.engine.series.columns import Columns
from spilltest.engine.series.hypotheses import Hypothesis, highest_degrees
from spilltest.engine.series.partialled import Partialled
from spilltest.results.parts import Channel, FrozenMap, Network, Rung, Verdicts


def _any_rejects(verdicts: Iterable[bool | None]) -> bool | None:
    """Definition 1, over the channels that have a verdict."""
    given = [verdict for verdict in verdicts if verdict is not None]
    return any(given) if given else None


def paper_test(problem: Problem) -> Verdicts:
    hypotheses, fit, sample, alpha = (
        problem.hypotheses,
        problem.fit,
        problem.sample,
        problem.options.alpha,
    )
    columns = Columns.of(highest_degrees(hypotheses), sample)
    endogenous, outside = columns.append(fit.endogenous), columns.append(fit.instruments)
    # The exogenous regressors are in both U and Z, so they are taken out of the rest and enter A as they are.
    partialled = Partialled(columns, fit.effects, fit.exogenous, fit.exogenous)
    controls = (
        fit.exogenous
        if problem.model.fixed_effects
        else np.hstack([fit.exogenous, fit.effects.design.toarray()])
    )
    root = partialled.root()
    over_clusters = sample.cluster_sums(fit.residuals)
    scores = Scores(np.hstack([partialled.sums(over_clusters), over_clusters @ controls]))

    def evaluate(hypothesis: Hypothesis, degree: int) -> tuple[int, Rung | None, str | None]:
        u = columns.positions(hypothesis.tested, degree) + endogenous
        z = columns.positions(hypothesis.instruments, degree) + outside
        projected = directions_of_projection(root, u, z)
        df = max(projected.shape[1] - len(endogenous), 0)
        directions = np.zeros(
            (columns.width + controls.shape[1], projected.shape[1] + controls.shape[1])
        )
        directions[: columns.width, : projected.shape[1]] = projected
        np.fill_diagonal(directions[columns.width :, projected.shape[1] :], 1.0)
        if df == 0:
            return df, None, hypothesis.reason_for_no_rank()
        if reason := reason_if_saturated(directions.shape[1], sample.cluster_count):
            return df, None, reason
        quadratic = scores.quadratic(directions)
        statistic = standardised(quadratic, df)
        pvalue = float(special.ndtr(-statistic))
        return (
            df,
            Rung(degree, hypothesis.restrictions(degree), df, quadratic, statistic, pvalue),
            None,
        )

    def channel(hypothesis: Hypothesis) -> Channel:
        [degree] = hypothesis.degrees
        df, rung, reason = evaluate(hypothesis, degree)
        linear = evaluate(hypothesis, 1)[1]
        linear_pvalue = linear.pvalue if linear else None
        if rung is None:
            q = hypothesis.restrictions(degree)
            return Channel(
                hypothesis.channel, degree, q, df, reason=reason, linear_pvalue=linear_pvalue
            )
        chi2 = float(special.chdtrc(df, rung.quadratic))
        return Channel.of(
            hypothesis.channel, [rung], rung.pvalue, alpha, linear_pvalue, pvalue_chi2=chi2
        )

    channels = by_network(hypotheses, [channel(hypothesis) for hypothesis in hypotheses])
    pooled = channels.pop(None)
    linear_pvalues = [channel.linear_pvalue for channel in pooled.values()]
    return Verdicts(
        channels=pooled,
        networks=FrozenMap(
            {
                str(name): Network(
                    str(name), own, None, _any_rejects(channel.reject for channel in own.values())
                )
                for name, own in channels.items()
            }
        ),
        reject=_any_rejects(channel.reject for channel in pooled.values()),
        linear_reject=_any_rejects(
            pvalue <= alpha for pvalue in linear_pvalues if pvalue is not None
        ),
    )
