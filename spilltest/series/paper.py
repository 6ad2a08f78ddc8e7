"""`method="paper"`: the statistic as the paper prints it, against normal critical values."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import special

from spilltest.model.problem import Problem
from spilltest.numerics.arrays import Floats
from spilltest.results.parts import Channel, FrozenMap, Network, Rung, Verdicts
from spilltest.series.basis_columns import BasisColumns
from spilltest.series.hypotheses import (
    Hypothesis,
    channels_by_network,
    highest_degrees,
    state_hypotheses,
)
from spilltest.series.partialled import Partialled
from spilltest.series.statistic import (
    Scores,
    reason_if_saturated,
    rotation_to_projection,
    standardized,
)


class _PaperStatistic:
    """Computes the paper's statistic for any hypothesis and degree, from one set of scores.

    The exogenous regressors are part of both U and Z. They are therefore partialled out of the
    other columns, and enter the scores as they are, after those columns.
    """

    def __init__(self, problem: Problem, hypotheses: list[Hypothesis]) -> None:
        fit, sample = problem.fit, problem.sample
        self._clusters = sample.cluster_count
        self._columns = BasisColumns.of(highest_degrees(hypotheses), sample)
        self._endogenous = self._columns.append(fit.endogenous)
        self._excluded = self._columns.append(fit.instruments)
        partialled = Partialled(self._columns, fit.fixed_effects, fit.exogenous, fit.exogenous)
        self._root = partialled.root()

        controls = fit.exogenous
        if not problem.model.fixed_effects:
            constant = fit.fixed_effects.dummies.toarray()
            controls = np.hstack([controls, constant])
        self._controls = controls.shape[1]
        summing = sample.cluster_sums(fit.residuals)
        self._scores = Scores(np.hstack([partialled.sums(summing), summing @ controls]))

    def _with_controls(self, rotation: Floats) -> Floats:
        width, rank = rotation.shape
        extended = np.zeros((width + self._controls, rank + self._controls))
        extended[:width, :rank] = rotation
        np.fill_diagonal(extended[width:, rank:], 1.0)
        return extended

    def at(self, hypothesis: Hypothesis, degree: int) -> Rung | Channel:
        """Return the test at one degree, or a channel without a verdict that says why not."""
        u = self._columns.positions_of(hypothesis.tested, degree) + self._endogenous
        z = self._columns.positions_of(hypothesis.instruments, degree) + self._excluded
        rotation = rotation_to_projection(self._root, u, z)
        q = hypothesis.restrictions(degree)
        df = max(rotation.shape[1] - len(self._endogenous), 0)

        reason = reason_if_saturated(rotation.shape[1] + self._controls, self._clusters)
        if df == 0:
            reason = hypothesis.why_df_is_zero()
        if reason:
            return Channel(hypothesis.channel, degree, q, df, reason=reason)

        quadratic = self._scores.quadratic(self._with_controls(rotation))
        statistic = standardized(quadratic, df)
        return Rung(degree, q, df, quadratic, statistic, pvalue=float(special.ndtr(-statistic)))


def _test_channel(statistic: _PaperStatistic, hypothesis: Hypothesis, alpha: float) -> Channel:
    [degree] = hypothesis.degrees
    found = statistic.at(hypothesis, degree)
    linear_pvalue = statistic.at(hypothesis, 1).pvalue
    if isinstance(found, Channel):
        return replace(found, linear_pvalue=linear_pvalue)
    pvalue_chi2 = float(special.chdtrc(found.df, found.quadratic))
    return Channel.of(hypothesis.channel, [found], found.pvalue, alpha, linear_pvalue, pvalue_chi2)


def _any_rejects(pvalues: Iterable[float | None], alpha: float) -> bool | None:
    """Apply the paper's definition 1: the s test rejects if any channel does."""
    known = [pvalue for pvalue in pvalues if pvalue is not None]
    return bool(min(known) <= alpha) if known else None


def paper_test(problem: Problem) -> Verdicts:
    alpha = problem.request.alpha
    hypotheses = state_hypotheses(problem, can_try_degrees=False)
    statistic = _PaperStatistic(problem, hypotheses)
    found = [_test_channel(statistic, hypothesis, alpha) for hypothesis in hypotheses]

    by_network = channels_by_network(hypotheses, found)
    together = by_network.pop(None)
    networks = {}
    for name, channels in by_network.items():
        reject = _any_rejects([channel.pvalue for channel in channels.values()], alpha)
        networks[str(name)] = Network(str(name), channels, pvalue=None, reject=reject)
    return Verdicts(
        channels=together,
        networks=FrozenMap(networks),
        reject=_any_rejects([channel.pvalue for channel in together.values()], alpha),
        linear_reject=_any_rejects([channel.linear_pvalue for channel in together.values()], alpha),
    )
