"""The LaTeX tables."""

from pathlib import Path

from workflow.cells import read_cells
from workflow.files import write_text
from workflow.rendering.environments import load_template
from workflow.simulations.designs import DESIGNS
from workflow.simulations.grid import SIZE_COLUMNS, SIZE_TABLE, read_grid
from workflow.study import Settings, load_study


def write_study_tables(name: str, settings: Settings, results: Path, template: Path) -> None:
    """Write each of the study's tables, for which its template has a macro."""
    study = load_study(name, settings)
    cells = read_cells(study, results / name)
    loaded = load_template(template, latex=True)
    for macro_name, number in settings["tables"].items():
        context = {"study": study, "settings": settings, "number": str(number), "cells": cells}
        macro = getattr(loaded.make_module(context), macro_name)
        write_text(macro(), results / "tables" / f"table{number}.tex")
        print(f"{name}: Table {number} was built from {cells[0].data} data.")


def write_size_table(settings: Settings, sizes: Path, template: Path, output: Path) -> None:
    text = load_template(template, latex=True).render(
        settings=settings,
        number=SIZE_TABLE,
        rows=read_grid(sizes).to_dict("records"),
        designs=DESIGNS,
        columns=SIZE_COLUMNS,
    )
    write_text(text + "\n", output)
