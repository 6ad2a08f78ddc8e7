"""The names under which a reader sees a result's variables and effects."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from spilltest.results.parts import Effect

if TYPE_CHECKING:
    from spilltest.results.result import Result

PREFIXES = {"attribute": "peers' ", "exposure": "", "outcome": "peers' predicted "}


class NamedEffect(NamedTuple):
    name: str
    network: str | None
    effect: Effect


def all_labels(result: Result, users_labels: Mapping[str, str] | None) -> dict[str, str]:
    """Combine the data file's labels with the user's, which take precedence."""
    return {**result.labels, **(users_labels or {})}


def label_of(name: str, labels: Mapping[str, str]) -> str:
    """Return a variable's label. A level, as in race[B], takes the label of its variable."""
    if name in labels:
        return str(labels[name])
    variable, bracket, level = name.partition("[")
    return f"{labels.get(variable, variable)}{bracket}{level}"


def named_effects(result: Result, labels: Mapping[str, str]) -> list[NamedEffect]:
    """List the effects of all networks, with the reduced forms last."""
    by_network: dict[str | None, Mapping[str, Effect]] = {None: result.effects}
    for name, network in result.networks.items():
        by_network[name] = network.effects

    named = []
    for network_name, effects in by_network.items():
        suffix = "" if network_name is None else f" ({network_name})"
        for effect in effects.values():
            name = PREFIXES[effect.kind] + label_of(effect.variable, labels) + suffix
            named.append(NamedEffect(name, network_name, effect))
    return sorted(named, key=lambda item: item.effect.reduced_form)


def capitalized(name: str) -> str:
    """Begin a line with "Peers'", but leave the letter case of the user's own names alone."""
    return "P" + name[1:] if name.startswith("peers' ") else name
