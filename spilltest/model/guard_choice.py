"""The table of guards, and the choice among them for a test and for the effects of a treatment."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from spilltest.model import own_guards, peer_guards
from spilltest.model.guards import Guard, size_beside_clusters
from spilltest.model.problem import Problem
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Ints
from spilltest.numerics.partitions import is_nested
from spilltest.numerics.splines import Spline


class Kind(NamedTuple):
    """One kind of guard: the function that finds them, and what they protect against."""

    choose: Callable[[Problem], Iterable[Guard]]
    purpose: str


KINDS = {
    "own": Kind(own_guards.own_attribute_guards, "a curve in a unit's own value"),
    "type": Kind(own_guards.slopes_by_type_of_group, "an own slope that differs by type of group"),
    "history": Kind(own_guards.history_guards, "delayed effects of a unit's own values"),
    "prediction": Kind(own_guards.prediction_guards, "a curve in the controls"),
    "expected": Kind(peer_guards.expected_exposure_guards, "effects of having eligible peers"),
    "mirror": Kind(peer_guards.mirror_guards, "an own slope that differs with the group's size"),
    "number": Kind(peer_guards.connectedness_guards, "effects of having many peers, or none"),
    "trend": Kind(peer_guards.trend_guards, "a trend over the map or the network"),
}


class GuardSet(NamedTuple):
    """What a result names as one guard: some splines, or a set of fixed effects."""

    description: str
    purpose: str
    guards: tuple[Guard, ...] = ()
    factor: Ints | None = None


def _fitted_to_clusters(spline: Spline, sample: Sample) -> Spline:
    """A variable that is constant within clusters has only as many observations as they are."""
    size = size_beside_clusters(sample)
    if spline.size <= size or len(spline.support.values) > sample.cluster_count:
        return spline
    is_constant = is_nested(sample.clusters, spline.support.codes)
    return Spline(spline.support, size) if is_constant else spline


def guards_of_kinds(problem: Problem, names: Iterable[str]) -> list[Guard]:
    guards = []
    for choose, purpose in map(KINDS.__getitem__, names):
        for guard in choose(problem):
            spline = _fitted_to_clusters(guard.spline, problem.sample)
            guards.append(replace(guard, spline=spline, purpose=purpose))
    return guards


def all_guards(problem: Problem) -> list[Guard]:
    return guards_of_kinds(problem, KINDS)


def guards_beside_treatment(problem: Problem) -> list[Guard]:
    """Leave out every guard that is a function of own treatment, whose effect is wanted."""
    return guards_of_kinds(problem, ["prediction", "expected", "number", "trend"])


def in_sets(guards: list[Guard]) -> list[GuardSet]:
    by_words: dict[tuple[str, str], list[Guard]] = {}
    for guard in guards:
        if guard.spline.support.varies:
            by_words.setdefault((guard.description, guard.purpose), []).append(guard)
    return [GuardSet(*words, tuple(alike)) for words, alike in by_words.items()]


def guard_sets(problem: Problem) -> list[GuardSet]:
    sets, blocks = in_sets(problem.guards), problem.sample.blocks
    if blocks is not None and problem.absorbs_blocks:
        each = "block and period" if blocks.periods.any() else "block"
        purpose = "shocks that neighbouring blocks share"
        sets.append(
            GuardSet(f"a fixed effect for each {each}", purpose, (), blocks.fixed_effect_codes)
        )
    return sets


def describe_guards(problem: Problem) -> tuple[str, ...]:
    return tuple(dict.fromkeys(one.description for one in guard_sets(problem)))
