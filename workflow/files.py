"""The workflow's own files, written whole or not at all. Small jobs use these, so pandas loads only on demand."""

from pathlib import Path
from typing import TYPE_CHECKING

import spilltest as st
from workflow.provenance import sha256

if TYPE_CHECKING:
    import pandas as pd


def write_text(text: str, path: Path) -> None:
    with st.atomic_path(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    write_text(table.to_csv(index=False, float_format="%.12g", lineterminator="\n"), path)


def read_texts(path: Path) -> "pd.DataFrame":
    """Every cell as it is written, with "" for a blank."""
    import pandas as pd

    return pd.read_csv(path, dtype=str, keep_default_na=False)


def concatenate(output: Path, *parts: Path) -> None:
    """CSV files with the same header."""
    headers, _, bodies = zip(
        *(part.read_text(encoding="utf-8").partition("\n") for part in parts), strict=True
    )
    if len(set(headers)) > 1:
        raise st.FileError(
            f"The parts of {output} have different columns. Remove them, and build again."
        )
    write_text(f"{headers[0]}\n{''.join(bodies)}", output)


def write_digest(output: Path, *files: Path) -> None:
    write_text("".join(f"{sha256(file)}  {file}\n" for file in files), output)
