"""The bound, the short printed test, and the outputs of `impacts` and `multiplier`."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import spilltest as st
from spilltest.cli.main import main
from tests.library.dense import effective_df
from tests.support import ROOT, compile_latex, make_table, run


@pytest.fixture
def trial():
    table = make_table(groups=100)
    return table.assign(treated=np.random.default_rng(1).integers(2, size=len(table)))


@pytest.fixture
def results(trial):
    peers = st.Peers.from_groups(trial, "group")
    return {
        "Test": run(trial, "y ~ treated + x | site", attributes="treated"),
        "R&D 100%": st.impacts("y ~ treated + x | site^year", trial, peers, treatment="treated"),
        "Feedback": st.multiplier("y ~ x + z", trial, peers),
    }


def test_the_bound_is_its_formula_on_plain_refits(trial):
    trial["others"] = trial.groupby("group")["treated"].transform("sum") - trial["treated"]

    def heights(rows):
        return smf.ols("y ~ C(others) + treated + x", rows).fit().params.filter(like="others")

    moves = np.array([heights(trial[trial["group"] != g]) - heights(trial) for g in range(100)])
    covariance = 0.99 * moves.T @ moves
    root = np.linalg.cholesky(np.cov(pd.get_dummies(trial["others"]).T[1:], ddof=0)).T
    df = effective_df(smf.ols("y ~ others + treated + x", trial), "others", trial["group"])
    margin = stats.t.ppf(0.95, df) * np.linalg.eigvalsh(root @ covariance @ root.T)[-1] ** 0.5
    result = run(trial, "y ~ treated + x", attributes="treated", guards=False)
    expected = np.linalg.norm(root @ heights(trial)) + margin
    assert result.effects["treated"].bound == pytest.approx(expected, rel=1e-5)


def test_the_bound_follows_the_outcomes_units_and_is_shown_only_without_a_rejection(table):
    result = run(table)
    rescaled = run(table.assign(y=10 * table["y"], x=table["x"] / 3 + 5))
    assert rescaled.effects["x"].bound == pytest.approx(10 * result.effects["x"].bound)
    assert "is ruled out" in " ".join(str(result).split()) and "Bound" in str(st.table([result]))

    exposure = st.Peers.from_groups(table, "group").exposure(table, "x")
    rejected = run(table.assign(y=table["y"] + 2 * exposure))
    assert "ruled out" not in str(rejected) and "Bound" not in str(st.table([rejected]))


def test_the_printed_test_is_short_except_under_the_papers_method():
    pupils = st.synthetic_pupils()
    arguments = ("score ~ baseline + girl | school", pupils, st.Peers.from_groups(pupils, "team"))
    result = st.s_test(*arguments, attributes="baseline")
    assert len(str(result).splitlines()) <= 15
    assert "Report the s test" in str(result)
    assert "Degree" not in str(result) and "Degree" in result.details()
    assert "Degree" in str(st.s_test(*arguments, attributes="baseline", method="paper"))


def test_a_declared_random_assignment_draws_no_warning_of_sorting(table):
    table["x"] += 2 * np.random.default_rng(0).standard_normal(60)[table["group"]]
    table["y"] += 2 * st.Peers.from_groups(table, "group").exposure(table, "x")
    assert run(table).sorted_on
    shuffled = run(table, shuffle=st.Shuffle("group"))
    assert shuffled.reject and not shuffled.sorted_on and "sort" not in str(shuffled)


def test_isolates_are_not_counted_as_informative_clusters(table):
    result = run(table.assign(group=table["group"].mask(table["group"] >= 20)))
    assert (result.clusters, result.informative_clusters) == (140, 20)
    assert "Clusters with peers" in str(st.table([result]))


def test_a_table_as_journals_print_it(results, tmp_path):
    table = st.table(results, uncertainty="se", stars=True, fixed_effects=True)
    lines = {line.split("  ")[0]: line.split() for line in str(table).splitlines()}
    assert lines["Fixed effects: site"][-3:] == ["Yes", "No", "No"]
    assert f"({results['R&D 100%'].total.se:.3f})" in str(table)
    assert lines["First stage"][-1].endswith("***")
    assert "*" not in str(st.table(results))
    compile_latex(table.to_latex() + "".join(one.to_latex() for one in results.values()), tmp_path)
    assert "R&amp;D" in table.to_html()


def test_each_kind_is_saved_and_opened_whole(results, tmp_path):
    st.table(results).to_json(tmp_path / "all.json")
    assert st.load_results(tmp_path / "all.json") == results
    results["Feedback"].to_json(tmp_path / "one.json")
    assert st.load_multiplier(tmp_path / "one.json") == results["Feedback"]
    with pytest.raises(st.FileError):
        st.load_impacts(tmp_path / "one.json")


def test_the_stored_results_of_each_kind_open_whole():
    """Users keep such files. Never remake this one: add a migration instead."""
    path = ROOT / "tests/stored/synthetic_results_format_4_and_estimates_format_1.json"
    stored, loaded = json.loads(path.read_text()), st.load_results(path)
    assert [type(one) for one in loaded.values()] == [st.Result, st.Impacts, st.Multiplier]
    for heading, result in stored.items():
        del result["format_version"]
        assert json.loads(loaded[heading].to_json()).items() >= result.items()


def test_no_curve_is_drawn_across_a_gap(table):
    table["dose"] = table["z"] + 20 * (table["group"] % 2)
    result = run(table, attributes=(), exposures="dose", channels="c")
    [(start, stop)] = result.effects["dose"].curve.gaps
    assert 1 < start < 5 and 15 < stop < 19
    lines = result.plot().axes[0].get_lines()
    drawn = [line.get_xdata() for line in lines if line.get_label() in ("Curve", "Linear fit")]
    assert len(drawn) == 4 and not any(min(at) < 10 < max(at) for at in drawn)


def test_the_commands_give_what_the_functions_do(trial, results, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    trial.to_stata("data.dta", write_index=False)
    start = "data.dta --group group --formula"
    commands = [
        f"impacts {start} 'y ~ treated + x | site^year' --treatment treated --plot i.png "
        "--output i.json",
        f"multiplier {start} 'y ~ x + z' --output m.json",
        f"impacts {start} 'y ~ treated' --formula 'y ~ treated + x' --treatment treated --stars",
    ]
    for command in commands:
        assert main(shlex.split(command)) == 0
    assert st.load_impacts("i.json").total == results["R&D 100%"].total
    assert st.load_multiplier("m.json").coefficient == results["Feedback"].coefficient
    assert (tmp_path / "i.png").stat().st_size > 10_000
    assert "Total effect on the treated" in capsys.readouterr().out
