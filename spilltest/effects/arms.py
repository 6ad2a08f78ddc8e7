"""The arms that the effects of a treatment compare: treated or not, and exposed or not."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spilltest.numerics.arrays import Bools, Floats
from spilltest.numerics.tolerances import EXPOSURE_TIE
from spilltest.results.naming import ring_key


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
        exposures: (n,) for each network or ready-made exposure, by its name. An isolate has 0.
        reference: A row is exposed if some exposure exceeds this.
        are_rings: Whether the first exposure that reaches a row decides its arm. Otherwise the
            networks overlap, and the exposed form one arm.
    """

    is_treated: Bools
    exposures: dict[str, Floats]
    reference: float
    are_rings: bool = True

    def exceeds_reference(self, values: Floats) -> Bools:
        return values > self.reference * (1 + EXPOSURE_TIE)

    @cached_property
    def doses(self) -> list[Floats]:
        """What the arms' curves are drawn against: each ring's exposure, or the networks' mean."""
        values = list(self.exposures.values())
        return values if self.are_rings else [np.mean(values, axis=0)]

    def ring_of(self, arm: Arm) -> str | None:
        is_named = self.are_rings and len(self.exposures) > 1 and arm.position is not None
        return list(self.exposures)[arm.position or 0] if is_named else None

    def dose_of(self, arm: Arm) -> Floats:
        return self.doses[arm.position or 0]

    @cached_property
    def first_exposed(self) -> np.ndarray:
        """(n,), the position of the first dose through which a row is exposed, or -1."""
        first = np.full(len(self.is_treated), -1)
        for position, values in reversed(list(enumerate(self.exposures.values()))):
            first[self.exceeds_reference(values)] = position if self.are_rings else 0
        return first

    @property
    def is_exposed(self) -> Bools:
        return self.first_exposed >= 0

    @property
    def is_comparison(self) -> Bools:
        return ~self.is_treated & ~self.is_exposed

    @cached_property
    def others(self) -> list[Arm]:
        """The arms that have any rows, apart from the comparison units."""
        arms = []
        for is_treated in (False, True):
            for position in range(-1 if is_treated else 0, len(self.doses)):
                is_member = (self.is_treated == is_treated) & (self.first_exposed == position)
                if is_member.any():
                    arms.append(Arm(is_treated, None if position < 0 else position, is_member))
        return arms

    def targets(self) -> dict[str, Bools]:
        """Mark the rows of each mean effect that the sample has any rows for."""
        targets = {"spillover": ~self.is_treated & self.is_exposed, "total": self.is_treated}
        for arm in self.others:
            if not arm.is_treated and self.ring_of(arm) is not None:
                targets[ring_key(str(self.ring_of(arm)))] = arm.is_member
        return {name: rows for name, rows in targets.items() if rows.any()}
