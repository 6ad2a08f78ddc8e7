"""The steps of a study in the order of the rules, without Snakemake."""

from workflow.configuration import shuffle_draws
from workflow.files import concatenate
from workflow.runner import assignment, matrices, reading, regressions, spillovers


def read_and_build_peers(name, settings, path, folder):
    reading.write_data(name, settings, path, folder)
    matrices.write_matrices(name, settings, folder)


def analyse_for_tables(name, settings, path, folder):
    """Make regressions.csv and tests.csv, for a study whose peers were assigned at random."""
    read_and_build_peers(name, settings, path, folder)
    study = (name, settings, folder)
    regressions.write_regressions(*study)

    methods = ("paper", "calibrated", "ladder", "shuffle")
    parts = {method: folder / f"tests/{method}.csv" for method in methods}
    for method in ("paper", "calibrated"):
        spillovers.write_tests(*study, method, parts[method])
    spillovers.write_default_tests(*study, parts["ladder"], folder / "effects.json")
    spillovers.write_shuffled_tests(*study, shuffle_draws(settings), parts["shuffle"])
    concatenate(folder / "tests.csv", *parts.values())


def analyse(name, settings, path, folder):
    analyse_for_tables(name, settings, path, folder)
    study = (name, settings, folder)
    for test in ("beyond_linear", "observed_outcomes"):
        spillovers.write_tests(*study, test.replace("_", " "), folder / f"{test}.csv")
    spillovers.write_readings(*study, folder / "readings.csv")
    assignment.write_balance(*study, folder / "balance.csv")
    assignment.write_terms_under_draws(*study, folder / "redraws.csv")
