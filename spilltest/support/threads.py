"""Working on several cores. BLAS alone would leave them idle during the sparse steps.

In a task, a product with a small result is written with `np.dot`, because `@` would keep the other
threads waiting.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from spilltest.support.progress import with_progress

Task = TypeVar("Task")
Value = TypeVar("Value")

# With fewer tasks than this, starting threads costs more than it gains.
FEWEST_TASKS_FOR_THREADS = 6
# Each thread holds working arrays of its own, so more threads take more memory.
MOST_THREADS = 4


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _threads_without_blas() -> int:
    """Apple's Accelerate cannot be asked, so the variables or else the processors decide."""
    stated = [os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")]
    limits = [int(text) for text in stated if text.isdecimal() and int(text) > 0]
    return min([os.cpu_count() or 1, *limits])


_taken_from_blas: ContextVar[int | None] = ContextVar("threads", default=None)


def allowed_threads() -> int:
    """Use as many threads as BLAS may use, so that OMP_NUM_THREADS governs both."""
    if threads := _taken_from_blas.get():
        return threads
    counts = [library["num_threads"] for library in _blas().info()]
    return min(min(counts or [_threads_without_blas()]), MOST_THREADS)


@contextmanager
def threads_of_our_own() -> Iterator[None]:
    """Leave BLAS one thread. Its others would spin after each product, and slow ours down."""
    token = _taken_from_blas.set(allowed_threads())
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _taken_from_blas.reset(token)


def map_in_threads(
    function: Callable[[Task], Value], tasks: Iterable[Task], label: str
) -> Iterator[Value]:
    """Yield `function(task)` for each task in order, so that no sum depends on the threads."""
    tasks = list(tasks)
    threads = allowed_threads() if len(tasks) >= FEWEST_TASKS_FOR_THREADS else 1
    if threads == 1:
        yield from map(function, with_progress(tasks, label))
        return
    with _blas().limit(limits=1), ThreadPoolExecutor(threads) as pool:
        started: deque[Future[Value]] = deque()
        for task in with_progress(tasks, label):
            started.append(pool.submit(function, task))
            # Only a few tasks run ahead, because each one's result takes up memory.
            if len(started) > 2 * threads:
                yield started.popleft().result()
        for future in started:
            yield future.result()


def run_in_threads(function: Callable[[Task], None], tasks: Iterable[Task], label: str) -> None:
    """Call a function that returns nothing, such as one that fills its own rows of an array."""
    for _ in map_in_threads(function, tasks, label):
        pass
