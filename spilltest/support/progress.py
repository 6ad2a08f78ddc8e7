"""Progress bars on standard error, for steps that outlast a second."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
_shown = ContextVar("progress_shown", default=False)


@contextmanager
def showing_progress(shown: bool) -> Iterator[None]:
    token = _shown.set(shown)
    try:
        yield
    finally:
        _shown.reset(token)


def tracked(items: Iterable[Item], label: str) -> Iterable[Item]:
    return tqdm(list(items), desc=label, delay=1, leave=False) if _shown.get() else items
