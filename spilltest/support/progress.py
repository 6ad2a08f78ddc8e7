"""Progress bars on standard error, for steps that last longer than a second."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")

_is_shown = ContextVar("progress_is_shown", default=False)


@contextmanager
def showing_progress(is_shown: bool) -> Iterator[None]:
    """Switch the bars on or off inside the block, so that no function has to pass that on."""
    token = _is_shown.set(is_shown)
    try:
        yield
    finally:
        _is_shown.reset(token)


def with_progress(items: Iterable[Item], label: str) -> Iterable[Item]:
    if not _is_shown.get():
        return items
    return tqdm(list(items), desc=label, delay=1, leave=False)
