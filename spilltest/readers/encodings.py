"""The encoding that is assumed when a file's text is not UTF-8."""

import warnings
from pathlib import Path

from spilltest.errors import SpilltestWarning

FALLBACK = "windows-1252"


def warn_of_fallback(path: Path) -> None:
    warnings.warn(
        f"{path.name} is not UTF-8 and was read as Windows-1252. If its text looks wrong, set the encoding option.",
        SpilltestWarning,
        stacklevel=5,
    )
