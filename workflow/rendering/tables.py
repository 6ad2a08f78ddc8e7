"""The LaTeX tables."""

from pathlib import Path

from workflow.cells import read_cells
from workflow.files import write_text
from workflow.rendering.environments import environment
from workflow.simulations.designs import DESIGNS
from workflow.simulations.grid import NUMBER, SIZE_COLUMNS, read_grid
from workflow.study import Settings, load_study


def write_study_tables(name: str, settings: Settings, results: Path, template: Path) -> None:
    study = load_study(name, settings)
    cells, page = (
        read_cells(study, results / name),
        environment(template.parent, latex=True).get_template(template.name),
    )
    for macro, number in settings["tables"].items():
        macros = page.make_module(
            {"study": study, "settings": settings, "number": str(number), "cells": cells}
        )
        write_text(getattr(macros, macro)(), results / "tables" / f"table{number}.tex")
        print(f"{name}: Table {number} was built from {cells[0].data} data.")


def write_size_table(settings: Settings, sizes: Path, template: Path, output: Path) -> None:
    rows = read_grid(sizes).to_dict("records")
    context = {
        "settings": settings,
        "number": NUMBER,
        "rows": rows,
        "designs": DESIGNS,
        "columns": SIZE_COLUMNS,
    }
    write_text(
        environment(template.parent, latex=True).get_template(template.name).render(context) + "\n",
        output,
    )
