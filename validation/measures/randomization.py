"""Size and power of randomization inference, beside the bootstrap's, under random assignment."""

import spilltest as st
from validation.design import (
    DRAWS,
    Call,
    Design,
)
from validation.measures.experiment import NO_EFFECT, SHAPES, replications_for
from validation.measures.rows import Row, means_of
from workflow.seeds import stream
from workflow.study import Settings

# A shape of the standardized exposure is multiplied by this. The errors have an SD of about 1.
EFFECT_SIZE = 0.4
SHUFFLE = st.Shuffle("assigned", within="stratum")


def _trial(call: Call, effect: str, seed: int) -> Row:
    data, peers = call.data, call.peers
    outcome = data["y"] + data["error"]
    if effect != NO_EFFECT:
        exposure = peers.exposure(data, call.source)
        standardized = (exposure - exposure.mean()) / exposure.std()
        outcome += EFFECT_SIZE * SHAPES[effect](standardized.fillna(0))
    call = call.with_columns(y=outcome).changed(draws=DRAWS)

    verdicts = {"shuffle": call.rejects(seed, shuffle=SHUFFLE), "bootstrap": call.rejects(seed)}
    if effect == NO_EFFECT:
        balance = st.balance_test(data, peers, ["x", "z"], shuffle=SHUFFLE, draws=DRAWS, seed=seed)
        verdicts["balance"] = bool(balance.reject)
    return verdicts


def rates_with_shuffle(name: str, design: Design, settings: Settings, effect: str) -> Row:
    """The balance test is measured only where there is no effect."""
    rng, replications = (
        stream(settings["seed"], "lots", name, effect),
        replications_for(effect, settings),
    )
    trials = [_trial(design.draw(rng), effect, seed) for seed in range(replications)]
    return {"effect": effect, "replications": replications, "balance": None, **means_of(trials)}
