"""The saved JSON format."""

import json
from dataclasses import fields, is_dataclass
from types import UnionType
from typing import Any, get_args, get_origin

from spilltest.errors import FileError, first_line
from spilltest.results.parts import Findings, FrozenMap

FORMAT = "spilltest-result"
FORMAT_VERSION = 2
ADDED_IN_FORMAT_2: dict[str, Any] = {"guards": [], "second_clusters": None, "tested": {}, "sorted_on": []}


def _plain(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)} if is_dataclass(value) else dict(value)


def dump(findings: Findings) -> str:
    saved = {"format": FORMAT, "format_version": FORMAT_VERSION, **_plain(findings)}
    return json.dumps(saved, default=_plain, indent=2, allow_nan=False) + "\n"


def _restore(kind: Any, saved: Any) -> Any:
    """Rebuild a value from JSON by its annotation, so that an entry of the wrong type fails here and not later."""
    origin, inner = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return None if saved is None else _restore(inner[0], saved)
    if origin is tuple:
        return tuple(_restore(inner[0], item) for item in saved)
    if origin is FrozenMap:
        return FrozenMap({name: _restore(inner[0], item) for name, item in saved.items()})
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(**{field.name: _restore(field.type, saved[field.name]) for field in fields(kind)})
    if saved is None or kind(saved) != saved:
        raise ValueError(f"{saved!r} is no {kind.__name__}")
    return kind(saved)


def load(text: str | bytes, origin: str) -> dict[str, Any]:
    """The fields of `Findings`, from saved JSON."""
    try:
        saved = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except ValueError as error:
        raise FileError(f"{origin} is not whole JSON: {first_line(error)}.") from error
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise FileError(f"{origin} is not a saved spilltest result.")
    if (version := saved.get("format_version")) == 1:
        saved = ADDED_IN_FORMAT_2 | saved
    elif version != FORMAT_VERSION:
        raise FileError(f"{origin} has format version {version!r}, and this release reads 1 and 2. Upgrade spilltest.")
    try:
        return vars(_restore(Findings, saved))
    except (KeyError, TypeError, AttributeError, ValueError, OverflowError) as error:
        raise FileError(f"{origin} is damaged: an entry is missing or malformed ({first_line(error)}).") from error
