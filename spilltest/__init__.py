"""A nonparametric test for cross-unit spillovers. Start with `s_test`."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "1.0.0"

if TYPE_CHECKING:
    from spilltest.api import *  # noqa: F403
else:
    # Loaded on first use, so that `spilltest --help` does not wait for pandas and SciPy.
    def __getattr__(name: str) -> object:
        if name == "__all__" or not name.startswith("_"):
            api = import_module("spilltest.api")
            if name == "__all__" or name in api.__all__:
                return getattr(api, name)
        raise AttributeError(f"module 'spilltest' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*import_module("spilltest.api").__all__, "__version__"]
