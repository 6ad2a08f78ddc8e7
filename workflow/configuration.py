"""Repairing what Snakemake's command line does to a config.

The Snakefile loads this module, so it imports little.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from typing import Any

CONFIG_FLAGS = ("--config", "-C")


def config_entries(argv: Sequence[str]) -> list[str]:
    """Collect the key=value words of every --config, since Snakemake keeps only the last."""
    entries: list[str] = []
    for position, word in enumerate(argv):
        if word in CONFIG_FLAGS:
            following = argv[position + 1 :]
            entries += takewhile(lambda entry: not entry.startswith("-"), following)
        elif word.startswith("--config="):
            entries.append(word.removeprefix("--config="))
    return entries


def _allowed_types(schema: dict[str, Any]) -> set[str]:
    stated = schema.get("type", [])
    types = {stated} if isinstance(stated, str) else set(stated)
    constants = [*schema.get("enum", ()), schema.get("const")]
    if any(isinstance(constant, int) for constant in constants):
        types.add("integer")
    for alternative in schema.get("anyOf", ()):
        types |= _allowed_types(alternative)
    return types


def _parse_text(text: str, types: set[str]) -> Any:
    if "null" in types and text in ("null", "None", "~"):
        return None
    if "boolean" in types and text.lower() in ("true", "false"):
        return text.lower() == "true"
    if "string" not in types and types & {"number", "integer"}:
        with suppress(ValueError):
            return float(text) if "number" in types else int(text)
    return text


def with_schema_types(value: Any, schema: Any) -> Any:
    """Convert texts to the types in the schema. In a nested --config everything arrives as text."""
    if not isinstance(schema, dict):
        return value
    if isinstance(value, dict):
        converted = {}
        for key, item in value.items():
            item_schema = schema.get("properties", {}).get(key, schema.get("additionalProperties"))
            converted[key] = with_schema_types(item, item_schema)
        return converted
    if isinstance(value, list):
        return [with_schema_types(item, schema.get("items")) for item in value]
    if isinstance(value, str):
        return _parse_text(value, _allowed_types(schema))
    return value
