"""`Simulation`: runs the user's test on samples like the pilot, at any scale."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from spilltest.api.prepared import Prepared, prepare
from spilltest.columns.tables import require_name
from spilltest.formula.evaluation import selected_rows
from spilltest.numerics.arrays import Bools, Floats
from spilltest.peers.peers import Peers
from spilltest.planning.assignments import Assign, treatment_draws
from spilltest.planning.copies import copies_of_peers, copies_of_table, ids_of_each_copy
from spilltest.planning.pilot import Pilot, one_column
from spilltest.planning.search import Probit, find_height
from spilltest.planning.shapes import SHAPES, Shape, UnitRange
from spilltest.support.progress import with_progress

# The exposure's range and spread are measured on this many draws of the treatment.
TYPICAL_DRAWS = 10
# The first guess is this many standard errors, if the rows were independent.
FIRST_GUESS = 4
# A spillover is not detectable if it would need this many times the outcome's standard deviation.
LARGEST_SPILLOVER = 5


@dataclass(frozen=True, eq=False)
class Simulation:
    """One design of a study.

    Attributes:
        pilot: Draws the outcomes.
        formula: The regression, whose outcome is a column of the pilot's table.
        options: The other arguments of the test.
        draw_treatment: Draws the attribute anew, or is None if that stays as it is.
    """

    pilot: Pilot
    formula: str
    options: Mapping[str, Any]
    draw_treatment: Callable[[Generator], Floats] | None
    _tests: dict[int, Prepared] = field(default_factory=dict, init=False)

    def _attribute(self, rng: Generator) -> Floats:
        return self.draw_treatment(rng) if self.draw_treatment else self.pilot.column.values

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

    def _prepare(self, scale: int) -> Prepared:
        problem, options = self.pilot.problem, dict(self.options)
        table = problem.table.copy(deep=False)
        table[problem.model.outcome_name] = problem.model.outcome
        if self.draw_treatment:
            table[self.pilot.attribute] = self._typical_attributes[0]
        networks = {str(name): peers for name, peers in problem.networks.items()}
        if scale == 1:
            return prepare(self.formula, table, networks, **options)

        shuffle, query = options.get("shuffle"), options.get("sample")
        ids = ids_of_each_copy(problem, [*shuffle.within, *shuffle.unit] if shuffle else [])
        if not isinstance(query, str) or ids.intersection(problem.columns_in(query)):
            options["sample"] = np.tile(selected_rows(table, query, "sample"), scale)
        table = copies_of_table(table, ids, scale)
        networks = {name: copies_of_peers(peers, table, scale) for name, peers in networks.items()}
        return prepare(self.formula, table, networks, **options)

    def _test(self, scale: int) -> Prepared:
        if scale not in self._tests:
            self._tests[scale] = self._prepare(scale)
        return self._tests[scale]

    def _verdict(self, shape: Shape, scale: int, number: int, height: float) -> bool:
        """Each replication has its own random numbers, so that it can run anywhere."""
        pilot = self.pilot
        rng = np.random.default_rng([pilot.problem.request.seed, scale, number])
        attributes, outcomes = [], []
        for _ in range(scale):
            values = self._attribute(rng)
            spillover = height * self.unit_range.spillover(shape, pilot.exposure(values))
            attributes.append(values)
            outcomes.append(pilot.draw_outcome(rng, values, spillover))
        columns = {pilot.problem.model.outcome_name: np.concatenate(outcomes)}
        if self.draw_treatment:
            columns[pilot.attribute] = np.concatenate(attributes)
        return bool(self._test(scale).test(columns, seed=int(rng.integers(2**31))).reject)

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
        verdicts = self._test(1).test()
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
        if np.ptp(spillover) == 0:
            return None
        per_sd = self.pilot.outcome_sd / spillover.std()
        guess = FIRST_GUESS * per_sd / (scale * self.pilot.problem.sample.n) ** 0.5
        largest = min(LARGEST_SPILLOVER * per_sd, self.pilot.largest_height)
        rejects = partial(self._verdicts, shape, scale)
        return find_height(rejects, guess, largest, target, replications)


@dataclass(frozen=True, eq=False)
class Study:
    """The arguments of `power` that define the samples. Another process can start from these.

    Attributes:
        formula: The regression.
        table: The pilot.
        peers: Its peers.
        attribute: The column through which the spillover runs.
        designs: How it is drawn in each design, or None if it stays as it is.
        options: The other arguments of the test.
    """

    formula: str
    table: pd.DataFrame
    peers: Peers | Mapping[str, Peers]
    attribute: str
    designs: Mapping[str, Assign | None]
    options: Mapping[str, Any]

    def pilot(self) -> Pilot:
        table, attribute, options = self.table.copy(deep=False), self.attribute, self.options
        assign = next(iter(self.designs.values()))
        is_observed = assign is None or attribute in table
        if assign is not None and is_observed:
            table[attribute] = one_column(table, attribute).values
        elif assign is not None:
            table[attribute] = treatment_draws(assign, table, attribute)(np.random.default_rng(0))

        problem = prepare(self.formula, table, self.peers, **options)._problem
        if assign is not None and attribute in problem.columns_in(options.get("sample")):
            # Any row can then be drawn into the sample, and needs an outcome.
            on_all_rows = {name: value for name, value in options.items() if name != "sample"}
            problem = prepare(self.formula, table, self.peers, **on_all_rows)._problem
        return Pilot(problem, require_name(table, attribute), is_observed)

    def simulation(self, design: str) -> Simulation:
        pilot, formula, assign = self.pilot(), self.formula, self.designs[design]
        table, outcome = pilot.problem.table, pilot.problem.model.outcome_name
        if outcome not in table:  # An outcome such as log(y) becomes a column of that name.
            formula = f"`{outcome}` ~{formula.partition('~')[2]}"
        draw = None if assign is None else treatment_draws(assign, table, pilot.attribute)
        return Simulation(pilot, formula, self.options, draw)
