"""One study has one answer. Each test draws a panel, and writes it down in several ways."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import spilltest as st

PERIODS = 8
pytestmark = pytest.mark.filterwarnings("ignore::spilltest.SpilltestWarning")


@dataclass(frozen=True)
class Writing:
    data: pd.DataFrame
    effects: str = "| village + period"
    category: str = "C(kind)"
    sample: object = "age > -1.2"
    treated: object = None
    declared_on_peers: bool = True

    @property
    def options(self):
        panel = {} if self.declared_on_peers else {"unit": "person", "period": "period"}
        return {"sample": self.sample, **panel}

    @property
    def peers(self):
        if self.declared_on_peers:
            return st.Peers.from_groups(self.data, "group", unit="person", period="period")
        return st.Peers.from_groups(self.data, ["group", "period"])

    def formula(self, regressors):
        return f"y ~ {regressors} + {self.category} {self.effects}"


def draw_panel(rng):
    """Adoption is staggered, some villages never adopt, and peers share shocks."""
    sizes = rng.integers(3, 6, 36)
    group = np.repeat(np.arange(36), sizes)
    can_adopt = (group % 3 > 0) & (rng.random(len(group)) < 0.4)
    people = pd.DataFrame({"person": np.arange(len(group)), "group": group, "village": group // 3})
    people["start"] = np.where(can_adopt, rng.integers(2, PERIODS, len(group)), np.inf)
    people["age"] = rng.normal(size=len(group))
    data = people.merge(pd.DataFrame({"period": range(PERIODS)}), how="cross")
    x, noise = rng.normal(size=(2, len(data)))
    data = data.assign(
        d=1 * (data["period"] >= data["start"]), x=x, kind=rng.integers(4, size=len(data))
    )
    shock = rng.normal(size=36)[data["group"]]
    return data.assign(y=data["d"] + x + 0.2 * data["kind"] + 0.5 * shock + noise)


def with_periods(names):
    def rewrite(writing, rng):
        periods = pd.Series(names).take(writing.data["period"]).array
        return replace(writing, data=writing.data.assign(period=periods))

    return rewrite


def with_other_ids(writing, rng):
    data = writing.data
    person = rng.permutation(data["person"].max() + 1)[data["person"]] + 10**9
    village = data["village"].map("v{}".format)
    return replace(
        writing, data=data.assign(person=person, group=data["group"] + 2001, village=village)
    )


def with_own_dummies(writing, rng):
    """Any level can be the base, and the dummies come in any order."""
    dummies = pd.get_dummies(writing.data[["period", "kind"]].astype(str), dtype=int)
    bases = [f"period_{rng.integers(PERIODS)}", f"kind_{rng.integers(4)}"]
    names = " + ".join(rng.permutation(dummies.columns.drop(bases)))
    return replace(writing, data=writing.data.join(dummies), category=names, effects="| village")


def with_coding(untreated, treated, is_named=False):
    def rewrite(writing, rng):
        data = writing.data.assign(d=writing.data["d"].map({0: untreated, 1: treated}))
        return replace(writing, data=data, treated=treated if is_named else None)

    return rewrite


REWRITINGS = {
    "years": with_periods(range(2001, 2009)),
    "dates": with_periods(pd.date_range("2020-01-01", periods=PERIODS, freq="QS")),
    "texts": with_periods([f"wave {number}" for number in range(6, 14)]),
    "ids": with_other_ids,
    "rows": lambda one, rng: replace(one, data=one.data.sample(frac=1, random_state=rng)),
    "C()": lambda one, rng: replace(one, effects="+ C(period) + C(village)"),
    "dummies": with_own_dummies,
    "mask": lambda one, rng: replace(one, sample=one.data["age"] > -1.2),
    "1 and 2": with_coding(1, 2),
    "no and yes": with_coding("no", "yes"),
    "untreated": with_coding("untreated", "treated"),
    "declared on the call": lambda one, rng: replace(one, declared_on_peers=False),
}


def numbers_of(result):
    return [result.n, result.clusters, *result.tidy()[["estimate", "se"]].to_numpy().ravel()]


def by_the_test(one):
    result = st.s_test(one.formula("x + age"), one.data, one.peers, attributes="x", **one.options)
    # The draws follow the clusters' order, so the statistics are compared, and not the p-values.
    linear = [channel.rungs[0].quadratic for channel in result.channels.values()]
    return [*numbers_of(result), *linear]


def by_impacts(one):
    options = {"treatment": "d", "treated": one.treated, **one.options}
    found = st.impacts(one.formula("d + x"), one.data, one.peers, **options)
    assert found.method == "imputation" and found.events
    return [*numbers_of(found), found.pretrend_pvalue]


def by_the_multiplier(one):
    return numbers_of(st.multiplier(one.formula("x + age"), one.data, one.peers, **one.options))


def set_up_of_power(one):
    plan = st.power(
        one.formula("d + x"),
        one.data,
        one.peers,
        attribute="d",
        shapes="linear",
        scales=1,
        replications=40,
        draws=39,
        **one.options,
    )
    return [plan.n, plan.clusters, *plan.exposure_range, *plan.noise_range]


@pytest.mark.parametrize("answer", [by_the_test, by_impacts, by_the_multiplier, set_up_of_power])
@pytest.mark.parametrize("seed", range(2))
def test_every_writing_gives_the_same_answer(seed, answer):
    rng = np.random.default_rng(seed)
    first = Writing(draw_panel(rng))
    expected = pytest.approx(answer(first), rel=1e-6, nan_ok=True)
    differing = [
        name for name, rewrite in REWRITINGS.items() if answer(rewrite(first, rng)) != expected
    ]
    assert differing == []


@pytest.mark.parametrize("seed", range(2))
def test_overlapping_networks_can_come_in_any_order(seed):
    rng = np.random.default_rng(seed)
    data = draw_panel(rng).query("period == 5")
    networks = {name: st.Peers.from_groups(data, name) for name in ("group", "village")}

    def answers(peers):
        tested = st.s_test("y ~ x + age", data, peers, attributes="x", cluster="village")
        found = st.impacts("y ~ d + x", data, peers, treatment="d", reference=0.1)
        frames = [one.tidy().set_index("term").sort_index() for one in (tested, found)]
        credited = [tested.networks[name].pvalue for name in networks]
        return [*pd.concat(frames)[["estimate", "se"]].to_numpy().ravel(), *credited]

    backwards = dict(reversed(networks.items()))
    assert answers(backwards) == pytest.approx(answers(networks), rel=1e-6, nan_ok=True)
