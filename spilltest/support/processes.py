"""Working in several processes, for long jobs of many small steps. Threads do not help there."""

import os
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import TypeVar

from joblib import Parallel, delayed, parallel_config
from joblib.externals.loky.process_executor import BrokenProcessPool, TerminatedWorkerError

from spilltest.errors import warn
from spilltest.support.progress import with_progress
from spilltest.support.threads import allowed_threads

Value = TypeVar("Value")

# A process of `multiprocessing` cannot end before its idle workers have, which by default takes
# five minutes.
IDLE_SECONDS = 10
SECONDS_BETWEEN_CHECKS = 0.5


@cache
def _end_with_parent(parent: int) -> None:
    """A parent that is killed cannot tell its workers to stop, so each watches for that."""

    def watch() -> None:
        while os.getppid() == first_parent:
            time.sleep(SECONDS_BETWEEN_CHECKS)
        os._exit(1)

    first_parent = os.getppid()
    if os.getpid() != parent:
        threading.Thread(target=watch, daemon=True).start()


def _in_worker(job: Callable[[], Value], parent: int) -> tuple[Value, list[str]]:
    _end_with_parent(parent)
    with warnings.catch_warnings(record=True) as caught:
        value = job()
    return value, [str(warning.message) for warning in caught]


def run_in_processes(jobs: Sequence[Callable[[], Value]], label: str) -> list[Value] | None:
    """Return the jobs' results in order, or None if they have to be run in this process.

    That is so with one core, and for jobs that cannot be sent to another process.
    """
    workers = min(allowed_threads(), len(jobs))
    if workers == 1:
        return None
    try:
        with parallel_config(backend="loky", inner_max_num_threads=1):
            pool = Parallel(
                workers, batch_size=1, return_as="generator", idle_worker_timeout=IDLE_SECONDS
            )
            running = pool(delayed(_in_worker)(job, os.getpid()) for job in jobs)
            found = [one for _, one in zip(with_progress(jobs, label), running, strict=True)]
    except TerminatedWorkerError as error:  # The system ends a worker that takes too much memory.
        raise MemoryError from error
    except (pickle.PicklingError, BrokenProcessPool):
        return None
    for message in dict.fromkeys(message for _, messages in found for message in messages):
        warn(message)
    return [value for value, _ in found]
