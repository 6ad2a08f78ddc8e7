import re
import shutil

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy import stats

import spilltest as st
from spilltest.model.guard_choice import KINDS
from tests.support import ROOT
from tests.workflow import references
from tests.workflow.steps import analyse, analyse_for_tables
from workflow.audit.claims import check_claims
from workflow.audit.comparison import write_comparison
from workflow.audit.diagnosis import write_diagnosis
from workflow.audit.statements import all_claims
from workflow.audit.verification import differences
from workflow.cells import read_cells, why_undefined
from workflow.files import read_texts
from workflow.rendering.overview import overview
from workflow.runner.reading import read_study
from workflow.runner.spillovers import null_formula
from workflow.study import load_study

pytestmark = pytest.mark.xdist_group("real data")
STUDIES = ("golf", "deskmates")
EXPECTED = ROOT / "paper/expected"


@pytest.fixture(scope="module")
def results(real_file, settings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    for name in STUDIES:
        analyse(name, settings[name], real_file(f"{name}/{settings[name]['file']}"), folder / name)
    return folder


def rows(path, **wanted):
    table = pd.read_csv(path).astype({"panel": object}).fillna({"panel": ""})
    return table[np.all([table[name] == value for name, value in wanted.items()], axis=0)]


def test_golf_regressions(results):
    table = rows(results / "golf/regressions.csv", data="real").set_index(["spec", "term"])
    found = table.loc[list(references.GOLF_ESTIMATES), ["coef", "se"]].round(7)
    assert list(found.itertuples(index=False, name=None)) == list(
        references.GOLF_ESTIMATES.values()
    )
    assert table.groupby("spec")["n"].first().tolist() == [17_492, 17_182, 17_492]


@pytest.mark.parametrize("panel", "ABCD")
def test_deskmates_regressions(results, panel):
    table = rows(results / "deskmates/regressions.csv", panel=panel, term="deskmate_baseline")
    assert tuple(table["coef"].round(6)) == references.DESKMATES_COEFFICIENTS[panel]
    assert tuple(table["se"].round(6)) == references.DESKMATES_ERRORS[panel]
    assert set(table["clusters"]) == {12}


@pytest.mark.parametrize(("study", "panel", "spec", "method"), references.STATISTICS)
def test_statistics(results, study, panel, spec, method):
    table = rows(results / study / "tests.csv", panel=panel, spec=spec, method=method).head(3)
    assert (
        list(zip(table["quadratic"].round(4), table["df"], strict=True))
        == references.STATISTICS[study, panel, spec, method]
    )


def test_deskmates_pvalues(results):
    path = results / "deskmates/tests.csv"
    for (panel, spec), expected in references.DESKMATES_PVALUES.items():
        assert (
            rows(path, panel=panel, spec=spec, method="calibrated")["pvalue"].round(3).tolist()
            == expected
        )
    rejected = rows(path, method="ladder", channel="s", reject=True)
    assert rejected[["panel", "spec", "pvalue"]].round(4).to_numpy().tolist() == [
        ["A", "vi", 0.0381],
        ["D", "ii", 0.0005],
    ]
    assert rows(path, panel="A", spec="i", method="ladder")["pvalue"].round(4).tolist() == [
        0.6738,
        0.5317,
        0.5254,
        0.6743,
    ]


@pytest.mark.parametrize(("name", "place"), references.ROBUST_STATISTICS)
def test_robust_statistics(real_file, settings, name, place, monkeypatch):
    """The reference lacks the guard on the size of cells, and treats all its controls alike."""
    monkeypatch.setattr("spilltest.model.robust_channels.resembling_controls", lambda *_: [])
    monkeypatch.setattr("spilltest.model.design.Design.dummies_as_fixed_effects", [])
    monkeypatch.delitem(KINDS, "mirror")
    study = load_study(name, settings[name])
    spec = study.specifications[place]
    data = spec.table(read_study(study, real_file(f"{name}/{settings[name]['file']}")))
    tested = (
        {"exposures": spec.peer_terms}
        if place == 2
        else {"attributes": spec.attributes or "handicap"}
    )
    options = {
        "cluster": spec.cluster,
        "weights": spec.weights,
        "sample": spec.sample,
        "draws": 19,
        **tested,
    }
    degree = dict(zip(("c", "y", "cy"), spec.degrees, strict=True))
    peers = st.Peers.from_groups(data, spec.group)
    for guards, expected in references.ROBUST_STATISTICS[name, place].items():
        result = st.s_test(null_formula(spec), data, peers, guards=guards, degree=degree, **options)
        assert [round(channel.quadratic, 4) for channel in result.channels.values()] == expected


def test_the_golfers_lot_agrees_with_the_reference_within_monte_carlo_error(results):
    balance = pd.read_csv(results / "golf/balance.csv").set_index("attribute").loc["handicap"]
    assert balance[["slope", "mean", "sd"]].tolist() == pytest.approx(
        [-0.088, -0.063, 0.023], abs=0.002
    )
    assert balance["pvalue"] == pytest.approx(0.28, abs=0.06)
    terms = (
        rows(results / "golf/redraws.csv", spec="iii")
        .set_index("term")
        .loc[["handicap_x_hand_i", "first_year_x_hand_i"]]
    )
    assert terms["mean_in_redraws"].tolist() == pytest.approx([0.022, 0.0068], rel=0.12)
    assert terms["significant_in_redraws"].tolist() == pytest.approx([0.06, 0.24], abs=0.03)
    assert terms["randomisation_pvalue"].tolist() == pytest.approx([0.04, 0.05], abs=0.02)


def test_the_deskmates_balance_is_that_of_the_pupils_in_the_tables(results):
    in_panels = rows(results / "deskmates/regressions.csv", spec="i", term="deskmate_baseline")[
        "n"
    ].sum()
    assert set(pd.read_csv(results / "deskmates/balance.csv")["n"]) == {in_panels}


@pytest.mark.parametrize("study", STUDIES)
def test_the_observed_draw_is_the_published_regression(results, study):
    both = rows(results / study / "redraws.csv", data="real").merge(
        rows(results / study / "regressions.csv", data="real"), on=["panel", "spec", "term"]
    )
    both = both[
        (both["spec"] != "ii") | (study != "golf")
    ]  # Its stored means differ from rebuilt ones on 24 rows.
    assert len(both) >= 4
    assert both[["coef_x", "pvalue_x"]].to_numpy() == pytest.approx(
        both[["coef_y", "pvalue_y"]].to_numpy(), rel=1e-4
    )


def test_the_printed_formula_has_no_verdict_for_any_deskmates(results):
    table = rows(results / "deskmates/tests.csv", method="paper")
    assert len(table) == 24 * 4
    assert table["reject"].isna().all()
    assert table["reason"].str.contains("only 12 clusters").all()

    cells = read_cells(load_study("deskmates", {}), results / "deskmates")
    in_reasons = table.query("channel != 's'")["reason"].str.split().str[0].astype(int)
    assert [count for cell in cells for count in cell.too_many_columns] == in_reasons.tolist()
    assert "18 to 20 columns and 12 clusters" in why_undefined(cells)[0]


def test_with_dummies_in_x_the_golfers_channels_differ_and_no_verdict_changes(results):
    dummies = rows(results / "golf/readings.csv", reading="the fixed effects as dummies in X")
    assert dummies["statistic"].head(2).round(2).tolist() == [-0.23, 0.73]
    assert dummies["df"].iloc[2] == dummies["q"].iloc[2]
    absorbed = rows(results / "golf/tests.csv", method="paper")
    assert dummies["reject"].tolist() == absorbed["reject"].tolist()


@pytest.fixture(scope="module")
def comparison(results, settings):
    shutil.copytree(EXPECTED / "simulations", results / "simulations")
    output, paper = results / "comparison.csv", ROOT / "paper"
    write_comparison(
        {name: settings[name] for name in STUDIES},
        results,
        paper / "published",
        paper / "causes.csv",
        output,
    )
    return read_texts(output)


@pytest.mark.parametrize(
    ("number", "noun"),
    [
        ("1", "verdicts"),
        ("E1", "estimates"),
        ("3", "verdicts"),
        ("E3", "estimates"),
        ("A1", "sizes"),
    ],
)
def test_the_readme_counts_as_the_report_does(comparison, number, noun):
    numbers = comparison[comparison["table"] == number]
    count = overview(numbers, noun, {}).count
    [line] = re.findall(rf"^\| Table {number},.*", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert f"| {count} |" in line


def test_the_comparison_finds_the_known_differences_and_no_others(results, comparison):
    table = comparison.query("data == 'real'")
    differing = table[table["status"] == "differs"]
    assert {
        " ".join(filter(None, key))
        for key in differing[["table", "panel", "spec", "term", "quantity"]].to_numpy()
    } == {
        *(
            f"1 {spec} {name}"
            for spec in ("i", "ii")
            for name in ("s test", "c channel", "y channel", "cy channel")
        ),
        *(
            "1 iii y channel",
            "1 iii degrees",
            "E1 ii putts coef",
            "E1 ii greenrd se",
            "E1 ii drivdist stars",
        ),
        *(
            "E1 iii handicap_x_hand_i stars",
            "E1 iii first_year_x_hand_i stars",
            "E3 A iv deskmate_baseline se",
        ),
        *(f"E3 C i deskmate_baseline {name}" for name in ("coef", "stars")),
        *(f"E3 D i deskmate_baseline {name}" for name in ("coef", "se")),
    }
    assert not comparison["cause"].str.startswith("Not explained").any()
    assert table[table["status"] == "undefined"].groupby("table").size().to_dict() == {"3": 96}
    # The cause that is given for A(iv).
    assert (
        rows(results / "deskmates/regressions.csv", panel="A", spec="iv", term="baseline")["se"]
        .round(3)
        .item()
        == 0.057
    )


def test_noise_in_the_golfers_scores_leaves_no_cause_standing(real_file, settings, tmp_path):
    golf = st.read_table(real_file("golf/pga_data.dta"))
    golf["scorerd"] += np.random.default_rng(0).normal(size=len(golf))
    pyreadstat.write_dta(golf, tmp_path / "noisy.dta")
    with pytest.warns(st.SpilltestWarning, match="another checksum"):
        changed = settings["golf"] | {"shuffle_draws": 19}
        analyse_for_tables("golf", changed, tmp_path / "noisy.dta", tmp_path / "golf")
    shutil.copytree(EXPECTED / "simulations", tmp_path / "simulations")
    paper, output = ROOT / "paper", tmp_path / "comparison.csv"
    write_comparison({"golf": changed}, tmp_path, paper / "published", paper / "causes.csv", output)
    differing = read_texts(output).query("study == 'golf' and status == 'differs'")
    causes = differing.loc[differing["quantity"] != "degrees", "cause"]
    assert len(causes) > 20
    assert causes.str.match("Not explained. The file has another checksum").all()


def test_the_claims(results, comparison, settings):
    claims = check_claims(all_claims(), {name: settings[name] for name in STUDIES}, results)
    assert claims["status"].value_counts().to_dict() == {
        **{"holds": 16, "undefined": 6, "does not hold": 5, "not checked": 1}
    }
    assert set(claims.query("status == 'undefined'")["table"]) == {"3"}
    assert claims.query("status == 'not checked'")["study"].tolist() == ["all four"]
    [on_estimates] = claims.query("status == 'does not hold' and table in ('E1', 'E3')")["found"]
    assert on_estimates == "The estimate of w′y (baseline) in C(i) is 0.094 (p = 0.060)."


def test_the_other_verdicts_follow_from_t(results):
    tests = rows(results / "golf/tests.csv", method="paper").query("channel != 's'")
    quadratic, q, df = tests["quadratic"], tests["q"], tests["df"]
    assert tests["statistic_q"].tolist() == pytest.approx(list((quadratic - q) / (2 * q) ** 0.5))
    assert tests["reject_chi2"].tolist() == list(quadratic > stats.chi2.isf(0.05, df))
    assert (tests["statistic_q"] != tests["statistic"]).sum() == 1


def test_the_diagnosis(results, settings, tmp_path):
    write_diagnosis(settings["golf"], 4, results / "golf", tmp_path / "diagnosis.csv")
    table = pd.read_csv(tmp_path / "diagnosis.csv").set_index("computation")
    variant, printed = table.loc["unweighted moments"], table.loc["printed formula"]
    assert variant["statistic"].agg(["min", "max"]).round(1).tolist() == [16.7, 32.8]
    assert (variant["reject"].sum(), printed["reject"].sum()) == (9, 2)
    assert variant["placebo_rejection_rate"].min() == 1
    assert printed["placebo_rejection_rate"].mean() < 0.25


@pytest.mark.parametrize(
    "file",
    [
        f"{study}/{name}.csv"
        for study in STUDIES
        for name in (
            "regressions",
            "tests",
            "beyond_linear",
            "observed_outcomes",
            "balance",
            "redraws",
            "readings",
        )
    ],
)
def test_the_expected_results_are_current(results, file):
    assert differences(read_texts(EXPECTED / file), read_texts(results / file)) == []
