"""A design as a user would bring it: one whole call, with its table and its peers drawn anew."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from workflow.validation.design import Floats

# A shuffle, or a test of observed outcomes, builds its exposures anew for each of these draws.
DRAWS = 199


@dataclass(frozen=True)
class Call:
    """One sample without a spillover, and how it is tested. The outcome is the column "y".

    Attributes:
        formula: The user's regression.
        data: The table.
        peers: The peers.
        options: Further arguments of `s_test`. By default the attribute is `source`.
        source: The column whose exposure is judged, and through which a spillover is added.
    """

    formula: str
    data: pd.DataFrame
    peers: st.Peers
    options: dict[str, Any] = field(default_factory=dict)
    source: str = "x"

    def arguments(self, seed: int) -> dict[str, Any]:
        options = {"attributes": self.source, "seed": seed, **self.options}
        return {"formula": self.formula, "data": self.data, "peers": self.peers, **options}

    def changed(self, formula: str | None = None, **options: Any) -> "Call":
        return replace(self, formula=formula or self.formula, options=self.options | options)

    def with_spillover(self, size: float) -> "Call":
        """Add this many standard deviations of the outcome for each one of the exposure."""
        exposure = self.peers.exposure(self.data, self.source)
        standardized = ((exposure - exposure.mean()) / exposure.std()).fillna(0)
        outcome = self.data["y"] + size * self.data["y"].std() * standardized
        return replace(self, data=self.data.assign(y=outcome))


DrawCall = Callable[[Generator], Call]


class Scenario(NamedTuple):
    description: str
    draw: DrawCall


def changed(draw: DrawCall, formula: str | None = None, **options: Any) -> DrawCall:
    """Test the same samples with another formula or other options."""
    return lambda rng: draw(rng).changed(formula, **options)


def grouped(sizes: np.ndarray | list[int], name: str = "group") -> pd.DataFrame:
    return pd.DataFrame({name: np.repeat(np.arange(len(sizes)), sizes)})


def treat_share(strata: pd.Series, share: float | Floats, rng: Generator) -> Floats:
    """Treat this share of each stratum, rounded at random to whole units."""
    by_stratum = pd.Series(rng.random(len(strata))).groupby(strata.to_numpy())
    position = by_stratum.rank().to_numpy() - rng.random(strata.max() + 1)[strata.to_numpy()]
    return 1.0 * (position / by_stratum.transform("size").to_numpy() < share)


def lasting(rng: Generator, periods: int, count: int, persistence: float = 0.8) -> Floats:
    """Draw (periods, count) values of variance 1 that follow an AR(1) over the periods."""
    values = [rng.standard_normal(count)]
    for _ in range(periods - 1):
        news = (1 - persistence**2) ** 0.5 * rng.standard_normal(count)
        values.append(persistence * values[-1] + news)
    return np.array(values)
