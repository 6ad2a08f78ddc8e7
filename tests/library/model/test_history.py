"""The guards on a unit's own past."""

import numpy as np
import pandas as pd
import pytest

import spilltest as st
from spilltest.peers.history import History
from tests.support import assert_same, notes, run

LAG = "own x in the previous period"


@pytest.fixture
def panel():
    rng = np.random.default_rng(0)
    year, person = np.divmod(np.arange(12 * 80), 80)
    table = pd.DataFrame({"person": person, "year": year + 1, "team": person // 4})
    x, z, noise = rng.standard_normal((3, len(table)))
    x = x + np.cumsum(rng.standard_normal((12, 20)), axis=0)[year, person // 4]
    return table.assign(x=x, z=z, y=x - z + noise)


def teams(table):
    return st.Peers.from_groups(table, "team", unit="person", period="year")


def test_earlier_values_equal_those_of_pandas(panel):
    gaps = panel.sample(frac=0.7, random_state=0)
    gaps["x"] = gaps["x"].mask(gaps["z"] > 1)
    history = History(gaps["person"].to_numpy(), gaps["year"].to_numpy())
    in_time = gaps.assign(marked=gaps["x"] > 0).sort_values("year").groupby("person")
    previous = history.previous(gaps["x"].to_numpy())
    assert previous == pytest.approx(in_time["x"].shift()[gaps.index].to_numpy(), nan_ok=True)
    so_far = history.periods_with((gaps["x"] > 0).to_numpy(float))
    assert so_far.tolist() == in_time["marked"].cumsum()[gaps.index].tolist()


def test_an_own_lag_is_not_taken_for_a_spillover(panel):
    lagged = panel.assign(y=panel["y"] + panel.groupby("person")["x"].shift().fillna(0))
    without_period = st.Peers.from_groups(
        lagged.assign(cell=panel["team"] * 99 + panel["year"]), "cell"
    )
    assert run(lagged, peers=without_period, channels="c").reject
    guarded = run(lagged, peers=teams(lagged), channels="c")
    assert not guarded.reject
    assert_same(guarded, run(panel, peers=teams(panel), channels="c"))


def test_an_own_effect_that_grows_with_event_time_changes_nothing(panel):
    event_time = panel["year"] - 8 - (panel["person"] * 7 % 11) // 3
    panel["x"] = (event_time >= 0).astype(float)
    grown = panel.assign(y=panel["y"] + np.sqrt(event_time.clip(0)))
    result = run(grown, peers=teams(grown), channels="c")
    assert "the number of periods with own x" in result.guards
    assert_same(result, run(panel, peers=teams(panel), channels="c"))


PERIODS = {
    "numerals": lambda year: year.astype(str),
    "dates": lambda year: pd.to_datetime(year * 40, unit="D"),
    "text": lambda year: "wave " + year.astype(str),
    "ordered": lambda year: pd.Categorical.from_codes(year - 1, list("mlkjihgfedcb"), ordered=True),
}


@pytest.mark.parametrize("kind", PERIODS)
def test_periods_run_in_order_of_time_however_they_are_stored(panel, kind):
    stored = panel.assign(year=PERIODS[kind](panel["year"])).sample(frac=1, random_state=0)
    result = run(stored, peers=teams(stored))
    assert_same(result, run(panel, peers=teams(panel)))
    assert ("taken to run 'wave 1', 'wave 2'" in notes(result)) == (kind == "text")


def test_the_period_is_found_among_the_group_columns(panel):
    found = run(panel, peers=st.Peers.from_groups(panel, ["team", "year"], unit="person"))
    assert found == run(panel, peers=teams(panel))
    assert LAG in found.guards

    with_ids = panel.assign(cell=panel["team"] * 99 + panel["year"])
    assert (
        LAG not in run(with_ids, peers=st.Peers.from_groups(with_ids, "cell", unit="person")).guards
    )


def test_groups_are_formed_within_a_period(panel):
    panel["year"] = panel["year"].mask(panel.index == 0)
    for unit in (None, "person"):
        peers = st.Peers.from_groups(panel, "team", period="year", unit=unit)
        assert peers.counts[:5].tolist() == [0, 2, 2, 2, 3]
        assert run(panel, peers=peers).n == len(panel)
