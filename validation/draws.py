"""Random columns that many designs are made of."""

import numpy as np
import pandas as pd
from numpy.random import Generator

from validation.design import Floats


def common_normal(levels: pd.Series, rng: Generator) -> Floats:
    """Draw one standard normal value for each level, and give it to all the level's rows."""
    return rng.standard_normal(levels.max() + 1)[levels.to_numpy()]


def correlated_normal(levels: pd.Series, rng: Generator, correlation: float = 0.5) -> Floats:
    """Draw standard normal values that have this correlation within each level."""
    common = correlation**0.5 * common_normal(levels, rng)
    return common + (1 - correlation) ** 0.5 * rng.standard_normal(len(levels))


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
