"""The sizes in size.csv, laid out as Table A1 is."""

from pathlib import Path

import pandas as pd

from workflow.simulations.designs import DESIGNS

NUMBER = "A1"
CRITICAL_VALUES = ("chi2", "normal")
SIZE_COLUMNS = [f"{critical} {design}" for critical in CRITICAL_VALUES for design in DESIGNS]


def read_grid(path: Path) -> pd.DataFrame:
    """One row for each error law and nominal n. The lattice, whose n differs a little, joins its nearest row."""
    sizes = pd.read_csv(path)
    nominal = sizes.loc[sizes["design"] != "latt", "n"].unique()
    sizes["row"] = [nominal[abs(nominal - n).argmin()] for n in sizes["n"]]
    rows = []
    for (errors, n), cells in sizes.groupby(["errors", "row"]):
        cells = cells.set_index("design")
        shared = cells.loc["circ", ["degree", "replications"]].to_dict()
        rates = {
            f"{kind} {name}": cells.loc[name, f"size_{kind}"]
            for kind in CRITICAL_VALUES
            for name in DESIGNS
        }
        rows.append(
            {"errors": errors, "n": n, "lattice_n": cells.loc["latt", "n"], **shared, **rates}
        )
    return pd.DataFrame(rows)
