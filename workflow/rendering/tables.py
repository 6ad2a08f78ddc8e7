"""The LaTeX tables."""

from pathlib import Path

from workflow.cells import read_cells
from workflow.files import write_text
from workflow.rendering.environments import environment
from workflow.simulations.designs import DESIGNS
from workflow.simulations.grid import NUMBER, SIZE_COLUMNS, read_grid
from workflow.study import Settings, load_study


def write_study_table(name: str, settings: Settings, number: str, results: Path, template: Path, output: Path) -> None:
    study = load_study(name, settings)
    cells = read_cells(study, results / name)
    context = {"study": study, "settings": settings, "number": number, "cells": cells}
    macros = environment(template.parent, latex=True).get_template(template.name).make_module(context)
    [macro] = (macro for macro, own in settings["tables"].items() if str(own) == number)
    write_text(getattr(macros, macro)(), output)
    print(f"{name}: Table {number} was built from {cells[0].data} data.")


def write_size_table(settings: Settings, sizes: Path, template: Path, output: Path) -> None:
    rows = read_grid(sizes).to_dict("records")
    context = {"settings": settings, "number": NUMBER, "rows": rows, "designs": DESIGNS, "columns": SIZE_COLUMNS}
    write_text(environment(template.parent, latex=True).get_template(template.name).render(context) + "\n", output)
