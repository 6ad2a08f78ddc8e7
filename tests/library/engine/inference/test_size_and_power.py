"""Quick seeded versions of the validation target."""

import numpy as np
import pytest

import spilltest as st
from tests.support import make_table, notes, run
from workflow.validation.designs import draw
from workflow.validation.experiment import DESIGNS, rejection_rates


@pytest.mark.parametrize(
    "name", ["roommates", "few-clusters", "large-groups", "ceiling", "group-size", "small-strata", "rare"]
)
def test_size(name):
    rng = np.random.default_rng(0)
    design = DESIGNS[name][1](rng)
    results = (run(draw(design, rng), design.formula, design.peers, seed=seed, **design.options) for seed in range(500))
    assert 0.025 <= np.mean([result.reject for result in results]) <= 0.08


@pytest.mark.parametrize("shape", ["linear", "step", "sine"])
def test_power_in_trios(shape):
    rates = rejection_rates("trios-3000", f"attribute-{shape}", replications=100, seed=0)
    assert rates["robust"] >= 0.75
    assert shape != "sine" or rates["linear"] < 0.6


@pytest.mark.parametrize("name", ["group-shocks-rows", "space-rows", "tracking", "noisy-attribute"])
def test_false_alarms_carry_a_note(name):
    rates = rejection_rates(name, "none", replications=60, seed=0)
    assert rates["robust"] > 0.1
    assert rates["unwarned"] <= 0.05


def test_a_true_spillover_carries_no_false_alarm_and_names_its_network():
    table = make_table(groups=300).assign(club=lambda own: own.index // 9 * 3 + own.index % 3)
    peers = {name: st.Peers.from_groups(table, name) for name in ("group", "club")}
    table["y"] += np.abs(peers["club"].exposure(table, "x"))
    result = run(table, peers=peers)
    assert (result.networks["club"].reject, result.networks["group"].reject) == (True, False)
    assert "carried by 'club'" in str(result)
    assert "correlated residuals" not in notes(result)


def test_the_bootstrap_skips_the_refit_only_with_many_clusters_and_few_parameters():
    table = make_table(groups=600).assign(level=lambda own: own["group"] % 150)
    assert run(table).bootstrap == "flip"
    assert run(table, "y ~ x + z | level").bootstrap == "refit"
    assert run(table.head(900)).bootstrap == "refit"
    assert "not assured" in notes(run(table.head(900), bootstrap="flip"))
    assert "not assured" not in notes(run(table, bootstrap="flip"))
