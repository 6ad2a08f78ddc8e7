import pytest

from workflow.validation import blocks, plan

FEW = {"seed": 0, "null_replications": 2, "power_replications": 2}


def test_the_plan_lists_every_design_on_a_map_or_a_network():
    assert sorted(plan.CONNECTED_WITH_POWER + plan.HOSTILE_DESIGNS) == sorted(blocks.DESIGNS)


@pytest.mark.parametrize("name", ["grid-7", "bands"])
def test_a_design_on_a_map_gives_its_rates(name):
    rates = blocks.rates_on_blocks(name, FEW)
    assert rates["data"] == "synthetic"
    assert 8 <= rates["clusters"] <= 30
    assert ("power" in rates) == (name == "grid-7")
