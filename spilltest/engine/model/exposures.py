"""The exposures Wc, Wy and Wx, computed on the whole table before the sample is taken."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spilltest.columns.labels import numbers_or_categories
from spilltest.columns.numbers import numeric_column, parse_numbers, require_finite
from spilltest.columns.tables import column, require_name
from spilltest.engine.model.peer_calls import PeerCall, PeerCalls
from spilltest.engine.options import Options
from spilltest.errors import ColumnError, DataError, PeersError, counted
from spilltest.formula.evaluation import Evaluator
from spilltest.formula.expressions import Expression
from spilltest.formula.null_model import PEERS_CALL, NullModel
from spilltest.formula.rewriting import HANDLE_MISSING_VALUES, parse_python
from spilltest.numerics.arrays import Bools, Floats
from spilltest.peers.peers import Networks

MOST_LEVELS = 50


@dataclass(frozen=True, eq=False)
class Exposure:
    """One value a row of the table, NaN for isolates."""

    name: str
    values: Floats
    network: str | None = None
    variable: str | None = None  # what W was applied to,
    own: Floats | None = None  # and the units' own values of it
    zeroed: Bools | None = None  # the isolates, if their exposure was set to 0
    written: str | None = None  # the user's expression, if it is one

    @property
    def isolated(self) -> Bools:
        return np.isnan(self.values) if self.zeroed is None else self.zeroed


@dataclass(frozen=True)
class Exposures:
    attributes: list[Exposure]  # Wc, and the ready-made ones
    outcomes: list[Exposure]  # Wy, for the paper method
    regressors: list[Exposure]  # Wx
    instruments: list[Exposure]  # named by the user, in place of Wx
    own: dict[str, Floats]  # the units' own attributes
    isolated: Bools  # rows for which some exposure has no observed peer
    columns: frozenset[str]  # the table's columns behind the attributes


def peers_label(what: str, network: str | None) -> str:
    return f"peers' {what}" if network is None else f"peers' {what} ({network})"


def attribute_columns(table: pd.DataFrame, name: str) -> dict[str, Floats]:
    """A column of numbers; or, for categories, an indicator of each level but the first."""
    values = column(table, name)
    parsed, words = parse_numbers(values)
    if not words:
        return {name: require_finite(parsed, name)}
    categories = pd.Categorical(numbers_or_categories(values, name)).remove_unused_categories()
    if not 2 <= len(levels := categories.categories) <= MOST_LEVELS:
        raise ColumnError(
            f"The attribute {name!r} is text with {counted(len(levels), 'level')}. Peers' shares take 2 to "
            f"{MOST_LEVELS}: combine levels, or recode it as numbers."
        )
    codes = categories.codes
    return {
        f"{name}[{level}]": np.where(codes < 0, np.nan, codes == code)
        for code, level in enumerate(levels)
        if code
    }


@dataclass(frozen=True, eq=False)
class Recipe:
    """What the exposures are made of. A shuffle follows it again for every draw."""

    attributes: list[str]
    ready_made: list[str]  # columns, or expressions
    instruments: list[str]
    predictors: dict[str, Floats]  # the exogenous regressors, as they enter Wx
    model: NullModel
    options: Options

    def _with_policy(self, exposure: Exposure) -> Exposure:
        if self.options.isolates != "zero":
            return exposure
        return replace(exposure, values=np.nan_to_num(exposure.values), zeroed=exposure.isolated)

    def _of_peers(self, variables: Mapping[str, Floats], networks: Networks) -> list[Exposure]:
        return [
            self._with_policy(
                Exposure(peers_label(name, network), peers.apply(values), network, name, values)
            )
            for network, peers in networks.items()
            for name, values in variables.items()
        ]

    def _regressors(self, attributes: list[Exposure], networks: Networks) -> list[Exposure]:
        """A regressor that is also an attribute keeps its exposure, and so its basis."""
        known = {(own.variable, own.network): own for own in attributes if not own.written}
        return [
            wc
            if (wc := known.get((name, network)))
            and wc.own is not None
            and (wc.own is values or (wc.own == values).all())
            else self._of_peers({name: values}, {network: peers})[0]
            for network, peers in networks.items()
            for name, values in self.predictors.items()
        ]

    def _refuse_outcome(self, columns: frozenset[str]) -> None:
        if (name := self.model.outcome_variable) in columns:
            raise DataError(
                f"The outcome {name!r} cannot be an attribute: the y channel tests peers' outcomes. To see whether "
                "peers resemble each other in it, use balance_test, or `spilltest balance`."
            )

    def _written(
        self, text: str, table: pd.DataFrame, networks: Networks
    ) -> tuple[Exposure, list[PeerCall]]:
        """A ready-made exposure, and the own values that it was built from."""
        if text in table.columns or not re.search(r"[(*`]", text):
            return self._with_policy(Exposure(text, numeric_column(table, text))), []
        expression, calls = (
            Expression.of(text, table),
            PeerCalls(networks, self.options.isolates == "zero"),
        )
        values = require_finite(
            Evaluator(expression, table, calls).numeric_value(expression.text.strip()), text
        )
        isolated = np.any([np.isnan(values), *(call.isolated for call in calls.made)], axis=0)
        exposure = Exposure(text, values, written=text)
        if calls.zeroes_isolates:
            exposure = replace(exposure, zeroed=isolated)
        elif not HANDLE_MISSING_VALUES & set(re.findall(r"\w+", expression.text)):
            exposure = replace(exposure, values=np.where(isolated, np.nan, values))
        if len({call.network for call in calls.made}) == 1:
            exposure = replace(exposure, network=calls.made[0].network)
        if (
            getattr(getattr(parse_python(expression.text).body, "func", None), "id", None)
            == "peers"
        ):
            outer = calls.made[-1]
            return self._with_policy(
                replace(exposure, variable=outer.variable, own=outer.own)
            ), calls.made
        # In a product such as age * peers(x), a unit's own age is as much a part as its peers' x.
        own = {
            name: parse_numbers(table[name]) for name in expression.columns.values() if calls.made
        }
        parts = [
            PeerCall(name, values, frozenset([name]), None, isolated)
            for name, (values, words) in own.items()
            if not words
        ]
        return self._with_policy(exposure), [*calls.made, *parts]

    def own_values(self, table: pd.DataFrame) -> dict[str, Floats]:
        return {
            label: values
            for name in self.attributes
            for label, values in attribute_columns(table, name).items()
        }

    def build(
        self, table: pd.DataFrame, networks: Networks, own: dict[str, Floats] | None = None
    ) -> Exposures:
        if self.attributes and not networks:
            raise PeersError(
                "attributes= needs peers to average over. Without them, name ready-made exposures=."
            )
        options, model = self.options, self.model
        own = self.own_values(table) if own is None else own
        attributes = self._of_peers(own, networks)
        columns = frozenset(require_name(table, name) for name in self.attributes)
        for exposure, calls in (self._written(text, table, networks) for text in self.ready_made):
            attributes.append(exposure)
            columns = columns.union(*(call.columns for call in calls))
            # The guard on each exposure's prediction already covers regressors.
            unguarded = [
                call
                for call in calls
                if call.own is exposure.own or call.variable not in model.exogenous
            ]
            own |= {
                call.variable: call.own
                for call in unguarded
                if not PEERS_CALL.search(call.variable)
            }
        self._refuse_outcome(columns)
        named = self.instruments if options.tests_outcomes else []
        uses_wy = options.tests_outcomes and options.traits.uses_peers_outcomes
        outcomes = self._of_peers({model.outcome_name: model.outcome} if uses_wy else {}, networks)
        regressors = (
            self._regressors(attributes, networks) if options.tests_outcomes and not named else []
        )
        instruments = [self._written(text, table, networks)[0] for text in named]
        isolated = np.zeros(len(table), dtype=bool)
        for exposure in (*attributes, *outcomes, *regressors, *instruments):
            isolated |= exposure.isolated
        return Exposures(attributes, outcomes, regressors, instruments, own, isolated, columns)

    def named(
        self, table: pd.DataFrame, networks: Networks, before: Exposures | None
    ) -> list[Exposure]:
        """The attributes' exposures and the instruments alone. With `before`, own values are taken as unchanged."""
        if before is None:
            again = self.build(table, networks)
            return [*again.attributes, *again.instruments]
        return [
            self._of_peers({own.variable: own.own}, {own.network: networks[own.network]})[0]
            if own.variable is not None
            and own.own is not None
            and not PEERS_CALL.search(own.variable)
            else self._written(own.name, table, networks)[0]
            for own in (*before.attributes, *before.instruments)
        ]

    def stored_exposures(self, table: pd.DataFrame) -> list[str]:
        """Those that do not follow from the peers."""
        named = (*self.ready_made, *(self.instruments if self.options.tests_outcomes else ()))
        return [text for text in named if text in table.columns or not PEERS_CALL.search(text)]
