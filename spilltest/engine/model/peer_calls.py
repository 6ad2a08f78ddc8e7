"""`peers(x)` in formulas and exposures."""

from dataclasses import dataclass, field

import numpy as np

from spilltest.columns.numbers import require_finite
from spilltest.errors import FormulaError, listing, suggestion
from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.peers.peers import Networks


@dataclass(frozen=True, eq=False)
class PeerCall:
    variable: str
    own: Floats
    columns: frozenset[str]
    network: str | None
    isolated: Bools


@dataclass(eq=False)
class PeerCalls:
    """Applies W for the evaluator, and keeps a record of each call."""

    networks: Networks
    zeroes_isolates: bool
    # A regressor needs a value for isolates too. The mean of the linked among these rows matches a basis of 0.
    fill_from: Ints | slice | None = None
    made: list[PeerCall] = field(default_factory=list)

    def _network(self, variable: str, name: str | None) -> str | None:
        if not self.networks:
            raise FormulaError(f"peers({variable}) needs peers, and none were given.")
        if len(self.networks) == 1:
            return None
        if name is None:
            raise FormulaError(
                f'Say which of {listing(self.networks)} is meant, as in peers({variable}, "name").'
            )
        if name not in self.networks:
            raise FormulaError(f"There is no network {name!r}. {suggestion(name, self.networks)}")
        return name

    def __call__(
        self, own: Floats, variable: str, columns: frozenset[str], name: str | None
    ) -> Floats:
        network = self._network(variable, name)
        values = self.networks[network].apply(require_finite(own, variable))
        self.made.append(PeerCall(variable, own, columns, network, isolated := np.isnan(values)))
        if self.zeroes_isolates:
            values[isolated] = 0.0
        elif self.fill_from is not None:
            linked = values[self.fill_from][~isolated[self.fill_from]]
            values[isolated] = linked.mean() if len(linked) else 0.0
        return values
