"""Ordinary studies without a spillover, written in the ways that once misled the test."""

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import Call, Catalogue, listed_in
from validation.designs import literature, ordinary
from validation.draws import common_normal, correlated_normal, grouped, lasting, treat_share

AS_WRITTEN: Catalogue = {}


@listed_in(AS_WRITTEN, "waves", "groups of state and wave, with no period declared")
def states_in_waves(rng: Generator, states: int = 30, waves: int = 8) -> Call:
    """Give x and the error each a lasting shock to the state, independently of the other."""
    data = grouped([5] * states * waves)
    data["state"], data["wave"] = np.divmod(data["group"], waves)
    x, error = (
        lasting(rng, waves, states, 0.9)[data["wave"], data["state"]]
        + rng.standard_normal(len(data))
        for _ in range(2)
    )
    data = data.assign(x=x, y=x + error)
    return Call("y ~ x | wave", data, st.Peers.from_groups(data, ["state", "wave"]))


@listed_in(AS_WRITTEN, "12-waves", "the same, with 12 waves")
def states_in_many_waves(rng: Generator) -> Call:
    return states_in_waves(rng, waves=12)


@listed_in(AS_WRITTEN, "own-dummies", "the same, with the user's own dummies in any order")
def own_dummies(rng: Generator) -> Call:
    call = states_in_waves(rng)
    dummies = pd.get_dummies(call.data[["state", "wave"]].astype(str), drop_first=True, dtype=int)
    formula = f"y ~ x + {' + '.join(rng.permutation(dummies.columns))}"
    return call.with_columns(**dummies).changed(formula)


@listed_in(AS_WRITTEN, "mask", "only the poor are treated, and the others are chosen by a mask")
def chosen_by_a_mask(rng: Generator) -> Call:
    call = literature.ineligible_neighbours(rng)
    return call.changed(sample=call.data["poor"] == 0)


@listed_in(AS_WRITTEN, "after-near", "`y ~ after + near` with a ready-made exposure, and no peers")
def after_and_near(rng: Generator) -> Call:
    after, near = 1 * (rng.random((2, 320)) < [[0.45], [0.3]])
    y = after - near + (1 + 0.5 * near) * rng.standard_normal(320)
    data = pd.DataFrame({"after": after, "near": near, "x": after * near, "y": y})
    return Call(
        "y ~ after + near", data, None, {"attributes": (), "exposures": "x", "cluster": None}
    )


@listed_in(AS_WRITTEN, "shuffled-panel", "a panel whose teams are redrawn, under `shuffle=`")
def shuffled_panel(rng: Generator) -> Call:
    call = ordinary.panel(rng).redrawn(rng)
    data = call.data.assign(department=call.data["person"] // 8)
    peers = st.Peers.from_groups(data, "team", unit="person", period="year")
    shuffle = st.Shuffle("team", within=["department", "year"])
    return Call(call.formula, data, peers, {"shuffle": shuffle, "draws": 39, "channels": "c"})


def overlapping_networks(data: pd.DataFrame) -> dict[str, st.Peers]:
    """Put a unit's club inside its class. The first network, the class, will have no effect."""
    data["club"] = data.index // 3
    return {name: st.Peers.from_groups(data, name) for name in ("group", "club")}


@listed_in(AS_WRITTEN, "overlap", "a network without an effect, which overlaps one that has it")
def idle_network(rng: Generator) -> Call:
    data = grouped([6] * 150)
    peers = overlapping_networks(data)
    data["x"] = rng.standard_normal(len(data))
    of_club = peers["club"].exposure(data, "x")
    data["y"] = data["x"] + of_club + correlated_normal(data["group"], rng, 0.1)
    return Call("y ~ x", data, peers)


@listed_in(AS_WRITTEN, "49-schools", "an exposure and a curved control that 49 schools each share")
def traits_of_schools(rng: Generator) -> Call:
    data = grouped([48] * 49)
    data["density"] = np.exp(0.5 * common_normal(data["group"], rng))
    data["exam"] = common_normal(data["group"], rng)
    data["x"] = data["density"] * rng.uniform(0, 0.7, 49)[data["group"]]
    data["y"] = np.log(data["density"]) + correlated_normal(data["group"], rng, 0.15)
    options = {"attributes": (), "exposures": "x", "cluster": "group"}
    return Call("y ~ density + exam", data, None, options)


@listed_in(
    AS_WRITTEN, "five-controls", "a trial whose five controls share 2% with the village's shock"
)
def five_controls(rng: Generator) -> Call:
    data = grouped([16] * 100)
    village = 0.02**0.5 * common_normal(data["group"], rng)
    controls = {f"z{one}": village + rng.standard_normal(len(data)) for one in range(5)}
    data = data.assign(treated=rng.integers(2, size=len(data)), **controls)
    data["y"] = (
        0.3 * (data["treated"] + sum(controls.values()))
        + 3 * village
        + rng.standard_normal(len(data))
    )
    formula = f"y ~ treated + {' + '.join(controls)}"
    return Call(formula, data, st.Peers.from_groups(data, "group"), source="treated")


@listed_in(AS_WRITTEN, "pairs", "villages randomized within 30 pairs, with fixed effects for those")
def matched_villages(rng: Generator, size: int = 2, strata: int = 30) -> Call:
    data = grouped([12] * size * strata)
    data["stratum"] = data["group"] // size
    shares = rng.permuted(np.tile(np.linspace(0, 0.6, size), (strata, 1)), axis=1).ravel()
    data["treated"] = treat_share(data["group"], shares[data["group"]], rng)
    noise = common_normal(data["stratum"], rng) + correlated_normal(data["group"], rng, 0.2)
    data["y"] = 0.3 * data["treated"] + noise
    return Call(
        "y ~ treated | stratum", data, st.Peers.from_groups(data, "group"), source="treated"
    )


@listed_in(AS_WRITTEN, "triples", "the same, within 20 triples")
def villages_in_triples(rng: Generator) -> Call:
    return matched_villages(rng, size=3, strata=20)


@listed_in(
    AS_WRITTEN, "first-period", "a lagged own effect of a persistent attribute, in six periods"
)
def persistent_attribute(rng: Generator) -> Call:
    year, person = np.divmod(np.arange(6 * 240), 240)
    path = lasting(rng, 7, 240) + lasting(rng, 7, 60).repeat(4, axis=1)
    data = pd.DataFrame(
        {"person": person, "year": year, "team": person // 4, "x": path[1:].ravel()}
    )
    data["y"] = data["x"] + 0.7 * path[:-1].ravel() + rng.standard_normal(len(data))
    peers = st.Peers.from_groups(data, "team", unit="person", period="year")
    return Call("y ~ x | person + year", data, peers)


@listed_in(AS_WRITTEN, "later-periods", "the same, without the first period")
def without_the_first_period(rng: Generator) -> Call:
    return persistent_attribute(rng).changed(sample="year > 0")


@listed_in(AS_WRITTEN, "rare-events", "2% of the outcomes and 3% of the attributes are ones")
def rare_events(rng: Generator) -> Call:
    data = grouped([3] * 400)
    data["treated"], data["y"] = 1.0 * (rng.random((2, len(data))) < [[0.03], [0.02]])
    return Call("y ~ treated", data, st.Peers.from_groups(data, "group"), source="treated")
