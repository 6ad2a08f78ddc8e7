import libpysal
import numpy as np
import pandas as pd
import pytest
import spreg
from workflow.validation import (
    advice,
    blocks,
    impacts,
    large,
    outcomes,
    plan,
    planning,
    practice,
    summary,
)

from spilltest.peers.communities import LARGE_GRAPH_LINKS
from tests.library.maps import MAP, make_map
from tests.support import ROOT

FEW = {"seed": 0, "null_replications": 2, "power_replications": 2}


def test_the_plan_lists_every_design_on_a_map_or_a_network():
    assert sorted(plan.CONNECTED_WITH_POWER + plan.HOSTILE_DESIGNS) == sorted(blocks.DESIGNS)


@pytest.mark.parametrize("name", ["grid-7", "bands"])
def test_a_design_on_a_map_gives_its_rates(name):
    rates = blocks.rates_on_blocks(name, FEW)
    assert rates["data"] == "synthetic"
    assert 8 <= rates["clusters"] <= 30
    assert ("power" in rates) == (name == "grid-7")


def test_the_plan_lists_every_design_without_shared_shocks():
    assert sorted(plan.INDEPENDENT_DESIGNS) == sorted(outcomes.WITHOUT_SHOCKS)
    assert outcomes.sizes("treatment", replications=2, seed=0)["n"] == 600
    assert len(outcomes.power("large-groups", replications=1, seed=0)) == 4


@pytest.mark.parametrize("table", [summary.roommates_table, summary.academics_table])
def test_the_warnings_quote_the_sizes_in_the_manual(table):
    assert table(ROOT / "paper/validated_sizes") in (ROOT / "docs/validation.md").read_text()


def test_the_lm_lag_test_equals_spregs():
    table = make_map(n=80)
    weights = libpysal.weights.KNN.from_array(table[MAP].to_numpy(), k=4)
    weights.transform = "r"
    y, regressors = table["y"].to_numpy(), table[["x", "z"]].to_numpy()
    expected = spreg.LMtests(spreg.OLS(y[:, None], regressors), weights).lml[1]
    assert outcomes.lm_lag_pvalue(y, regressors, weights.full()[0]) == pytest.approx(expected)


def test_the_plan_lists_every_design_that_users_bring_and_all_advice():
    assert list(plan.IN_PRACTICE) == list(practice.SCENARIOS)
    assert list(plan.ADVICE) == list(advice.ADVICE)


@pytest.mark.parametrize("name", ["poor", "strata-of-1", "friends"])
def test_a_design_that_users_bring_gives_its_rates(name):
    rates = practice.rates_in_practice(name, FEW)
    assert (rates["data"], rates["no_verdict"]) == ("synthetic", name == "strata-of-1")


def test_advice_is_measured_before_and_after():
    rates = advice.rates_with_advice("group-effects", FEW)
    assert (rates["power_before"], rates["power_after"]) == (0, 1)


def test_the_plan_lists_every_design_for_effects_bounds_and_plans():
    assert list(plan.TREATMENT_DESIGNS) == list(impacts.TREATMENTS)
    assert list(plan.FEEDBACK_DESIGNS) == list(impacts.FEEDBACK)
    assert list(plan.BOUND_DESIGNS) == list(impacts.BOUNDED)
    assert list(plan.PLANNED_STUDIES) == list(planning.STUDIES)


@pytest.mark.parametrize(
    ("design", "share"),
    [
        ("impacts_households", "total"),
        ("multiplier_pairs", "strong_covers"),
        ("bound_poor", "covers"),
    ],
)
def test_a_design_after_the_verdict_gives_its_coverage(design, share, tmp_path):
    impacts.write_coverage(design, FEW, tmp_path / "shares.csv")
    shares = pd.read_csv(tmp_path / "shares.csv").iloc[0]
    assert shares["data"] == "synthetic" and shares[share] >= 0.5


def test_the_large_graphs_are_large_enough_to_be_shrunk():
    assert list(plan.LARGE_GRAPHS) == list(large.LARGE)
    for entry in large.LARGE.values():
        assert entry.build(np.random.default_rng(0)).peers.links > LARGE_GRAPH_LINKS
    assert large.rates_on_large("villages", FEW)["blocks"] > 20
