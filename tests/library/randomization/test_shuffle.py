from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from threadpoolctl import threadpool_limits

import spilltest as st
from spilltest.numerics import sizes
from spilltest.randomization import rebuilding
from tests.library.dense import group_matrix, peer_mean, projection
from tests.library.dense_robust import joint_pvalue, spline
from tests.support import assert_same, make_table, notes, run

LOT = st.Shuffle("group", within="hall")


@pytest.fixture
def halls(table):
    return table.assign(hall=table["group"] // 6)


def pairings(members):
    if not members:
        yield []
    for partner in members[1:]:
        for rest in pairings([member for member in members[1:] if member != partner]):
            yield [(members[0], partner), *rest]


def every_assignment():
    """Two halls, of six and four people, in pairs: 45 ways."""
    for first, second in product(pairings(list(range(6))), pairings(list(range(6, 10)))):
        groups = np.empty(10, dtype=int)
        for label, pair in enumerate(first + second):
            groups[list(pair)] = label
        yield groups


@pytest.fixture
def tiny():
    x, z, noise = np.random.default_rng(1).normal(size=(3, 10))
    return pd.DataFrame({"hall": np.arange(10) // 6, "x": x, "z": z, "y": np.exp(x + z + noise)})


def assert_exact(pvalues):
    for alpha in np.unique(pvalues):
        assert np.mean(np.array(pvalues) <= alpha) <= alpha + 1e-12
    assert min(pvalues) <= 2 / len(pvalues)


def test_over_all_assignments_of_groups_the_level_is_exact(tiny):
    tables = [tiny.assign(group=groups) for groups in every_assignment()]
    results = [run(drawn, "y ~ x + z | hall", shuffle=LOT) for drawn in tables]
    assert {(result.enumerated, result.draws) for result in results} == {(True, 44)}
    assert_exact([result.pvalue for result in results])
    assert_exact(
        [
            st.balance_test(
                drawn, st.Peers.from_groups(drawn, "group"), ["x", "z"], shuffle=LOT
            ).pvalue
            for drawn in tables
        ]
    )


def test_over_all_assignments_of_a_treatment_the_level_is_exact():
    table = make_table(groups=7, size=2).assign(treated=0.0)
    others, pvalues = table.index[1::2], []
    for treated in combinations(others, 3):
        own = table.assign(treated=table.index.isin([0, 2, *treated]).astype(float))
        result = run(
            own,
            "y ~ x",
            attributes=["treated"],
            sample="id % 2 == 1",
            shuffle=st.Shuffle("treated"),
        )
        pvalues.append(result.pvalue)
    assert (list(result.channels), result.draws) == (["c"], 34)
    assert "other units' treated" in result.details()
    assert_exact(pvalues)


def test_the_statistic_equals_a_dense_transcription(tiny):
    x, assignments = tiny["x"].to_numpy(), list(every_assignment())
    maker = np.eye(10) - projection(
        np.column_stack([pd.get_dummies(tiny["hall"]), spline(x, 3)]).astype(float)
    )
    residuals, rungs = maker @ tiny["y"].to_numpy(), []
    for degree in (1, 2):
        scores = []
        for groups in assignments:
            basis, triangle = np.linalg.qr(
                maker @ np.vander(peer_mean(group_matrix(groups), x), degree + 1, True)[:, 1:]
            )
            a = np.eye(5)[groups].T @ (basis * np.sign(np.diag(triangle)) * residuals[:, None])
            scores.append(a.sum(axis=0) / np.sqrt(np.sum(a**2) / degree))
        rungs.append(np.sum((scores - np.mean(scores, axis=0)) ** 2, axis=1))
    result = run(tiny.assign(group=assignments[0]), "y ~ x | hall", shuffle=LOT, channels="c")
    assert [rung.quadratic for rung in result.channels["c"].rungs] == pytest.approx(
        [rung[0] for rung in rungs]
    )
    assert result.pvalue == joint_pvalue(rungs)


@pytest.mark.parametrize(
    "options", [{"shuffle": LOT}, {"shuffle": st.Shuffle("x", "hall")}], ids=["groups", "treatment"]
)
def test_draws_depend_on_the_seed_and_not_on_row_order_or_storage(halls, options):
    mixed = (
        halls.sample(frac=1, random_state=0)
        .reset_index(drop=True)
        .astype({"group": str, "hall": float})
    )
    assert_same(run(halls, **options), run(mixed, **options))
    assert run(halls, **options).pvalue != run(halls, seed=1, **options).pvalue


@pytest.mark.parametrize("outcome", ["y", "I(-y)"])
def test_an_index_of_one_attribute_gives_the_same_when_it_is_rebuilt(halls, monkeypatch, outcome):
    options = {"shuffle": LOT, "weights": "w", "draws": 99, "sample": "east < 0.9"}
    shared = run(halls, f"{outcome} ~ x | hall", **options)
    monkeypatch.setattr(rebuilding, "_twin_of", lambda *arguments: None)
    assert_same(shared, run(halls, f"{outcome} ~ x | hall", **options))


def test_batches_and_threads_change_nothing(halls, monkeypatch):
    options = {"shuffle": LOT, "weights": "w", "draws": 99}
    together = run(halls, "y ~ x + z | hall", **options)
    monkeypatch.setattr(sizes, "MOST_SHUFFLES_AT_ONCE", 1)
    with threadpool_limits(2):
        assert_same(together, run(halls, "y ~ x + z | hall", **options))


def test_without_rows_outside_the_sample_half_of_the_units_become_it(halls):
    result = run(halls, shuffle=st.Shuffle("x", "hall"))
    assert (result.n, "random half" in notes(result)) == (90, True)


def test_a_spillover_is_found_and_the_null_is_stated(halls):
    halls["y"] += 2 * st.Peers.from_groups(halls, "group").exposure(halls, "x").abs()
    result = run(halls, shuffle=LOT, attributes=[], exposures=["peers(x)", "z * peers(x)"])
    assert (result.reject, result.guards) == (True, ("own x",))
    assert "Null: no unit's outcome depends on who its peers are" in result.details()
    assert st.Result.from_json(result.to_json()) == result


def test_units_move_together_and_clusters_follow_the_groups(halls):
    twice = pd.concat(
        [halls.assign(wave=0), halls.assign(wave=1, y=halls["cost"])], ignore_index=True
    )
    lot = st.Shuffle("group", "hall", unit="id")
    for drawn in lot.redraws(twice, draws=3):
        assert drawn[:180].tolist() == drawn[180:].tolist() != halls["group"].tolist()
        assert (drawn // 6 == twice["hall"]).all()
    peers = st.Peers.from_groups(twice, ["group", "wave"])
    named = twice.assign(meeting=twice["group"] * 2 + twice["wave"])
    assert_same(
        run(twice, peers=peers, shuffle=lot),
        run(named, peers=peers, shuffle=lot, cluster="meeting"),
    )
    with pytest.raises(st.DataError, match="id = 1 lies in two strata"):
        run(twice, peers=peers, shuffle=st.Shuffle("group", "wave", unit="id"))


def test_an_attribute_of_the_stratum_does_not_change_with_the_shuffle(halls):
    assert (
        "no exposure changes" in run(halls, attributes=["hall"], channels="c", shuffle=LOT).reason
    )


def test_nothing_to_shuffle_gives_a_reason(halls):
    idle = st.Shuffle("group", within="group")
    for found in (
        run(halls, shuffle=idle),
        st.balance_test(halls, st.Peers.from_groups(halls, "group"), "x", shuffle=idle),
    ):
        assert (found.pvalue, found.reject) == (None, None)
        assert "nothing to shuffle" in found.reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "y ~ x + peers(x)"}, "Take peers"),
        ({"exposures": ["tax"]}, r"'tax' cannot be rebuilt.*peers\(\)"),
        ({"formula": "y ~ x | group"}, "depends on 'group'"),
        ({"sample": "group > 3"}, "depends on 'group'"),
        ({"attributes": ["y"]}, "balance_test"),
        ({"method": "paper"}, "robust method"),
        ({"shuffle": st.Shuffle("site")}, "neither defines"),
        ({"shuffle": "group"}, "must be a Shuffle"),
    ],
)
def test_refusals(halls, options, message):
    with pytest.raises(st.SpilltestError, match=message):
        run(halls, **{"shuffle": LOT} | options)


def test_the_balance_test_gives_the_regressions_slope_and_finds_sorting(halls):
    peers = st.Peers.from_groups(halls, "group")
    halls["sorted"] = halls["x"] + halls["group"] % 6
    found = st.balance_test(halls, peers, attributes=["x", "sorted"], shuffle=LOT)
    expected = (
        smf.ols("x ~ wx + C(hall)", halls.assign(wx=peers.exposure(halls, "x"))).fit().params["wx"]
    )
    assert found.attributes["x"].slope == pytest.approx(expected)
    assert found.attributes["x"].mean < 0
    assert (found.reject, found.to_frame()["pvalue"].lt(0.05).tolist()) == (True, [False, True])
    assert "does not look random" in str(found)
