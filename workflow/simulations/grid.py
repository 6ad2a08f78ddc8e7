"""The sizes in size.csv, laid out as in Table A1."""

from pathlib import Path

import pandas as pd

from workflow.simulations.designs import DESIGNS

SIZE_TABLE = "A1"
SIZE_COLUMNS = [
    *(f"chi2 {design}" for design in DESIGNS),
    *(f"normal {design}" for design in DESIGNS),
]


def read_grid(path: Path) -> pd.DataFrame:
    """Return one row for each error distribution and nominal n."""
    sizes = pd.read_csv(path)
    # The n of the lattice differs a little from the nominal one, so it joins the nearest row.
    nominal = sizes.loc[sizes["design"] != "latt", "n"].unique()
    sizes["nominal_n"] = [nominal[abs(nominal - n).argmin()] for n in sizes["n"]]

    rows = []
    for (errors, n), cells in sizes.groupby(["errors", "nominal_n"]):
        by_design = cells.set_index("design")
        row = {"errors": errors, "n": n, "lattice_n": by_design.loc["latt", "n"]}
        row |= by_design.loc["circ", ["degree", "replications"]].to_dict()
        for column in SIZE_COLUMNS:
            critical, design = column.split()
            row[column] = by_design.loc[design, f"size_{critical}"]
        rows.append(row)
    return pd.DataFrame(rows)
