"""A nonparametric test for cross-unit spillovers. Start with `s_test`."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "1.1.0"

# These need no heavy library, so a small script that uses only them starts at once.
_LIGHT = {"atomic_path": "support.files", "SpilltestError": "errors", "FileError": "errors"}

if TYPE_CHECKING:
    from spilltest.api import *  # noqa: F403
else:
    # Loaded on first use, so that `spilltest --help` does not wait for pandas and SciPy.
    def __getattr__(name: str) -> object:
        if name in _LIGHT:
            return getattr(import_module(f"spilltest.{_LIGHT[name]}"), name)
        if name == "__all__" or not name.startswith("_"):
            api = import_module("spilltest.api")
            if name == "__all__" or name in api.__all__:
                return getattr(api, name)
        raise AttributeError(f"module 'spilltest' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*import_module("spilltest.api").__all__, "__version__"]
