"""The model is the one that was typed."""

import warnings

import numpy as np
import pandas as pd
import pytest
from formulaic import Formula

import spilltest as st
from spilltest.formula.evaluation import selected_rows
from spilltest.formula.null_model import evaluate_formula
from tests.support import assert_same, make_table, notes, run


@pytest.fixture
def mixed(table):
    return table.assign(
        state=np.array(["06", "6", "12"])[table.index % 3],
        a=table["x"] > 0,
        b=(table["z"] > 0).astype("int8"),
        gappy=table["cost"].mask(table["id"] % 9 == 0),
        share=np.float32([0.1, 0.2, 0.05])[table.index % 3],
    )


def columns_of(formula, table):
    columns = evaluate_formula(formula, table).exogenous
    return {name: column.values for name, column in columns.items()}


@pytest.mark.parametrize("outcome", ["y - z", "y / w", "(y - z) / w", "y * z", "-y", "y > 0"])
def test_the_left_side_is_arithmetic(table, outcome):
    assert_same(run(table, f"{outcome} ~ x"), run(table.assign(own=table.eval(outcome)), "own ~ x"))


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("x*x", "x + I(x**2)"),
        ("x + x:x", "x + I(x**2)"),
        ("x + (x - 40)**2", "x + I((x - 40)**2)"),
        ("x + (x - 1)^2", "x + I((x - 1)**2)"),
        ("(x - z)**2", "I((x - z)**2)"),
        ("x:z:x", "I(x**2):z"),
        ("np.log(w):np.log(w)", "I(np.log(w)**2)"),
        ("(x - 40):z", "I((x - 40) * z)"),
        ("(x - z):w", "I((x - z) * w)"),
        ("z + x/100", "z + I(x / 100)"),
    ],
)
def test_arithmetic_outside_i_is_not_lost(table, typed, meant):
    found, expected = (list(columns_of(f"y ~ {side}", table).values()) for side in (typed, meant))
    np.testing.assert_allclose(found, expected)
    assert "was read as" in notes(run(table, f"y ~ {typed}"))


@pytest.mark.parametrize("typed", ["x / z", "(x + z)**2"])
def test_a_doubtful_reading_stands_with_a_warning(table, typed):
    with pytest.warns(st.SpilltestWarning, match=r"For arithmetic write I\("):
        assert "x:z" in run(table, f"y ~ {typed}").coefficients


@pytest.mark.parametrize(
    ("side", "message"),
    [
        ("x - z", r"I\(a - z\)"),
        ("I(x^2)", r"x\*\*2"),
        ("lag(y)", "row above"),
        ("I(y.shift(1))", "row above"),
        ("I(x & z)", "true/false"),
        ("x + i.site", r"'y ~ x \+ C\(site\)'"),
        ("c.x#c.x", r"'y ~ I\(x\*\*2\)'"),
        ("i.site##c.x", r"C\(site\)\*x"),
        ("L.y", "lags"),
    ],
)
def test_refusals_show_our_spelling(table, side, message):
    with pytest.raises(st.FormulaError, match=message):
        run(table, f"y ~ {side}")


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(gappy.fillna(0))", lambda frame: frame["gappy"].fillna(0)),
        ("I(gappy.isna())", lambda frame: frame["gappy"].isna()),
        ("np.where(gappy.isna(), 0, gappy)", lambda frame: frame["gappy"].fillna(0)),
        ("np.where(b == 1, gappy, 0)", lambda frame: frame["gappy"].where(frame["b"] == 1, 0)),
        ("I(gappy > 0)", lambda frame: (frame["gappy"] > 0).where(frame["gappy"].notna())),
        ("I(state == '06')", lambda frame: frame.index % 3 == 0),
        ("I(state == 6)", lambda frame: frame.index % 3 < 2),
        ("I(state.isin(['06', '12']))", lambda frame: frame.index % 3 != 1),
        ("I(state.str.startswith('0'))", lambda frame: frame.index % 3 == 0),
        ("I(a & b)", lambda frame: frame["a"] & (frame["b"] == 1)),
        ("I(~a)", lambda frame: ~frame["a"]),
        ("I(x * ~b)", lambda frame: frame["x"] * (1 - frame["b"])),
        ("I(x > 0 | z > 0)", lambda frame: frame["a"] | (frame["b"] == 1)),
        ("I((x > 0) + (z > 0))", lambda frame: frame["a"] + frame["b"]),
        ("I(b * 100 * 100)", lambda frame: frame["b"] * 1e4),
        ("I(y.groupby(group).shift())", lambda frame: frame.groupby("group")["y"].shift()),
    ],
)
def test_expressions_see_columns_as_stored_and_miss_only_what_they_need(mixed, term, expected):
    [found] = columns_of(f"z ~ {term}", mixed).values()
    np.testing.assert_allclose(found, np.asarray(expected(mixed), dtype=float))


@pytest.mark.parametrize("widened", [False, True])
def test_each_clause_of_a_query_means_the_same_in_any_company(mixed, widened):
    table = mixed.astype({"id": str, "share": float if widened else np.float32})
    clauses = {
        "state == '06'": 60,
        "id > 9": 171,
        "share <= 0.1": 120,
        "share in [0.1]": 60,
        "~b": 180 - mixed["b"].sum(),
    }
    alone = {clause: selected_rows(table, clause, "sample") for clause in clauses}
    assert {clause: rows.sum() for clause, rows in alone.items()} == clauses
    for first in clauses:
        for second in clauses:
            assert (
                selected_rows(table, f"{first} & {second}", "sample")
                == alone[first] & alone[second]
            ).all()


def test_a_builtins_name_is_no_column(table):
    with pytest.raises(st.ColumnError, match="no column 'type'"):
        run(table, sample="type != 1 and x > 0")


@pytest.mark.parametrize("method", ["robust", "calibrated", "paper"])
@pytest.mark.parametrize(
    "formula",
    ["y ~ x + C(school) * year", "y ~ x + C(school):year | school", "y ~ x + school * year"],
)
def test_the_origin_of_an_interacted_number_does_not_matter(table, formula, method):
    table["school"] = table["group"] % 3
    assert_same(
        *(
            run(version, formula, method=method, degree=2)
            for version in (table, table.assign(year=table["year"] + 2000))
        )
    )


def test_long_ids_stay_distinct_as_dummies_and_in_queries(table):
    for ids in (table["site"] + 10**17, (table["site"] + 10**17).astype(str)):
        assert len(columns_of("y ~ C(site)", table.assign(site=ids))) == 5
        assert (
            selected_rows(table.assign(site=ids), f"site == {10**17 + 1}", "")
            == (table["site"] == 1)
        ).all()


def test_dates_in_any_storage_are_days(table):
    dates = pd.Timestamp("2020-01-10") + pd.to_timedelta(table["id"] % 40, "D")
    expected = run(table.assign(day=table["id"] % 40), "y ~ x + day")
    for stored in (dates.dt.date, dates.dt.strftime("%Y-%m-%d"), dates.dt.strftime("%d/%m/%Y")):
        assert_same(expected, run(table.assign(day=stored), "y ~ x + day"))
    with pytest.raises(st.ColumnError, match="day or the month first"):
        run(table.assign(day=np.where(table["x"] > 0, "01/02/2024", "03/02/2024")), "y ~ x + day")


def test_a_text_attribute_gives_shares_of_each_level_but_one(mixed):
    table = mixed.assign(kind=np.array(["a", "b", "c"])[mixed["site"] % 3])
    dummies = table.assign(is_b=table["kind"] == "b", is_c=table["kind"] == "c")
    for stored in (table, table.astype({"kind": "category"})):
        assert_same(run(stored, attributes=["kind"]), run(dummies, attributes=["is_b", "is_c"]))


def random_side(rng, names, depth=2):
    if depth == 0 or rng.random() < 0.3:
        return names.pop() if names else "x"
    left, right = random_side(rng, names, depth - 1), random_side(rng, names, depth - 1)
    return f"({left} {rng.choice(['+', '+', '*', ':', '/', '-'])} {right})" + rng.choice(
        ["", "**2"], p=[0.9, 0.1]
    )


@pytest.mark.parametrize("seed", range(60))
def test_every_variable_reaches_the_design_matrix_or_is_named(seed):
    rng, table = np.random.default_rng(seed), make_table(groups=10)
    names = rng.choice(["x", "z", "cost", "tax"], 8).tolist()
    side = f"{random_side(rng, names)} + {random_side(rng, names)}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", st.SpilltestWarning)
        try:
            model = evaluate_formula(f"y ~ {side}", table)
        except st.FormulaError as error:
            assert "I(" in str(error)
            return
        for name in set(model.variables) - {"y"}:
            moved = columns_of(f"y ~ {side}", table.assign(**{name: table[name] + table["w"]}))
            reaches = any(
                not np.allclose(moved[label], column.values)
                for label, column in model.exogenous.items()
            )
            assert reaches or any(name in note for note in model.notes), side


@pytest.mark.parametrize(
    "side",
    [
        *(
            "x * z * C(year)",
            "C(year):x",
            "C(year) / x",
            "x * z - x:z",
            "(x + z):C(site)",
            "C(site):C(year) + {x + z}",
        ),
        *(
            "C(year, contr.sum) + poly(x, 2)",
            "bs(x, df=4)",
            "C(year, contr.treatment(2))",
            "x %in% C(year)",
        ),
    ],
)
def test_ordinary_formulas_give_formulaics_columns(table, side):
    expected = Formula(side).get_model_matrix(table).drop(columns="Intercept")
    pd.testing.assert_frame_equal(
        pd.DataFrame(columns_of(f"y ~ {side}", table)), pd.DataFrame(expected).astype(float)
    )
