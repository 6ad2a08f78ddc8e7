"""The JSON format in which results are saved, and the migrations from earlier formats."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from types import UnionType
from typing import TYPE_CHECKING, Any, get_args, get_origin, get_type_hints

from spilltest.errors import FileError, first_line
from spilltest.results.parts import NO_SPILLOVERS, OPTIONAL, FrozenMap
from spilltest.support.files import Source

if TYPE_CHECKING:
    from spilltest.results.result import Result

FORMAT = "spilltest-result"
FORMAT_VERSION = 3

# The entries that each format added, with the values that they have in an older result.
ADDED_IN_FORMAT: dict[int, dict[str, Any]] = {
    2: {
        "guards": [],
        "second_clusters": None,
        "tested": {},
        "sorted_on": [],
        "effects": {},
        "labels": {},
        "shuffle": None,
        "null": NO_SPILLOVERS,
    },
    3: {
        "dependence": None,
        "moran": None,
        "outcomes": "predicted",
        "by": None,
        "index_repeats_attribute": False,
        "treatment": None,
    },
}


def _as_dict(part: Any) -> dict[str, Any]:
    """Turn a dataclass or a FrozenMap into a dict, one level deep."""
    if not is_dataclass(part):
        return dict(part)
    entries = {}
    for field in fields(part):
        value = getattr(part, field.name)
        is_empty = value is None or value == {}
        if not is_empty or field.metadata != OPTIONAL:
            entries[field.name] = value
    return entries


def _with_format(result: Result) -> dict[str, Any]:
    return {"format": FORMAT, "format_version": FORMAT_VERSION, **_as_dict(result)}


def _as_json(entries: dict[str, Any]) -> str:
    return json.dumps(entries, default=_as_dict, indent=2, allow_nan=False) + "\n"


def dump(result: Result) -> str:
    return _as_json(_with_format(result))


def dump_several(results: Mapping[str, Result]) -> str:
    return _as_json({heading: _with_format(result) for heading, result in results.items()})


def parse_json(text: str | bytes, origin: str) -> Any:
    if isinstance(text, str):
        text = text.removeprefix("\ufeff")
    try:
        return json.loads(text)
    except ValueError as error:
        raise FileError(f"{origin} is not whole JSON: {first_line(error)}.") from error


def read_json(path: Source) -> Any:
    if not isinstance(path, str | os.PathLike):
        return parse_json(path.read(), "The file")
    try:
        text = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}.") from error
    return parse_json(text, str(path))


def _is_result(saved: Any) -> bool:
    return isinstance(saved, dict) and saved.get("format") == FORMAT


def holds_several(saved: Any) -> bool:
    return isinstance(saved, dict) and len(saved) > 0 and all(map(_is_result, saved.values()))


def _migrated(saved: dict[str, Any], origin: str) -> dict[str, Any]:
    version: Any = saved.get("format_version")
    if version not in range(1, FORMAT_VERSION + 1):
        raise FileError(
            f"{origin} has format version {version!r}, and this release reads versions up to "
            f"{FORMAT_VERSION}. Upgrade spilltest."
        )
    for later_version, added in ADDED_IN_FORMAT.items():
        if version < later_version:
            saved = added | saved
    return saved


@cache
def _field_types(part: type) -> dict[str, Any]:
    return get_type_hints(part)


def _rebuild(annotation: Any, saved: Any) -> Any:
    """Rebuild a value by its type annotation, so that an entry of the wrong type fails here."""
    container = get_origin(annotation)
    if container is not None:
        inner = get_args(annotation)[0]
        if container is UnionType:
            return None if saved is None else _rebuild(inner, saved)
        if container is tuple:
            return tuple(_rebuild(inner, item) for item in saved)
        return FrozenMap({name: _rebuild(inner, item) for name, item in saved.items()})

    if isinstance(annotation, type) and is_dataclass(annotation):
        values = {}
        types = _field_types(annotation)
        for field in fields(annotation):
            if field.name in saved or field.metadata != OPTIONAL:
                values[field.name] = _rebuild(types[field.name], saved[field.name])
        return annotation(**values)

    if saved is None or annotation(saved) != saved:
        raise ValueError(f"{saved!r} is no {annotation.__name__}")
    return annotation(saved)


def restore(result_class: type[Result], saved: Any, origin: str) -> Result:
    """Rebuild a result from parsed JSON of any format so far. `origin` names it in errors."""
    if holds_several(saved):
        raise FileError(f"{origin} holds several results. Open it with load_results.")
    if not _is_result(saved):
        raise FileError(f"{origin} is not a saved spilltest result.")
    saved = _migrated(saved, origin)
    try:
        return _rebuild(result_class, saved)
    except (KeyError, TypeError, AttributeError, ValueError, OverflowError) as error:
        raise FileError(
            f"{origin} is damaged: an entry is missing or malformed ({first_line(error)})."
        ) from error
