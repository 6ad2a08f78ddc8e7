"""What a call asks for, and what was understood of it before anything is fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from spilltest.columns.tables import Names, as_names, as_table
from spilltest.engine.model.exposures import Exposures, Recipe
from spilltest.engine.model.lottery import Shuffle
from spilltest.engine.model.peer_calls import PeerCall, PeerCalls
from spilltest.engine.model.redraws import Redraws
from spilltest.engine.model.sample import Sample, select_sample
from spilltest.engine.model.variation import check_attributes, origin_free_predictors
from spilltest.engine.options import Options
from spilltest.errors import PeersError
from spilltest.formula.evaluation import Selection
from spilltest.formula.expressions import Expression
from spilltest.formula.null_model import NullModel, evaluate_formula
from spilltest.numerics.arrays import Ints
from spilltest.peers.peers import Networks, Peers


@dataclass(frozen=True, eq=False)
class Call:
    """The arguments of `s_test` that say what is tested."""

    formula: str
    data: Any
    peers: Peers | Mapping[str, Peers] | None
    attributes: Names = ()
    exposures: Names = ()
    instruments: Names = ()
    cluster: Names = "auto"
    weights: str | None = None
    sample: Selection = None
    shuffle: Shuffle | None = None


@dataclass(frozen=True, eq=False)
class Setting:
    call: Call
    table: pd.DataFrame
    networks: Networks
    model: NullModel
    peer_calls: list[PeerCall]  # of the formula
    recipe: Recipe
    exposures: Exposures
    sample: Sample
    options: Options
    notes: list[str]  # on the formula and the attributes
    redraws: Redraws | None

    def columns_in(self, text: object) -> list[str]:
        """Those behind a column's name, an expression or a query."""
        if not isinstance(text, str):
            return []
        return (
            [text]
            if text in self.table.columns
            else list(Expression.of(text, self.table).columns.values())
        )

    @property
    def other_columns(self) -> list[str]:
        """The table's columns that the call uses besides the formula's and the attributes, with the ids first."""
        ids = [name for peers in self.networks.values() for name in peers.keys]
        clusters = [name for own in self.sample.clustering.dimensions for name in own.columns]
        texts = (
            *clusters,
            *self.recipe.ready_made,
            *self.recipe.instruments,
            self.call.weights,
            self.call.sample,
        )
        return [*ids, *(name for text in texts for name in self.columns_in(text))]

    def reseeded(self, seed: int) -> "Setting":
        """For other draws. Spatial blocks, and a shuffle's half of the units, stay."""
        options = replace(self.options, seed=seed)
        return replace(
            self, options=options, redraws=self.redraws and replace(self.redraws, options=options)
        )


def aligned_networks(peers: Peers | Mapping[str, Peers] | None, table: pd.DataFrame) -> Networks:
    if peers is None:
        return {}
    named = peers if isinstance(peers, Mapping) else {"": peers}
    if not named or not all(isinstance(network, Peers) for network in named.values()):
        raise PeersError(
            "peers must be a Peers, such as Peers.from_groups(data, 'team'), or a dict of them."
        )
    return {
        str(name) if len(named) > 1 else None: network.aligned_to(table)
        for name, network in named.items()
    }


def understand(call: Call, options: Options) -> Setting:
    table = as_table(call.data)
    networks = aligned_networks(call.peers, table)
    attributes, ready_made, instruments = (
        as_names(getattr(call, option), option)
        for option in ("attributes", "exposures", "instruments")
    )
    if not networks:
        if not ready_made and not attributes:
            raise PeersError(
                "Without peers there is nothing to test. Pass peers, or name ready-made exposures=."
            )
        options = replace(options, channels=("c",))

    def on(rows: Ints | slice) -> Setting:
        calls = PeerCalls(networks, options.isolates == "zero", fill_from=rows)
        model = evaluate_formula(call.formula, table, calls)
        recipe = Recipe(
            attributes,
            ready_made,
            instruments,
            origin_free_predictors(model, networks),
            model,
            options,
        )
        exposures = recipe.build(table, networks)
        isolated = exposures.isolated
        for made in calls.made:
            isolated = isolated | made.isolated
        sample = select_sample(
            table, model, isolated, networks, call.sample, call.weights, call.cluster, options
        )
        notes = model.notes + (
            [] if options.shuffles else check_attributes(exposures, model, networks, sample.rows)
        )
        return Setting(
            call,
            table,
            networks,
            model,
            calls.made,
            recipe,
            exposures,
            sample,
            options,
            notes,
            None,
        )

    setting = on(slice(None))
    # What peers() gives an isolate depends on the sample, which is known only now.
    return (
        on(setting.sample.rows)
        if any(made.isolated.any() for made in setting.peer_calls)
        else setting
    )
