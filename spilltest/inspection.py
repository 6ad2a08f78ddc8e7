"""What `spilltest check` shows: how a call was understood, without running the test."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spilltest.columns.labels import spelled_codes
from spilltest.columns.numbers import parse_numbers
from spilltest.engine.model.null_fit import fit_null
from spilltest.engine.model.setting import Call, Setting
from spilltest.engine.model.shuffled_setting import understand_call
from spilltest.engine.notes.cautions import cluster_notes, link_notes
from spilltest.engine.options import Options
from spilltest.errors import ColumnError, counted, listing
from spilltest.peers.links import GroupLinks
from spilltest.peers.peers import Peers
from spilltest.results.grids import Grid, wrapped

MOST_TERMS_SHOWN = 30


def _section(title: str, lines: list[str]) -> str:
    return f"{title}\n{wrapped(lines, '  ', '    ')}"


def _column(values: pd.Series) -> list[str]:
    try:
        parsed, words = parse_numbers(values)
    except ColumnError:  # Dates that can be read in two ways
        parsed, words = np.empty(0), [values]
    if words:
        codes, labels = spelled_codes(values)
        return ["text", f"{int((codes < 0).sum()):,}", f"{len(labels):,}", listing(labels, most=3)]
    known = parsed[~np.isnan(parsed)]
    is_date = (
        pd.to_numeric(values.dropna().head(1), errors="coerce").isna().any()
        or values.dtype.kind == "M"
    )
    kind = (
        "dates, as days"
        if is_date
        else "numbers"
        if values.dtype.kind in "biuf"
        else "numerals in text"
    )
    extent = f"{known.min():.6g} to {known.max():.6g}" if len(known) else ""
    return [kind, f"{len(parsed) - len(known):,}", f"{values.nunique():,}", extent]


def describe_columns(table: pd.DataFrame) -> str:
    rows = [[str(name), *_column(values)] for name, values in table.items()]
    grid = Grid([["Column", "Read as", "Missing", "Distinct", "Values"], *rows], left=(0, 1, 4))
    lines = "".join(f"\n  {line}" for line in grid.as_text().splitlines())
    return f"Columns: {table.shape[1]:,}, on {counted(len(table), 'row')}{lines}"


def _spread(sizes: np.ndarray) -> str:
    low, high = int(sizes.min()), int(sizes.max())
    return f"{low:,}" if low == high else f"{low:,} to {high:,} (median {np.median(sizes):g})"


def _model(setting: Setting) -> list[str]:
    model, rows, exposures = setting.model, setting.sample.rows, setting.exposures
    named = {
        "Regressors": model.exogenous,
        "Endogenous": model.endogenous,
        "Instruments": model.instruments,
        "Exposures tested": [exposure.name for exposure in exposures.attributes],
    }
    levels = [
        f"{name!r} ({counted(len(np.unique(codes[rows])), 'level')})"
        for name, codes in model.fixed_effects.items()
    ]
    return [
        f"Outcome: {model.outcome_name!r}",
        *(f"{role}: {listing(names, MOST_TERMS_SHOWN)}" for role, names in named.items() if names),
        f"Absorbed: {', '.join(levels) or 'the constant'}",
        *([f"Weights: {setting.call.weights!r}"] if setting.call.weights else []),
        *setting.notes,
    ]


def _peers(peers: Peers) -> list[str]:
    lines = [line.strip().removeprefix("Peers: ") for line in repr(peers).splitlines()]
    if isinstance(peers.structure, GroupLinks):
        sizes = np.bincount(peers.structure.groups)
        lines.append(f"{counted(len(sizes), 'group')}; group sizes: {_spread(sizes)}")
    return [*lines, f"Peers of a row: {_spread(peers.row_counts)}"]


def describe(call: Call, options: Options) -> Iterator[str]:
    """Section by section, so that an error comes after all that could be shown."""
    setting = understand_call(call, options)
    sample = setting.sample
    yield _section("Model", _model(setting))
    for name, peers in setting.networks.items():
        yield _section("Peers" if name is None else f"Peers: {name}", _peers(peers))
    outside = (
        f"{counted(len(setting.table) - sample.selected, 'row')} left out by the sample query."
    )
    used = f"{sample.n:,} of {counted(len(setting.table), 'row')} are used."
    yield _section("Rows", [used, *([outside] if call.sample is not None else []), *sample.notes])
    clusters = [
        f"{count:,} by {dimension.name}; rows in each: {_spread(np.bincount(codes))}"
        for dimension, codes, count in zip(
            sample.clustering.dimensions,
            sample.clustering.codes,
            sample.clustering.counts,
            strict=True,
        )
    ]
    notes = [*sample.clustering.notes, *link_notes(setting), *cluster_notes(setting)]
    yield _section("Clusters" + ", two-way" * (len(clusters) == 2), [*clusters, *notes])
    if redraws := setting.redraws:
        ways = (
            f"{redraws.count:,} assignments in all"
            if redraws.enumerated
            else "more assignments than draws"
        )
        yield _section(
            "Shuffle",
            [f"{redraws.lottery.shuffle}; {redraws.obstacle or ways}.", f"Null: {redraws.null}."],
        )
    fit = fit_null(setting.model, sample)
    yield _section("Null fit", [f"{counted(fit.parameters, 'parameter')}.", *fit.notes])
