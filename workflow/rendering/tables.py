"""The LaTeX tables."""

from pathlib import Path

from workflow.cells import Cell, read_cells
from workflow.configuration import shuffle_draws, table_numbers
from workflow.files import write_text
from workflow.provenance import read_source
from workflow.rendering.environments import load_template
from workflow.rendering.findings import caution_on, pvalues_by_test
from workflow.rendering.models import describe_models
from workflow.simulations.designs import DESIGNS
from workflow.simulations.grid import SIZE_COLUMNS, SIZE_TABLE, read_grid
from workflow.study import Settings, load_study

SUPPLEMENT = "supplement.tex.j2"


def _in_columns(cells: list[Cell], numerals: list[str]) -> list[object]:
    """Lay a panel's cells out under the numerals, with a blank for one that the panel lacks."""
    by_numeral = {cell.spec: cell for cell in cells}
    blank: dict[str, object] = {"estimates": {}, "regression_n": None}
    return [by_numeral.get(numeral, blank) for numeral in numerals]


def write_study_tables(name: str, settings: Settings, results: Path, template: Path) -> None:
    """Write the two tables for which the study's template has a macro, and the supplement."""
    study = load_study(name, settings)
    folder = results / name
    cells = read_cells(study, folder)
    source = read_source(folder)
    numbers = table_numbers(settings)
    context = {
        "study": study,
        "settings": settings,
        "source": source,
        "numbers": numbers,
        "cells": cells,
        "in_columns": _in_columns,
        "models": describe_models(study, source),
        "pvalues": pvalues_by_test(cells, settings, folder),
        "shuffle_draws": shuffle_draws(settings),
        "caution": caution_on(name, study, template.parent),
    }
    for macro_name, number in numbers.items():
        path = template.with_name(SUPPLEMENT) if macro_name == "supplement" else template
        macros = load_template(path, latex=True).make_module(context | {"number": number})
        write_text(getattr(macros, macro_name)(), results / "tables" / f"table{number}.tex")
        print(f"{name}: Table {number} was built from {source['label']} data.")


def write_size_table(settings: Settings, sizes: Path, template: Path, output: Path) -> None:
    text = load_template(template, latex=True).render(
        settings=settings,
        number=SIZE_TABLE,
        rows=read_grid(sizes).to_dict("records"),
        designs=DESIGNS,
        columns=SIZE_COLUMNS,
    )
    write_text(text, output)
