import os
import subprocess
import sys
import threading
import time
import warnings
from functools import partial

import psutil
import pytest
from joblib import parallel_config

import spilltest as st
from spilltest.support import processes


@pytest.fixture(autouse=True)
def two_workers(monkeypatch):
    monkeypatch.setattr(processes, "allowed_threads", lambda: 2)


def test_workers_have_one_thread_whatever_the_caller_configured(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    jobs = [partial(os.getenv, "OPENBLAS_NUM_THREADS")] * 2
    with parallel_config(backend="multiprocessing"):
        assert processes.run_in_processes(jobs, "") == ["1", "1"]


def test_a_workers_warning_reaches_the_caller_once():
    with pytest.warns(st.SpilltestWarning, match="odd") as caught:
        processes.run_in_processes([partial(warnings.warn, "odd")] * 3, "")
    assert len(caught) == 1


def test_a_job_that_cannot_be_sent_is_left_to_this_process():
    assert processes.run_in_processes([threading.Lock().locked] * 2, "") is None


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.1)
    return condition()


def test_workers_end_when_their_parent_is_terminated(tmp_path):
    script = """
import os, pathlib, time
from spilltest.support import processes
processes.allowed_threads = lambda: 2
job = lambda: (pathlib.Path(str(os.getpid())).touch(), time.sleep(600))
processes.run_in_processes([job] * 2, "")
"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as parent:
        has_started = wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
        workers = [psutil.Process(int(file.name)) for file in tmp_path.iterdir()]
        parent.terminate()
    assert has_started and wait_until(lambda: not any(map(is_alive, workers)))
