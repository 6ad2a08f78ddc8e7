"""The formats of saved results, with the migrations from every version that was ever released."""

import re

from spilltest.results.parts import NO_SPILLOVERS
from spilltest.results.storage import Entries, Format

# Before version 4, only an attribute's name said that it was one level of a category.
NAME_WITH_LEVEL = re.compile(r"[^\[]+\[(?P<level>.*)\]", re.DOTALL)


def _result_2(saved: Entries) -> Entries:
    added: Entries = {
        "guards": [],
        "second_clusters": None,
        "tested": {},
        "sorted_on": [],
        "effects": {},
        "labels": {},
        "shuffle": None,
        "null": NO_SPILLOVERS,
    }
    return added | saved


def _result_3(saved: Entries) -> Entries:
    added = {
        "dependence": None,
        "moran": None,
        "outcomes": "predicted",
        "by": None,
        "index_repeats_attribute": False,
        "treatment": None,
    }
    return added | saved


def _record_level(effect: Entries) -> None:
    named = NAME_WITH_LEVEL.fullmatch(effect["variable"])
    if named and effect["kind"] == "attribute":
        for part in [effect, *effect.get("by", {}).values()]:
            part["level"] = named["level"]


def _result_4(saved: Entries) -> Entries:
    for holder in [saved, *saved["networks"].values()]:
        for effect in holder.get("effects", {}).values():
            _record_level(effect)
    can_observe = saved["method"] == "robust" and "y" in saved["channels"]
    unknown = dict.fromkeys(["outcome_sd", "fixed_effects", "informative_clusters"])
    return {"taken_by_guards": {}, "can_observe_outcomes": can_observe, **unknown} | saved


RESULT = Format("spilltest-result", "spilltest result", {2: _result_2, 3: _result_3, 4: _result_4})
BALANCE = Format(
    "spilltest-balance",
    "balance test",
    migrations={},
    unmarked_entries=frozenset({"shuffle", "exposure", "attributes"}),
)
IMPACTS = Format("spilltest-impacts", "result of impacts", migrations={})
MULTIPLIER = Format("spilltest-multiplier", "result of multiplier", migrations={})
PLAN = Format("spilltest-plan", "result of power", migrations={})
