"""Quick seeded versions of the validation target."""

import numpy as np
import pytest

import spilltest as st
from tests.support import make_table, notes, run
from validation.designs.ordinary import ORDINARY
from validation.designs.textbook import TEXTBOOK
from validation.tables import JOBS

DESIGNS = TEXTBOOK | ORDINARY


def measured(job, replications):
    counts = dict.fromkeys(["null_replications", "power_replications"], replications)
    return JOBS[job].rows({"seed": 0, **counts})[0]


@pytest.mark.parametrize(
    "name", ["roommates", "few-clusters", "large-groups", "ceiling", "group-size", "departments"]
)
def test_size(name):
    rng = np.random.default_rng(0)
    fixed = DESIGNS[name].draw(rng).changed(draws=199)
    assert 0.025 <= np.mean([fixed.redrawn(rng).rejects(seed) for seed in range(500)]) <= 0.08


@pytest.mark.parametrize("shape", ["linear", "sine"])
def test_power_in_trios(shape):
    rates = measured(f"cells/trios-3000_attribute-{shape}", replications=60)
    assert rates["robust"] >= 0.75
    assert shape != "sine" or rates["linear"] < 0.6


@pytest.mark.parametrize("name", ["group-shocks-rows", "space-rows", "noisy-attribute"])
def test_false_alarms_carry_a_note(name):
    rates = measured(f"cells/{name}_none", replications=60)
    assert rates["robust"] > 0.1
    assert rates["unwarned"] <= 0.05


def test_an_omitted_curve_in_an_own_value_is_named():
    rng = np.random.default_rng(0)
    design = DESIGNS["ceiling"].draw(rng)
    result = run(design.redrawn(rng).data, design.formula, design.peers, guards=False)
    assert "add a cubic in own 'x'" in notes(result)


def test_an_omitted_interaction_is_named():
    rng = np.random.default_rng(0)
    design = DESIGNS["tracking"].draw(rng)
    result = run(design.redrawn(rng).data, design.formula, design.peers, guards=False)
    assert result.reject
    assert "omits 'x:z'" in notes(result)


def test_a_true_spillover_carries_no_false_alarm_and_names_its_network():
    table = make_table(groups=300).assign(club=lambda frame: frame.index // 9 * 3 + frame.index % 3)
    peers = {name: st.Peers.from_groups(table, name) for name in ("group", "club")}
    table["y"] += np.abs(peers["club"].exposure(table, "x"))
    result = run(table, peers=peers)
    assert (result.networks["club"].reject, result.networks["group"].reject) == (True, False)
    assert "carried by 'club'" in str(result)
    assert "correlated residuals" not in notes(result)


def test_the_bootstrap_skips_the_refit_only_with_many_clusters_and_few_parameters():
    table = make_table(groups=900).assign(level=lambda frame: frame["group"] % 150)
    assert run(table).bootstrap == "flip"
    assert run(table, "y ~ x + z | level").bootstrap == "refit"
    assert run(table.head(900)).bootstrap == "refit"
    assert [
        run(table.head(600), cluster=None, guards=choice).bootstrap for choice in (False, True)
    ] == [
        "flip",
        "refit",
    ]
    assert "not assured" in notes(run(table.head(900), bootstrap="flip"))
    assert "not assured" not in notes(run(table, bootstrap="flip"))


def test_intervals_and_bands_cover():
    found = measured("coverage/30-clusters", replications=200)
    assert 0.9 <= min(found["interval"], found["band"]) <= max(found["interval"], found["band"]) < 1
    assert found["se_to_spread"] == pytest.approx(1, abs=0.2)
