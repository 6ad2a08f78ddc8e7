"""A progress bar on standard error, for calls that last longer than a second."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


class _Bar:
    """One bar for a whole call. The outermost step that has several parts takes it over."""

    def __init__(self) -> None:
        self._bar: tqdm | None = None
        self._is_in_use = False

    def following(self, items: list[Item], label: str) -> Iterator[Item]:
        if self._is_in_use or len(items) < 2:
            yield from items
            return
        if self._bar is None:
            self._bar = tqdm(desc=label, total=len(items), delay=1, miniters=1, leave=False)
        self._bar.total, self._bar.n, self._bar.last_print_n = len(items), 0, 0
        self._bar.set_description(label, refresh=False)
        self._is_in_use = True
        try:
            for item in items:
                yield item
                self._bar.update()
        finally:
            self._is_in_use = False

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


_shown: ContextVar[_Bar | None] = ContextVar("progress_bar", default=None)


@contextmanager
def showing_progress(is_shown: bool) -> Iterator[None]:
    """Switch the bar on or off inside the block, so that no function has to pass that on."""
    bar = _Bar()
    token = _shown.set(bar if is_shown else None)
    try:
        yield
    finally:
        _shown.reset(token)
        bar.close()


def with_progress(items: Iterable[Item], label: str) -> Iterable[Item]:
    bar = _shown.get()
    return items if bar is None else bar.following(list(items), label)
