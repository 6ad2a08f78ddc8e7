"""The LaTeX tables."""

from pathlib import Path
from typing import Any

from workflow.cells import Cell, read_cells, why_undefined
from workflow.configuration import shuffle_draws, table_numbers
from workflow.files import write_text
from workflow.provenance import read_source
from workflow.rendering.environments import load_template
from workflow.rendering.findings import caution_on, pvalues_by_test
from workflow.rendering.models import describe_models
from workflow.simulations.designs import DESIGNS
from workflow.simulations.grid import SIZE_COLUMNS, SIZE_TABLE, read_grid
from workflow.study import Settings, load_study


def _in_columns(cells: list[Cell], numerals: list[str]) -> list[object]:
    """Lay a panel's cells out under the numerals, with a blank for one that the panel lacks."""
    by_numeral = {cell.spec: cell for cell in cells}
    blank: dict[str, object] = {"estimates": {}, "regression_n": None}
    return [by_numeral.get(numeral, blank) for numeral in numerals]


def _context(name: str, settings: Settings, results: Path, paper: Path) -> dict[str, Any]:
    study = load_study(name, settings)
    cells = read_cells(study, results / name)
    source = read_source(results / name)
    return {
        "study": study,
        "settings": settings,
        "source": source,
        "numbers": table_numbers(settings),
        "cells": cells,
        "why_undefined": why_undefined(cells),
        "in_columns": _in_columns,
        "models": describe_models(study, source),
        "caution": caution_on(name, study, paper),
    }


def _write_table(
    name: str, macro: str, context: dict[str, Any], template: Path, results: Path
) -> None:
    number = context["numbers"][macro]
    macros = load_template(template, latex=True).make_module(context | {"number": number})
    write_text(getattr(macros, macro)(), results / "tables" / f"table{number}.tex")
    print(f"{name}: Table {number} was built from {context['source']['label']} data.")


def write_study_tables(name: str, settings: Settings, results: Path, template: Path) -> None:
    """Write the paper's two tables, for each of which the study's template has a macro."""
    context = _context(name, settings, results, template.parent)
    for macro in ("tests", "regressions"):
        _write_table(name, macro, context, template, results)


def write_supplement(name: str, settings: Settings, results: Path, template: Path) -> None:
    """Write the table of our own tests."""
    context = _context(name, settings, results, template.parent)
    context["pvalues"] = pvalues_by_test(context["study"], settings, results / name)
    context["shuffle_draws"] = shuffle_draws(settings)
    _write_table(name, "supplement", context, template, results)


def write_size_table(settings: Settings, sizes: Path, template: Path, output: Path) -> None:
    text = load_template(template, latex=True).render(
        settings=settings,
        number=SIZE_TABLE,
        rows=read_grid(sizes).to_dict("records"),
        designs=DESIGNS,
        columns=SIZE_COLUMNS,
    )
    write_text(text, output)
