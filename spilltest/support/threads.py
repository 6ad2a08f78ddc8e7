"""Working through blocks on several cores. BLAS alone leaves them idle during the sparse steps."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from spilltest.support.progress import tracked

Piece = TypeVar("Piece")
Value = TypeVar("Value")
FEWEST_BLOCKS = 6
MOST_THREADS = 4  # Each holds its own working arrays.


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def over_blocks(work: Callable[[Piece], Value], blocks: Iterable[Piece], label: str) -> Iterator[Value]:
    """The results in order, so that sums do not depend on the threads. It takes as many as BLAS may use."""
    pieces = list(blocks)
    blas = _blas() if len(pieces) >= FEWEST_BLOCKS else None
    threads = min([MOST_THREADS, *(pool["num_threads"] for pool in blas.info())]) if blas else 1
    if blas is None or threads == 1:
        yield from map(work, tracked(pieces, label))
        return
    with blas.limit(limits=1), ThreadPoolExecutor(threads) as pool:
        started: deque[Future[Value]] = deque()
        for piece in tracked(pieces, label):
            started.append(pool.submit(work, piece))
            if len(started) > 2 * threads:
                yield started.popleft().result()
        yield from (future.result() for future in started)
