"""For each guard, a design that needs it. Its name is the guard's."""

from dataclasses import replace

import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import Call, Catalogue, Design
from validation.designs import harder_treatments, treatments
from validation.designs.fixed_effects import FIXED_EFFECTS
from validation.designs.hostile import HOSTILE
from validation.designs.ordinary import ORDINARY
from validation.designs.trials import TRIALS
from validation.draws import common_normal, grouped


def spread_by_group(rng: Generator) -> Call:
    """Let groups differ in the spread of x, in which the outcome is curved. Means are unrelated."""
    data = grouped([4] * 250)
    controls = {f"z{one}": rng.standard_normal(len(data)) for one in range(6)}
    data["x"] = rng.uniform(0.3, 2, 250)[data["group"]] * rng.standard_normal(len(data))
    data = data.assign(**controls, y=0.5 * data["x"] ** 2 + rng.standard_normal(len(data)))
    formula = f"y ~ x + {' + '.join(controls)}"
    return Call(formula, data, st.Peers.from_groups(data, "group"), {"channels": "c"})


def curved_control(rng: Generator) -> Call:
    """Let peers' x follow a unit's own z, in which the outcome is curved."""
    data = grouped([4] * 250)
    trait = common_normal(data["group"], rng)
    x, z = trait + rng.standard_normal((2, len(data))) * [[1.0], [0.5]]
    data = data.assign(x=x, z=z, y=x + 0.3 * z**2 + rng.standard_normal(len(data)))
    return Call("y ~ x + z", data, st.Peers.from_groups(data, "group"))


def adopting_together(rng: Generator) -> Call:
    """Let peers adopt at about the same time, and the own effect grow after adoption."""
    units = grouped([4] * 60)
    start = rng.integers(1, 7, 60)[units["group"]] + rng.integers(-1, 2, len(units))
    units = units.assign(person=units.index, start=start)
    data = units.merge(pd.DataFrame({"year": range(8)}), how="cross")
    years_treated = (data["year"] - data["start"] + 1).clip(lower=0)
    data["x"] = 1.0 * (years_treated > 0)
    data["y"] = 0.5 * years_treated + rng.standard_normal(len(data))
    peers = st.Peers.from_groups(data, "group", unit="person", period="year")
    return Call("y ~ x | person + year", data, peers)


def ready_made_in_a_panel(rng: Generator) -> Call:
    call = harder_treatments.textbook_panel(rng)
    return replace(call, peers=None).changed(
        exposure="exposure", unit="person", period="year", cluster="village"
    )


def _needing(guard: str, design: Design, **details: str) -> Design:
    return Design(design.description, design.draw, {"guard": guard, **details})


FOR_GUARDS: Catalogue = {
    "own": _needing(
        "each own attribute",
        Design("groups differ in the spread of x, and y is curved in it", spread_by_group),
    ),
    "type": _needing("own slopes by type of group", ORDINARY["tracking"]),
    "history": _needing(
        "a unit's own past",
        Design("peers adopt at about the same time, and the own effect grows", adopting_together),
    ),
    "prediction": _needing(
        "each exposure's prediction",
        Design("y is curved in a control that predicts peers' x", curved_control),
    ),
    "expected": _needing("the expected exposure", TRIALS["poor"]),
    "mirror": _needing(
        "own values over the cell's size",
        Design(
            "groups of 3 and 12 with unequal own effects, 2 in a stratum",
            FIXED_EFFECTS["strata-of-2"].draw,
        ),
    ),
    "number": _needing("the number of peers", ORDINARY["group-size"]),
    "trend": _needing("trends over the map", HOSTILE["gradient"]),
    "blocks": _needing("fixed effects for the blocks", HOSTILE["road"]),
    "units": _needing(
        "fixed effects for the units, in `impacts`",
        Design("`y ~ treated + ever + post` with a ready-made exposure", ready_made_in_a_panel),
        effect="spillover",
    ),
    "slopes": _needing(
        "the arms' slopes, in `impacts`", treatments.TREATMENTS["unequal-chances"], effect="total"
    ),
}
