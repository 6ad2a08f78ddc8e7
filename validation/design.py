"""`Call`, the record that every design returns, and `Design`, its entry in a catalogue."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

import spilltest as st

Floats = NDArray[np.float64]
Columns = dict[str, Floats]
DrawColumns = Callable[[pd.DataFrame, Generator], Columns]

# A shuffle, or a test of observed outcomes, builds its exposures anew for each of these draws.
DRAWS = 199
# For power, one standard deviation of the exposure adds this many of the outcome.
SPILLOVER = 0.15
SAME = "the same"


@dataclass(frozen=True)
class Call:
    """One synthetic sample, and how a user would analyse it. The outcome is the column "y".

    Attributes:
        formula: The user's regression.
        data: The table. For `impacts`, its column "effect" is what the treatment adds to each row's
            "untreated_y", and "exposure" is the true exposure.
        peers: The peers that the library is given.
        options: Its further arguments. For a test, the attribute is by default `source`.
        source: The column whose exposure is judged, and through which a spillover is added.
        true_peers: The peers through which that runs, if they are others.
        draw_columns: If the peers are the same in every sample, this draws the other columns anew.
        direct: The true direct effect of a treatment, if one number describes it.
    """

    formula: str
    data: pd.DataFrame
    peers: Any
    options: dict[str, Any] = field(default_factory=dict)
    source: str = "x"
    true_peers: st.Peers | None = None
    draw_columns: DrawColumns | None = None
    direct: float = np.nan

    @property
    def carrier(self) -> st.Peers:
        return self.true_peers or self.peers

    def arguments(self, seed: int) -> dict[str, Any]:
        options = {"attributes": self.source, "seed": seed, **self.options}
        return {"formula": self.formula, "data": self.data, "peers": self.peers, **options}

    def changed(self, formula: str | None = None, **options: Any) -> "Call":
        return replace(self, formula=formula or self.formula, options=self.options | options)

    def with_columns(self, **columns: Any) -> "Call":
        return replace(self, data=self.data.assign(**columns))

    def redrawn(self, rng: Generator) -> "Call":
        """Draw another sample on the same peers."""
        assert self.draw_columns is not None
        return self.with_columns(**self.draw_columns(self.data, rng))

    def with_spillover(self, size: float) -> "Call":
        """Add this many standard deviations of the outcome for each one of the exposure."""
        exposure = self.carrier.exposure(self.data, self.source)
        standardized = ((exposure - exposure.mean()) / exposure.std()).fillna(0)
        return self.with_columns(y=self.data["y"] + size * self.data["y"].std() * standardized)

    def rejects(self, seed: int, **options: Any) -> bool:
        return bool(st.prepare(**options | self.arguments(seed)).test().reject)

    def impacts(self, seed: int) -> st.Impacts:
        data = self.data.assign(y=self.data["untreated_y"] + self.data["effect"])
        options = {"treatment": "treated", "seed": seed, **self.options}
        return st.impacts(self.formula, data, self.peers, **options)


DrawCall = Callable[..., Call]
SomeDraw = TypeVar("SomeDraw", bound=DrawCall)


class Design(NamedTuple):
    """What the tables call a design, the function that draws it, and what its measure needs."""

    description: str
    draw: DrawCall
    details: Mapping[str, Any] = {}


Catalogue = dict[str, Design]


def listed_in(
    catalogue: Catalogue, name: str, description: str, **details: Any
) -> Callable[[SomeDraw], SomeDraw]:
    """Enter the decorated function in a catalogue, and so in that catalogue's table."""

    def enter(draw: SomeDraw) -> SomeDraw:
        catalogue[name] = Design(description, draw, details)
        return draw

    return enter


def changed(draw: DrawCall, formula: str | None = None, **options: Any) -> DrawCall:
    """Analyse the same samples with another formula or other options."""
    return lambda rng: draw(rng).changed(formula, **options)


def standing_alone(designs: Catalogue) -> dict[str, str]:
    """Write out each description that refers to the one above it."""
    descriptions, subject = {}, ""
    for name, design in designs.items():
        if design.description.startswith(SAME):
            descriptions[name] = (
                f"{subject}; but {design.description.removeprefix(SAME).strip(',: ')}"
            )
        else:
            descriptions[name] = subject = design.description
    return descriptions
