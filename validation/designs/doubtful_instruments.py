"""Studies of the multiplier whose instruments or samples are in doubt."""

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import Call, Catalogue, listed_in
from validation.designs.feedback import in_groups, with_feedback
from validation.draws import common_normal, correlated_normal, grouped

DOUBTFUL_INSTRUMENTS: Catalogue = {}


@listed_in(DOUBTFUL_INSTRUMENTS, "spatial-2sls", "49 areas, with W and W² times two regressors")
def small_map(rng: Generator) -> Call:
    data = pd.DataFrame(rng.random((49, 2)), columns=["east", "north"])
    peers = st.Peers.from_coordinates(data, ["east", "north"], k=4)
    x, z, error = rng.standard_normal((3, 49))
    data = data.assign(x=x, z=z)
    lags = ["peers(x)", "peers(z)", "peers(peers(x))", "peers(peers(z))"]
    return with_feedback("y ~ x + z", data, peers, 2 * x - z + error).changed(
        instruments=lags, cluster=None
    )


@listed_in(DOUBTFUL_INSTRUMENTS, "weak-dummies", "40 weak dummies, and ρ = 0", rho=0.0)
def weak_dummies(rng: Generator) -> Call:
    data = grouped([4] * 200)
    dummies = {f"d{one}": 1.0 * (rng.random(len(data)) < 0.3) for one in range(40)}
    data = data.assign(
        **dummies, y=0.05 * sum(dummies.values()) + correlated_normal(data["group"], rng, 0.3)
    )
    return Call(f"y ~ {' + '.join(dummies)}", data, st.Peers.from_groups(data, "group"))


@listed_in(
    DOUBTFUL_INSTRUMENTS, "baseline", "peers' baseline as the instrument, with lasting class shocks"
)
def lasting_shocks(rng: Generator) -> Call:
    data = grouped([5] * 200)
    shock = 0.5 * common_normal(data["group"], rng)
    ability, noise = rng.standard_normal((2, len(data)))
    data["x"] = ability + shock
    call = with_feedback(
        "y ~ x", data, st.Peers.from_groups(data, "group"), ability + 2 * shock + noise
    )
    return call.changed(instruments="peers(x)")


@listed_in(DOUBTFUL_INSTRUMENTS, "own-value", "a unit's own z is named as the instrument")
def own_value(rng: Generator) -> Call:
    return in_groups(rng, 1.0, groups=300, size=2).changed("y ~ 1", instruments="x")


@listed_in(DOUBTFUL_INSTRUMENTS, "missing", "pairs in which three outcomes in ten are missing")
def missing_outcomes(rng: Generator) -> Call:
    call = in_groups(rng, 1.0, groups=500, size=2)
    return call.with_columns(y=call.data["y"].mask(rng.random(1000) < 0.3))


@listed_in(
    DOUBTFUL_INSTRUMENTS, "no-rows", "a third of the peers have no row, though the links name them"
)
def peers_without_rows(rng: Generator) -> Call:
    data = in_groups(rng, 1.0, groups=300, size=4).data.rename_axis("id").reset_index()
    pairs = data.merge(data, on="group").rename(columns={"id_x": "source", "id_y": "target"})
    data = data[rng.random(len(data)) < 2 / 3]
    return Call("y ~ x", data, st.Peers.from_edges(data, pairs, id="id"))


@listed_in(DOUBTFUL_INSTRUMENTS, "unequal", "groups of 2, 3 and 8, with `attributes=`")
def unequal_groups(rng: Generator) -> Call:
    data = grouped(np.tile([2, 3, 8], 150))
    peers = st.Peers.from_groups(data, "group")
    data["x"] = x = rng.standard_normal(len(data))
    start = 2 * x + peers.apply(x) + 0.5 * correlated_normal(data["group"], rng, 0.2)
    return with_feedback("y ~ x", data, peers, start).changed(attributes="x")


@listed_in(DOUBTFUL_INSTRUMENTS, "isolates", "half of the units have no peers")
def half_isolated(rng: Generator) -> Call:
    data = grouped([3] * 200 + [1] * 600)
    data["x"] = x = rng.standard_normal(len(data))
    start = x + correlated_normal(data["group"], rng, 0.2)
    return with_feedback("y ~ x", data, st.Peers.from_groups(data, "group"), start)
