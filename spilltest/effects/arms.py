"""The arms that the effects of a treatment compare: treated or not, and exposed or not."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spilltest.numerics.arrays import Bools, Floats
from spilltest.numerics.tolerances import EXPOSURE_TIE


class Arm(NamedTuple):
    """Some rows of the sample, with the same own treatment and the same nearest exposed network.

    Attributes:
        is_treated: Their own treatment.
        position: That network's position among the exposures, or None if they are not exposed.
        is_member: (n,).
    """

    is_treated: bool
    position: int | None
    is_member: Bools


@dataclass(frozen=True, eq=False)
class Arms:
    """The treatment and the exposures on the n rows of the sample.

    Attributes:
        is_treated: (n,).
        exposures: (n,) for each network, the nearest first. An isolate has 0.
        reference: A row is exposed if some exposure exceeds this.
    """

    is_treated: Bools
    exposures: list[Floats]
    reference: float

    @cached_property
    def _first_exposed(self) -> np.ndarray:
        """(n,), the position of the first network through which a row is exposed, or -1."""
        first = np.full(len(self.is_treated), -1)
        for position, values in reversed(list(enumerate(self.exposures))):
            first[values > self.reference + EXPOSURE_TIE * np.abs(values).max()] = position
        return first

    @property
    def is_exposed(self) -> Bools:
        return self._first_exposed >= 0

    @property
    def is_comparison(self) -> Bools:
        return ~self.is_treated & ~self.is_exposed

    @cached_property
    def others(self) -> list[Arm]:
        """The arms that have any rows, apart from the comparison units."""
        arms = []
        for is_treated in (False, True):
            for position in range(-1 if is_treated else 0, len(self.exposures)):
                is_member = (self.is_treated == is_treated) & (self._first_exposed == position)
                if is_member.any():
                    arms.append(Arm(is_treated, None if position < 0 else position, is_member))
        return arms

    def targets(self) -> dict[str | int, Bools]:
        """Mark the rows that each mean effect is about. A number is the position of a network."""
        targets: dict[str | int, Bools] = {
            "spillover": ~self.is_treated & self.is_exposed,
            "total": self.is_treated,
            "overall": np.ones(len(self.is_treated), dtype=bool),
        }
        if len(self.exposures) > 1:
            for position in range(len(self.exposures)):
                targets[position] = ~self.is_treated & (self._first_exposed == position)
        return targets
