import re

import libpysal
import numpy as np
import pandas as pd
import pytest
import spreg

from spilltest.peers.communities import is_large
from tests.library.maps import MAP, make_map
from tests.support import ROOT
from validation import __main__ as steps
from validation import report
from validation.designs.large import LARGE
from validation.measures import outcomes
from validation.tables import JOBS, TABLES

FEW = {"seed": 0, "null_replications": 2, "power_replications": 2}
pytestmark = pytest.mark.filterwarnings("ignore::spilltest.SpilltestWarning")


@pytest.mark.parametrize("name", TABLES)
def test_a_job_of_each_table_gives_its_figures(name, monkeypatch, tmp_path):
    monkeypatch.setenv("SPILLTEST_SAMPLES", str(tmp_path))
    table = TABLES[name]
    [row, *_] = list(table.jobs.values())[0].rows(FEW)
    assert row["data"] == "synthetic"
    assert len(row.keys() & table.columns.keys()) >= len(table.columns) / 2


def test_a_design_without_a_verdict_and_advice_that_restores_one():
    assert JOBS["practice/strata-of-1"].rows(FEW)[0]["no_verdict"] == 1
    [rates] = JOBS["advice/group-effects"].rows(FEW)
    assert (rates["power_before"], rates["power_after"]) == (0, 1)


def test_every_design_is_recorded_and_the_manual_shows_those_figures(monkeypatch):
    monkeypatch.chdir(ROOT)
    figures = report.read_recorded()
    for name, table in TABLES.items():
        assert set(figures[name]["job"]) == set(table.jobs), name
        assert figures[name]["commit"].str.fullmatch("[0-9a-f]{7}").all(), name
    for path, text in steps.pages_of_manual(figures).items():
        assert path.read_text(encoding="utf-8") == text


def test_the_list_of_failures_follows_the_figures():
    figures = report.read_recorded()
    before = list(report.failures(figures))
    figures["textbook"].loc[0, "robust"] = 0.5
    figures["impacts"].loc[0, "total"] = 0.9
    added = [row[2] for row in report.failures(figures) if row not in before]
    assert added == ["Robust 50.0%", "Total 90.0%"]


def test_the_readme_quotes_the_gravest_failures():
    figures = pd.concat(report.read_recorded().values()).set_index("job")
    quoted = {
        "sorted into pools": ("advice/pools", "size_before"),
        "take-up": ("advice/endogenous", "size_before"),
        "measured with error": ("cells/noisy-attribute_none", "robust"),
        "no attribute is named": ("advice/attributes", "size_before"),
        "before they adopt": ("advice/anticipation", "size_before"),
        "those who left": ("practice/leavers-deleted", "size"),
        "both rare": ("written/rare-events", "size"),
        "shocks to schools": ("cells/schools_none", "robust"),
        "unit is not named": ("cells/unnamed-unit_none", "robust"),
    }
    rows = re.findall(r"^\| (.*) \| (\d+%) \|$", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert len(rows) == len(quoted)
    for (design, rate), (words, place) in zip(rows, quoted.items(), strict=True):
        assert words in design and rate == f"{figures.loc[place]:.0%}"


def test_the_manual_quotes_the_sizes_behind_the_warnings():
    manual = (ROOT / "docs/validation.md").read_text()
    for panel in pd.read_csv(ROOT / "paper/validated_sizes/roommates.csv").itertuples():
        assert f"| {panel.panel} | {panel.n} | {panel.paper:.3f} | {panel.robust:.3f} |" in manual
    for one in pd.read_csv(ROOT / "paper/validated_sizes/academics.csv").itertuples():
        assert f"| {one.career_output} | `{one.cluster}` | {one.robust:.3f} |" in manual


def test_the_lm_lag_test_equals_spregs():
    table = make_map(n=80)
    weights = libpysal.weights.KNN.from_array(table[MAP].to_numpy(), k=4)
    weights.transform = "r"
    y, regressors = table["y"].to_numpy(), table[["x", "z"]].to_numpy()
    expected = spreg.LMtests(spreg.OLS(y[:, None], regressors), weights).lml[1]
    assert outcomes.lm_lag_pvalue(y, regressors, weights.full()[0]) == pytest.approx(expected)


def test_the_large_graphs_are_large_enough_to_be_shrunk():
    for design in LARGE.values():
        assert is_large(design.draw(np.random.default_rng(0)).peers.links)
