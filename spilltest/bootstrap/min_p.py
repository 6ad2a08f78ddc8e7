"""From the statistic in every draw to p-values that allow for trying many tests.

Each degree, channel and network gives a test. In every draw each test gets a p-value, by its rank
among the draws. The combined p-value is the share of the draws whose smallest p-value is at most
the observed smallest one. This is the single-step min-p method of Westfall and Young (1993).
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import numpy as np

from spilltest.numerics.arrays import Floats
from spilltest.numerics.tolerances import STANDARDIZED_TIE, STATISTIC_TIE
from spilltest.results.parts import Channel, FrozenMap, Network, Rung, Verdicts
from spilltest.series.hypotheses import Hypothesis, channels_by_network
from spilltest.series.statistic import standardized


@dataclass(frozen=True, eq=False)
class DegreeTest:
    """The test of one hypothesis at one degree.

    Attributes:
        hypothesis: What is tested.
        degree: The degree of the polynomials.
        df: The number of restrictions that remain after the controls.
        reason: Why it cannot be carried out, if it cannot.
        draws: T in every draw, with the observed sample first.
        quadratic: The observed T.
    """

    hypothesis: Hypothesis
    degree: int
    df: int
    reason: str | None = None
    draws: Floats = field(default_factory=lambda: np.empty(0))
    quadratic: float = np.nan

    @property
    def counts_for_verdict(self) -> bool:
        """False for a linear test that is only reported beside a fixed degree."""
        return self.degree in self.hypothesis.degrees

    @cached_property
    def pvalues(self) -> Floats:
        """For every draw, the share of the draws whose T is at least as large."""
        order = np.argsort(self.draws)
        ascending = self.draws[order]
        smaller = np.empty(len(order))
        smaller[order] = np.searchsorted(ascending, ascending - STATISTIC_TIE * (1 + ascending))
        return (len(self.draws) - smaller) / len(self.draws)

    @cached_property
    def z_scores(self) -> Floats:
        """For every draw, T in standard deviations above its mean over the draws."""
        spread = self.draws.std()
        if spread <= STATISTIC_TIE * (1 + self.draws.max()):
            return np.zeros(len(self.draws))
        return (self.draws - self.draws.mean()) / spread

    def as_rung(self) -> Rung:
        return Rung(
            degree=self.degree,
            q=self.hypothesis.restrictions(self.degree),
            df=self.df,
            quadratic=self.quadratic,
            statistic=standardized(self.quadratic, self.df),
            pvalue=float(self.pvalues[0]),
        )


@dataclass(frozen=True)
class MinP:
    """Combines tests by their smallest p-value.

    Attributes:
        alpha: The significance level.
        breaks_ties: Whether draws with the same smallest p-value are ranked by their largest
            z-score. Without this, many tests together cannot reach the smallest p-values.
    """

    alpha: float
    breaks_ties: bool

    def pvalue(
        self, tests: list[DegreeTest], family: list[DegreeTest] | None = None
    ) -> float | None:
        """Return the p-value of the best of `tests`, adjusted for all the tests in `family`."""
        if not tests:
            return None
        family = family or tests
        observed = min(test.pvalues[0] for test in tests)
        smallest = np.min([test.pvalues for test in family], axis=0)
        is_tied = smallest == observed
        if self.breaks_ties and len(family) > 1:
            observed_z = max(test.z_scores[0] for test in tests)
            largest_z = np.max([test.z_scores for test in family], axis=0)
            is_tied &= largest_z >= observed_z - STANDARDIZED_TIE
        return float(np.mean((smallest < observed) | is_tied))

    def _rejects(self, pvalue: float | None) -> bool | None:
        return None if pvalue is None else bool(pvalue <= self.alpha)

    def _channel(self, by_degree: list[DegreeTest]) -> Channel:
        linear = by_degree[0]
        hypothesis = linear.hypothesis
        linear_pvalue = None if linear.reason else float(linear.pvalues[0])
        counting = [test for test in by_degree if test.counts_for_verdict]
        possible = [test for test in counting if not test.reason]

        pvalue = self.pvalue(possible)
        if pvalue is not None:
            rungs = [test.as_rung() for test in possible]
            return Channel.of(hypothesis.channel, rungs, pvalue, self.alpha, linear_pvalue)

        with_df = [test for test in counting if test.df]
        shown = with_df[0] if with_df else counting[-1]
        return Channel(
            name=hypothesis.channel,
            degree=shown.degree,
            q=hypothesis.restrictions(shown.degree),
            df=shown.df,
            linear_pvalue=linear_pvalue,
            reason=shown.reason,
        )

    def verdicts(self, by_hypothesis: list[list[DegreeTest]]) -> Verdicts:
        """Reach all the verdicts, given each hypothesis's tests from degree 1 up."""
        possible = [test for test in chain.from_iterable(by_hypothesis) if not test.reason]
        family = [test for test in possible if test.counts_for_verdict]
        hypotheses = [by_degree[0].hypothesis for by_degree in by_hypothesis]
        by_network = channels_by_network(hypotheses, list(map(self._channel, by_hypothesis)))

        together = by_network.pop(None)
        networks = {}
        for name, channels in by_network.items():
            of_network = [test for test in family if test.hypothesis.network == name]
            adjusted = self.pvalue(of_network, family)
            networks[str(name)] = Network(str(name), channels, adjusted, self._rejects(adjusted))

        pvalue = self.pvalue(family)
        linear_pvalue = self.pvalue([test for test in possible if test.degree == 1])
        return Verdicts(
            channels=together,
            networks=FrozenMap(networks),
            reject=self._rejects(pvalue),
            pvalue=pvalue,
            linear_reject=self._rejects(linear_pvalue),
            linear_pvalue=linear_pvalue,
            draws=len(possible[0].draws) - 1 if possible else None,
        )
