"""`Simulation`: runs the user's test on samples like the pilot, at any scale."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np
from numpy.random import Generator

from spilltest.formula.evaluation import selected_rows
from spilltest.model.cells import marked_rows
from spilltest.model.design import columns_in
from spilltest.model.problem import ModelParts, Problem, aligned_networks
from spilltest.model.request import Request
from spilltest.model.swapping import Swapper
from spilltest.model.variation import is_shared_by_peers
from spilltest.numerics.arrays import Bools, Floats
from spilltest.planning.assignments import Assign, treatment_draws
from spilltest.planning.attribute import Attribute
from spilltest.planning.copies import copies_of_peers, copies_of_table, ids_of_each_copy
from spilltest.planning.own_effects import detectable_effects
from spilltest.planning.pilot import Pilot
from spilltest.planning.search import Probit, find_height
from spilltest.planning.shapes import SHAPES, Shape, UnitRange
from spilltest.results.parts import Verdicts
from spilltest.support.progress import with_progress

# The exposure's range and spread are measured on this many draws of the treatment.
TYPICAL_DRAWS = 10
# The first guess is this many standard errors, if the rows were independent.
FIRST_GUESS = 4
# A spillover is not detectable if it would need this many times the outcome's standard deviation.
LARGEST_SPILLOVER = 5
WHOLE_GROUPS = "peers always share their treatment, so that a spillover cannot be told from it"


class Test(Protocol):
    """What a simulation needs of the method that was asked for."""

    def prepared(self, request: Request) -> Swapper: ...

    def test(self, problem: Problem) -> Verdicts: ...


@dataclass(frozen=True, eq=False)
class Study:
    """The arguments of `power` that define the samples. Another process can start from these.

    Attributes:
        request: The test on the pilot.
        method: Carries it out.
        default_parts: Those of the default method, from which `impacts` starts.
        attribute: The column through which the spillover runs.
        designs: How it is drawn in each design, or None if it stays as it is.
        further_ids: The strata and the units of a shuffle.
    """

    request: Request
    method: Test
    default_parts: ModelParts
    attribute: Attribute
    designs: Mapping[str, Assign | None]
    further_ids: tuple[str, ...]


def _is_shared(values: Floats, request: Request) -> bool:
    peers = next(iter(aligned_networks(request.peers, request.data).values()))
    return is_shared_by_peers(values, peers, slice(None))


def _pilot_of(study: Study, draw: Callable[[Generator], Floats] | None) -> Pilot:
    request, attribute = study.request, study.attribute
    values = attribute.values
    if values is None:
        assert draw is not None
        values = draw(np.random.default_rng(0))
        if _is_shared(values, request):  # The test would refuse this placeholder.
            values = np.random.default_rng(0).permutation(values)
        request = replace(request, data=request.data.assign(**{attribute.name: values}))
    if draw is not None and attribute.name in columns_in(request.sample, request.data):
        # Any row can then be drawn into the sample, and needs an outcome.
        request = replace(request, sample=None)
    return Pilot(study.method.prepared(request).problem, attribute, values)


@dataclass(frozen=True, eq=False)
class Simulation:
    """One design of a study.

    Attributes:
        study: The study.
        pilot: Draws the outcomes.
        draw_treatment: Draws the attribute anew, or is None if that stays as it is.
    """

    study: Study
    pilot: Pilot
    draw_treatment: Callable[[Generator], Floats] | None
    _tests: dict[int, Swapper] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, study: Study, design: str) -> "Simulation":
        assign, table = study.designs[design], study.request.data
        draw = None if assign is None else treatment_draws(assign, table, study.attribute)
        return cls(study, _pilot_of(study, draw), draw)

    def _attribute(self, rng: Generator) -> Floats:
        return self.draw_treatment(rng) if self.draw_treatment else self.pilot.values

    @cached_property
    def _typical_attributes(self) -> list[Floats]:
        rng = np.random.default_rng(self.pilot.problem.request.seed)
        return [self._attribute(rng) for _ in range(TYPICAL_DRAWS if self.draw_treatment else 1)]

    @cached_property
    def _typical_exposures(self) -> Floats:
        return np.concatenate([self.pilot.exposure(one) for one in self._typical_attributes])

    @cached_property
    def unit_range(self) -> UnitRange:
        is_mean = self.pilot.peers.aggregate == "mean"
        attribute = np.concatenate(self._typical_attributes)
        return UnitRange.of(attribute, self._typical_exposures, is_mean)

    @cached_property
    def _treats_whole_groups(self) -> bool:
        request = self.study.request
        return bool(self.draw_treatment) and all(
            _is_shared(one, request) for one in self._typical_attributes
        )

    def request_at(self, scale: int) -> Request:
        """Return the user's request on so many copies of the pilot."""
        problem, request, attribute = self.pilot.problem, self.study.request, self.study.attribute
        table, outcome = problem.table.copy(deep=False), problem.model.outcome_name
        if outcome not in table:  # An outcome such as log(y) becomes a column of that name.
            request = replace(request, formula=f"`{outcome}` ~{request.formula.partition('~')[2]}")
        table[outcome] = problem.model.outcome
        if self.draw_treatment:
            table[attribute.name] = attribute.as_stored(self._typical_attributes[0])
        networks = {str(name): peers for name, peers in problem.networks.items()}
        if scale == 1:
            return replace(request, data=table, peers=networks)

        ids, query = ids_of_each_copy(problem, self.study.further_ids), request.sample
        if query is not None and (
            not isinstance(query, str) or ids.intersection(problem.columns_in(query))
        ):
            request = replace(request, sample=np.tile(selected_rows(table, query, "sample"), scale))
        table = copies_of_table(table, ids, scale)
        networks = {name: copies_of_peers(peers, table, scale) for name, peers in networks.items()}
        return replace(request, data=table, peers=networks)

    def _test(self, scale: int) -> Swapper:
        if scale not in self._tests:
            self._tests[scale] = self.study.method.prepared(self.request_at(scale))
        return self._tests[scale]

    def _draw(
        self, rng: Generator, scale: int, spillover_of: Callable[[Floats], Floats]
    ) -> dict[str, np.ndarray]:
        """Return the columns that are new in one sample."""
        pilot, attributes, outcomes = self.pilot, [], []
        for _ in range(scale):
            attributes.append(self._attribute(rng))
            outcomes.append(pilot.draw_outcome(rng, attributes[-1], spillover_of(attributes[-1])))
        columns = {pilot.problem.model.outcome_name: np.concatenate(outcomes)}
        if self.draw_treatment:
            columns[pilot.attribute.name] = pilot.attribute.as_stored(np.concatenate(attributes))
        return columns

    def _stream(self, scale: int, number: int) -> Generator:
        """Each replication has its own random numbers, so that it can run anywhere."""
        return np.random.default_rng([self.study.request.seed, scale, number])

    def _verdict(self, shape: Shape, scale: int, number: int, height: float) -> bool:
        def spillover_of(values: Floats) -> Floats:
            exposure = (
                self.pilot.exposure(values) if self.draw_treatment else self._typical_exposures
            )
            return height * self.unit_range.spillover(shape, exposure)

        if self._treats_whole_groups:
            return False
        rng = self._stream(scale, number)
        columns = self._draw(rng, scale, spillover_of)
        problem = self._test(scale).problem_with(columns)
        return bool(self.study.method.test(problem.with_seed(int(rng.integers(2**31)))).reject)

    def _verdicts(self, shape: Shape, scale: int, heights: Floats, first: int) -> Bools:
        numbered = with_progress(enumerate(heights, first), f"Simulating at scale {scale}")
        return np.array([self._verdict(shape, scale, *one) for one in numbered])

    def seconds_for_a_test(self) -> float:
        """The first test fills caches, so the second is timed."""
        self._verdict(SHAPES["linear"], 1, number=0, height=0.0)
        start = time.perf_counter()
        self._verdict(SHAPES["linear"], 1, number=0, height=0.0)
        return time.perf_counter() - start

    def why_no_verdict(self) -> str | None:
        """Give the reason if the test has no verdict in this design, at the pilot's size."""
        if self._treats_whole_groups:
            return WHOLE_GROUPS
        verdicts = self.study.method.test(self._test(1).problem)
        if verdicts.reject is not None:
            return None
        return next(channel.reason for channel in verdicts.channels.values())

    def size(self, replications: int) -> float:
        return float(self._verdicts(SHAPES["linear"], 1, np.zeros(replications), 0).mean())

    def power_curve(
        self, shape: Shape, scale: int, target: float, replications: int
    ) -> Probit | None:
        exposures = self._typical_exposures
        spillover = self.unit_range.spillover(shape, exposures)[~np.isnan(exposures)]
        if np.ptp(spillover) == 0 or self._treats_whole_groups:
            return None
        per_sd = self.pilot.outcome_sd / spillover.std()
        guess = FIRST_GUESS * per_sd / (scale * self.pilot.problem.sample.n) ** 0.5
        largest = min(LARGEST_SPILLOVER * per_sd, self.pilot.largest_height)
        rejects = partial(self._verdicts, shape, scale)
        return find_height(rejects, guess, largest, target, replications)

    @property
    def assigns_a_treatment(self) -> bool:
        return bool(self.draw_treatment) and marked_rows(self._typical_attributes[0]) is not None

    def effects(self, scale: int, target: float, replications: int) -> dict[str, float | None]:
        """Return the direct, spillover and total effects that `impacts` would detect."""
        nothing = np.zeros(self.pilot.problem.sample.n)
        numbers = with_progress(range(replications), f"Estimating at scale {scale}")
        samples = (
            self._draw(self._stream(scale, one), scale, lambda _: nothing) for one in numbers
        )
        request = self.request_at(scale)
        return detectable_effects(
            request, self.study.default_parts, self.study.attribute, samples, target
        )
