"""The formats of saved results, with the migrations from every version that was ever released."""

import re
from typing import get_args

from spilltest.choices import Estimator, MethodName, Outcomes
from spilltest.results.parts import NO_SPILLOVERS
from spilltest.results.storage import Entries, Format

NOT_RECORDED = "the release that saved this result did not estimate it"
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


def _result_5(saved: Entries) -> Entries:
    unknown = dict.fromkeys(["outcome_mean", "within_sd", "controls"])
    empty: Entries = {"terms": {}, "terms_of_dummies": {}, "design": []}
    return {"networks_overlap": False, **empty, **unknown} | saved


def _impacts_2(saved: Entries) -> Entries:
    not_estimated: Entries = dict.fromkeys(["estimate", "se", "lower", "upper", "pvalue"])
    not_estimated["reason"] = NOT_RECORDED
    numbers = ["comparison_mean", "comparison_exposure", "pretrend_pvalue", "equal_direct_pvalue"]
    added: Entries = {
        **dict.fromkeys(["treated", "controls", "direct_difference", *numbers]),
        **dict.fromkeys(["cells", "direct_effects", "events", "design"], []),
        **dict.fromkeys(["plain", "not_imputed"], {}),
        "spillover_on_treated": not_estimated,
        "exposures": [saved["exposure"]] if saved["exposure"] else [],
        "networks_overlap": False,
    }
    return added | saved


def _multiplier_2(saved: Entries) -> Entries:
    return {"usual_se": None, "instruments": [], "controls": None, "design": []} | saved


def _plan_2(saved: Entries) -> Entries:
    return {"effects": [], "noise_range": []} | saved


RESULT = Format(
    "spilltest-result",
    "spilltest result",
    {2: _result_2, 3: _result_3, 4: _result_4, 5: _result_5},
    choices={"method": get_args(MethodName), "outcomes": get_args(Outcomes)},
)
BALANCE = Format(
    "spilltest-balance",
    "balance test",
    migrations={},
    unmarked_entries=frozenset({"shuffle", "exposure", "attributes"}),
)
IMPACTS = Format(
    "spilltest-impacts",
    "result of impacts",
    {2: _impacts_2},
    choices={"method": get_args(Estimator)[1:]},
)
MULTIPLIER = Format("spilltest-multiplier", "result of multiplier", {2: _multiplier_2})
PLAN = Format("spilltest-plan", "result of power", {2: _plan_2})
