import numpy as np
import pandas as pd
import pytest

import spilltest as st
from spilltest.api.methods import OBSERVED_OUTCOMES
from spilltest.cli.main import main
from spilltest.model.request import Request
from spilltest.outcomes.redraws import OutcomeDraws
from tests.library.maps import MAP, make_map_panel
from tests.support import assert_same, dense_weights, make_table, notes, run


def observed(table, formula="y ~ x + z", peers=None, **options):
    return run(table, formula, peers, outcomes="observed", **options)


@pytest.fixture
def table():
    """Without the shock that each group of the usual table shares."""
    table = make_table(groups=100)
    return table.assign(y=table["x"] - table["z"] + np.random.default_rng(1).normal(size=300))


def dense_statistics(table, outcomes, degree, clusters):
    """Transcribe the y channel for given draws of the sample's outcomes, one draw at a time."""
    rows = table.query("east < 0.9")
    w = dense_weights(st.Peers.from_groups(table, "group"))
    roots = np.sqrt(rows["w"].to_numpy())[:, None]
    design = np.column_stack([pd.get_dummies(rows["site"]), rows[["x", "z"]]]) * roots
    residual_maker = np.eye(len(rows)) - design @ np.linalg.pinv(design)
    members = pd.get_dummies(clusters).to_numpy(float).T
    scores = []
    for drawn in outcomes.T:
        y = table["y"].to_numpy().copy()
        y[rows.index] = drawn
        powers = np.vander((w @ y)[rows.index], degree + 1, increasing=True)[:, 1:]
        q, r = np.linalg.qr(residual_maker @ (powers * roots))
        a = members @ (q * np.sign(np.diag(r)) * (residual_maker @ (drawn[:, None] * roots)))
        scores.append(a.sum(axis=0) / np.sqrt(np.sum(a**2) / degree))
    return np.sum((scores - np.mean(scores, axis=0)) ** 2, axis=1), residual_maker


@pytest.mark.parametrize(("degree", "cluster"), [(1, "id"), (4, "id"), (6, "id"), (2, "block")])
def test_the_y_channel_equals_a_dense_transcription(table, degree, cluster):
    table["block"] = table["id"] % 50
    formula, peers = "y ~ x + z | site", st.Peers.from_groups(table, "group")
    options = {"weights": "w", "sample": "east < 0.9", "cluster": cluster, "guards": False}
    options |= {"channels": "y", "degree": degree, "draws": 99, "outcomes": "observed"}
    problem = OBSERVED_OUTCOMES.problem_for(Request(formula, table, peers, **options))
    rows = table.query("east < 0.9")
    outcomes = rows[["y"]].to_numpy() + OutcomeDraws(problem).changes(slice(0, 100))
    expected, residual_maker = dense_statistics(table, outcomes, degree, rows[cluster])

    found = st.s_test(formula, table, peers, **options).channels["y"]
    assert found.quadratic == pytest.approx(expected[0], rel=1e-6)
    assert found.pvalue == np.mean(expected >= expected[0])

    roots = np.sqrt(rows["w"].to_numpy())
    e = residual_maker @ (rows["y"] * roots) / roots
    signs = (outcomes[:, 1] - rows["y"] + e) / (e / np.sqrt(np.diag(residual_maker)))
    assert np.abs(signs).tolist() == pytest.approx([1] * len(rows))
    assert (signs.round().groupby(rows[cluster]).nunique() == 1).all()


def test_it_finds_what_the_default_cannot_and_says_what_it_assumes(table):
    peers = st.Peers.from_groups(table, "group")
    noise = table["y"] - table["x"] + table["z"]
    table["y"] = np.linalg.solve(np.eye(300) - 0.3 * dense_weights(peers), noise)
    default, result = run(table), observed(table)
    assert (default.reject, result.reject) == (False, True)
    assert (result.clusters, result.tested["y"]) == (300, ("peers' y",))
    assert [rung.degree for rung in result.channels["y"].rungs] == [1, 2, 4]
    assert result.effects == default.effects
    assert "assumes that peers share no shocks" in str(result)
    assert "assumes that peers share no shocks" in " ".join(str(st.table(result)).split())
    assert st.Result.from_json(result.to_json()) == result


def test_large_groups_get_only_the_first_degree(table):
    peers = st.Peers.from_groups(table, "site")
    result = observed(table, peers=peers)
    assert [rung.degree for rung in result.channels["y"].rungs] == [1]
    assert [rung.df for rung in result.channels["cy"].rungs] == [2, 3, 4]
    assert "level is not assured" in notes(observed(table, peers=peers, degree=3))


OUTCOMES = {
    "continuous": lambda y: y,
    "0/1": lambda y: (y > 1).astype(float),
    "counts": lambda y: np.floor(y.clip(0)),
}


@pytest.mark.parametrize("kind", OUTCOMES)
def test_it_ignores_the_order_of_rows_and_the_units(table, kind):
    table = table.assign(y=OUTCOMES[kind](table["y"]).mask(table["id"] % 17 == 0))
    changed = table.sample(frac=1, random_state=0).assign(y=lambda rows: 100 + 7 * rows["y"])
    assert_same(observed(table, weights="w"), observed(changed, weights="w"), rel=1e-5)


@pytest.mark.parametrize("kind", ["0/1", "counts"])
def test_an_outcome_that_is_mostly_zero_is_redrawn_among_its_own_values(table, kind):
    table["y"] = OUTCOMES[kind](table["y"])
    peers = st.Peers.from_groups(table, "group")
    request = Request("y ~ x + z", table, peers, outcomes="observed")
    changes = OutcomeDraws(OBSERVED_OUTCOMES.problem_for(request)).changes(slice(0, 200))
    drawn = table[["y"]].to_numpy() + changes
    assert set(drawn.ravel()) == set(table["y"])
    assert drawn.mean() == pytest.approx(table["y"].mean(), rel=0.15)


def test_a_panel_is_clustered_on_its_units_and_each_network_is_tested():
    table = make_map_panel()
    bands = st.Peers.rings(table, MAP, [0.12, 0.25], period="year", id="id")
    result = observed(table, "y ~ x + z | id + year", bands, by="z")
    assert (result.clusters, result.clustered_by, result.dependence) == (60, "'id'", None)
    assert result.networks["0-0.12"].channels["y"].reject


def test_a_shuffle_of_groups_uses_the_outcomes_of_the_redrawn_peers(table):
    shuffle = st.Shuffle("group")
    assert not observed(table, shuffle=shuffle).reject
    together = table.assign(
        y=table["y"] + np.random.default_rng(0).normal(size=100)[table["group"]]
    )
    assert not run(together, shuffle=shuffle).reject
    assert observed(together, shuffle=shuffle).channels["y"].pvalue == 1 / 200


def test_clusters_that_hold_every_link_get_a_note(table):
    assert "No link joins two clusters" in notes(observed(table, cluster="group"))
    assert "No link joins two clusters" not in notes(observed(table, cluster="site"))


@pytest.mark.parametrize("guards", [True, False])
def test_fixed_effects_for_the_groups_leave_no_verdict(table, guards):
    absorbed = observed(table, "y ~ x | group", guards=guards).channels["y"]
    assert absorbed.reject is None
    assert "fixed effects 'group' are those of the peer groups" in absorbed.reason
    assert observed(table, "y ~ x | site", guards=guards).channels["y"].reject is not None


def test_skewed_residuals_with_fixed_effects_get_only_a_line(table):
    skewed = table.assign(y=np.exp(table["y"]))
    found = observed(skewed, "y ~ x + z | site")
    assert [rung.degree for rung in found.channels["y"].rungs] == [1]
    assert "residuals are skewed" in notes(found)
    for other in (observed(skewed, "y ~ x + z"), observed(table, "y ~ x + z | site")):
        assert [rung.degree for rung in other.channels["y"].rungs] == [1, 2, 4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "y ~ x | price ~ cost"}, "2SLS"),
        ({"method": "paper"}, "goes with the robust method"),
        ({"cluster": "site + year"}, "one dimension"),
        ({"instruments": "cost"}, "only one of the two"),
        ({"bootstrap": "flip"}, "refits"),
        ({"shuffle": st.Shuffle("x")}, "shuffled treatment"),
    ],
)
def test_what_cannot_be_valid_is_refused(table, options, message):
    with pytest.raises(st.OptionError, match=message):
        observed(table, **options)


def test_the_command_line_and_prepare_agree_with_the_call(table, tmp_path):
    expected = observed(table, by="year")
    table.to_parquet(tmp_path / "table.parquet")
    words = [str(tmp_path / "table.parquet"), "--formula", "y ~ x + z", "--group", "group"]
    words += ["--attributes", "x", "--draws", "199", "--outcomes", "observed", "--by", "year"]
    assert main(["check", *words]) == 0
    assert main(["run", *words, "--output", str(tmp_path / "saved.json")]) == 0
    assert st.load_result(tmp_path / "saved.json") == expected

    peers = st.Peers.from_groups(table, "group")
    options = {"attributes": "x", "draws": 199, "outcomes": "observed", "by": "year"}
    prepared = st.prepare("y ~ x + z", table.assign(y=table["cost"]), peers, **options)
    assert prepared.test({"y": table["y"]}).pvalue == expected.pvalue
