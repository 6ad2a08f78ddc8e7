"""The functions that users call. Every public name can also be imported from here."""

from typing import Any

import spilltest

__all__ = spilltest.__all__  # type: ignore[attr-defined]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(spilltest, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
