"""From T in every draw to p-values and verdicts, allowing for the search over rungs, channels and networks."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from spilltest.engine.inference.statistic import standardised
from spilltest.engine.inference.verdicts import by_network
from spilltest.engine.series.hypotheses import Hypothesis
from spilltest.numerics.arrays import Floats
from spilltest.results.parts import Channel, FrozenMap, Network, Rung, Verdicts

TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Candidate:
    """One hypothesis at one degree: T in every draw, the observed sample first, or why it cannot be tested."""

    hypothesis: Hypothesis
    degree: int
    df: int
    reason: str | None = None
    draws: Floats = field(default_factory=lambda: np.empty(0))
    quadratic: float = np.nan  # the observed T

    @property
    def counts(self) -> bool:
        """False for a linear test that is only reported beside a fixed degree."""
        return self.degree in self.hypothesis.degrees

    @cached_property
    def pvalues(self) -> Floats:
        """In every draw, the share of draws whose T is at least as large."""
        below = np.searchsorted(np.sort(self.draws), self.draws - TIE * (1 + self.draws))
        return (len(self.draws) - below) / len(self.draws)

    @cached_property
    def excess(self) -> Floats:
        """T in standard deviations above its mean over the draws."""
        spread = self.draws.std()
        return (self.draws - self.draws.mean()) / (
            spread if spread > TIE * (1 + self.draws.max()) else np.inf
        )


@dataclass(frozen=True)
class Judge:
    alpha: float
    breaks_ties: bool  # between draws with the same smallest p-value, by their largest excess

    def pvalue(
        self, observed: list[Candidate], against: list[Candidate] | None = None
    ) -> float | None:
        """The share of draws whose smallest p-value (over `against`, if given) is at most the observed one."""
        if not observed:
            return None
        drawn = against or observed
        smallest, minima = (
            min(own.pvalues[0] for own in observed),
            np.min([own.pvalues for own in drawn], axis=0),
        )
        tied = minima == smallest
        if self.breaks_ties and len(drawn) > 1:
            tied &= (
                np.max([own.excess for own in drawn], axis=0)
                >= max(own.excess[0] for own in observed) - 1e-7
            )
        return float(np.mean((minima < smallest) | tied))

    def rejects(self, pvalue: float | None) -> bool | None:
        return None if pvalue is None else bool(pvalue <= self.alpha)

    def _channel(self, ladder: list[Candidate]) -> Channel:
        hypothesis = ladder[0].hypothesis
        linear_pvalue = None if ladder[0].reason else float(ladder[0].pvalues[0])
        counting = [candidate for candidate in ladder if candidate.counts]
        testable = [candidate for candidate in counting if not candidate.reason]
        if (pvalue := self.pvalue(testable)) is None:
            shown = next((candidate for candidate in counting if candidate.df), counting[-1])
            q = hypothesis.restrictions(shown.degree)
            return Channel(
                hypothesis.channel,
                shown.degree,
                q,
                shown.df,
                reason=shown.reason,
                linear_pvalue=linear_pvalue,
            )
        rungs = [
            Rung(
                own.degree,
                hypothesis.restrictions(own.degree),
                own.df,
                own.quadratic,
                standardised(own.quadratic, own.df),
                float(own.pvalues[0]),
            )
            for own in testable
        ]
        return Channel.of(hypothesis.channel, rungs, pvalue, self.alpha, linear_pvalue)

    def verdicts(self, ladders: list[list[Candidate]]) -> Verdicts:
        """`ladders` has each hypothesis's candidates, from degree 1 up."""
        testable = [candidate for ladder in ladders for candidate in ladder if not candidate.reason]
        joint = [candidate for candidate in testable if candidate.counts]
        channels = by_network(
            [ladder[0].hypothesis for ladder in ladders], list(map(self._channel, ladders))
        )
        pooled, networks = channels.pop(None), {}
        for name, own in channels.items():
            adjusted = self.pvalue(
                [candidate for candidate in joint if candidate.hypothesis.network == name], joint
            )
            networks[str(name)] = Network(str(name), own, adjusted, self.rejects(adjusted))
        pvalue = self.pvalue(joint)
        linear_pvalue = self.pvalue([candidate for candidate in testable if candidate.degree == 1])
        return Verdicts(
            channels=pooled,
            networks=FrozenMap(networks),
            reject=self.rejects(pvalue),
            pvalue=pvalue,
            linear_reject=self.rejects(linear_pvalue),
            linear_pvalue=linear_pvalue,
            draws=len(testable[0].draws) - 1 if testable else None,
        )
