"""Working in several processes, for long jobs of many small steps. Threads do not help there."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from joblib import Parallel, delayed

from spilltest.support.progress import with_progress
from spilltest.support.threads import allowed_threads

Value = TypeVar("Value")

# A process of `multiprocessing` cannot end before its idle workers have, which by default takes
# five minutes.
IDLE_SECONDS = 10


def run_in_processes(jobs: Sequence[Callable[[], Value]], label: str) -> list[Value]:
    """Return the jobs' results in order. With only one core allowed, they run in this process."""
    workers = min(allowed_threads(), len(jobs))
    pool = Parallel(workers, batch_size=1, return_as="generator", idle_worker_timeout=IDLE_SECONDS)
    results = pool(delayed(job)() for job in jobs)
    return [result for _, result in zip(with_progress(jobs, label), results, strict=True)]
