"""What the results of `s_test`, `impacts` and `multiplier` say alike about their problem."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from spilltest.columns.tables import LABELS
from spilltest.diagnostics import cautions
from spilltest.errors import TooLargeError, each_warning_once
from spilltest.model.cells import fixed_effects_in
from spilltest.model.guard_choice import describe_guards
from spilltest.model.problem import Problem
from spilltest.results.parts import FrozenMap
from spilltest.support.progress import showing_progress
from spilltest.support.threads import threads_of_our_own


def common_fields(problem: Problem) -> dict[str, Any]:
    """Describe the regression, the design and the sample."""
    request, model, sample = problem.request, problem.written_model, problem.sample
    fixed_effects = fixed_effects_in(model)
    in_file = problem.table.attrs.get(LABELS) or {}
    names = [model.outcome_name, *request.attributes, *request.exposures, request.by or ""]
    names += [request.treatment or "", *model.variables]
    controls = [
        one.variable for one in model.exogenous.values() if request.treatment not in one.sources
    ]
    counts = sample.clustering.counts
    return {
        "formula": model.formula,
        "outcome": model.outcome_name,
        "alpha": float(request.alpha),
        "n": sample.n,
        "clusters": counts[0],
        "second_clusters": counts[1] if len(counts) == 2 else None,
        "clustered_by": sample.clustering.description,
        "fixed_effects": fixed_effects,
        "guards": describe_guards(problem),
        "controls": tuple(dict.fromkeys(controls)),
        "design": problem.design.described(sample.rows),
        "seed": int(request.seed),
        "labels": FrozenMap({name: str(in_file[name]) for name in names if name in in_file}),
    }


def notes_on_data(problem: Problem) -> list[str]:
    notes = [*problem.sample.notes, *problem.sample.clustering.notes, *problem.notes]
    notes += cautions.on_links(problem)
    notes += cautions.on_crossing_links(problem)
    return notes + problem.plain_fit.notes


@contextmanager
def working(what: str, remedy: str, progress: bool) -> Iterator[None]:
    """Show progress if that was asked for, and explain a lack of memory."""
    try:
        with showing_progress(progress), each_warning_once(), threads_of_our_own():
            yield
    except MemoryError as error:
        raise TooLargeError(f"{what} ran out of memory. {remedy}") from error
