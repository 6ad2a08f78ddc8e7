"""Mending what Snakemake's command line does to a config. The Snakefile loads this, so it imports little."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from typing import Any

CONFIG_FLAGS = ("--config", "-C")


def config_entries(argv: Sequence[str]) -> list[str]:
    """The key=value words of every --config. Snakemake keeps only the last one's."""
    entries: list[str] = []
    for place, word in enumerate(argv):
        if word in CONFIG_FLAGS:
            entries += takewhile(lambda entry: not entry.startswith("-"), argv[place + 1 :])
        elif word.startswith("--config="):
            entries.append(word.removeprefix("--config="))
    return entries


def _kinds(schema: dict[str, Any]) -> set[str]:
    stated = schema.get("type", [])
    constants = [*schema.get("enum", ()), schema.get("const")]
    kinds = {stated} if isinstance(stated, str) else set(stated)
    kinds |= {"integer" for constant in constants if isinstance(constant, int)}
    return kinds.union(*map(_kinds, schema.get("anyOf", ())))


def typed(value: Any, schema: Any) -> Any:
    """With numbers and nulls where the schema wants them. Inside a nested --config they arrive as text."""
    if not isinstance(schema, dict):
        return value
    if isinstance(value, dict):
        known = schema.get("properties", {})
        return {
            key: typed(own, known.get(key, schema.get("additionalProperties")))
            for key, own in value.items()
        }
    if isinstance(value, list):
        return [typed(own, schema.get("items")) for own in value]
    if not isinstance(value, str):
        return value
    kinds = _kinds(schema)
    if "null" in kinds and value in ("null", "None", "~"):
        return None
    if "boolean" in kinds and value.lower() in ("true", "false"):
        return value.lower() == "true"
    if "string" not in kinds and kinds & {"number", "integer"}:
        with suppress(ValueError):
            return float(value) if "number" in kinds else int(value)
    return value
