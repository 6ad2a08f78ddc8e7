"""The saved JSON format."""

import json
from collections.abc import Mapping
from dataclasses import Field, fields, is_dataclass
from types import UnionType
from typing import Any, get_args, get_origin

from spilltest.errors import FileError, first_line
from spilltest.results.parts import NO_SPILLOVERS, Findings, FrozenMap

FORMAT = "spilltest-result"
FORMAT_VERSION = 2
ADDED_IN_FORMAT_2: dict[str, Any] = {
    **{"guards": [], "second_clusters": None, "tested": {}, "sorted_on": []},
    **{"effects": {}, "labels": {}, "shuffle": None, "null": NO_SPILLOVERS},
}


def _is_saved(field: Field[Any], present: bool) -> bool:
    return present or not field.metadata.get("saved_if_any")


def _plain(value: Any) -> dict[str, Any]:
    if not is_dataclass(value):
        return dict(value)
    return {
        own.name: getattr(value, own.name)
        for own in fields(value)
        if _is_saved(own, bool(getattr(value, own.name)))
    }


def _stamped(findings: Findings) -> dict[str, Any]:
    return {"format": FORMAT, "format_version": FORMAT_VERSION, **_plain(findings)}


def _as_json(saved: dict[str, Any]) -> str:
    return json.dumps(saved, default=_plain, indent=2, allow_nan=False) + "\n"


def dump(findings: Findings) -> str:
    return _as_json(_stamped(findings))


def dump_several(results: Mapping[str, Findings]) -> str:
    return _as_json({heading: _stamped(findings) for heading, findings in results.items()})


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
        expected = (field for field in fields(kind) if _is_saved(field, field.name in saved))
        return kind(**{field.name: _restore(field.type, saved[field.name]) for field in expected})
    if saved is None or kind(saved) != saved:
        raise ValueError(f"{saved!r} is no {kind.__name__}")
    return kind(saved)


def parse(text: str | bytes, origin: str) -> Any:
    try:
        return json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except ValueError as error:
        raise FileError(f"{origin} is not whole JSON: {first_line(error)}.") from error


def is_result(saved: Any) -> bool:
    return isinstance(saved, dict) and saved.get("format") == FORMAT


def holds_several(saved: Any) -> bool:
    return isinstance(saved, dict) and bool(saved) and all(map(is_result, saved.values()))


def load(saved: Any, origin: str) -> dict[str, Any]:
    """The fields of `Findings`, from parsed JSON of any format so far."""
    if holds_several(saved):
        raise FileError(f"{origin} holds several results. Open it with load_results.")
    if not is_result(saved):
        raise FileError(f"{origin} is not a saved spilltest result.")
    if (version := saved.get("format_version")) == 1:
        saved = ADDED_IN_FORMAT_2 | saved
    elif version != FORMAT_VERSION:
        raise FileError(
            f"{origin} has format version {version!r}, and this release reads 1 and 2. Upgrade spilltest."
        )
    try:
        return vars(_restore(Findings, saved))
    except (KeyError, TypeError, AttributeError, ValueError, OverflowError) as error:
        raise FileError(
            f"{origin} is damaged: an entry is missing or malformed ({first_line(error)})."
        ) from error
