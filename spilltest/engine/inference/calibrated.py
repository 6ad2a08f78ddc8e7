"""`method="calibrated"`: partialled columns, a ladder of degrees, and bootstrap p-values for their minimum."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from spilltest.engine.inference.bootstrap import flipped_quadratics, flipping_is_enough, refitted_quadratics
from spilltest.engine.inference.signs import Signs, data_order, enumerates, pattern_count
from spilltest.engine.inference.statistic import Scores, directions_of, reason_if_saturated, standardised
from spilltest.engine.inference.verdicts import Verdicts, by_network
from spilltest.engine.model.null_fit import NullFit
from spilltest.engine.model.sample import Sample
from spilltest.engine.options import Options
from spilltest.engine.series.columns import Columns, Partialled
from spilltest.engine.series.hypotheses import Hypothesis
from spilltest.errors import counted
from spilltest.results.parts import Channel, FrozenMap, Network, Rung
from spilltest.support.arrays import Floats

LARGEST_DF_PER_CLUSTER = 2 / 3
TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Candidate:
    """One hypothesis at one degree, and why it cannot be tested, if it cannot."""

    hypothesis: Hypothesis
    degree: int
    directions: Floats
    reason: str | None

    @property
    def df(self) -> int:
        return self.directions.shape[1]

    @property
    def counts(self) -> bool:
        """False for a linear test that is only reported beside a fixed degree."""
        return self.degree in self.hypothesis.degrees


def _reason(hypothesis: Hypothesis, df: int, clusters: int, options: Options) -> str | None:
    if df == 0:
        return hypothesis.reason_for_no_rank()
    if saturated := reason_if_saturated(df, clusters):
        return saturated
    if hypothesis.searched and df > LARGEST_DF_PER_CLUSTER * clusters:
        return f"df is {df:,} at the lowest degree, more than two thirds of the {clusters:,} clusters"
    if (patterns := pattern_count(clusters, options.draws)) * options.alpha < 1:
        return f"{clusters} clusters give only {counted(patterns, 'sign pattern')}, too few to reach the level"
    return None


def _pvalues_in_every_draw(quadratics: Floats) -> Floats:
    """The share of draws whose T is at least as large."""
    below = np.searchsorted(np.sort(quadratics), quadratics - TIE * (1 + quadratics))
    return (len(quadratics) - below) / len(quadratics)


class Minima:
    """The bootstrap distribution of the smallest p-value over any set of candidates."""

    def __init__(self, candidates: list[Candidate], quadratics: Iterable[Floats]) -> None:
        self._pvalues = dict(zip(candidates, map(_pvalues_in_every_draw, quadratics), strict=True))

    def pvalue(self, observed: list[Candidate], against: list[Candidate] | None = None) -> float | None:
        """The share of draws whose minimum (over `against`, if given) is at most the observed one."""
        if not observed:
            return None
        smallest = min(self._pvalues[candidate][0] for candidate in observed)
        minima = np.min([self._pvalues[candidate] for candidate in against or observed], axis=0)
        return float(np.mean(minima <= smallest))


def _draw_signs(scores: Scores, lowest: Floats, fit: NullFit, sample: Sample, options: Options) -> Signs:
    """Order the clusters by their residuals' size, then by their part in a low-degree test."""
    whitened = scores.cluster_sums @ scores.whitened(lowest)
    size = np.sqrt(np.bincount(sample.clusters, weights=fit.residuals**2))
    return Signs(data_order(size, whitened @ whitened.sum(axis=0), np.sum(whitened**2, axis=1)), options)


def _channel(own: list[Candidate], scores: Scores, minima: Minima, alpha: float) -> Channel:
    hypothesis = own[0].hypothesis
    linear_pvalue = minima.pvalue([] if own[0].reason else [own[0]])
    counting = [candidate for candidate in own if candidate.counts]
    testable = [candidate for candidate in counting if not candidate.reason]
    if (pvalue := minima.pvalue(testable)) is None:
        shown = next((candidate for candidate in counting if candidate.df), counting[-1])
        q = hypothesis.restrictions(shown.degree)
        return Channel(hypothesis.channel, shown.degree, q, shown.df, reason=shown.reason, linear_pvalue=linear_pvalue)

    def rung(candidate: Candidate) -> Rung:
        degree, df, quadratic = candidate.degree, candidate.df, scores.quadratic(candidate.directions)
        statistic, own_pvalue = standardised(quadratic, df), minima.pvalue([candidate])
        assert own_pvalue is not None
        return Rung(degree, hypothesis.restrictions(degree), df, quadratic, statistic, own_pvalue)

    return Channel.of(hypothesis.channel, [rung(candidate) for candidate in testable], pvalue, alpha, linear_pvalue)


def calibrated_test(
    hypotheses: list[Hypothesis], columns: Columns, fit: NullFit, sample: Sample, options: Options
) -> Verdicts:
    partialled = Partialled(columns, fit.effects, fit.fitted, fit.regressors)
    root = partialled.root()
    scores = Scores(partialled.sums(sample.cluster_sums(fit.residuals)))
    clusters = sample.cluster_count

    def candidate(hypothesis: Hypothesis, degree: int) -> Candidate:
        directions = directions_of(root, columns.positions(hypothesis.tested, degree))
        return Candidate(hypothesis, degree, directions, _reason(hypothesis, directions.shape[1], clusters, options))

    ladders = [[candidate(own, degree) for degree in sorted({1, *own.degrees})] for own in hypotheses]
    testable = [candidate for own in ladders for candidate in own if not candidate.reason]
    minima, bootstrap = Minima([], []), None
    if testable:
        rungs = [candidate.directions for candidate in testable]
        lowest = min(testable, key=lambda candidate: (candidate.degree, -candidate.df))
        signs = _draw_signs(scores, lowest.directions, fit, sample, options)
        bootstrap = options.bootstrap
        if bootstrap == "auto":
            highest_df = max(candidate.df for candidate in testable)
            bootstrap = "flip" if flipping_is_enough(fit.parameters, clusters, highest_df) else "refit"
        if bootstrap == "flip":
            minima = Minima(testable, flipped_quadratics(scores, rungs, signs))
        else:
            minima = Minima(testable, refitted_quadratics(partialled, root, rungs, fit, sample, signs))

    def verdict(pvalue: float | None) -> bool | None:
        return None if pvalue is None else bool(pvalue <= options.alpha)

    joint = [candidate for candidate in testable if candidate.counts]
    channels = by_network(hypotheses, [_channel(own, scores, minima, options.alpha) for own in ladders])
    pooled, networks = channels.pop(None), {}
    for name, own in channels.items():
        adjusted = minima.pvalue([candidate for candidate in joint if candidate.hypothesis.network == name], joint)
        networks[str(name)] = Network(str(name), own, adjusted, verdict(adjusted))
    pvalue = minima.pvalue(joint)
    linear_pvalue = minima.pvalue([candidate for candidate in testable if candidate.degree == 1])
    return Verdicts(
        channels=pooled,
        networks=FrozenMap(networks),
        reject=verdict(pvalue),
        pvalue=pvalue,
        linear_reject=verdict(linear_pvalue),
        linear_pvalue=linear_pvalue,
        draws=pattern_count(clusters, options.draws) - 1 if testable else None,
        bootstrap=bootstrap,
        enumerated=bool(testable) and enumerates(clusters, options.draws),
    )
