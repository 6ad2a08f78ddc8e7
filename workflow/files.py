"""The workflow's own files, written whole or not at all."""

from pathlib import Path

import pandas as pd

import spilltest as st
from workflow.provenance import sha256


def write_text(text: str, path: Path) -> None:
    with st.atomic_path(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    write_text(table.to_csv(index=False, float_format="%.12g", lineterminator="\n"), path)


def read_texts(path: Path) -> pd.DataFrame:
    """Every cell as it is written, with "" for a blank."""
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def concatenate(output: Path, *parts: Path) -> None:
    write_csv(pd.concat(map(read_texts, parts)), output)


def write_digest(output: Path, *files: Path) -> None:
    write_text("".join(f"{sha256(file)}  {file}\n" for file in files), output)
