"""Everything that is computed from one study's file, in one process, so that it is read once."""

from pathlib import Path

from workflow.files import concatenate
from workflow.runner.assignment import write_balance, write_terms_under_draws
from workflow.runner.reading import check_file
from workflow.runner.regressions import write_regressions
from workflow.runner.spillovers import BEYOND_LINEAR, DEFAULT, OBSERVED, write_tests
from workflow.study import Settings, load_study


def analyse(name: str, settings: Settings, path: Path, folder: Path) -> None:
    check_file(name, settings, path, folder / "source.json")
    write_regressions(name, settings, path, folder / "regressions.csv")

    methods = ["paper", "calibrated", DEFAULT]
    if load_study(name, settings).assignment:
        methods.append("shuffle")
        write_balance(name, settings, path, folder / "balance.csv")
        write_terms_under_draws(name, settings, path, folder / "redraws.csv")

    parts = {method: folder / "tests" / f"{method}.csv" for method in methods}
    for method, part in parts.items():
        whole_results = folder / "effects.json" if method == DEFAULT else None
        write_tests(name, settings, path, part, method, whole_results)
    concatenate(folder / "tests.csv", *parts.values())
    if settings.get("beyond_linear"):
        write_tests(name, settings, path, folder / "beyond_linear.csv", BEYOND_LINEAR)
    if settings.get("observed_outcomes"):
        write_tests(name, settings, path, folder / "observed_outcomes.csv", OBSERVED)
