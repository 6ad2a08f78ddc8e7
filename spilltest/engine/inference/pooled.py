"""The statistic with one pooled variance: T = ‖1′A‖² / (‖A‖² / df) for an exposure, summed over a channel's."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from spilltest.engine.inference.minima import Candidate
from spilltest.engine.model.exposures import Exposure
from spilltest.engine.series.hypotheses import Hypothesis
from spilltest.numerics.arrays import Floats

# Residuals and columns are scaled so that a variance is about 1.
NO_VARIANCE = 1e-18
SAME_SPAN = 1e-7


@dataclass(frozen=True, eq=False)
class Term:
    """One exposure at one degree: its rank, and its T in every draw."""

    df: int
    draws: Floats

    def repeats(self, other: "Term") -> bool:
        """T depends on the span alone, so exposures of one span agree in every draw."""
        return self is other or (
            self.df == other.df
            and bool(np.all(np.abs(self.draws - other.draws) <= SAME_SPAN * (1 + self.draws)))
        )


Terms = Mapping[Exposure, Mapping[int, Term]]


def per_column(variance: Floats, df: int | Floats) -> Floats:
    """V / df; infinite where there is no variance, which makes T zero."""
    return np.where(variance > NO_VARIANCE, variance, np.inf) / np.maximum(df, 1)


def pooled_ladders(
    hypotheses: list[Hypothesis], terms: Terms, reason: Callable[[Hypothesis, int], str | None]
) -> list[list[Candidate]]:
    """Each hypothesis's rungs. `reason` says why one of that df cannot be tested, if it cannot."""

    def candidate(hypothesis: Hypothesis, degree: int) -> Candidate:
        distinct: list[Term] = []
        for term in (
            terms[exposure][degree] for exposure in hypothesis.tested if exposure in terms
        ):
            if term.df and not any(map(term.repeats, distinct)):
                distinct.append(term)
        df = sum(term.df for term in distinct)
        if obstacle := reason(hypothesis, df):
            return Candidate(hypothesis, degree, df, obstacle)
        draws = np.sum([term.draws for term in distinct], axis=0)
        return Candidate(hypothesis, degree, df, None, draws, float(draws[0]))

    return [
        [candidate(hypothesis, degree) for degree in hypothesis.rungs] for hypothesis in hypotheses
    ]
