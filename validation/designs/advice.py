"""Each piece of advice, with a design that calls for it and the way to follow it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.spatial.distance import cdist

import spilltest as st
from validation.design import (
    DRAWS,
    SPILLOVER,
    Call,
    Design,
    DrawCall,
    changed,
)
from validation.designs import fixed_effects, trials
from validation.designs.connected import MAP, partly, scattered
from validation.draws import common_normal, correlated_normal, grouped


def _advice(
    words: str,
    draw: DrawCall,
    follow: Callable[[Call], Call],
    add_spillover: Callable[[Call], Call] | None = None,
) -> Design:
    """`follow` changes the call as advised. `add_spillover` is for advice that gains power."""
    return Design(words, draw, {"follow": follow, "add_spillover": add_spillover})


def _to(formula: str | None = None, **options: object) -> Callable[[Call], Call]:
    return lambda call: call.changed(formula, **options)


def _linear_spillover(call: Call) -> Call:
    return call.with_spillover(SPILLOVER)


def _classes(count: int = 200, size: int = 4) -> pd.DataFrame:
    return grouped([size] * count).assign(school=lambda pupils: pupils["group"] // 5)


def _on_classes(formula: str, data: pd.DataFrame) -> Call:
    return Call(formula, data, st.Peers.from_groups(data, "group"))


def sorted_into_schools(rng: Generator) -> Call:
    """Sort pupils into schools by an ability that x measures with error. Classes are random."""
    data = _classes()
    ability = correlated_normal(data["school"], rng)
    x, y = ability + 0.7 * rng.standard_normal((2, len(data)))
    return _on_classes("y ~ x", data.assign(x=x, y=y))


def shocks_to_schools(rng: Generator) -> Call:
    data = _classes()
    x, error = (correlated_normal(data["school"], rng, 0.3) for _ in range(2))
    return _on_classes("y ~ x", data.assign(x=x, y=x + error))


def omitted_product(rng: Generator) -> Call:
    data = _classes()
    x, z = (correlated_normal(data["group"], rng) for _ in range(2))
    y = x - z + 0.4 * x * z + rng.standard_normal(len(data))
    return _on_classes("y ~ x + z", data.assign(x=x, z=z, y=y)).changed(method="calibrated")


def alike_in_a_control(rng: Generator) -> Call:
    """Let peers resemble each other in z, for no reason that is also in the error."""
    data = _classes()
    x, error = rng.standard_normal((2, len(data)))
    z = correlated_normal(data["group"], rng, 0.3)
    return _on_classes("y ~ x + z", data.assign(x=x, z=z, y=0.2 * x + z + error))


def _through_outcomes(call: Call) -> Call:
    outcome = call.data["y"] + 0.12 * call.peers.exposure(call.data, "y")
    return replace(call, data=call.data.assign(y=outcome))


def _of_opposite_signs(call: Call) -> Call:
    exposure = call.peers.exposure(call.data, "treated") - 0.5
    outcome = call.data["y"] + exposure * (call.data["treated"] - 0.5)
    return replace(call, data=call.data.assign(y=outcome))


def provinces(rng: Generator) -> Call:
    data = scattered(rng, 500)
    data["province"] = cdist(data, rng.random((8, 2))).argmin(axis=1)
    x, error = (partly(partial(common_normal, data["province"]), 0.5, rng) for _ in range(2))
    data = data.assign(x=x, y=x + error)
    return Call("y ~ x", data, st.Peers.from_coordinates(data, MAP, k=6))


def gradient_on_a_matrix(rng: Generator) -> Call:
    data = scattered(rng, 500)
    matrix = 1.0 * (cdist(data, data) < 0.08)
    x, error = 3.5 * data["east"].to_numpy() + rng.standard_normal((2, len(data)))
    data = data.assign(x=x, y=x + error)
    return Call("y ~ x", data, st.Peers.from_matrix(data, matrix))


def anticipated_adoption(rng: Generator) -> Call:
    """Let teammates adopt at similar dates, and let each gain already in the year before."""
    year, person = np.divmod(np.arange(8 * 200), 200)
    data = pd.DataFrame({"person": person, "year": year, "team": person // 4})
    date = np.round(4.5 + 2 * correlated_normal(data["team"][:200], rng, 0.7))[person]
    data = data.assign(x=1 * (year >= date), year_before=1 * (year == date - 1))
    data["y"] = data["x"] + data["year_before"] + rng.standard_normal(len(data))
    peers = st.Peers.from_groups(data, "team", unit="person", period="year")
    return Call("y ~ x | person + year", data, peers)


def one_large_cluster(rng: Generator) -> Call:
    """Put half of the rows in one of 21 clusters, whose errors are also the largest."""
    data = _classes(size=3)
    data["site"] = np.maximum(data["school"] - 19, 0)
    x, error = (correlated_normal(data["site"], rng, 0.3) for _ in range(2))
    data = data.assign(x=x, y=x + error * np.where(data["site"] == 0, 2, 1))
    return _on_classes("y ~ x", data).changed(cluster="site")


def control_of_the_room(rng: Generator) -> Call:
    """Control for a trait that each group has to itself, which leaves nothing to shuffle."""
    data = _classes(count=100, size=3)
    x, error = rng.standard_normal((2, len(data)))
    data = data.assign(x=x, area=common_normal(data["group"], rng), y=x + error)
    return _on_classes("y ~ x + area", data).changed(shuffle=st.Shuffle("group"), draws=DRAWS)


_with_baseline = partial(trials.with_baseline, share=0.1)
ADVICE = {
    "pools": _advice(
        "sorted peers: add fixed effects for the wider pools",
        sorted_into_schools,
        _to("y ~ x | school"),
    ),
    "wider-effects": _advice(
        "shocks beyond the clusters: add fixed effects", shocks_to_schools, _to("y ~ x | school")
    ),
    "wider-clusters": _advice(
        "the same: cluster on them", shocks_to_schools, _to(cluster="school")
    ),
    "regions": _advice("regions on a map: add fixed effects", provinces, _to("y ~ x | province")),
    "coordinates": _advice(
        "a trend, and W as a matrix: add the coordinates",
        gradient_on_a_matrix,
        _to("y ~ x + east + north"),
    ),
    "product": _advice(
        "an omitted product, under the calibrated test: add it", omitted_product, _to("y ~ x * z")
    ),
    "anticipation": _advice(
        "anticipation: add a dummy for the year before",
        anticipated_adoption,
        _to("y ~ x + year_before | person + year"),
    ),
    "large-cluster": _advice(
        "one large cluster: leave it out", one_large_cluster, _to(sample="site > 0")
    ),
    "attributes": _advice(
        "no attributes, and a shared control: name the attribute",
        changed(_with_baseline, attributes=()),
        _to(attributes="treated"),
    ),
    "endogenous": _advice(
        "an endogenous exposure: test the instruments",
        changed(trials.take_up, attributes=(), exposures="peers(takes)"),
        _to(exposures="peers(offer)"),
    ),
    "predicted": _advice(
        "observed outcomes reject: try the predicted ones",
        fixed_effects.shocks_to_shuffled_classes,
        _to(outcomes="predicted"),
    ),
    "group-effects": _advice(
        "fixed effects for the groups: drop them",
        partial(fixed_effects.unequal_groups, groups_in_stratum=1),
        _to("y ~ x"),
        _linear_spillover,
    ),
    "no-guards": _advice(
        "the guards take up the exposure: `guards=False`",
        trials.sums_of_a_common_trait,
        _to(guards=False),
        _linear_spillover,
    ),
    "instruments": _advice(
        "a control was left out: bring it back",
        alike_in_a_control,
        _to(instruments="peers(z)"),
        _through_outcomes,
    ),
    "by": _advice(
        "effects that differ by type: `by=`",
        partial(trials.with_baseline, share=0.1, groups=200, size=4),
        _to(by="treated"),
        _of_opposite_signs,
    ),
    "room-control": _advice(
        "a control rules out the shuffle: leave it out",
        control_of_the_room,
        _to("y ~ x"),
        _linear_spillover,
    ),
}
