from functools import partial

import numpy as np
import pandas as pd
import pytest

import spilltest as st
from spilltest.bootstrap.refits import RefittedScores
from spilltest.numerics import normal_equations, sizes
from tests.library import dense_robust
from tests.library.dense import Dense, group_matrix, joint_pvalue
from tests.support import links_within_groups, make_table

CHANNELS = ("c", "y", "cy")
DESIGNS = {
    "plain": {},
    "weights": {"weights": "w"},
    "one effect": {"effects": ["site"]},
    "two effects, weights": {"effects": ["site", "year"], "weights": "w"},
    "isolates as zero": {"effects": ["site"], "isolates": "zero"},
    "isolates dropped": {"weights": "w", "isolates": "drop"},
    "2sls": {"endogenous": True},
    "2sls, effects, weights": {"endogenous": True, "effects": ["site", "year"], "weights": "w"},
    "two networks": {"networks": ["group", "club"], "effects": ["year"], "weights": "w"},
}


def both(seed, clusters, networks=("group",), effects=(), endogenous=False, **shared):
    """The dense transcription and the library's call, with isolates, a gap and a sample."""
    table = make_table(seed, groups=70).astype({"group": float})
    table["block"], table["club"] = table["group"] % clusters, table.index % 53
    table.loc[[4, 30, 31, 77], "group"] = np.nan
    table.loc[10, "y"] = np.nan
    matrices = [group_matrix(table[name]) for name in networks]
    rows = (table["east"] < 0.9) & table["y"].notna()
    if shared.get("isolates") == "drop":
        rows &= matrices[0].any(axis=1)
    dense = Dense(
        table, matrices, rows.to_numpy(), "block", effects, endogenous=endogenous, **shared
    )
    formula = " | ".join(
        filter(None, ["y ~ x + z", " + ".join(effects), "price ~ cost + tax" * endogenous])
    )
    peers = {name: st.Peers.from_groups(table, name) for name in networks}

    def library(**options):
        options = {"cluster": "block", **shared, **options}
        return st.s_test(formula, table, peers, attributes="x", sample="east < 0.9", **options)

    dense.robust = partial(dense_robust.Robust, dense, table, matrices)

    return dense, library


@pytest.fixture(params=["small", "blockwise", "iterative"])
def path(request, monkeypatch):
    """Sends small tables down the paths that large ones take."""
    if request.param == "blockwise":
        monkeypatch.setattr(sizes, "MOST_WORK_FOR_QR", 0)
        monkeypatch.setattr(sizes, "MOST_NUMBERS_FORMED_WHOLE", 0)
        monkeypatch.setattr(sizes, "REFIT_NUMBERS", 2**12)
        monkeypatch.setattr(sizes, "SUMMED_ROWS", 23)
        monkeypatch.setattr(sizes, "ROW_CHUNK_NUMBERS", 0)
        monkeypatch.setattr(sizes, "FEWEST_ROWS_IN_A_CHUNK", 29)
        monkeypatch.setattr(sizes, "SPARSE_CHUNK_ENTRIES", 31)
        monkeypatch.setattr(sizes, "POLYNOMIAL_BLOCK", 37)
        monkeypatch.setattr(sizes, "SPLINE_ROWS", 41)
        monkeypatch.setattr(sizes, "MOST_TABULATED", 0)
        monkeypatch.setattr(sizes, "CHUNK_NUMBERS", 2**9)
        monkeypatch.setattr(sizes, "EXPOSURE_BATCH_NUMBERS", 0)
    if request.param == "iterative":
        monkeypatch.setattr(normal_equations, "MOST_FACTORIZED", 0)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", [1, 2])
def test_both_statistics(design, seed, path):
    dense, library = both(seed, clusters=50, **DESIGNS[design])
    paper, calibrated = (
        library(method="paper", degree=3),
        library(method="calibrated", degree=3, draws=19),
    )
    for name in CHANNELS:
        assert paper.channels[name].quadratic == pytest.approx(dense.paper(name, 3), rel=1e-8)
        assert calibrated.channels[name].quadratic == pytest.approx(
            dense.calibrated(dense.columns(name, 3)), rel=1e-8
        )
        channel = paper.channels[name]
        assert channel.df == channel.q == dense.columns(name, 3).shape[1]
        assert channel.statistic == pytest.approx(
            (channel.quadratic - channel.q) / np.sqrt(2 * channel.q)
        )


@pytest.mark.parametrize("design", [name for name in DESIGNS if name != "two networks"])
@pytest.mark.parametrize("kind", ["refit", "flip"])
def test_ladder_and_joint_pvalues(design, kind, path):
    dense, library = both(3, clusters=9, **DESIGNS[design])
    result = library(method="calibrated", bootstrap=kind)
    # The rule gives 6, 6 and 3; nine clusters allow a df of 6.
    ladders = {"c": (1, 2, 4, 6), "y": (1, 2, 4, 6), "cy": (1, 2, 3)}
    drawn = {
        name: [
            dense.pvalues_in_every_draw(dense.columns(name, degree), kind == "refit")
            for degree in ladder
        ]
        for name, ladder in ladders.items()
    }
    assert result.enumerated
    for name, channel in result.channels.items():
        assert [(rung.degree, rung.pvalue) for rung in channel.rungs] == [
            (degree, draws[0]) for degree, draws in zip(ladders[name], drawn[name], strict=True)
        ]
        assert channel.pvalue == joint_pvalue(drawn[name])
    assert result.pvalue == joint_pvalue(sum(drawn.values(), []))
    assert result.linear_pvalue == joint_pvalue([draws[0] for draws in drawn.values()])


def test_each_network_is_judged_against_the_joint_minimum():
    dense, library = both(4, clusters=10, **DESIGNS["two networks"])
    result = library(method="calibrated", degree=2)
    drawn = {
        scope: [dense.pvalues_in_every_draw(dense.columns(name, 2, places)) for name in CHANNELS]
        for scope, places in {"both": [0, 1], "group": [0], "club": [1]}.items()
    }
    everything = sum(drawn.values(), [])
    assert result.pvalue == joint_pvalue(everything)
    for name in ("group", "club"):
        assert result.networks[name].pvalue == joint_pvalue(drawn[name], everything)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("guards", [True, False])
def test_the_robust_statistic(design, guards, path):
    dense, library = both(1, clusters=50, **DESIGNS[design])
    result, expected = library(degree=3, draws=19, guards=guards), dense.robust(guards)
    for name, channel in result.channels.items():
        assert channel.quadratic == pytest.approx(expected.quadratic(name, 3)[0], rel=1e-7)


@pytest.mark.parametrize("design", [name for name in DESIGNS if name != "two networks"])
@pytest.mark.parametrize("second", [None, "club"])
def test_the_robust_pvalues_with_one_way_and_two_way_clusters(design, second, path):
    dense, library = both(3, clusters=9, **DESIGNS[design])
    result, expected = (
        library(cluster="club + block" if second else "block"),
        dense.robust(second=second),
    )
    ladders = {"c": (1, 2, 4, 6), "y": (1, 2, 4, 6), "cy": (1, 2, 3)}
    drawn = {
        name: [expected.in_every_draw(name, degree) for degree in ladder]
        for name, ladder in ladders.items()
    }
    for name, channel in result.channels.items():
        assert [rung.quadratic for rung in channel.rungs] == pytest.approx(
            [draws[0] for draws in drawn[name]], rel=1e-7
        )
        assert channel.pvalue == dense_robust.joint_pvalue(drawn[name])
    assert result.pvalue == dense_robust.joint_pvalue(sum(drawn.values(), []))
    assert (result.clusters, result.second_clusters) == (9, 53 if second else None)


@pytest.mark.parametrize("design", [name for name in DESIGNS if name != "two networks"])
def test_single_precision_keeps_five_digits_and_the_pvalue(design, path, monkeypatch):
    dense, library = both(3, clusters=9, **DESIGNS[design])
    sums_of_squares = RefittedScores._sums_of_squares
    found = {"float64": [], "float32": []}

    def record(refitted, vectors, signs):
        found[vectors.dtype.name].append(sums_of_squares(refitted, vectors, signs))
        return found[vectors.dtype.name][-1]

    monkeypatch.setattr(RefittedScores, "_sums_of_squares", record)
    library(degree=3)
    monkeypatch.setattr(sizes, "FEWEST_NUMBERS_FOR_SINGLE_PRECISION", 0)
    monkeypatch.setattr(sizes, "FEWEST_CLUSTERS_FOR_SINGLE_PRECISION", 0)
    result = library(degree=3)

    np.testing.assert_allclose(np.hstack(found["float32"]), np.hstack(found["float64"]), rtol=1e-5)
    drawn = [dense.robust().in_every_draw(name, 3) for name in CHANNELS]
    assert result.pvalue == dense_robust.joint_pvalue(drawn)


def test_peers_outcomes_can_come_from_another_sample():
    """This is the paper's footnote on y*, set up as the page on the method describes."""
    own, others = make_table(1), make_table(2)
    both_samples = pd.concat([own, others.assign(id=-others["id"])], ignore_index=True)
    links = links_within_groups(own).assign(target=lambda links: -links["target"])
    peers = st.Peers.from_edges(both_samples, links, id="id")
    options = {"sample": "id > 0", "cluster": "group", "channels": "y", "degree": 2}
    result = st.s_test("y ~ x", both_samples, peers, method="paper", **options)

    of_others = group_matrix(own["group"]) @ others[["y", "x"]].to_numpy()
    regressors = np.column_stack([np.ones(len(own)), own["x"]])
    u, z = (np.column_stack([column, column**2, regressors]) for column in of_others.T)
    residuals = own["y"] - regressors @ np.linalg.lstsq(regressors, own["y"])[0]
    moments = z @ np.linalg.lstsq(z, u)[0] * residuals.to_numpy()[:, None]
    scores = pd.DataFrame(moments).groupby(own["group"]).sum().to_numpy()
    expected = scores.sum(axis=0) @ np.linalg.solve(scores.T @ scores, scores.sum(axis=0))
    assert result.channels["y"].quadratic == pytest.approx(expected)
