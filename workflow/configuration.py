"""Reading the config: the local settings, the command line's, and what follows from them.

The Snakefile loads this module, so it imports little.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import yaml

CONFIG_VARIABLE = "SPILLTEST_CONFIG_ENTRIES"
CONFIG_FLAGS = ("--config", "-C")
# The number of draws for randomization inference.
DRAWS = 999
# The settings that any study may use. A study declares the others that it reads.
COMMON_SETTINGS = (
    *("file", "tables", "public_copy", "mem_mb", "columns", "codes"),
    *("beyond_linear", "observed_outcomes", "detectable"),
)
# These describe a user's file, and do not apply to synthetic data that take its place.
FILE_SETTINGS = ("columns", "codes", "all_fields", "omits_zeros", "totals")


def shuffle_draws(study: dict[str, Any]) -> int:
    return study.get("shuffle_draws", DRAWS)


def table_numbers(study: dict[str, Any]) -> dict[str, str]:
    """Return the numbers of a study's two tables in the paper, and that of our supplement."""
    numbers = {kind: str(study["tables"][kind]) for kind in ("tests", "regressions")}
    return numbers | {"supplement": f"S{numbers['tests']}"}


def read_local_config(path: Path) -> dict[str, Any]:
    """Return the settings in the file. It may be absent, or hold nothing but comments."""
    if not path.exists():
        return {}
    try:
        # Given bytes, the parser also recognises a byte order mark and UTF-16.
        settings = yaml.safe_load(path.read_bytes())
    except (OSError, yaml.YAMLError) as error:
        raise ValueError(
            f"Cannot read {path}. It must be YAML, saved as UTF-8 and indented with spaces. {error}"
        ) from error
    if not isinstance(settings, dict | None):
        raise ValueError(f"{path} must hold keys with their values, as workflow/config.yaml does.")
    return settings or {}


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


def packed(entries: list[str]) -> str:
    """Write the entries as one word that any shell passes on unchanged."""
    return quote(json.dumps(entries), safe="")


def unpacked(word: str) -> list[str]:
    return json.loads(unquote(word))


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
            # A file's codes are keys too, and YAML reads some of them as numbers.
            name = key if isinstance(key, bool) else "null" if key is None else str(key)
            converted[name] = with_schema_types(item, item_schema)
        return converted
    if isinstance(value, list):
        return [with_schema_types(item, schema.get("items")) for item in value]
    if isinstance(value, str):
        return _parse_text(value, _allowed_types(schema))
    return value
