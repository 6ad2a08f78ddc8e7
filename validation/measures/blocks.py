"""The default beside `cluster=None` on maps, networks and panels: size, power and coverage."""

import spilltest as st
from validation.design import (
    Call,
    Design,
)
from validation.measures.experiment import amplitude, with_spillover
from validation.measures.rows import Row, band_covers_zero, covers, means_of
from workflow.seeds import stream
from workflow.study import Settings


def _without_spillover(call: Call, seed: int) -> Row:
    """The true slope and curve are zero. With several networks, those of the first are judged."""
    result = st.s_test(**call.arguments(seed))
    effect = (result.effects or next(iter(result.networks.values())).effects)["x"]
    return {
        "n": result.n,
        "clusters": result.clusters,
        "move_together": bool(result.dependence and result.dependence.is_found),
        "size": bool(result.reject),
        "interval": covers(effect, 0),
        "withheld": effect.lower is None,
        "band": band_covers_zero(effect),
    }


def rates_on_blocks(name: str, design: Design, settings: Settings, beside_rows: bool) -> Row:
    fixed = design.draw(stream(settings["seed"], "design", name))
    rng = stream(settings["seed"], "blocks", name)
    found = []
    for seed in range(settings["null_replications"]):
        call = fixed.redrawn(rng)
        found.append(_without_spillover(call, seed))
        if beside_rows:
            found[-1]["size_rows"] = call.rejects(seed, cluster=None)
    rates = means_of(found) | {"n": max(one["n"] for one in found)}
    if not beside_rows:
        return rates

    size = amplitude(fixed, "linear", rng)
    verdicts = []
    for seed in range(settings["power_replications"]):
        call = with_spillover(fixed.redrawn(rng), "attribute-linear", size)
        verdicts.append(
            {"power": call.rejects(seed), "power_rows": call.rejects(seed, cluster=None)}
        )
    return rates | means_of(verdicts)
