"""All that is computed from one study's file, in one process, so that the file is read and checked once."""

from pathlib import Path

from workflow.files import concatenate
from workflow.runner.assignment import write_balance, write_redrawn_terms
from workflow.runner.reading import check_file
from workflow.runner.regressions import write_regressions
from workflow.runner.spillovers import write_tests
from workflow.study import Settings, load_study


def analyse(name: str, settings: Settings, path: Path, folder: Path) -> None:
    study = name, settings, path
    check_file(*study, folder / "source.json")
    write_regressions(*study, folder / "regressions.csv")
    methods = ["paper", "calibrated", "ladder"]
    if load_study(name, settings).assignment:
        methods.append("shuffle")
        write_balance(*study, folder / "balance.csv")
        write_redrawn_terms(*study, folder / "redraws.csv")
    for method in methods:
        results = folder / "effects.json" if method == "ladder" else None
        write_tests(*study, folder / "tests" / f"{method}.csv", method, results)
    concatenate(folder / "tests.csv", *(folder / "tests" / f"{method}.csv" for method in methods))
    if settings.get("beyond_linear"):
        write_tests(*study, folder / "beyond_linear.csv", "beyond linear")
