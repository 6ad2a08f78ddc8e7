"""The workflow's own files, each of which is written completely or not at all.

Small jobs use this module too, so it imports pandas only when that is needed.
"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import spilltest as st
from workflow.provenance import sha256

if TYPE_CHECKING:
    import pandas as pd


def write_text(text: str, path: Path) -> None:
    with st.atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_json(record: dict[str, Any], path: Path) -> None:
    write_text(json.dumps(record, indent=2) + "\n", path)


def write_csv(table: "pd.DataFrame", path: Path, float_format: str = "%.12g") -> None:
    write_text(table.to_csv(index=False, float_format=float_format, lineterminator="\n"), path)


def write_results(table: "pd.DataFrame", kind_of_data: str, path: Path) -> None:
    """Write a table whose first column says whether it comes from real or synthetic data."""
    labelled = table.copy()
    labelled.insert(0, "data", kind_of_data)
    write_csv(labelled, path)


def read_texts(path: Path) -> "pd.DataFrame":
    """Read every cell as it is written, with "" for a blank."""
    import pandas as pd

    return pd.read_csv(path, dtype=str, keep_default_na=False)


def concatenate(output: Path, *parts: Path) -> None:
    """Join CSV files that have the same header."""
    headers = set()
    bodies = []
    for part in parts:
        header, _, body = part.read_text(encoding="utf-8").partition("\n")
        headers.add(header)
        bodies.append(body)
    if len(headers) > 1:
        raise st.FileError(
            f"The parts of {output} have different columns. Remove them, and build again."
        )
    write_text(f"{headers.pop()}\n{''.join(bodies)}", output)


def write_digest(versions: dict[str, str], output: Path, *files: Path) -> None:
    lines = [f"# {package} {version}\n" for package, version in versions.items()]
    lines += [f"{sha256(file)}  {file}\n" for file in files]
    write_text("".join(lines), output)
