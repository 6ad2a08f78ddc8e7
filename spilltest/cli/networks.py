"""Peers from the command's options."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from spilltest.errors import OptionError
from spilltest.peers.link_model import LinkModel
from spilltest.peers.peers import Peers
from spilltest.readers.read import read_table

READING = ("encoding", "delimiter", "decimal", "missing", "sheet")
BELONGS_TO = {
    "group": ("unit",),
    "edges": ("id", "source", "target", "edge_weight", "undirected", "link_model"),
    "coordinates": ("k", "radius", "metric"),
    "link_model": ("links", "within", "observed", "both_ends"),
}


def given(arguments: Namespace, *names: str, prefix: str = "") -> dict[str, Any]:
    """Those of the options that the user set, so that the library's defaults hold for the rest."""
    values = {name: getattr(arguments, prefix + name) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_peer_options(arguments: Namespace) -> None:
    if not (arguments.group or arguments.edges or arguments.coordinates):
        raise OptionError("Say who the peers are, with --group, --edges or --coordinates.")
    for owner, options in BELONGS_TO.items():
        if not getattr(arguments, owner) and (stray := list(given(arguments, *options))):
            raise OptionError(f"{_flag(stray[0])} has no effect without {_flag(owner)}.")
    if arguments.edges and arguments.id is None:
        raise OptionError("--edges needs --id, the column of the data that the links refer to.")
    if arguments.link_model and arguments.edge_weight:
        raise OptionError("--link-model fits whether a link exists, and cannot use --edge-weight.")


def _from_edges(arguments: Namespace, data: pd.DataFrame, path: str) -> Peers:
    edges = read_table(path, **given(arguments, *READING, prefix="edges_"))
    ends: dict[str, Any] = given(arguments, "id", "source", "target") | {"directed": not arguments.undirected}
    if not arguments.link_model:
        return Peers.from_edges(data, edges, weight=arguments.edge_weight, aggregate=arguments.aggregate, **ends)
    scope = given(arguments, "within", "observed", "both_ends")
    model = LinkModel.fit(arguments.link_model, data, edges, **ends, **scope)
    return model.peers(**given(arguments, "links", "aggregate"))


def build_networks(arguments: Namespace, data: pd.DataFrame) -> dict[str, Peers]:
    """Each network is named after its columns or its file."""
    named = [
        ("+".join(columns), Peers.from_groups(data, columns, **given(arguments, "unit", "aggregate")))
        for columns in arguments.group
    ]
    named += [(Path(path).stem, _from_edges(arguments, data, path)) for path in arguments.edges]
    reach = given(arguments, "k", "radius", "metric", "aggregate")
    named += [("+".join(names), Peers.from_coordinates(data, names, **reach)) for names in arguments.coordinates]
    names = [name for name, _ in named]
    return {
        name if names.count(name) == 1 else f"{name} {place}": peers
        for place, (name, peers) in enumerate(named, start=1)
    }
