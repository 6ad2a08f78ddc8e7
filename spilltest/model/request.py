"""`Request`: what the user asked for, with the arguments checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, get_args

import numpy as np

from spilltest.choices import CHANNELS, Bootstrap, Isolates, MethodName, Outcomes
from spilltest.columns.tables import Names, as_names
from spilltest.errors import OptionError, require_choice, warn
from spilltest.formula.evaluation import Selection
from spilltest.peers.peers import Peers

Degree = int | Mapping[str, int] | None


def require_whole_number(option: str, value: Any, least: int) -> int:
    """Accept 199.0 as well, since that is how whole numbers arrive from R."""
    is_whole = isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer()
    if not is_whole or value < least:
        raise OptionError(f"{option}={value!r} must be a whole number of at least {least}.")
    return int(value)


def _check_degree(degree: Degree) -> None:
    if isinstance(degree, Mapping):
        for channel, of_channel in degree.items():
            require_choice("degree's channel", channel, CHANNELS)
            require_whole_number(f"degree[{channel!r}]", of_channel, 1)
    elif degree is not None:
        require_whole_number("degree", degree, 1)


def check_level_and_draws(alpha: float, draws: int, seed: int) -> tuple[int, int]:
    """Return the number of draws and the seed as integers."""
    if not isinstance(alpha, Real) or not 0 < alpha < 1:
        raise OptionError(f"alpha={alpha!r} must lie between 0 and 1; 0.05 is a 5% test.")
    if alpha > 0.5:
        warn(
            f"alpha={alpha:g} is the significance level. For {alpha:.0%} intervals pass "
            f"{1 - alpha:g}."
        )
    return require_whole_number("draws", draws, 1), require_whole_number("seed", seed, 0)


def require_enough_draws(alpha: float, draws: int) -> None:
    if (draws + 1) * alpha < 1:
        raise OptionError(
            f"With draws={draws} no p-value can be as small as alpha={alpha:g}. Raise draws."
        )


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `s_test`, where each of them is described.

    `attributes`, `exposures`, `instruments`, `channels` and `unit` can be given as one name or
    several, and are held as tuples. `strata` are those of a shuffle, and `treatment` is the column
    whose effects `impacts` estimates.
    """

    formula: str
    data: Any
    peers: Peers | Mapping[str, Peers] | None
    method: MethodName = "robust"
    attributes: Any = ()
    exposures: Any = ()
    instruments: Any = ()
    cluster: Names = "auto"
    weights: str | None = None
    sample: Selection = None
    isolates: Isolates = "keep"
    guards: bool = True
    channels: Any = CHANNELS
    degree: Degree = None
    outcomes: Outcomes = "predicted"
    by: str | None = None
    alpha: float = 0.05
    draws: int = 999
    seed: int = 0
    bootstrap: Bootstrap = "auto"
    unit: Any = ()
    period: str | None = None
    strata: tuple[str, ...] = ()
    treatment: str | None = None

    def __post_init__(self) -> None:
        for option in ("attributes", "exposures", "instruments", "channels", "unit"):
            names = as_names(getattr(self, option), option)
            object.__setattr__(self, option, tuple(names))

        if not isinstance(self.guards, bool | np.bool_):
            raise OptionError(f"guards={self.guards!r} must be True or False.")
        require_choice("method", self.method, get_args(MethodName))
        require_choice("outcomes", self.outcomes, get_args(Outcomes))
        require_choice("isolates", self.isolates, get_args(Isolates))
        require_choice("bootstrap", self.bootstrap, get_args(Bootstrap))
        for channel in self.channels or [""]:
            require_choice("channels", channel, CHANNELS)
        _check_degree(self.degree)
        if self.observes_outcomes and self.instruments:
            raise OptionError(
                "instruments= stand in for peers' outcomes, which outcomes='observed' tests "
                "themselves. Give only one of the two."
            )
        draws, seed = check_level_and_draws(self.alpha, self.draws, self.seed)
        object.__setattr__(self, "draws", draws)
        object.__setattr__(self, "seed", seed)

    def fixed_degree(self, channel: str) -> int | None:
        """Return the degree that the user chose for this channel, if any."""
        degree = self.degree.get(channel) if isinstance(self.degree, Mapping) else self.degree
        return None if degree is None else int(degree)

    @property
    def tests_outcomes(self) -> bool:
        return any("y" in channel for channel in self.channels)

    @property
    def observes_outcomes(self) -> bool:
        return self.outcomes == "observed"

    @property
    def zeroes_isolates(self) -> bool:
        return self.isolates == "zero"
