"""Over all the assignments of a small table, at most a share alpha have p <= alpha."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import spilltest as st
from tests.library.randomization.test_shuffle import pairings
from tests.support import make_table, notes, run

CASES = range(14)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_people(rng, n):
    x, z, noise = rng.standard_normal((3, n))
    people = pd.DataFrame({"id": np.arange(n), "x": x, "z": z, "y": np.exp(x + noise)})
    return people.assign(w=rng.uniform(0.5, 2, n), kind=rng.permutation(np.arange(n) % 2))


def in_two_waves(people, rng):
    later = people.assign(wave=1, y=people["y"] + rng.standard_normal(len(people)))
    return pd.concat([people.assign(wave=0), later], ignore_index=True)


def pvalue_or_none(test):
    """A refusal, or no verdict, is no rejection."""
    try:
        return test().pvalue
    except st.OptionError:
        return None


def assert_at_most_alpha(pvalues):
    given = np.array([pvalue for pvalue in pvalues if pvalue is not None])
    assert len(given) >= len(pvalues) / 3 and given.min() < 1
    for alpha in np.unique(given):
        assert np.sum(given <= alpha) / len(pvalues) <= alpha + 1e-12


@pytest.mark.parametrize("case", CASES)
def test_groups_under_random_options(case):
    rng = np.random.default_rng(case)
    people = random_people(rng, 10).assign(hall=np.arange(10) // 6, floor=np.arange(10) % 3)
    people["y"] = people["y"].mask(people["id"] == pick(rng, 0, -1))
    is_panel, reuses_names = pick(rng, False, True), pick(rng, False, True)
    table = in_two_waves(people, rng) if is_panel else people
    formula = pick(rng, "y ~ 1", "y ~ z", "y ~ z | hall", "y ~ 1 | z ~ w")
    options = {
        "attributes": pick(rng, "x", ["x", "kind"]),
        "exposures": pick(rng, (), "z * peers(x, 'room')"),
        "weights": pick(rng, None, "w"),
        "sample": pick(rng, None, "id != 7"),
        "cluster": pick(rng, "auto", "auto", None, "room", "id"),
        "isolates": pick(rng, "keep", "zero"),
        "outcomes": pick(rng, "predicted", "observed"),
        "by": pick(rng, None, "hall"),
        "guards": pick(rng, True, False),
        "shuffle": st.Shuffle("room", within="hall"),
    }
    options["guards"] &= options["by"] is None  # Guards for each level would use up the ten people.
    has_second_network = pick(rng, False, True)

    pvalues, balances = [], []
    for first in pairings(list(range(6))):
        for second in pairings(list(range(6, 10))):
            rooms = np.empty(10, dtype=int)
            for label, pair in enumerate(first + second):
                rooms[list(pair)] = label % 3 if reuses_names else label
            drawn = table.assign(room=rooms[table["id"]])
            panel = {"unit": "id", "period": "wave"} if is_panel else {}
            peers = {"room": st.Peers.from_groups(drawn, ["hall", "room"], **panel)}
            if has_second_network:
                peers["floor"] = st.Peers.from_groups(drawn, "floor", **panel)
            # With names that are reused and clustered on, other namings are other assignments.
            if reuses_names and options["cluster"] == "room":
                options["cluster"] = "hall^room"
            prepared = st.prepare(formula, drawn, peers, **options)
            pvalues.append(pvalue_or_none(prepared.test))
            if case % 4 == 0:
                balance = st.balance_test(drawn, peers, ["x", "z"], shuffle=options["shuffle"])
                assert balance.draws == 44
                balances.append(balance.pvalue)
    assert_at_most_alpha(pvalues)
    assert_at_most_alpha(balances or pvalues)


@pytest.mark.parametrize("case", CASES)
def test_a_treatment_under_random_options(case):
    """A unit's own treatment changes its outcome, and may decide whether it is in the sample."""
    rng = np.random.default_rng(100 + case)
    people = random_people(rng, 12).assign(team=np.arange(12) % 3, poor=np.arange(12) < 6)
    is_panel = pick(rng, False, True)
    table = in_two_waves(people, rng) if is_panel else people
    formula = pick(rng, "y ~ 1", "y ~ treat", "y ~ I(treat * z)")
    samples = [None, "poor", "treat == 0 and poor", "treat == 0", "treat == 1 or id < 4"]
    options = {
        "attributes": pick(rng, "treat", ["treat", "x"]),
        "exposures": pick(rng, (), "peers(treat * x)"),
        "weights": pick(rng, None, "w"),
        "sample": samples[case % len(samples)],
        "cluster": pick(rng, "auto", None),
        "guards": False,
        "shuffle": st.Shuffle("treat"),
        "alpha": 0.5,
    }
    panel = {"unit": "id", "period": "wave"} if is_panel else {}
    peers = st.Peers.from_groups(table, "team", **panel)

    pvalues = []
    for treated in combinations(range(12), 2):
        treat = table["id"].isin(treated).astype(float)
        drawn = table.assign(treat=treat, y=table["y"] + treat * (2 + table["z"]))
        pvalues.append(
            pvalue_or_none(lambda rows=drawn: st.prepare(formula, rows, peers, **options).test())
        )
    assert_at_most_alpha(pvalues)


@pytest.fixture
def trial():
    table = make_table(groups=100).assign(village=lambda rows: rows["group"] // 10)
    treat = np.random.default_rng(0).permutation(np.arange(300) % 2)
    return table.assign(treat=treat, poor=table["group"] % 2)


def shuffled(table, formula="y ~ treat + z", **options):
    return run(table, formula, **{"attributes": "treat", "shuffle": st.Shuffle("treat")} | options)


def balance(table, attributes, shuffle, peers=None, **options):
    peers = peers or st.Peers.from_groups(table, "group")
    return st.balance_test(table, peers, attributes, shuffle=shuffle, draws=199, **options)


def test_the_units_of_a_panel_move_whole(trial):
    panel = in_two_waves(trial, np.random.default_rng(0))
    peers = st.Peers.from_groups(panel, "group", unit="id", period="wave")
    found = shuffled(panel, peers=peers)
    assert "shuffled among those units" in notes(found)
    assert (
        found.channels
        == shuffled(panel, peers=peers, shuffle=st.Shuffle("treat", unit="id")).channels
    )
    assert "among units of 'id'" in balance(panel, "x", st.Shuffle("group"), peers).shuffle

    with pytest.raises(st.OptionError, match="unit='id'"):
        shuffled(panel, peers=peers, shuffle=st.Shuffle("treat", within="wave"))
    unnamed = st.Peers.from_groups(panel, ["group", "wave"])
    with pytest.raises(st.OptionError, match="unit='id'"):
        shuffled(panel, "y ~ z | id", peers=unnamed)


def test_a_treatment_of_whole_groups_or_clusters_must_be_declared(trial):
    with pytest.raises(st.OptionError, match="never differs between peers"):
        shuffled(trial.assign(treat=trial["poor"]))
    peers = st.Peers.from_coordinates(trial, ["east", "north"], k=3)
    with pytest.raises(st.OptionError, match="unit='group'"):
        shuffled(trial.assign(treat=trial["poor"]), peers=peers, cluster="group")


def test_a_sample_that_is_selected_on_treatment_keeps_the_level(trial):
    """The poor live together, and a poor unit outside the sample is always a treated one."""
    rng, peers = np.random.default_rng(1), st.Peers.from_groups(trial, "group")
    trial["poor"] = (rng.random(300) < (trial["group"] % 10 + 0.5) / 10).astype(int)
    trial["y"] += 4 * peers.exposure(trial, "poor")
    by_query, by_mask = [], []
    for _ in range(20):
        drawn = trial.assign(treat=rng.permutation(trial["treat"]))
        options = {"attributes": "treat", "shuffle": st.Shuffle("treat"), "draws": 39}
        query = "treat == 0 and poor == 1"
        by_query.append(st.prepare("y ~ 1", drawn, peers, sample=query, **options).test().reject)
        mask = drawn.eval(query)
        by_mask.append(st.prepare("y ~ 1", drawn, peers, sample=mask, **options).test().reject)
    assert sum(by_query) <= 3 and sum(by_mask) <= 3


def test_the_untreated_alone_can_be_tested(trial):
    trial["y"] += 3 * st.Peers.from_groups(trial, "group").exposure(trial, "treat")
    result = shuffled(trial, "y ~ z", sample="treat == 0")
    assert result.reject and "because the sample depends on 'treat'" in notes(result)
    three_arms = trial.assign(treat=trial["treat"] * (1 + trial["id"] % 2))
    assert shuffled(three_arms, "y ~ z", sample="treat == 0").n == 150


def test_a_selected_row_with_a_missing_outcome_keeps_its_arm(trial):
    trial["treat"] *= 1 + trial["id"] % 2
    trial.loc[trial["id"] % 5 == 0, "y"] = np.nan
    options = {"attributes": "treat", "shuffle": st.Shuffle("treat"), "sample": "treat == 0"}
    prepared = st.prepare("y ~ z", trial, st.Peers.from_groups(trial, "group"), **options)
    draws = prepared._problem.draws
    for number in range(1, 20):
        drawn = draws.table_with(draws.labels(number))["treat"]
        assert (drawn != trial["treat"]).any()
        assert ((drawn == 0) == (trial["treat"] == 0)).all()


def test_a_stored_selection_on_treatment_draws_a_warning(trial):
    trial["chosen"] = (trial["treat"] == 0) & (trial["poor"] == 1)
    with pytest.warns(st.SpilltestWarning, match="write the query in terms of 'treat'"):
        shuffled(trial, "y ~ z", sample="chosen")
    with pytest.warns(st.SpilltestWarning, match="only theirs was shuffled"):
        balance(trial, "x", st.Shuffle("treat"), sample="chosen")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "y ~ treat + share"}, "'share' is one of the exposures"),
        ({"formula": "y ~ I(treat.groupby(village).transform('mean'))"}, "other units' 'treat'"),
        ({"sample": "treat.groupby(group).transform('max') > 0"}, "other units' 'treat'"),
        (
            {"exposures": "peers(x * treat) / peers(treat)", "isolates": "drop", "sample": "x > 0"},
            "Who is an isolate changes",
        ),
        ({"formula": "y ~ share", "shuffle": st.Shuffle("group")}, "'share' is one of"),
    ],
)
def test_what_depends_on_others_assignment_is_refused(trial, options, message):
    trial["share"] = st.Peers.from_groups(trial, "group").exposure(trial, "treat")
    with pytest.raises(st.OptionError, match=message):
        shuffled(trial, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"formula": "y ~ x | village"},
        {"formula": "y ~ x + village"},
        {"weights": "village_size"},
        {"cluster": "village"},
    ],
)
def test_what_the_members_of_a_group_share_becomes_a_stratum(trial, options):
    trial["village_size"] = 1.0 + trial["village"]
    found = run(trial, shuffle=st.Shuffle("group"), **options)
    assert "shuffled only among units that are alike" in notes(found)
    declared = run(trial, shuffle=st.Shuffle("group", within="village"), **options)
    assert "never differ" not in notes(declared)
    assert found.channels["c"].rungs[0].quadratic == pytest.approx(
        declared.channels["c"].rungs[0].quadratic, abs=0.5
    )


def test_a_sample_of_whole_groups_is_shuffled_within_itself(trial):
    inside = run(trial, shuffle=st.Shuffle("group"), sample="poor == 1")
    assert "never differ in whether they are in the sample" in notes(inside)
    moved = trial.assign(x=trial["x"] + 100 * (1 - trial["poor"]))
    assert run(moved, shuffle=st.Shuffle("group"), sample="poor == 1").pvalue == inside.pvalue
    assert "in the sample" in balance(trial, "x", st.Shuffle("group"), sample="poor == 1").notes[0]


def test_the_treatment_among_the_attributes_is_drawn_again_too():
    table, rng = make_table(groups=40, size=4), np.random.default_rng(0)
    table["stratum"] = table["group"] // 2
    rejections = 0
    for _ in range(10):
        table["treat"] = rng.permuted(np.tile([0, 1], (20, 4)), axis=1).ravel()
        rejections += balance(table, ["treat", "x"], st.Shuffle("treat", "stratum")).reject
    assert rejections <= 2


def test_groups_that_are_given_as_links_are_refused(trial):
    pairs = trial.merge(trial, on="group").rename(columns={"id_x": "source", "id_y": "target"})
    with pytest.raises(st.OptionError, match="use Peers.from_groups"):
        balance(trial, "x", st.Shuffle("group"), st.Peers.from_edges(trial, pairs, id="id"))


def test_the_verdict_says_that_it_is_about_the_treatment_alone(trial):
    trial["y"] += 3 * st.Peers.from_groups(trial, "group").exposure(trial, "x")
    result = shuffled(trial, attributes=["treat", "x"])
    assert str(result).startswith("No evidence of spillovers of treat on y")
    assert "Not tested: peers' x" in notes(result)
    assert result.tested["c"] == ("peers' treat",)


def test_reused_names_of_rooms_are_counted_once():
    table = make_table(groups=4, size=2).assign(hall=np.arange(8) // 4, room=np.arange(8) // 2 % 2)
    peers = st.Peers.from_groups(table, ["hall", "room"])
    result = run(table, "y ~ 1", peers, shuffle=st.Shuffle("room", "hall"), guards=False, alpha=0.1)
    assert "only 9 assignments" in result.reason


def test_a_treatment_can_be_text_and_draws_a_numpy_integer(trial):
    as_text = trial.assign(treat=trial["treat"].map({0: "control", 1: "transfer"}))
    assert (
        balance(as_text, "x", st.Shuffle("treat")).pvalue
        == balance(trial, "x", st.Shuffle("treat")).pvalue
    )
    arms = trial.assign(
        treat=np.array(["a", "b", "c"])[np.random.default_rng(0).integers(3, size=300)]
    )
    assert list(balance(arms, "x", st.Shuffle("treat")).attributes) == [
        "x on treat[b]",
        "x on treat[c]",
    ]

    peers, count = st.Peers.from_groups(trial, "group"), np.int64(99)
    assert (
        '"draws": 99'
        in st.balance_test(trial, peers, "x", shuffle=st.Shuffle("group"), draws=count).to_json()
    )
    for options in ({}, {"shuffle": st.Shuffle("group")}, {"outcomes": "observed"}):
        assert '"draws": 99' in run(trial, draws=count, **options).to_json()
