"""Frames, tables, pictures and notebooks, as an author uses them."""

import json
from io import BytesIO
from pathlib import Path

import maketables
import nbclient
import nbformat
import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from openpyxl import load_workbook

import spilltest as st
from tests.support import ROOT, make_table, run

TIDY = ["term", "estimate", "se", "lower", "upper", "pvalue", "reason"]


@pytest.fixture(scope="module")
def trial():
    table = make_table(groups=80)
    table["d"] = 1 * (np.random.default_rng(1).random(len(table)) < 0.4)
    return table.assign(y=table["y"] + table["d"])


def estimate(table, formula="y ~ d + x | site", **options):
    return st.impacts(
        formula, table, st.Peers.from_groups(table, "group"), treatment="d", **options
    )


def words(output):
    return " ".join(str(output).split())


def test_every_result_has_the_same_frame(trial):
    peers = st.Peers.from_groups(trial, "group")
    plan = st.power(
        "y ~ x", trial, peers, attribute="x", shapes="linear", scales=1, replications=40
    )
    balance = st.balance_test(trial, peers, "x", shuffle=st.Shuffle("group"), draws=39)
    for found in (run(trial), estimate(trial), st.multiplier("y ~ x", trial, peers), plan, balance):
        assert found.tidy()[TIDY]["estimate"].notna().any()
    assert run(trial).tidy()["slope"].equals(run(trial).tidy()["estimate"])


def test_results_stand_beside_pyfixests_in_maketables(trial):
    tested, found = run(trial, "y ~ x + z | site"), estimate(trial)
    table = maketables.ETable([pf.feols("y ~ x + z | site", trial), tested, found])
    text = table.df.to_string()
    for one in (tested.terms["x"], tested.terms["peers' x"], found.total):
        assert f"{one.estimate:.3f}" in text and f"({one.se:.3f})" in text
    assert table.df.iloc[-1].notna().all() and "240" in text


def test_a_referee_can_redo_a_column(trial):
    found = estimate(trial, cluster="group")
    text = words(st.table([found], parts="cells"))
    comparison = trial[trial.groupby("group")["d"].transform("sum") == 0]
    assert found.comparison_mean == pytest.approx(comparison["y"].mean())
    for part in ("'group'", "egression", "Controls", *found.guards):
        assert part in text
    assert "Moran" not in text and "Bound" not in text


def test_a_withheld_figure_has_its_reason_and_unlike_columns_are_named(trial):
    withheld = estimate(trial, "y ~ d | group")
    assert withheld.total.reason in words(st.table([withheld]))
    text = words(st.table({"Wide": estimate(trial), "Narrow": estimate(trial, alpha=0.2)}))
    assert "80%" in text and "95%" in text


def test_fixed_effects_with_one_label_keep_their_rows(trial):
    results = [run(trial, f"y ~ x | {name}") for name in ("site", "year")]
    table = st.table(results, fixed_effects=True, labels={"site": "Cell", "year": "Cell"})
    assert str(table).count("Fixed effects: Cell") == 2


def test_a_workbook_keeps_an_unbounded_interval(trial):
    found = st.multiplier("y ~ tax", trial, st.Peers.from_groups(trial, "group"))
    assert found.coefficient.upper == np.inf
    cells = load_workbook(BytesIO(found.to_excel()))["Results"].values
    assert "inf" in [value for row in cells for value in row]


def test_cells_are_drawn_as_points_at_exposures_that_occur(trial):
    axes = estimate(trial).plot().axes[0]
    drawn = np.concatenate([bars.lines[0].get_xdata() for bars in axes.containers])
    assert set(np.round(2 * drawn.astype(float)) / 2) == {0, 0.5, 1}
    assert np.abs(drawn - np.round(2 * drawn.astype(float)) / 2).max() < 0.05


def test_no_binned_points_are_drawn_where_unit_effects_put_them_on_the_curve(trial):
    panel = trial.drop(columns="year").merge(pd.DataFrame({"year": range(3)}), how="cross")
    change, noise = np.random.default_rng(0).normal(size=(2, len(panel)))
    panel = panel.assign(x=panel["x"] + 0.1 * change, y=panel["y"] + noise)
    peers = st.Peers.from_groups(panel, "group", unit="id", period="year")
    assert run(panel, "y ~ x | id", peers).effects["x"].curve.points == ()
    assert run(panel, "y ~ x", peers).effects["x"].curve.points


@pytest.mark.parametrize("damage", [{"method": "magic"}, {"notes": "one text"}])
def test_a_damaged_result_is_refused_on_loading(trial, damage):
    with pytest.raises(st.FileError, match="damaged"):
        st.Result.from_json(json.dumps(json.loads(run(trial).to_json()) | damage))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_named(trial):
    with pytest.raises(st.FileError, match="/dev/full.*No space"):
        run(trial).to_csv("/dev/full")


def test_the_stored_results_with_terms_and_events_open_whole():
    """Users keep such files. Never remake these: add a migration instead."""
    path = ROOT / "tests/stored/synthetic_results_format_5_and_estimates_format_2.json"
    stored, loaded = json.loads(path.read_text()), st.load_results(path)
    assert loaded["test"].terms and loaded["impacts"].events and loaded["multiplier"].usual_se
    path = ROOT / "tests/stored/synthetic_plan_format_2.json"
    stored["plan"], loaded["plan"] = json.loads(path.read_text()), st.load_plan(path)
    for heading, result in stored.items():
        del result["format_version"]
        assert json.loads(loaded[heading].to_json()).items() >= result.items()


def test_a_real_notebook_shows_each_thing_once(tmp_path):
    cells = [
        "import spilltest as st; pupils = st.synthetic_pupils()\n"
        "teams = st.Peers.from_groups(pupils, 'team')\n"
        "found = st.s_test('score ~ baseline', pupils, teams, attributes='baseline', draws=39)",
        "found.plot()",
        "for _ in range(2):\n    found.plot()",
        "import matplotlib.pyplot as plt\nfound.plot()\nplt.show()",
        "found.to_excel('found.xlsx')",
        "st.s_test('score ~ basline', pupils, teams, attributes='baseline')",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    resources = {"metadata": {"path": tmp_path}}
    nbclient.NotebookClient(notebook, allow_errors=True, resources=resources).execute()
    outputs = [cell.outputs for cell in notebook.cells]

    pictures = [sum("image/png" in one.get("data", {}) for one in shown) for shown in outputs]
    assert pictures == [0, 1, 2, 1, 0, 0]
    assert len(str(outputs[4])) < 300 and (tmp_path / "found.xlsx").exists()
    [error] = outputs[5]
    assert "Did you mean 'baseline'" in error.evalue and len(error.traceback) <= 3
