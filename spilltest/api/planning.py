"""`power`: what a study like the pilot could detect, and how large it would have to be."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from numbers import Real
from typing import Any, NamedTuple, overload

import pandas as pd

from spilltest.api.estimation import common_fields, notes_on_data, working
from spilltest.api.simulation import Simulation, Study
from spilltest.columns.tables import as_names, as_table
from spilltest.errors import OptionError, PeersError, TooLargeError, warn
from spilltest.model.request import require_whole_number
from spilltest.peers.peers import Peers
from spilltest.planning.assignments import Assign, describe_assignment
from spilltest.planning.pilot import Pilot
from spilltest.planning.search import Probit
from spilltest.planning.shapes import SHAPES, Shape, Shapes, named_shapes
from spilltest.results.parts import FrozenMap
from spilltest.results.plan import ENOUGH_CLUSTERS, Plan, PowerCurve
from spilltest.results.plans import Plans
from spilltest.support.processes import run_in_processes

FEWEST_REPLICATIONS = 40
# The rows of all the simulated samples together. This many take about half a day.
MOST_SIMULATED_ROWS = 5 * 10**9
# A run that is expected to take longer than this says so at its start.
LONG_RUN_SECONDS = 600
# Starting other processes takes a few seconds, and so pays only for work that takes this long.
SECONDS_WORTH_PROCESSES = 10


class _Task(NamedTuple):
    """One power curve or, without a shape, the size."""

    scale: int
    design: str
    shape: str | None


@dataclass(frozen=True)
class _Search:
    """What is to be found for each design."""

    shapes: dict[str, Shape]
    scales: tuple[int, ...]
    target: float
    replications: int
    height: float | None

    def __post_init__(self) -> None:
        for scale in self.scales or [0]:
            require_whole_number("scales", scale, 1)
        require_whole_number("replications", self.replications, FEWEST_REPLICATIONS)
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


def _expected_seconds(study: Study, first: Simulation, search: _Search) -> float:
    """Estimate the time on one core. Long work is announced, and far too much is refused."""
    copies = search.copies_of_pilot(first.pilot) * len(study.designs)
    remedy = "Ask for fewer shapes, scales, designs or replications."
    rows = copies * len(study.table)
    if rows > MOST_SIMULATED_ROWS:
        raise TooLargeError(
            f"This would simulate {rows:,} rows, and the limit is {MOST_SIMULATED_ROWS:,}. {remedy}"
        )
    seconds = copies * first.seconds_for_a_test()
    if seconds > LONG_RUN_SECONDS:
        length = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"
        warn(f"The simulation may take up to {length}. {remedy}")
    return seconds


def _simulate(study: Study, search: _Search, task: _Task) -> Probit | float | None:
    simulation = study.simulation(task.design)
    if task.shape is None:
        return simulation.size(search.replications)
    shape = search.shapes[task.shape]
    return simulation.power_curve(shape, task.scale, search.target, search.replications)


def _simulate_all(study: Study, first: Simulation, search: _Search) -> dict[_Task, Any]:
    """The largest scales start first, so that no core is left with one of them at the end."""
    scales = sorted(set(search.simulated_scales(first.pilot).values()), reverse=True)
    tasks = [_Task(*parts) for parts in product(scales, study.designs, search.shapes)]
    tasks += [_Task(1, design, None) for design in study.designs]
    jobs = [partial(_simulate, study, search, task) for task in tasks]
    if _expected_seconds(study, first, search) < SECONDS_WORTH_PROCESSES:
        return {task: job() for task, job in zip(tasks, jobs, strict=True)}
    return dict(zip(tasks, run_in_processes(jobs, "Simulating"), strict=True))


def _curve(shape: str, scale: int, simulated_at: int, probit: Probit | None) -> PowerCurve:
    if probit is None:
        return PowerCurve(shape, scale, simulated_at, None, None, None, None)
    gain = (scale / simulated_at) ** 0.5
    heights = (probit.height / gain, probit.se / gain)
    return PowerCurve(shape, scale, simulated_at, *heights, probit.intercept, probit.slope * gain)


def _notes_on(simulation: Simulation) -> list[str]:
    pilot = simulation.pilot
    notes = notes_on_data(pilot.problem)
    if reason := simulation.why_no_verdict():
        notes.insert(0, f"At the pilot's size the test has no verdict: {reason}.")
    if len(pilot.problem.networks) > 1:
        notes.append("The spillover was planted through the first of the networks.")
    if pilot.zero is not None:
        notes.append(
            f"The outcome is mostly {pilot.zero:g}, so the planted spillover raises the chance of "
            "another value."
        )
    return notes


def _plan_of(
    study: Study, design: str, simulation: Simulation, search: _Search, found: dict[_Task, Any]
) -> Plan:
    pilot, assign, curves = simulation.pilot, study.designs[design], []
    for shape in search.shapes:
        for scale, at in search.simulated_scales(pilot).items():
            curves.append(_curve(shape, scale, at, found[_Task(at, design, shape)]))
    fields = common_fields(pilot.problem)
    return Plan(
        **{name: fields[name] for name in ("outcome", "alpha", "n", "clustered_by", "seed")},
        formula=study.formula,
        labels=fields["labels"],
        clusters=pilot.problem.informative_clusters,
        attribute=pilot.attribute,
        assignment=None if assign is None else describe_assignment(assign),
        exposure_range=(simulation.unit_range.low, simulation.unit_range.high),
        target=float(search.target),
        height=None if search.height is None else float(search.height),
        replications=int(search.replications),
        size=found[_Task(1, design, None)],
        curves=tuple(curves),
        notes=tuple(_notes_on(simulation)),
    )


@overload
def power(
    formula: str,
    data: pd.DataFrame,
    peers: Peers | Mapping[str, Peers],
    *,
    assign: Mapping[str, Assign],
    **options: Any,
) -> Plans: ...


@overload
def power(
    formula: str,
    data: pd.DataFrame,
    peers: Peers | Mapping[str, Peers],
    *,
    assign: Assign | None = None,
    **options: Any,
) -> Plan: ...


def power(
    formula: str,
    data: pd.DataFrame,
    peers: Peers | Mapping[str, Peers],
    *,
    attribute: str = "",
    shapes: Shapes = tuple(SHAPES),
    scales: int | Iterable[int] = (1, 4, 16),
    assign: Assign | Mapping[str, Assign] | None = None,
    target: float = 0.8,
    height: float | None = None,
    replications: int = 250,
    progress: bool = False,
    **options: Any,
) -> Plan | Plans:
    """Find how large a spillover the test would detect, in a pilot and in larger studies like it.

    Each simulated outcome is the fitted value of your regression, plus a planted spillover, plus a
    draw from the pilot's own noise. The spillover is a *height*, in the units of the outcome, times
    a *shape* of u. For the share of peers who have a two-valued attribute, u is that share. For any
    other exposure, u runs from 0 to 1 between its 2.5th and 97.5th percentiles.

    Args:
        formula: The regression without spillovers, as for `s_test`.
        data: The pilot, or a baseline survey.
        peers: Who is whose peer. With several networks, the spillover runs through the first.
        attribute: The column whose value among peers has the effect. It is required.
        shapes: Any of "linear" (u), "threshold" (u > ½) and "hump" (4u(1 - u)), or functions of an
            array of u. A dict gives them names.
        scales: The sizes of the study, as whole numbers of independent copies of the pilot.
        assign: How the attribute is drawn anew in each replication: a `Shuffle`, a `saturation`, or
            a function of a random generator and the table that returns the column. The table need
            not have that column yet. A dict of several designs compares them.
        target: The power that counts as detecting.
        height: A height that you want to detect. The printed plan says what sample that takes.
        replications: The number of simulated tests for each shape and scale, and for the size.
        progress: Whether to show progress bars on standard error.
        options: Any other arguments of `s_test`, such as `cluster`, `degree` or `seed`. Here
            `channels` is "c" by default.

    Returns:
        A `Plan` or, if `assign` is a dict, `Plans`.

    Raises:
        SpilltestError: For any bad input, or for more than 5 billion simulated rows in all.

    Examples:
        >>> plan = st.power("score ~ girl + baseline", pupils, teams, attribute="girl",
        ...                 shapes="linear", scales=[1, 4], replications=40, draws=99)
        >>> plan.detectable("linear", scale=4) < plan.detectable("linear") < 3
        True
    """
    if not attribute or not isinstance(attribute, str):
        raise OptionError("Name in attribute= the one column whose spillover is to be detected.")
    if peers is None:
        raise PeersError("power needs peers, through whom it plants the spillover.")
    listed = tuple(scales) if isinstance(scales, Iterable) else (scales,)
    search = _Search(named_shapes(shapes), listed, target, replications, height)
    attributes = dict.fromkeys([attribute, *as_names(options.get("attributes"), "attributes")])
    options = {"channels": "c", **options, "attributes": list(attributes)}
    designs: dict[str, Assign | None] = (
        dict(assign) if isinstance(assign, Mapping) else {"": assign}
    )
    if not designs:
        raise OptionError("assign= is an empty dict. Give it one or more designs.")

    study = Study(formula, as_table(data), peers, attribute, designs, options)
    with working("The simulation", "Ask for smaller scales.", progress):
        simulations = {name: study.simulation(name) for name in designs}
        found = _simulate_all(study, next(iter(simulations.values())), search)
    plans = {
        str(name): _plan_of(study, name, one, search, found) for name, one in simulations.items()
    }
    return Plans(FrozenMap(plans)) if isinstance(assign, Mapping) else plans[""]
