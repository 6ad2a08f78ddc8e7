"""Dividing the simulations of `power` into tasks, and running those on several cores."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import product
from numbers import Real
from typing import Any, NamedTuple
from uuid import uuid4

from spilltest.errors import OptionError, TooLargeError, warn
from spilltest.model.request import require_whole_number
from spilltest.planning.pilot import Pilot
from spilltest.planning.search import Probit
from spilltest.planning.shapes import Shape
from spilltest.planning.simulation import Simulation, Study
from spilltest.results.plan import ENOUGH_CLUSTERS, PowerCurve
from spilltest.support.processes import run_in_processes

FEWEST_REPLICATIONS = 40
# The rows of all the simulated samples together. This many take about half a day.
MOST_SIMULATED_ROWS = 5 * 10**9
# A run that is expected to take longer than this says so at its start.
LONG_RUN_SECONDS = 600
# Starting other processes takes a second or two, and so pays only for work that takes this long.
SECONDS_WORTH_PROCESSES = 4

# What a worker process has prepared, by the run and the design. It keeps only the latest run.
_prepared: dict[str, dict[str, Simulation]] = {}


class Task(NamedTuple):
    """One power curve or, without a shape, the size or the effects of the treatment."""

    scale: int
    design: str
    shape: str | None
    is_of_effects: bool = False


@dataclass(frozen=True)
class Search:
    """What is to be found for each design."""

    shapes: dict[str, Shape]
    scales: tuple[int, ...]
    target: float
    replications: int
    height: float | None

    def __post_init__(self) -> None:
        for scale in self.scales or [0]:
            require_whole_number("scales", scale, 1)
        replications = require_whole_number("replications", self.replications, FEWEST_REPLICATIONS)
        object.__setattr__(self, "replications", replications)
        if not isinstance(self.target, Real) or not 0.5 <= self.target <= 0.95:
            raise OptionError(f"target={self.target!r} must be a power from 0.5 to 0.95.")
        if self.height is not None and not (isinstance(self.height, Real) and self.height > 0):
            raise OptionError(f"height={self.height!r} must be a positive number.")

    def simulated_scales(self, pilot: Pilot) -> dict[int, int]:
        """Say at which scale each is simulated. From there on the square-root law is good."""
        enough = math.ceil(ENOUGH_CLUSTERS / max(pilot.problem.informative_clusters, 1))
        return {int(scale): min(int(scale), enough) for scale in sorted(set(self.scales))}

    def copies_of_pilot(self, pilot: Pilot) -> int:
        scales = set(self.simulated_scales(pilot).values())
        return self.replications * (1 + len(self.shapes) * sum(scales))


def _expected_seconds(study: Study, first: Simulation, search: Search) -> float:
    """Estimate the time on one core. Long work is announced, and far too much is refused."""
    copies = search.copies_of_pilot(first.pilot) * len(study.designs)
    remedy = "Ask for fewer shapes, scales, designs or replications."
    rows = copies * len(study.request.data)
    if rows > MOST_SIMULATED_ROWS:
        raise TooLargeError(
            f"This would simulate {rows:,} rows, and the limit is {MOST_SIMULATED_ROWS:,}. {remedy}"
        )
    seconds = copies * first.seconds_for_a_test()
    if seconds > LONG_RUN_SECONDS:
        length = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"
        warn(f"The simulation may take up to {length}. {remedy}")
    return seconds


def _simulate(simulation: Simulation, search: Search, task: Task) -> Any:
    if task.is_of_effects:
        return simulation.effects(task.scale, search.target, search.replications)
    if task.shape is None:
        return simulation.size(search.replications)
    shape = search.shapes[task.shape]
    return simulation.power_curve(shape, task.scale, search.target, search.replications)


def _simulate_in_worker(run: str, study: Study, search: Search, task: Task) -> Any:
    if run not in _prepared:
        _prepared.clear()
    simulations = _prepared.setdefault(run, {})
    if task.design not in simulations:
        simulations[task.design] = Simulation.of(study, task.design)
    return _simulate(simulations[task.design], search, task)


def simulate_all(simulations: dict[str, Simulation], search: Search) -> dict[Task, Any]:
    """The largest scales start first, so that no core is left with one of them at the end."""
    tasks = []
    for design, simulation in simulations.items():
        scales = set(search.simulated_scales(simulation.pilot).values())
        if simulation.assigns_a_treatment:
            tasks += [Task(scale, design, None, is_of_effects=True) for scale in scales]
        tasks += [Task(scale, design, shape) for scale, shape in product(scales, search.shapes)]
        tasks.append(Task(1, design, None))
    tasks.sort(key=lambda task: -task.scale)

    first, found = next(iter(simulations.values())), None
    if _expected_seconds(first.study, first, search) >= SECONDS_WORTH_PROCESSES:
        run = partial(_simulate_in_worker, uuid4().hex, first.study, search)
        found = run_in_processes([partial(run, task) for task in tasks], "Simulating")
    if found is None:
        found = [_simulate(simulations[task.design], search, task) for task in tasks]
    return dict(zip(tasks, found, strict=True))


def power_curve(shape: str, scale: int, simulated_at: int, probit: Probit | None) -> PowerCurve:
    if probit is None:
        return PowerCurve(shape, scale, simulated_at, None, None, None, None)
    gain = (scale / simulated_at) ** 0.5
    heights = (probit.height / gain, probit.se / gain)
    return PowerCurve(shape, scale, simulated_at, *heights, probit.intercept, probit.slope * gain)
