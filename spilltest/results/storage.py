"""Saving a result as JSON, and opening it again. `formats` lists the formats and their versions."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from spilltest.errors import FileError, first_line
from spilltest.results.parts import OPTIONAL, FrozenMap
from spilltest.support.files import Source

Part = TypeVar("Part")
Entries = dict[str, Any]
INFINITE = {"inf": float("inf"), "-inf": float("-inf")}


def _as_dict(part: Any) -> dict[str, Any]:
    """Turn a dataclass or a FrozenMap into a dict, one level deep."""
    if not is_dataclass(part):
        return dict(part)
    entries = {}
    for one in fields(part):
        value = getattr(part, one.name)
        is_empty = value is None or value in ({}, ())
        if not is_empty or one.metadata != OPTIONAL:
            # JSON has no infinity, which the end of an interval can be.
            entries[one.name] = str(value) if value in INFINITE.values() else value
    return entries


def as_json(entries: Entries) -> str:
    return json.dumps(entries, default=_as_dict, indent=2, allow_nan=False) + "\n"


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
            if not isinstance(saved, list):
                raise TypeError(f"{saved!r} is no list")
            return tuple(_rebuild(inner, item) for item in saved)
        return FrozenMap({name: _rebuild(inner, item) for name, item in saved.items()})

    if isinstance(annotation, type) and is_dataclass(annotation):
        values = {}
        types = _field_types(annotation)
        for one in fields(annotation):
            if one.name in saved or one.metadata != OPTIONAL:
                values[one.name] = _rebuild(types[one.name], saved[one.name])
        return annotation(**values)

    if annotation is float and saved in INFINITE:
        return INFINITE[saved]
    if saved is None or annotation(saved) != saved:
        raise ValueError(f"{saved!r} is no {annotation.__name__}")
    return annotation(saved)


def holds_several(saved: Any) -> bool:
    if not isinstance(saved, dict) or not saved:
        return False
    return all(isinstance(one, dict) and "format_version" in one for one in saved.values())


@dataclass(frozen=True)
class Format:
    """How one kind of result is saved.

    Attributes:
        name: The file's entry "format".
        description: What such a file holds, in words.
        migrations: For each version after the first, what turns the one before into it.
        unmarked_entries: The entries by which to know a first version that was saved without a
            name or a version, if there was one.
        choices: The values that some of the entries can take.
    """

    name: str
    description: str
    migrations: Mapping[int, Callable[[Entries], Entries]]
    unmarked_entries: frozenset[str] = frozenset()
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def version(self) -> int:
        return max(self.migrations, default=1)

    def entries_of(self, result: Any) -> Entries:
        return {"format": self.name, "format_version": self.version, **_as_dict(result)}

    def _is_unmarked(self, saved: Entries) -> bool:
        has_entries = bool(self.unmarked_entries) and self.unmarked_entries <= saved.keys()
        return has_entries and "format" not in saved

    def describes(self, saved: Any) -> bool:
        if not isinstance(saved, dict):
            return False
        return saved.get("format") == self.name or self._is_unmarked(saved)

    def restore(self, result_class: type[Part], saved: Any, origin: str) -> Part:
        """Rebuild a result from parsed JSON of any version so far. `origin` names it in errors."""
        if holds_several(saved):
            raise FileError(f"{origin} holds several results. Open it with load_results.")
        if not self.describes(saved):
            raise FileError(f"{origin} is not a saved {self.description}.")
        version: Any = 1 if self._is_unmarked(saved) else saved.get("format_version")
        if version not in range(1, self.version + 1):
            raise FileError(
                f"{origin} has format version {version!r}, and this release reads versions up to "
                f"{self.version}. Upgrade spilltest."
            )
        try:
            for later_version, migrate in self.migrations.items():
                if version < later_version:
                    saved = migrate(saved)
            for name, known in self.choices.items():
                if saved[name] not in known:
                    raise ValueError(f"the {name} {saved[name]!r} is not known")
            return _rebuild(result_class, saved)
        except (KeyError, TypeError, AttributeError, ValueError, OverflowError) as error:
            raise FileError(
                f"{origin} is damaged: an entry is missing or malformed ({first_line(error)})."
            ) from error
