"""Building the peers from the command's options."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from spilltest.cli.arguments import given
from spilltest.cli.link_files import read_links
from spilltest.columns.tables import IS_MATRIX, find_name
from spilltest.errors import OptionError, warn
from spilltest.peers.link_model import LinkModel
from spilltest.peers.peers import Peers
from spilltest.readers.geoda import WEIGHT_ENDINGS, read_weights

# An option on the left has an effect only together with one of those on the right.
NEEDS_ONE_OF = {
    "id": ("edges", "period"),
    "source": ("edges",),
    "target": ("edges",),
    "edge_weight": ("edges",),
    "undirected": ("edges",),
    "link_model": ("edges",),
    "k": ("coordinates",),
    "radius": ("coordinates",),
    "rings": ("coordinates",),
    "metric": ("coordinates",),
    "decay": ("k", "radius"),
    "bandwidth": ("decay",),
    "peers_of_peers": ("edges", "coordinates"),
    "links": ("link_model",),
    "within": ("link_model",),
    "observed": ("link_model",),
    "both_ends": ("link_model",),
}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_peer_options(arguments: Namespace) -> None:
    has_peers = arguments.group or arguments.edges or arguments.coordinates
    if not has_peers and not given(arguments, "exposures", "exposure"):
        raise OptionError(
            "Say who the peers are, with --group, --edges or --coordinates, or give --exposures."
        )
    for option in given(arguments, *NEEDS_ONE_OF):
        needed = NEEDS_ONE_OF[option]
        if not any(getattr(arguments, other) for other in needed):
            flags = " or ".join(map(_flag, needed))
            raise OptionError(f"{_flag(option)} has no effect without {flags}.")
    if arguments.rings:
        for option in given(arguments, "k", "radius"):
            raise OptionError(f"Give either --rings or {_flag(option)}, and not both.")
    if arguments.link_model:
        for option in given(arguments, "edge_weight", "period"):
            raise OptionError(
                "--link-model fits whether a link exists between two units, "
                f"and cannot use {_flag(option)}."
            )


def _from_groups(arguments: Namespace, data: pd.DataFrame, columns: list[str]) -> Peers:
    unit = arguments.unit
    if arguments.period:
        unit = unit or arguments.id
    return Peers.from_groups(data, columns, unit=unit, **given(arguments, "period", "aggregate"))


def _from_matrix(arguments: Namespace, data: pd.DataFrame, matrix: pd.DataFrame) -> Peers:
    misplaced = given(arguments, "source", "target", "edge_weight", "undirected", "link_model")
    if misplaced:
        flag = _flag(next(iter(misplaced)))
        raise OptionError(f"{flag} is for a list of links, and this file is a matrix.")
    options = given(arguments, "id", "period", "aggregate")
    if not isinstance(matrix.index, pd.RangeIndex):
        return Peers.from_matrix(data, matrix, **options)
    warn("The matrix has no labels, so its rows were taken to be in the order of the data.")
    if not arguments.period:
        options.pop("id", None)
    return Peers.from_matrix(data, matrix.to_numpy(dtype=float), **options)


def _from_edges(arguments: Namespace, data: pd.DataFrame, path: str) -> Peers:
    options: dict[str, Any] = given(arguments, "id", "source", "target")
    options["directed"] = not arguments.undirected
    if Path(path).suffix.lower() in WEIGHT_ENDINGS:
        edges, id_in_header = read_weights(Path(path).expanduser())
        if id_in_header and (stated := find_name(data, id_in_header)):
            options.setdefault("id", [stated])
            if [find_name(data, name) for name in options["id"]] != [stated]:
                warn(
                    f"{path} says that its ids are those of {stated!r}, and --id names another "
                    "column. Unless the two agree, the links join the wrong units."
                )
    else:
        edges = read_links(arguments, data, path)
    if edges.attrs.get(IS_MATRIX):
        return _from_matrix(arguments, data, edges)
    if "id" not in options:
        raise OptionError("--edges needs --id, the column of the data that the links refer to.")

    if arguments.link_model:
        options |= given(arguments, "within", "observed", "both_ends")
        model = LinkModel.fit(arguments.link_model, data, edges, **options)
        return model.peers(**given(arguments, "links", "aggregate"))
    options |= given(arguments, "period", "aggregate")
    return Peers.from_edges(data, edges, weight=arguments.edge_weight, **options)


def _from_coordinates(
    arguments: Namespace, data: pd.DataFrame, columns: list[str]
) -> dict[str, Peers]:
    options = given(arguments, "k", "radius", "metric", "aggregate", "decay", "bandwidth")
    if arguments.period:
        options |= given(arguments, "period", "id")
    if arguments.rings:
        return Peers.rings(data, columns, arguments.rings, **options)
    return {"+".join(columns): Peers.from_coordinates(data, columns, **options)}


def build_networks(arguments: Namespace, data: pd.DataFrame) -> dict[str, Peers] | None:
    """Build each network, and name it after its columns, its file or its distances."""
    named = []
    for columns in arguments.group:
        named.append(("+".join(columns), _from_groups(arguments, data, columns)))
    for path in arguments.edges:
        named.append((Path(path).stem, _from_edges(arguments, data, path)))
    for columns in arguments.coordinates:
        named += _from_coordinates(arguments, data, columns).items()
    if arguments.peers_of_peers:
        connected = [(name, peers) for name, peers in named if not peers.group]
        named += [(f"{name}, second step", peers.peers_of_peers()) for name, peers in connected]

    names = [name for name, _ in named]
    networks = {}
    for number, (name, peers) in enumerate(named, start=1):
        networks[name if names.count(name) == 1 else f"{name} {number}"] = peers
    return networks or None
