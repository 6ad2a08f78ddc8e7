"""Randomized trials as they are usually analysed. None has a spillover."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import DRAWS, Call, Design, changed, listed_in
from validation.draws import common_normal, correlated_normal, grouped, treat_share

OWN_EFFECT = 0.3


def _in_groups(formula: str, data: pd.DataFrame, source: str = "treated") -> Call:
    return Call(formula, data, st.Peers.from_groups(data, "group"), source=source)


def with_baseline(rng: Generator, share: float, groups: int = 50, size: int = 16) -> Call:
    """Give this share of the variance, at baseline and at the end, to a lasting village effect."""
    data = grouped([size] * groups)
    village = share**0.5 * common_normal(data["group"], rng)
    person = rng.standard_normal(len(data))

    def measure() -> np.ndarray:
        return village + ((1 - share) / 2) ** 0.5 * (person + rng.standard_normal(len(data)))

    data["treated"] = rng.integers(2, size=len(data))
    data["baseline"] = measure()
    data["y"] = OWN_EFFECT * data["treated"] + measure()
    return _in_groups("y ~ treated + baseline", data)


def only_the_poor(rng: Generator, groups: int = 60, size: int = 15) -> Call:
    """Randomize among the poor, who are more numerous in villages with a bad shock."""
    data = grouped([size] * groups)
    shock = common_normal(data["group"], rng)
    data["poor"] = 1 * (rng.standard_normal(len(data)) > 0.8 * shock)
    data["treated"] = data["poor"] * rng.integers(2, size=len(data))
    noise = 0.5 * shock + rng.standard_normal(len(data))
    data["y"] = OWN_EFFECT * data["treated"] - 0.5 * data["poor"] + noise
    return _in_groups("y ~ treated + poor", data)


def saturations(rng: Generator, groups: int = 60, size: int = 15) -> Call:
    """Draw a saturation for each village within regions, and then the treated within villages."""
    data = with_baseline(rng, 0.1, groups, size).data
    data["y"] -= OWN_EFFECT * data["treated"]
    data["region"] = data["group"] // 12
    of_village = rng.permuted(np.tile([0, 0.25, 0.5, 0.75], (groups // 12, 3)), axis=1).ravel()
    data["saturation"] = of_village[data["group"]]
    data["treated"] = treat_share(data["group"], data["saturation"].to_numpy(), rng)
    data["y"] += OWN_EFFECT * data["treated"] + 0.5 * common_normal(data["region"], rng)
    return _in_groups("y ~ treated + baseline | region", data)


def half_of_each_village(rng: Generator) -> Call:
    """Treat half of each village, and let the own effect be larger in large villages."""
    data = grouped(rng.choice([4, 6, 10, 16], size=120))
    size = data.groupby("group")["group"].transform("size")
    data["treated"] = treat_share(data["group"], 0.5, rng)
    data["y"] = size / 10 * data["treated"] + correlated_normal(data["group"], rng, 0.1)
    return _in_groups("y ~ treated", data)


def take_up(rng: Generator) -> Call:
    """Offer a programme at random. More take it up in villages with a good shock."""
    data = grouped([15] * 60)
    shock, taste = common_normal(data["group"], rng), rng.standard_normal(len(data))
    data["offer"] = rng.integers(2, size=len(data))
    data["takes"] = data["offer"] * (shock + taste > 0)
    data["y"] = data["takes"] + 0.5 * (shock + taste) + rng.standard_normal(len(data))
    return _in_groups("y ~ 1 | takes ~ offer", data, "offer").changed(attributes="takes")


def few_treated(rng: Generator, treated_groups: int) -> Call:
    data = grouped([10] * 60)
    shares = np.where(data["group"] < treated_groups, rng.uniform(0.3, 0.7, 60)[data["group"]], 0)
    data["treated"] = treat_share(data["group"], shares, rng)
    data["y"] = OWN_EFFECT * data["treated"] + correlated_normal(data["group"], rng, 0.3)
    return _in_groups("y ~ treated", data)


def nearly_all_in_sample(rng: Generator) -> Call:
    """Leave about one row in seventy outside the sample of a shuffled treatment."""
    data = grouped([3] * 500)
    data["z"] = rng.standard_normal(len(data))
    data["treated"] = rng.permutation(len(data)) % 2
    data["y"] = OWN_EFFECT * data["treated"] + data["z"] + rng.standard_normal(len(data))
    call = _in_groups("y ~ treated + z", data)
    return call.changed(sample="z > -2.2", shuffle=st.Shuffle("treated"), draws=DRAWS)


def attrition(rng: Generator, keeps_rows: bool) -> Call:
    """Let the untreated leave villages with a bad shock, and delete their rows or their outcome."""
    data = grouped([12] * 80)
    shock = common_normal(data["group"], rng)
    data["treated"] = rng.integers(2, size=len(data))
    data["y"] = OWN_EFFECT * data["treated"] + 0.5 * shock + rng.standard_normal(len(data))
    has_left = (data["treated"] == 0) & (0.5 * shock + rng.standard_normal(len(data)) < -0.5)
    data = data.assign(y=data["y"].mask(has_left)) if keeps_rows else data[~has_left]
    return _in_groups("y ~ treated", data)


def sums_of_a_common_trait(rng: Generator) -> Call:
    """Count peers with a trait that nineteen in twenty have, which mostly counts the peers."""
    data = grouped(rng.integers(2, 13, 150))
    data["x"] = 1.0 * (rng.random(len(data)) < 0.95)
    data["y"] = data["x"] + correlated_normal(data["group"], rng, 0.1)
    return Call("y ~ x", data, st.Peers.from_groups(data, "group", aggregate="sum"))


TRIALS = {
    "baseline-0": Design(
        "a baseline control, 50 villages of 16, no village effect", partial(with_baseline, share=0)
    ),
    "baseline-2": Design(
        "the same, 2% of the variance is the village's", partial(with_baseline, share=0.02)
    ),
    "baseline-5": Design("the same, 5%", partial(with_baseline, share=0.05)),
    "baseline-10": Design("the same, 10%", partial(with_baseline, share=0.1)),
    "baseline-200": Design(
        "200 villages of 16, 2%", partial(with_baseline, share=0.02, groups=200)
    ),
    "baseline-fours": Design(
        "200 groups of 4, 10%", partial(with_baseline, share=0.1, groups=200, size=4)
    ),
    "poor": Design("only the poor are randomized", only_the_poor),
    "poor-shuffled": Design(
        "the same, under `shuffle=`",
        changed(only_the_poor, shuffle=st.Shuffle("treated", within="poor"), draws=DRAWS),
    ),
    "saturations": Design("saturations by village, strata and a baseline", saturations),
    "saturations-shuffled": Design(
        "the same, under `shuffle=`",
        changed(saturations, shuffle=st.Shuffle("treated", within="group"), draws=DRAWS),
    ),
    "half-of-each": Design(
        "half of each village, own effect grows with size", half_of_each_village
    ),
    "take-up": Design("peers' take-up, which is endogenous", take_up),
    "3-treated": Design("3 of 60 groups are treated", partial(few_treated, treated_groups=3)),
    "6-treated": Design("6 of 60 groups are treated", partial(few_treated, treated_groups=6)),
    "few-outside": Design(
        "a shuffled treatment, 1 row in 70 outside the sample", nearly_all_in_sample
    ),
    "sums": Design("sums that mostly count the peers", sums_of_a_common_trait),
    "leavers-kept": Design(
        "attrition, with the leavers' rows kept", partial(attrition, keeps_rows=True)
    ),
    "leavers-deleted": Design(
        "the same, with their rows deleted", partial(attrition, keeps_rows=False)
    ),
}


@listed_in(
    TRIALS, "programme", "a programme for the poor of some villages, with village and year effects"
)
def programme_villages(rng: Generator) -> Call:
    data = grouped([10] * 60 * 3)
    data["village"], data["year"] = np.divmod(data["group"], 3)
    poverty = common_normal(data["village"], rng)
    data["poor"] = 1 * (rng.standard_normal(len(data)) < 0.5 * poverty)
    data["treated"] = data["poor"] * (data["village"] % 2) * (data["year"] > 0)
    noise = correlated_normal(data["group"], rng, 0.05) - 0.3 * poverty
    data["y"] = OWN_EFFECT * (data["treated"] - data["poor"]) + noise
    peers = st.Peers.from_groups(data, "village", period="year")
    return Call("y ~ treated + poor | village + year", data, peers, source="treated")


@listed_in(TRIALS, "unequal-strata", "20 strata with chances from 0.1 to 0.6")
def unequal_chances(rng: Generator) -> Call:
    data = grouped([4] * 300)
    data["stratum"] = data["group"] % 20
    chance = np.linspace(0.1, 0.6, 20)[data["stratum"]]
    data["treated"] = 1.0 * (rng.random(len(data)) < chance)
    data["y"] = (
        OWN_EFFECT * data["treated"] + 3 * chance + correlated_normal(data["group"], rng, 0.2)
    )
    return _in_groups("y ~ treated | stratum", data)
