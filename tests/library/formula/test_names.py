import numpy as np
import pandas as pd
import pytest

from tests.support import assert_same, run


@pytest.mark.parametrize(
    ("name", "written"),
    [("continue", "continue"), ("my var", "`my var`"), ("C", "C"), ("größe", "größe")],
)
def test_any_column_name_works(table, name, written):
    renamed = table.rename(columns={"x": name})
    found = run(renamed, f"y ~ {written} + C(year)", attributes=[name], sample=f"{written} < 2")
    assert_same(run(table, "y ~ x + C(year)", sample="x < 2"), found)


def test_names_and_cells_are_never_evaluated(table, tmp_path):
    witness = tmp_path / "witness"
    code = f"open({str(witness)!r}, 'w')"
    table = table.assign(kind=np.where(table["year"] > 1, code, "other")).rename(
        columns={"x": code}
    )
    result = run(
        table, f"y ~ `{code}` + kind + z:`{code}`", attributes=[code], sample=f"`{code}` < 2"
    )
    assert code in result.coefficients
    assert not witness.exists()


def test_a_missing_category_drops_the_row(table):
    table["kind"] = table["year"].map({0: "a", 1: "b", 2: "c"})
    assert_same(
        run(table, "y ~ x + C(year)", sample="year < 3", channels="c"),
        run(table, "y ~ x + C(kind)", channels="c"),
    )


def test_a_date_is_a_number_of_days(table):
    dated = table.assign(year=pd.Timestamp("2020-01-01") + pd.to_timedelta(table["year"], "D"))
    assert_same(run(table, "y ~ x + year"), run(dated, "y ~ x + year"))
