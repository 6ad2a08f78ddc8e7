"""The function peers(x), which formulas and exposures can use."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from spilltest.columns.numbers import require_finite
from spilltest.errors import FormulaError, listing, suggestion
from spilltest.formula.columns import Column
from spilltest.model.request import Request
from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.peers.peers import Networks


@dataclass(frozen=True, eq=False)
class PeerCall:
    """The record of one use of peers(x).

    Attributes:
        own: The units' own x.
        network: The name of the network, if there are several.
        is_isolated: The rows that have no peer whose x is observed.
    """

    own: Column
    network: str | None
    is_isolated: Bools


@dataclass(eq=False)
class PeerCalls:
    """Computes peers(x) for the evaluator of formulas, and keeps a record of each call.

    Attributes:
        networks: The peers.
        request: Names the networks, and says whether an isolate gets the value 0.
        filling_rows: A regressor needs a value for isolates too. If these rows are given, an
            isolate gets the mean over them, which corresponds to a basis of 0 in the test.
        made: The calls so far.
    """

    networks: Networks
    request: Request
    filling_rows: Ints | slice | None = None
    made: list[PeerCall] = field(default_factory=list)

    def _find_network(self, variable: str, name: str | None) -> str | None:
        if not self.networks:
            raise FormulaError(f"peers({variable}) needs peers, and none were given.")
        given = self.request.peers
        known = [str(key) for key in given] if isinstance(given, Mapping) else [name]
        if name is not None and name not in known:
            raise FormulaError(f"There is no network {name!r}. {suggestion(name, known)}")
        if len(self.networks) == 1:
            return None
        if name is None:
            raise FormulaError(
                f'Say which of {listing(self.networks)} is meant, as in peers({variable}, "name").'
            )
        return name

    def __call__(self, own: Column, network_name: str | None) -> Floats:
        network = self._find_network(own.name, network_name)
        values = self.networks[network].apply(require_finite(own.values, own.name))
        is_isolated = np.isnan(values)
        self.made.append(PeerCall(own, network, is_isolated))

        if self.request.zeroes_isolates:
            values[is_isolated] = 0.0
        elif self.filling_rows is not None:
            observed = values[self.filling_rows][~is_isolated[self.filling_rows]]
            values[is_isolated] = observed.mean() if len(observed) else 0.0
        return values
