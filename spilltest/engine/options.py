"""The settings of one test, checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from spilltest.columns.tables import as_names
from spilltest.errors import OptionError, require_choice

CHANNELS = ("c", "y", "cy")
Degree = int | Mapping[str, int] | None


@dataclass(frozen=True)
class Traits:
    """What the model and the series must know of a method."""

    uses_peers_outcomes: bool = False  # Wy itself, rather than its predicted part
    resamples: bool = True  # and so can search a ladder of degrees
    pools: bool = (
        False  # whether it has the pooled variance, and with it guards and two-way clusters
    )
    by_design: bool = (
        False  # whether the level follows from the lot, and not from the model and the clusters
    )
    tests_shared_attributes: bool = (
        True  # whether an attribute that is constant among peers stays in the test
    )


TRAITS = {
    "robust": Traits(pools=True, tests_shared_attributes=False),
    "shuffle": Traits(pools=True, by_design=True),
    "calibrated": Traits(),
    "paper": Traits(uses_peers_outcomes=True, resamples=False),
}


def _require_whole(option: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise OptionError(f"{option}={value!r} must be a whole number of at least {least}.")


@dataclass(frozen=True)
class Options:
    method: str = "robust"
    channels: tuple[str, ...] = CHANNELS
    degree: Degree = None
    isolates: str = "keep"
    alpha: float = 0.05
    draws: int = 999
    seed: int = 0
    bootstrap: str = "auto"
    guards: bool = True
    shuffles: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", tuple(as_names(self.channels, "channels")))
        require_choice("method", self.method, ("robust", "calibrated", "paper"))
        if self.shuffles and self.method != "robust":
            raise OptionError(
                f"shuffle= goes with the robust method, and not with method={self.method!r}."
            )
        if not isinstance(self.guards, bool | np.bool_):
            raise OptionError(f"guards={self.guards!r} must be True or False.")
        require_choice("isolates", self.isolates, ("keep", "zero", "drop"))
        require_choice("bootstrap", self.bootstrap, ("auto", "refit", "flip"))
        for channel in self.channels or ("",):
            require_choice("channels", channel, CHANNELS)
        if isinstance(self.degree, Mapping):
            for channel, degree in self.degree.items():
                require_choice("degree's channel", channel, CHANNELS)
                _require_whole(f"degree[{channel!r}]", degree, 1)
        elif self.degree is not None:
            _require_whole("degree", self.degree, 1)
        _require_whole("draws", self.draws, 1)
        _require_whole("seed", self.seed, 0)
        if not isinstance(self.alpha, Real) or not 0 < self.alpha < 1:
            raise OptionError(f"alpha={self.alpha!r} must lie between 0 and 1; 0.05 is a 5% test.")
        if self.traits.resamples and (self.draws + 1) * self.alpha < 1:
            raise OptionError(
                f"With draws={self.draws} no p-value can be as small as alpha={self.alpha:g}. Raise draws."
            )

    @property
    def inference(self) -> str:
        return "shuffle" if self.shuffles else self.method

    @property
    def traits(self) -> Traits:
        return TRAITS[self.inference]

    def fixed_degree(self, channel: str) -> int | None:
        degree = self.degree.get(channel) if isinstance(self.degree, Mapping) else self.degree
        return None if degree is None else int(degree)

    @property
    def tests_outcomes(self) -> bool:
        return self.channels != ("c",)
