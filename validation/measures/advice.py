"""Each piece of advice, followed in a design that calls for it. Does it help?"""

from validation.design import (
    Design,
)
from validation.measures.rows import Row, means_of
from workflow.seeds import stream
from workflow.study import Settings


def rates_with_advice(name: str, design: Design, settings: Settings) -> Row:
    follow, add_spillover = design.details["follow"], design.details["add_spillover"]
    rng = stream(settings["seed"], "advice", name)
    verdicts = []
    for seed in range(settings["power_replications"]):
        calls = {"size": design.draw(rng)}
        if add_spillover:
            calls["power"] = add_spillover(calls["size"])
        verdict = {}
        for measure, before in calls.items():
            verdict[f"{measure}_before"] = before.rejects(seed)
            verdict[f"{measure}_after"] = follow(before).rejects(seed)
        verdicts.append(verdict)
    return {"advice": name, **means_of(verdicts)}
