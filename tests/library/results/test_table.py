import io
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook
from statsmodels.stats.multitest import multipletests

import spilltest as st
from tests.support import compile_latex, make_table, run


@pytest.fixture
def results(table):
    return [run(table, formula) for formula in ("y ~ x", "y ~ x + z", "price ~ x")]


@pytest.mark.parametrize("seed", range(5))
def test_holm_agrees_with_statsmodels(seed):
    pvalues = np.round(np.random.default_rng(seed).random(12) ** 3, 2)
    expected = multipletests(pvalues, method="holm")[1].tolist()
    assert st.holm([None, *pvalues]) == [None, *expected]
    assert st.holm([None]) == [None]
    assert st.holm([]) == []


def test_a_column_for_each_result_with_holms_adjustment(results):
    frame = st.table(results).to_frame()
    assert list(frame) == ["(1)", "(2)", "(3)"]
    assert frame.loc["peers' x, lower"].tolist() == [
        result.effects["x"].lower for result in results
    ]
    assert frame.loc["p, s test, Holm-adjusted"].tolist() == pytest.approx(
        multipletests([result.pvalue for result in results], method="holm")[1]
    )
    assert "Holm" not in str(st.table(results, adjust=None))
    assert st.holm([0.01, None, 0.04, 0.03]) == pytest.approx([0.03, None, 0.06, 0.06])
    written = pd.read_csv(io.StringIO(st.table(results).to_csv()), index_col=0)
    pd.testing.assert_frame_equal(written[:-2], frame)
    assert written.loc["outcome: price"].notna().tolist() == [False, False, True]


def test_labels_come_from_the_stata_file_or_the_user(table, tmp_path):
    table.to_stata(tmp_path / "labelled.dta", variable_labels={"x": "ability", "y": "Test score"})
    result = st.Result.from_json(
        run(st.read_table(tmp_path / "labelled.dta").query("id > 0")).to_json()
    )
    assert all(words in str(st.table([result])) for words in ("Peers' ability", "Test score"))
    assert "Peers' skill" in str(st.table([result], labels={"x": "skill"}))
    assert [axes.get_xlabel() for axes in result.plot().axes] == [
        "Peers' ability",
        "Peers' predicted Test score",
    ]


def test_text_stays_text(table, tmp_path):
    result = run(table.assign(**{"<b>": table["tax"]}), exposures=["<b>"])
    shown = st.table(
        {"=1+1": result, "R&D $5": run(table, method="paper")}, labels={"x": "Δ_x [%]", "y": "<i>"}
    )
    assert "'=1+1" in shown.to_csv()
    for page in (shown._repr_html_(), result._repr_html_()):
        assert "&lt;b&gt;" in page
        assert "<i>" not in page
    compile_latex(shown.to_latex(), tmp_path)
    assert r"\toprule" in shown.to_latex()


def test_several_results_are_saved_and_drawn(results, tmp_path):
    st.table(results).to_json(path := tmp_path / "all.json")
    assert list(st.load_results(path).values()) == results
    assert len(st.table(results).plot(tmp_path / "all.pdf").axes) == 4
    with pytest.raises(st.FileError, match="load_results"):
        st.load_result(path)


@pytest.mark.parametrize("arguments", [([],), ([1],), ("text",)])
def test_anything_but_results_is_refused(arguments):
    with pytest.raises(st.OptionError, match="results of s_test"):
        st.table(*arguments)


def test_a_result_may_be_named_as_the_first_column_is():
    workbook = st.table({"statistic": run(make_table())}).to_excel()
    assert [cell.value for cell in load_workbook(BytesIO(workbook)).active[1]] == ["statistic"] * 2
