"""What `spilltest check` shows: how a file and a request were understood, without the test."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spilltest.api.methods import Method
from spilltest.columns.labels import spelled_codes
from spilltest.columns.numbers import parse_numbers
from spilltest.diagnostics.lost_variation import taken_by_guards
from spilltest.errors import ColumnError, counted, listing
from spilltest.model.guard_choice import describe_guards
from spilltest.model.problem import Problem
from spilltest.model.request import Request
from spilltest.numerics.partitions import count_parts
from spilltest.peers.links import GroupLinks
from spilltest.peers.peers import Peers
from spilltest.results.formatting import joined
from spilltest.results.grids import Grid, wrapped
from spilltest.results.wording import describe_dependence

MOST_TERMS_SHOWN = 30


def _section(title: str, lines: list[str]) -> str:
    return f"{title}\n{wrapped(lines, first_indent='  ', later_indent='    ')}"


def _describe_text(values: pd.Series) -> list[str]:
    codes, labels = spelled_codes(values)
    return ["text", f"{int((codes < 0).sum()):,}", f"{len(labels):,}", listing(labels, most=3)]


def _kind_of_numbers(values: pd.Series) -> str:
    first = pd.to_numeric(values.dropna().head(1), errors="coerce")
    if values.dtype.kind == "M" or first.isna().any():
        return "dates, as days"
    return "numbers" if values.dtype.kind in "biuf" else "numerals in text"


def _describe_column(values: pd.Series) -> list[str]:
    try:
        parsed, words = parse_numbers(values)
    except ColumnError:  # These are dates that can be read in two ways.
        return _describe_text(values)
    if words:
        return _describe_text(values)
    known = parsed[~np.isnan(parsed)]
    missing = len(parsed) - len(known)
    extent = f"{known.min():.6g} to {known.max():.6g}" if len(known) else ""
    return [_kind_of_numbers(values), f"{missing:,}", f"{values.nunique():,}", extent]


def describe_columns(table: pd.DataFrame) -> str:
    rows = [["Column", "Read as", "Missing", "Distinct", "Values"]]
    for name, values in table.items():
        rows.append([str(name), *_describe_column(values)])
    heading = f"Columns: {table.shape[1]:,}, on {counted(len(table), 'row')}"
    return "\n  ".join([heading, *Grid(rows, left=(0, 1, 4)).as_text().splitlines()])


def _range_of(sizes: np.ndarray) -> str:
    low, high = int(sizes.min()), int(sizes.max())
    return f"{low:,}" if low == high else f"{low:,} to {high:,} (median {np.median(sizes):g})"


def _model_lines(problem: Problem) -> list[str]:
    model = problem.written_model
    lines = [f"Outcome: {model.outcome_name!r}"]
    names_by_role = {
        "Regressors": list(model.exogenous),
        "Endogenous": list(model.endogenous),
        "Instruments": list(model.instruments),
        "Exposures tested": [exposure.name for exposure in problem.exposures.attributes],
    }
    for role, names in names_by_role.items():
        if names:
            lines.append(f"{role}: {listing(names, MOST_TERMS_SHOWN)}")

    fixed_effects = []
    for name, codes in model.fixed_effects.items():
        levels = count_parts(codes[problem.plain_sample.rows])
        fixed_effects.append(f"{name!r} ({counted(levels, 'level')})")
    lines.append(f"Fixed effects: {', '.join(fixed_effects) or 'none, only the constant'}")
    by = problem.plain_sample.levels
    if by:
        lines.append(f"Levels of {by.column!r}: {listing(by.names)}")
    if problem.request.observes_outcomes:
        lines.append("The y channel tests peers' observed outcomes.")
    if problem.request.weights:
        lines.append(f"Weights: {problem.request.weights!r}")
    return lines + problem.notes


def _peers_lines(peers: Peers) -> list[str]:
    lines = [line.strip() for line in repr(peers).removeprefix("Peers: ").splitlines()]
    if isinstance(peers.structure, GroupLinks):
        sizes = np.bincount(peers.structure.groups)
        lines.append(f"{counted(len(sizes), 'group')}; group sizes: {_range_of(sizes)}")
    return [*lines, f"Peers of a row: {_range_of(peers.row_counts)}"]


def _rows_lines(problem: Problem, request: Request) -> list[str]:
    rows, sample = len(problem.table), problem.plain_sample
    lines = [f"{sample.n:,} of {counted(rows, 'row')} are used."]
    if request.sample is not None:
        lines.append(f"{counted(rows - sample.selected, 'row')} left out by the sample query.")
    return lines + sample.notes


def _clusters_section(method: Method, problem: Problem) -> str:
    clustering = problem.sample.clustering
    lines = []
    for dimension, codes in zip(clustering.dimensions, clustering.codes, strict=True):
        sizes = np.bincount(codes)
        lines.append(f"{len(sizes):,} by {dimension.name}; rows in each: {_range_of(sizes)}")
    title = "Clusters, two-way" if len(lines) == 2 else "Clusters"
    if problem.sample.has_default_clusters and problem.dependence:
        lines.append(f"{describe_dependence(problem.dependence)}.")
    notes = [*clustering.notes, *method.checks.notes_on_clusters(problem)]
    return _section(title, lines + notes)


def describe_request(method: Method, request: Request) -> Iterator[str]:
    """Yield one section at a time, so that an error comes after all that could be shown."""
    problem = method.problem_for(request)
    yield _section("Model", _model_lines(problem))
    for name, peers in problem.networks.items():
        yield _section("Peers" if name is None else f"Peers: {name}", _peers_lines(peers))
    yield _section("Design", list(problem.design.described(problem.plain_sample.rows)))
    yield _section("Rows", _rows_lines(problem, request))
    yield _clusters_section(method, problem)
    shuffle, null, _, extent = problem.randomization
    if shuffle:
        yield _section("Shuffle", [f"{shuffle}; {extent}.", f"Null: {null}."])
    fit = problem.plain_fit
    lines = [f"{counted(fit.parameters, 'parameter')}.", *fit.notes, *problem.channels.notes]
    guards = describe_guards(problem)
    if guards:
        lines.append(f"Guards: {joined(guards)}.")
    for exposure, guard in taken_by_guards(problem).items():
        lines.append(f"They take up most of the variation in {exposure}, chiefly through {guard}.")
    tested = [*problem.tested, *problem.exposures.outcomes]
    for reason in dict.fromkeys(exposure.why_empty for exposure in tested if exposure.why_empty):
        lines.append(f"Nothing to test: {reason}.")
    yield _section("Null fit", lines)
