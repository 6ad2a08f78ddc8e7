"""Treatments whose comparison units are scarce, whose arms are several, or that change in time."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import Call, Catalogue, listed_in
from validation.designs import as_written
from validation.designs.treatments import MAP, OWN_EFFECT, in_groups, villages, with_effects
from validation.draws import common_normal, correlated_normal, grouped, lasting

HARDER_TREATMENTS: Catalogue = {}


@listed_in(
    HARDER_TREATMENTS, "selection", "strong selection on a control with which the effects vary"
)
def selection_on_a_control(rng: Generator) -> Call:
    data = grouped([3] * 400)
    data["z"] = correlated_normal(data["group"], rng, 0.8)
    data["treated"] = 1.0 * (data["z"] + rng.standard_normal(len(data)) > 0.5)
    data["untreated_y"] = data["z"] + correlated_normal(data["group"], rng, 0.2)
    call = in_groups(data, rng, "y ~ treated + z")
    return replace(
        call.with_columns(effect=call.data["effect"] * (1 + 0.5 * data["z"])), direct=np.nan
    )


@listed_in(
    HARDER_TREATMENTS, "20-strata", "20 strata, with chances from 0.1 to 0.6 and unequal effects"
)
def twenty_strata(rng: Generator) -> Call:
    data = grouped([4] * 300)
    data["stratum"] = data["group"] % 20
    chance = np.linspace(0.1, 0.6, 20)[data["stratum"]]
    data["treated"] = 1.0 * (rng.random(len(data)) < chance)
    data["untreated_y"] = 2 * chance + correlated_normal(data["group"], rng, 0.2)
    call = in_groups(data, rng, "y ~ treated | stratum")
    return replace(call.with_columns(effect=call.data["effect"] * 3 * chance), direct=np.nan)


@listed_in(HARDER_TREATMENTS, "few-comparisons", "about 31 comparison units, and eight controls")
def few_comparison_units(rng: Generator) -> Call:
    data = grouped([4] * 200)
    controls = {f"z{one}": rng.standard_normal(len(data)) for one in range(8)}
    data = data.assign(treated=1.0 * (rng.random(len(data)) < 0.556), **controls)
    data["untreated_y"] = 0.3 * sum(controls.values()) + correlated_normal(data["group"], rng, 0.2)
    return in_groups(data, rng, f"y ~ treated + {' + '.join(controls)}")


@listed_in(HARDER_TREATMENTS, "second-arm", "a second arm that also spills over, with `control=`")
def second_arm(rng: Generator) -> Call:
    """The true means are those of the rows that neither are in that arm nor have a peer in it."""
    data = grouped([3] * 500)
    data["arm"] = rng.choice(["control", "cash", "training"], len(data), p=[0.55, 0.3, 0.15])
    data = data.assign(
        treated=1.0 * (data["arm"] == "cash"), other=1.0 * (data["arm"] == "training")
    )
    is_reached = data.groupby("group")["other"].transform("max")
    data["untreated_y"] = correlated_normal(data["group"], rng, 0.2) + 2 * is_reached
    call = in_groups(data, rng, "y ~ arm").changed(
        treatment="arm", treated="cash", control="control"
    )
    return call.with_columns(is_counted=is_reached == 0)


@listed_in(
    HARDER_TREATMENTS, "rare", "2% of the outcomes are ones, and 3% are treated, with no effect"
)
def rare_outcome(rng: Generator) -> Call:
    call = as_written.rare_events(rng)
    exposure = call.peers.exposure(call.data, "treated")
    return replace(
        call.with_columns(untreated_y=call.data["y"], effect=0.0, exposure=exposure), direct=0.0
    )


@listed_in(HARDER_TREATMENTS, "inverse-square", "summed inverse-square weights on a map")
def inverse_squares(rng: Generator) -> Call:
    data = pd.DataFrame(rng.random((1000, 2)), columns=MAP)
    data["treated"] = 1.0 * (rng.random(len(data)) < 0.2)
    peers = st.Peers.from_coordinates(
        data, MAP, radius=0.035, decay="inverse-square", aggregate="sum"
    )
    data["exposure"] = peers.exposure(data, "treated")
    data["effect"] = OWN_EFFECT * data["treated"] + 0.6 * np.tanh(data["exposure"] / 3000)
    data["untreated_y"] = rng.standard_normal(len(data))
    return Call("y ~ treated", data, peers, direct=OWN_EFFECT)


@listed_in(HARDER_TREATMENTS, "overlap", "two networks that overlap")
def two_networks(rng: Generator) -> Call:
    data = grouped([6] * 200)
    peers = as_written.overlapping_networks(data)
    data["treated"] = 1.0 * (rng.random(len(data)) < 0.2)
    data["untreated_y"] = correlated_normal(data["group"], rng, 0.2)
    data = with_effects(data, peers["club"], rng)
    data["exposure"] = peers["group"].exposure(data, "treated")
    return Call("y ~ treated", data, peers, direct=OWN_EFFECT)


@listed_in(
    HARDER_TREATMENTS, "households", "saturations by village, with households as peers and clusters"
)
def households_in_villages(rng: Generator) -> Call:
    data = villages(rng, sizes=np.full(80, 30)).data.rename(columns={"group": "village"})
    return in_groups(data.assign(group=data.index // 3), rng)


@listed_in(HARDER_TREATMENTS, "by-village", "the same, clustered by village")
def clustered_by_village(rng: Generator) -> Call:
    return households_in_villages(rng).changed(cluster="village")


@listed_in(
    HARDER_TREATMENTS,
    "textbook",
    "`y ~ treated + ever + post` in a panel with attrition",
    unit="person",
)
def textbook_panel(rng: Generator) -> Call:
    """Let the villages that will be treated start from a higher level, for all who live there."""
    year, person = np.divmod(np.arange(4 * 160), 160)
    data = pd.DataFrame(
        {"person": person, "year": year, "village": person // 4, "post": 1 * (year >= 2)}
    )
    is_chosen = data["village"] % 2
    data["ever"] = is_chosen * (person % 4 < 2)
    data["treated"] = 1.0 * data["ever"] * data["post"]
    level = is_chosen + common_normal(data["person"], rng)
    data["untreated_y"] = level + 0.3 * data["post"] + rng.standard_normal(len(data))
    peers = st.Peers.from_groups(data, "village", unit="person", period="year")
    data = with_effects(data, peers, rng).assign(
        is_counted=(year == 0) | (rng.random(len(data)) < 0.85)
    )
    return Call("y ~ treated + ever + post", data, peers, {"sample": "is_counted"})


@listed_in(
    HARDER_TREATMENTS, "cross-sections", "repeated cross-sections of 40 states", unit="state"
)
def repeated_cross_sections(rng: Generator) -> Call:
    """Let 14 states adopt in one of several waves, and each expose one other. Effects grow."""
    data = grouped([4] * 40 * 8)
    data["state"], data["year"] = np.divmod(data["group"], 8)
    start = np.concatenate([np.tile(rng.integers(3, 7, 14), 2), np.full(12, 99)])
    since = data["year"] - start[data["state"]]
    data["treated"] = 1.0 * (since >= 0) * (data["state"] < 14)
    data["exposure"] = 1.0 * (since >= 0) * (data["state"] >= 14)
    data["effect"] = (data["treated"] + 0.4 * data["exposure"]) * (1 + 0.3 * since)
    shocks = lasting(rng, 8, 40, 0.5)[data["year"], data["state"]]
    data["untreated_y"] = 0.4 * shocks + 0.1 * data["year"] + rng.standard_normal(len(data))
    options = {"exposure": "exposure", "period": "year", "cluster": "state"}
    return Call("y ~ treated | state + year", data, None, options)


@listed_in(HARDER_TREATMENTS, "undeclared", "the same, with no period declared")
def undeclared_waves(rng: Generator) -> Call:
    return repeated_cross_sections(rng).changed(period=None)
