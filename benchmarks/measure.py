"""Times each call in a new process, so that the peak memory is that of the call alone."""

import argparse
import os
import platform
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from benchmarks.cases import CASES
from workflow.files import write_csv

OUTPUT = Path("results/benchmarks.csv")
MAXRSS_PER_GIB = 2**30 if sys.platform == "darwin" else 2**20
OTHER_PACKAGES = ("pyfixest", "spreg")
LINE = "{case:14} {call:10} {rows:>9,} rows {seconds:7.2f} s {peak_gib:6.2f} GiB"


def in_new_process(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def save_table(case: str, path: Path) -> None:
    CASES[case].make_table().to_pickle(path)


def measure(case: str, call: str, path: Path) -> dict[str, object]:
    """Run one call. Its peak memory includes the interpreter, the libraries and the table."""
    data = pd.read_pickle(path)
    import_module("spilltest.api.spillover_test")  # No package's import is timed.
    start = time.perf_counter()
    seconds = CASES[case].calls[call](data)
    if seconds is None:
        seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MAXRSS_PER_GIB
    return {
        "case": case,
        "call": call,
        "rows": len(data),
        "seconds": round(seconds, 2),
        "peak_gib": round(peak, 2),
    }


def seconds_for_help() -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "spilltest", "--help"], check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.measure")
    parser.add_argument(
        "--only", nargs="+", choices=list(CASES), default=list(CASES), metavar="CASE"
    )
    cases = parser.parse_args().only
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    print(f"Synthetic data; {machine}")

    records = []
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "table.pickle")
        for case in cases:
            in_new_process(save_table, case, path)
            for call in CASES[case].calls:
                record = in_new_process(measure, case, call, path)
                print(LINE.format(**record))
                records.append(record)
    table = pd.DataFrame(records).assign(data="synthetic")
    write_csv(table, OUTPUT)

    print(f"spilltest --help: {seconds_for_help():.2f} s")
    seconds = table.set_index(["case", "call"])["seconds"]
    for case, call in seconds.index:
        if call in OTHER_PACKAGES:
            ratio = seconds[case, "s_test"] / seconds[case, call]
            print(f"{case}: the whole s_test takes {ratio:.2f} times as long as {call}")


if __name__ == "__main__":
    main()
