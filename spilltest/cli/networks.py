"""Peers from the command's options."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from spilltest.columns.tables import find_name
from spilltest.errors import OptionError
from spilltest.peers.link_model import LinkModel
from spilltest.peers.peers import Peers
from spilltest.readers.geoda import WEIGHT_ENDINGS, read_weights
from spilltest.readers.read import read_table

READING = ("encoding", "delimiter", "decimal", "missing", "sheet")
# Each option, and those of which it needs one.
NEEDS = {
    "unit": ("group",),
    "id": ("edges", "period"),
    "period": ("edges", "coordinates", "group"),
    **dict.fromkeys(("source", "target", "edge_weight", "undirected", "link_model"), ("edges",)),
    **dict.fromkeys(("k", "radius", "metric"), ("coordinates",)),
    **dict.fromkeys(("links", "within", "observed", "both_ends"), ("link_model",)),
}


def given(arguments: Namespace, *names: str, prefix: str = "") -> dict[str, Any]:
    """Those of the options that the user set, so that the library's defaults hold for the rest."""
    values = {name: getattr(arguments, prefix + name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_peer_options(arguments: Namespace) -> None:
    if not (
        arguments.group
        or arguments.edges
        or arguments.coordinates
        or getattr(arguments, "exposures", None)
    ):
        raise OptionError(
            "Say who the peers are, with --group, --edges or --coordinates, or give --exposures."
        )
    for option in given(arguments, *NEEDS):
        if not any(getattr(arguments, owner) for owner in NEEDS[option]):
            raise OptionError(
                f"{_flag(option)} has no effect without {' or '.join(map(_flag, NEEDS[option]))}."
            )
    if arguments.link_model and (stray := list(given(arguments, "edge_weight", "period"))):
        raise OptionError(
            f"--link-model fits whether a link exists between two units, and cannot use {_flag(stray[0])}."
        )


def _from_edges(arguments: Namespace, data: pd.DataFrame, path: str) -> Peers:
    ends: dict[str, Any] = given(arguments, "id", "source", "target") | {
        "directed": not arguments.undirected
    }
    if Path(path).suffix.lower() in WEIGHT_ENDINGS:
        edges, named = read_weights(Path(path).expanduser())
        ends = ({"id": named} if named and find_name(data, named) else {}) | ends
    else:
        edges = read_table(path, **given(arguments, *READING, prefix="edges_"))
    if "id" not in ends:
        raise OptionError("--edges needs --id, the column of the data that the links refer to.")
    if not arguments.link_model:
        more = given(arguments, "period", "aggregate")
        return Peers.from_edges(data, edges, weight=arguments.edge_weight, **ends, **more)
    scope = given(arguments, "within", "observed", "both_ends")
    model = LinkModel.fit(arguments.link_model, data, edges, **ends, **scope)
    return model.peers(**given(arguments, "links", "aggregate"))


def build_networks(arguments: Namespace, data: pd.DataFrame) -> dict[str, Peers] | None:
    """Each network is named after its columns or its file."""
    period, unit = (
        [arguments.period] if arguments.period else [],
        arguments.unit or (arguments.period and arguments.id),
    )
    named = [
        (
            "+".join(columns),
            Peers.from_groups(data, [*columns, *period], unit=unit, aggregate=arguments.aggregate),
        )
        for columns in arguments.group
    ]
    named += [(Path(path).stem, _from_edges(arguments, data, path)) for path in arguments.edges]
    reach = given(
        arguments, "k", "radius", "metric", "aggregate", *(["period", "id"] if period else [])
    )
    named += [
        ("+".join(names), Peers.from_coordinates(data, names, **reach))
        for names in arguments.coordinates
    ]
    names = [name for name, _ in named]
    return {
        name if names.count(name) == 1 else f"{name} {place}": peers
        for place, (name, peers) in enumerate(named, start=1)
    } or None
