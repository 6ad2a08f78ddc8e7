"""The size of the default on graphs that are large enough to be shrunk before they are cut."""

import numpy as np

import spilltest as st
from validation.design import (
    Design,
)
from validation.measures.rows import Row
from workflow.seeds import stream
from workflow.study import Settings

# The blocks are found anew, with another seed, after this many samples.
SAMPLES_PER_PARTITION = 100


def rates_on_large(name: str, design: Design, settings: Settings) -> Row:
    fixed = design.draw(stream(settings["seed"], "design", "large", name))
    rng = stream(settings["seed"], "large", name)
    verdicts, blocks = [], []
    for seed in range(settings["null_replications"]):
        call = fixed.redrawn(rng)
        if seed % SAMPLES_PER_PARTITION == 0:
            prepared = st.prepare(**call.arguments(seed))
            blocks.append(call.peers.blocks(call.data, seed=seed).nunique())
        verdicts.append(bool(prepared.test(call.data[["x", "z", "y"]], seed=seed).reject))
    sizes = {"n": len(fixed.data), "links": fixed.peers.links, "blocks": np.mean(blocks)}
    return {**sizes, "size": np.mean(verdicts)}
