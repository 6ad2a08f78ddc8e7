"""The names under which a reader sees a result's variables and effects."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from spilltest.results.findings import Findings
from spilltest.results.parts import Effect, Moran

PREFIXES = {"attribute": "peers' ", "exposure": "", "outcome": "peers' predicted "}


class HasLabels(Protocol):
    @property
    def labels(self) -> Mapping[str, str]: ...


class NamedEffect(NamedTuple):
    name: str
    network: str | None
    effect: Effect


def all_labels(result: HasLabels, users_labels: Mapping[str, str] | None) -> dict[str, str]:
    """Combine the data file's labels with the user's, which take precedence."""
    return {**result.labels, **(users_labels or {})}


def label_of(name: str, labels: Mapping[str, str]) -> str:
    return str(labels.get(name, name))


def _label_of_effect(effect: Effect, labels: Mapping[str, str]) -> str:
    """A level, as in race[B], takes the label of its category unless it has one of its own."""
    if effect.level is None or effect.variable in labels:
        return label_of(effect.variable, labels)
    level = f"[{effect.level}]"
    return label_of(effect.variable.removesuffix(level), labels) + level


def named_effects(result: Findings, labels: Mapping[str, str]) -> list[NamedEffect]:
    """List the effects of all networks, with the reduced forms last."""
    by_network: dict[str | None, Mapping[str, Effect]] = {None: result.effects}
    for name, network in result.networks.items():
        by_network[name] = network.effects

    named = []
    for network_name, effects in by_network.items():
        suffix = "" if network_name is None else f" ({network_name})"
        for effect in effects.values():
            name = PREFIXES[effect.kind] + _label_of_effect(effect, labels) + suffix
            named.append(NamedEffect(name, network_name, effect))
    return sorted(named, key=lambda item: item.effect.reduced_form)


def shown_effects(result: Findings, labels: Mapping[str, str]) -> list[NamedEffect]:
    """List the same, without a reduced form that only repeats an attribute's effect."""
    named = named_effects(result, labels)
    if result.index_repeats_attribute:
        return [item for item in named if not item.effect.reduced_form]
    return named


def at_level_of(name: str, column: str, level: str) -> str:
    is_range = level.startswith(("up to ", "over ")) or " to " in level
    return f"{name}, {column} {level}" if is_range else f"{name}, {column} = {level}"


def with_levels(
    named: list[NamedEffect], result: Findings, labels: Mapping[str, str]
) -> list[NamedEffect]:
    """Follow each effect with those of its levels."""
    rows = []
    for item in named:
        rows.append(item)
        for level, effect in item.effect.by.items():
            name = at_level_of(item.name, label_of(str(result.by), labels), level)
            rows.append(NamedEffect(name, item.network, effect))
    return rows


def moran_by_network(result: Findings) -> dict[str | None, Moran]:
    found = {None: result.moran} | {name: one.moran for name, one in result.networks.items()}
    return {name: moran for name, moran in found.items() if moran}


def capitalized(name: str) -> str:
    """Begin a line with "Peers'", but leave the letter case of the user's own names alone."""
    return "P" + name[1:] if name.startswith("peers' ") else name


def ring_key(ring: str) -> str:
    return f"spillover ({ring})"
