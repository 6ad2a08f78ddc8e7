"""Building the exposures that a request needs, from a table and its peers."""

import ast
import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spilltest.columns.numbers import numeric_column, parse_numbers, require_finite
from spilltest.errors import DataError, PeersError
from spilltest.formula.columns import Column, Columns
from spilltest.formula.evaluation import Evaluator
from spilltest.formula.expressions import Expression
from spilltest.formula.null_model import NullModel
from spilltest.formula.rewriting import HANDLE_MISSING_VALUES, parse_python
from spilltest.model.categories import exposures_with_shares
from spilltest.model.channels import ChannelRule
from spilltest.model.exposures import (
    Exposure,
    Exposures,
    column_of_attribute,
    peers_label,
    read_attributes,
)
from spilltest.model.peer_calls import PeerCall, PeerCalls
from spilltest.model.request import Request
from spilltest.peers.peers import Networks, Peers

SIGN_OF_AN_EXPRESSION = re.compile(r"[(*`]")


def _is_one_peers_call(expression: Expression) -> bool:
    top = parse_python(expression.text).body
    return isinstance(top, ast.Call) and ast.unparse(top.func) == "peers"


def _ingredients(
    expression: Expression, calls: list[PeerCall], table: pd.DataFrame
) -> list[Column]:
    """List the variables that a ready-made exposure is computed from."""
    ingredients = [call.own for call in calls]
    if calls and not _is_one_peers_call(expression):
        # In a product such as age * peers(x), a unit's own age is as much a part as its peers' x.
        for name in expression.columns.values():
            values, words = parse_numbers(table[name])
            if not words:
                ingredients.append(Column.plain(name, values))
    return ingredients


@dataclass(frozen=True, eq=False)
class ExposureBuilder:
    """Builds the exposures. Randomization inference uses it again for every draw.

    Attributes:
        request: Names the attributes, the ready-made exposures and the instruments.
        model: The null model.
        regressors: The exogenous regressors, in the form in which W is applied to them.
        rule: Says which attributes are tested, and whether the y channel needs Wy itself.
    """

    request: Request
    model: NullModel
    regressors: Columns
    rule: ChannelRule

    def build(
        self,
        table: pd.DataFrame,
        networks: Networks,
        own_attributes: Columns | None = None,
    ) -> Exposures:
        """Build all the exposures. `own_attributes` saves reading the attributes again."""
        request = self.request
        if request.attributes and not networks:
            raise PeersError(
                "attributes= needs peers to average over. Without them, name ready-made exposures=."
            )
        if own_attributes is None:
            own_attributes = read_attributes(table, request.attributes)
        own_attributes = self.rule.attributes_to_test(own_attributes, self.model)
        attributes = self._apply_each(own_attributes.values(), networks)
        columns = [column_of_attribute(table, name) for name in request.attributes]
        for attribute in own_attributes.values():
            columns += attribute.sources

        for text in exposures_with_shares(request.exposures, table):
            exposure, ingredients = self._ready_made(text, table, networks)
            attributes.append(exposure)
            columns += [name for ingredient in ingredients for name in ingredient.sources]
            own_attributes |= self._to_guard(ingredients, exposure)
        self._refuse_outcome_among(columns)

        outcomes, regressors, instruments = [], [], []
        if request.tests_outcomes:
            if self.rule.needs_peers_outcomes(request):
                outcome = Column.plain(self.model.outcome_name, self.model.outcome)
                outcomes = self._apply_each([outcome], networks)
            if request.instruments:
                for text in exposures_with_shares(request.instruments, table):
                    instrument, ingredients = self._ready_made(text, table, networks)
                    instruments.append(instrument)
                    own_attributes |= self._to_guard(ingredients, instrument)
            else:
                regressors = self._peers_regressors(attributes, networks)

        is_isolated = np.zeros(len(table), dtype=bool)
        for exposure in (*attributes, *outcomes, *regressors, *instruments):
            is_isolated |= exposure.is_isolated
        return Exposures(
            attributes=attributes,
            outcomes=outcomes,
            regressors=regressors,
            instruments=instruments,
            own_attributes=own_attributes,
            attribute_columns=tuple(dict.fromkeys(columns)),
            is_isolated=is_isolated,
        )

    def ready_made(self, table: pd.DataFrame, networks: Networks) -> list[Exposure]:
        texts = exposures_with_shares(self.request.exposures, table)
        return [self._ready_made(text, table, networks)[0] for text in texts]

    def with_other_peers(
        self, exposure: Exposure, table: pd.DataFrame, networks: Networks
    ) -> Exposure:
        """Build an attribute's exposure or an instrument again, for the same own values."""
        if exposure.column is None or exposure.column.uses_peers:
            return self._ready_made(exposure.name, table, networks)[0]
        return self._apply(exposure.column, exposure.network, networks[exposure.network])

    def stored_exposures(self, table: pd.DataFrame) -> list[str]:
        """Return the ready-made exposures and instruments that do not follow from the peers."""
        texts = list(self.request.exposures)
        if self.request.tests_outcomes:
            texts += self.request.instruments
        return [
            text
            for text in texts
            if text in table.columns or not Expression.of(text, table).uses_peers
        ]

    def _with_isolates_handled(self, exposure: Exposure) -> Exposure:
        if not self.request.zeroes_isolates:
            return exposure
        zeroed = np.nan_to_num(exposure.values)
        return replace(exposure, values=zeroed, is_zeroed=exposure.is_isolated)

    def _apply(self, own: Column, network: str | None, peers: Peers) -> Exposure:
        name = peers_label(own.name, network)
        return self._with_isolates_handled(Exposure(name, peers.apply(own.values), network, own))

    def _apply_each(self, variables: Collection[Column], networks: Networks) -> list[Exposure]:
        exposures = []
        for network, peers in networks.items():
            for own in variables:
                exposures.append(self._apply(own, network, peers))
        return exposures

    def _peers_regressors(self, attributes: list[Exposure], networks: Networks) -> list[Exposure]:
        """Compute Wx. A regressor that is also an attribute shares its exposure, and its basis."""
        known = {}
        for exposure in attributes:
            if not exposure.expression:
                known[exposure.variable, exposure.network] = exposure

        exposures = []
        for network, peers in networks.items():
            for variable, own in self.regressors.items():
                same = known.get((variable, network))
                if same is not None and (same.own is own.values or np.all(same.own == own.values)):
                    exposures.append(same)
                else:
                    exposures.append(self._apply(own, network, peers))
        return exposures

    def _to_guard(self, ingredients: list[Column], exposure: Exposure) -> Columns:
        """Other regressors are covered by the guard on what they predict of each exposure."""
        return {
            one.name: one
            for one in ingredients
            if not one.uses_peers
            and self.model.outcome_variable not in one.sources
            and (one is exposure.column or one.name not in self.model.exogenous)
        }

    def _refuse_outcome_among(self, columns: list[str]) -> None:
        outcome = self.model.outcome_variable
        if outcome in columns:
            raise DataError(
                f"The outcome {outcome!r} cannot be an attribute: the y channel tests peers' "
                "outcomes. To see whether peers resemble each other in it, use balance_test, or "
                "`spilltest balance`."
            )

    def _ready_made(
        self, text: str, table: pd.DataFrame, networks: Networks
    ) -> tuple[Exposure, list[Column]]:
        """Read an exposure from a column, or evaluate it from an expression."""
        if text in table.columns or not SIGN_OF_AN_EXPRESSION.search(text):
            return self._with_isolates_handled(Exposure(text, numeric_column(table, text))), []

        expression = Expression.of(text, table)
        peer_calls = PeerCalls(networks, self.request)
        values = Evaluator(expression, table, peer_calls).numeric_value(expression.text.strip())
        exposure = Exposure(text, require_finite(values, text), expression=text)
        calls = peer_calls.made

        is_isolated = np.isnan(values)
        for call in calls:
            is_isolated |= call.is_isolated
        fills_missing_itself = HANDLE_MISSING_VALUES & set(re.findall(r"\w+", expression.text))
        if self.request.zeroes_isolates:
            exposure = replace(exposure, is_zeroed=is_isolated)
        elif not fills_missing_itself:
            exposure = replace(exposure, values=np.where(is_isolated, np.nan, values))

        if len({call.network for call in calls}) == 1:
            exposure = replace(exposure, network=calls[0].network)
        if _is_one_peers_call(expression):
            outermost = calls[-1]
            exposure = replace(exposure, column=outermost.own)
        return self._with_isolates_handled(exposure), _ingredients(expression, calls, table)
