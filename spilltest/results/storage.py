"""The saved JSON format."""

import json
from dataclasses import fields, is_dataclass, replace
from typing import Any

from spilltest.errors import FileError, first_line
from spilltest.results.parts import Channel, Findings, FrozenMap, Network, Profile, Rung

FORMAT = "spilltest-result"
FORMAT_VERSION = 1


def _plain(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)} if is_dataclass(value) else dict(value)


def dump(findings: Findings) -> str:
    saved = {"format": FORMAT, "format_version": FORMAT_VERSION, **_plain(findings)}
    return json.dumps(saved, default=_plain, indent=2, allow_nan=False) + "\n"


def _channels(saved: dict[str, Any]) -> FrozenMap[Channel]:
    def channel(entries: dict[str, Any]) -> Channel:
        return replace(Channel(**entries), rungs=tuple(Rung(**rung) for rung in entries["rungs"]))

    return FrozenMap({name: channel(entries) for name, entries in saved.items()})


def _network(saved: dict[str, Any]) -> Network:
    return replace(Network(**saved), channels=_channels(saved["channels"]))


def _profile(saved: dict[str, Any]) -> Profile:
    series: dict[str, Any] = {name: tuple(saved[name]) for name in ("at", "mean", "margin", "rows")}
    return Profile(saved["exposure"], **series)


def load(text: str | bytes, origin: str) -> dict[str, Any]:
    """The fields of `Findings`, from saved JSON."""
    try:
        saved = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except ValueError as error:
        raise FileError(f"{origin} is not whole JSON: {first_line(error)}.") from error
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise FileError(f"{origin} is not a saved spilltest result.")
    if (version := saved.get("format_version")) != FORMAT_VERSION:
        raise FileError(f"{origin} has format version {version!r}, and this release reads 1. Upgrade spilltest.")
    try:
        return {field.name: saved[field.name] for field in fields(Findings)} | {
            "channels": _channels(saved["channels"]),
            "networks": FrozenMap({name: _network(entries) for name, entries in saved["networks"].items()}),
            "coefficients": FrozenMap(saved["coefficients"]),
            "notes": tuple(saved["notes"]),
            "profiles": tuple(map(_profile, saved["profiles"])),
        }
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise FileError(f"{origin} is damaged: an entry is missing or malformed ({first_line(error)}).") from error
