import csv
import dataclasses
import io
import json
import pickle
import shutil
import subprocess
import unicodedata

import numpy as np
import pytest
import statsmodels.formula.api as smf

import spilltest as st
from tests.support import ROOT, compile_latex, run

AWKWARD = ["R&D_share (%)", "<b>", "=1+1", r"$\frac{#1}$ ^~"]


@pytest.fixture(params=["robust", "paper", "networks", "no verdict"])
def result(request, table):
    peers = {name: st.Peers.from_groups(table, name) for name in ("group", "site")}
    options = {
        "paper": {"method": "paper"},
        "networks": {"peers": peers, "cluster": "group"},
        "no verdict": {"cluster": "year"},
    }
    return run(table, **options.get(request.param, {}))


def test_a_result_is_frozen(result):
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.reject = True
    with pytest.raises(TypeError):
        result.channels["c"] = None


def test_a_saved_result_loads_whole(result, tmp_path):
    assert json.loads(result.to_json(tmp_path / "saved.json"))["format_version"] == 5
    assert st.load_result(tmp_path / "saved.json") == result
    assert pickle.loads(pickle.dumps(result)) == result


def test_a_result_of_format_1_opens_whole():
    """Users keep such files. Never remake this one: add a migration instead."""
    path = ROOT / "tests/stored/synthetic_result_format_1.json"
    stored, loaded = json.loads(path.read_text()), json.loads(st.load_result(path).to_json())
    assert (stored.pop("format_version"), loaded["format_version"], loaded["guards"]) == (1, 5, [])
    assert stored["formula"] in st.load_result(path).details()
    assert {name: loaded[name] for name in stored} == stored


def test_results_of_format_2_open_whole():
    """As for format 1, never remake this file."""
    path = ROOT / "tests/stored/synthetic_results_format_2.json"
    stored, loaded = json.loads(path.read_text()), st.load_results(path)
    assert list(loaded) == ["two networks", "shuffle"]
    for heading, result in stored.items():
        assert result.pop("format_version") == 2
        assert json.loads(loaded[heading].to_json()).items() >= result.items()
    assert loaded["shuffle"].effects["girl"].curve.at == (0, 0.5, 1)
    assert loaded["shuffle"].dependence is None


def test_results_of_format_3_open_whole():
    """As for format 1, never remake this file."""
    path = ROOT / "tests/stored/synthetic_results_format_3.json"
    stored, loaded = json.loads(path.read_text()), st.load_results(path)
    for heading, result in stored.items():
        assert result.pop("format_version") == 3
        assert json.loads(loaded[heading].to_json()).items() >= result.items()
    assert list(loaded["map"].effects["x"].by) == ["0", "1"]
    assert loaded["map"].dependence.is_found and loaded["map"].moran.pvalue < 0.05
    assert (loaded["shuffle"].treatment, loaded["observed"].outcomes) == ("x", "observed")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:200], "not whole JSON"),
        (lambda text: "[]", "not a saved spilltest result"),
        (lambda text: text.replace('"format_version": 5', '"format_version": 9'), "Upgrade"),
        (lambda text: text.replace('"rungs"', '"other"'), "damaged"),
        (lambda text: text.replace('"alpha": 0.05', '"alpha": null'), "damaged"),
        (lambda text: text.replace('"reject": false', '"reject": "no"'), "damaged"),
    ],
)
def test_a_damaged_or_newer_result_is_refused(table, change, message):
    with pytest.raises(st.FileError, match=message):
        st.Result.from_json(change(run(table).to_json()))


def test_the_printed_result_has_the_verdict_the_linear_test_and_the_notes(table):
    table["y"] += 2 * np.abs(st.Peers.from_groups(table, "group").exposure(table, "x"))
    result = run(table, "y ~ x")
    assert str(result).startswith("Peers' values predict y")
    assert "The evidence lies in peers' x (channel c)" in str(result)
    assert "sorting" not in str(result)
    assert (
        f"A test for linear effects alone does not reject (p = {result.linear_pvalue:.3f})"
        in str(result)
    )
    assert "only repeats their attributes" in str(result)


@pytest.mark.parametrize("label", AWKWARD)
def test_labels_stay_text(table, label, tmp_path):
    table = table.rename(columns={"y": label})
    peers = {
        label: st.Peers.from_groups(table, "group"),
        "other": st.Peers.from_groups(table, "site"),
    }
    result = run(table, f"`{label}` ~ x + z", peers, cluster="group", method="paper", degree=2)
    networks = {row["network"] for row in csv.DictReader(io.StringIO(result.to_csv()))}
    assert ("'" + label if label.startswith("=") else label) in networks
    result.plot(tmp_path / "plot.svg")
    assert "<b>" not in (tmp_path / "plot.svg").read_text()
    assert st.escape_latex(label) in result.to_latex()
    compile_latex(result.to_latex(), tmp_path)


def test_latex_escapes():
    assert st.escape_latex("R&D_share (%) <b>") == r"R\&D\_share (\%) \textless{}b\textgreater{}"


def test_the_plots_band_is_that_of_a_clustered_regression(table):
    table["flag"] = table["cost"] > 0
    result = run(table, attributes=[], exposures=["flag"], weights="w")
    table["residual"] = smf.wls("y ~ x + z", table, weights=table["w"]).fit().resid
    own = table[table["flag"]]
    fit = smf.wls("residual ~ 1", own, weights=own["w"]).fit(
        cov_type="cluster", cov_kwds={"groups": own["group"]}, use_t=True
    )
    profile = result.profiles[0]
    band = [profile.mean[1] - profile.margin[1], profile.mean[1] + profile.margin[1]]
    assert band == pytest.approx(fit.conf_int().iloc[0].tolist())
    assert [axes.get_xlabel() for axes in result.plot().axes] == ["flag", "Peers' predicted y"]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "kept.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), st.atomic_path(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
def test_latex_prints_labels_as_typed(tmp_path):
    labels = ["Δy", "a--b", '"q"', "α≤β", "x''y"]
    compile_latex(" ".join(map(st.escape_latex, labels)), tmp_path)
    printed = subprocess.run(
        ["pdftotext", tmp_path / "page.pdf", "-"], capture_output=True, text=True
    ).stdout
    assert (
        unicodedata.normalize("NFKC", printed)
        .replace("∆", "Δ")
        .replace(" ", "")
        .startswith('Δya--b"q"α≤βx’’y')
    )
    with pytest.warns(st.SpilltestWarning, match="lualatex"):
        st.escape_latex("北京")


def test_a_replaced_file_keeps_its_permissions(table, tmp_path):
    (path := tmp_path / "private.json").touch(0o640)
    run(table).to_json(path)
    assert (path.stat().st_mode & 0o777, st.load_result(path).n) == (0o640, 180)


def test_tidy_has_a_row_for_the_slope_of_each_exposure_in_each_network(table):
    networks = {name: st.Peers.from_groups(table, name) for name in ("group", "site")}
    result = run(table, peers=networks, cluster="group")
    tidy = result.tidy()
    assert tidy.index.tolist()[:2] == ["peers' x (group)", "peers' x (site)"]
    assert tidy["kind"].tolist() == ["attribute", "attribute", "outcome", "outcome"]
    for row in tidy.itertuples():
        effect = result.networks[row.network].effects[row.variable]
        assert (row.slope, row.se, row.lower, row.upper, row.pvalue, row.per_sd) == (
            *(effect.slope, effect.se, effect.lower, effect.upper, effect.pvalue, effect.per_sd),
        )


def test_tidy_keeps_its_columns_when_the_method_has_no_slopes(table):
    empty = run(table, method="paper").tidy()
    assert empty.empty and empty.dtypes.equals(run(table).tidy().dtypes)
