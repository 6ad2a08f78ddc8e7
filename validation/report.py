"""The validation's figures as Markdown: all the tables, and the list of failures."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from validation.design import standing_alone
from validation.tables import TABLES, Table

# The figures that the manual shows. Each row names the commit that it was measured on.
RECORDED = Path(__file__).with_name("recorded")
HIGHEST_SIZE = 0.08
LOWEST_COVERAGE = 0.92
COUNTS = ("n", "clusters", "links", "blocks", "treated_groups", "cases")

Figures = Mapping[str, pd.DataFrame]


def read_recorded() -> dict[str, pd.DataFrame]:
    files = {name: RECORDED / f"{name}.csv" for name in TABLES}
    return {name: pd.read_csv(file, dtype={"commit": str}) for name, file in files.items()}


def read_measured(folder: Path, known: Figures | None = None) -> dict[str, pd.DataFrame]:
    """Collect each table's rows from the jobs' files. A job without one keeps its `known` rows."""
    figures = {}
    for name, table in TABLES.items():
        parts = []
        for path in table.jobs:
            file = folder / f"{path}.csv"
            if known is None or file.exists():
                parts.append(pd.read_csv(file, dtype={"commit": str}).assign(job=path))
            else:
                parts.append(known[name][known[name]["job"] == path])
        columns = ["data", "job", *table.columns, "commit"]
        figures[name] = pd.concat(parts, ignore_index=True).reindex(columns=columns)
    return figures


def markdown_table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def _cell(value: object, figure: str) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, str):
        return value.replace("-", ", ", 1) if figure == "effect" else value
    return f"{value:,.0f}" if figure in COUNTS else f"{value:.3f}"


def _one_table(table: Table, figures: pd.DataFrame) -> str:
    jobs, rows = table.jobs, []
    for row in figures.to_dict("records"):
        cells = [_cell(row[figure], figure) for figure in table.columns]
        rows.append([jobs[row["job"]].design.description, *cells, _cell(row["commit"], "commit")])
    header = ["Synthetic design", *table.columns.values(), "Commit"]
    return f"## {table.title}\n\n{table.text}\n\n{markdown_table(header, rows)}"


def all_tables(figures: Figures) -> str:
    return "\n".join(_one_table(table, figures[name]) for name, table in TABLES.items())


def failures(figures: Figures) -> Iterator[list[str]]:
    """Yield each design whose size is too high or whose coverage is too low, with those figures."""
    for name, table in TABLES.items():
        jobs, descriptions = table.jobs, standing_alone(table.designs)
        for row in figures[name].to_dict("records"):
            failed = [figure for figure in table.sizes if row[figure] > HIGHEST_SIZE]
            failed += [figure for figure in table.coverages if row[figure] < LOWEST_COVERAGE]
            shown = [f"{table.columns[figure]} {row[figure]:.1%}" for figure in failed]
            if shown:
                yield [table.title, descriptions[jobs[row["job"]].name], "; ".join(shown)]


def table_of_failures(figures: Figures) -> str:
    return markdown_table(["Table", "Synthetic design", "Figures"], list(failures(figures)))
