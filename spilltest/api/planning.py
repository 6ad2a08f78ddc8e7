"""`power`: what a study like the pilot could detect, and how large it would have to be."""

from collections.abc import Iterable, Mapping
from typing import Any, overload

import pandas as pd

from spilltest.api.estimation import common_fields, notes_on_data, working
from spilltest.api.methods import ROBUST, find_method
from spilltest.api.prepared import prepare, require_arguments_of
from spilltest.columns.tables import as_names, as_table
from spilltest.errors import OptionError, PeersError
from spilltest.model.request import Request
from spilltest.peers.peers import Peers
from spilltest.planning.assignments import Assign, describe_assignment
from spilltest.planning.attribute import Attribute
from spilltest.planning.copies import notes_on_shared_dummies
from spilltest.planning.runs import Search, Task, power_curve, simulate_all
from spilltest.planning.shapes import SHAPES, Shapes, named_shapes
from spilltest.planning.simulation import Simulation, Study
from spilltest.results.parts import FrozenMap
from spilltest.results.plan import DetectableEffect, Plan
from spilltest.results.plans import Plans

DIRECT_AT_ONE_EXPOSURE = (
    "The treated and the untreated never have the same exposure in this design. The direct effect "
    "is therefore the first of direct_at, which compares their curves at one exposure."
)


def _notes_on(simulation: Simulation) -> list[str]:
    pilot = simulation.pilot
    notes = notes_on_data(pilot.problem) + notes_on_shared_dummies(pilot.problem)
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


def _plan_of(design: str, simulation: Simulation, search: Search, found: dict[Task, Any]) -> Plan:
    study, pilot, curves, effects = simulation.study, simulation.pilot, [], []
    assign, notes = study.designs[design], _notes_on(simulation)
    for scale, at in search.simulated_scales(pilot).items():
        sizes = dict(found.get(Task(at, design, None, True), {}))
        if at_one_exposure := sizes.pop("direct_at", None):
            sizes["direct"] = at_one_exposure
            notes.append(DIRECT_AT_ONE_EXPOSURE)
        for name, size in sizes.items():
            effects.append(DetectableEffect(name, scale, size and size * (at / scale) ** 0.5))
    for shape in search.shapes:
        for scale, at in search.simulated_scales(pilot).items():
            curves.append(power_curve(shape, scale, at, found[Task(at, design, shape)]))
    fields = common_fields(pilot.problem)
    return Plan(
        **{name: fields[name] for name in ("outcome", "alpha", "n", "clustered_by", "seed")},
        formula=study.request.formula,
        labels=fields["labels"],
        clusters=pilot.problem.informative_clusters,
        attribute=pilot.attribute.name,
        assignment=None if assign is None else describe_assignment(assign),
        exposure_range=(simulation.unit_range.low, simulation.unit_range.high),
        target=float(search.target),
        height=None if search.height is None else float(search.height),
        replications=int(search.replications),
        size=found[Task(1, design, None)],
        curves=tuple(curves),
        notes=tuple(dict.fromkeys(notes)),
        effects=tuple(effects),
        noise_range=pilot.noise_range,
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
            not have that column yet. A dict of several designs compares them. For a treatment, the
            plan then also has the direct, spillover and total effects that `impacts` would detect.
        target: The power that counts as detecting.
        height: A height that you want to detect. The printed plan says what sample that takes.
        replications: The number of simulated tests for each shape and scale, and for the size.
        progress: Whether to show progress bars on standard error.
        options: Any other arguments of `s_test`, such as `cluster`, `unit`, `period` or `seed`.
            Here `channels` is "c" by default.

    Returns:
        A `Plan` or, if `assign` is a dict, `Plans`.

    Raises:
        SpilltestError: For any bad input, or for more than 5 billion simulated rows in all.

    References:
        Baird, Bohren, McIntosh and Özler (2018), "Optimal Design of Experiments in the Presence of
        Interference", Review of Economics and Statistics 100(5), 844-860.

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
    search = Search(named_shapes(shapes), listed, target, replications, height)
    designs: dict[str, Assign | None] = {"": None if isinstance(assign, Mapping) else assign}
    if isinstance(assign, Mapping):
        designs = {str(name): one for name, one in assign.items()}
    if not designs:
        raise OptionError("assign= is an empty dict. Give it one or more designs.")

    require_arguments_of(prepare, options, "power")
    table, shuffle = as_table(data), options.pop("shuffle", None)
    attributes = dict.fromkeys([attribute, *as_names(options.get("attributes"), "attributes")])
    request = Request(
        formula, table, peers, **{"channels": "c", **options, "attributes": list(attributes)}
    )
    method = find_method(request, shuffle)
    with working("The simulation", "Ask for smaller scales.", progress):
        read = Attribute.of(table, attribute, is_drawn=None not in designs.values())
        further_ids = (*shuffle.within, *shuffle.unit) if shuffle else ()
        study = Study(request, method, ROBUST.parts, read, designs, further_ids)
        simulations = {name: Simulation.of(study, name) for name in designs}
        found = simulate_all(simulations, search)
        plans = {name: _plan_of(name, one, search, found) for name, one in simulations.items()}
    return Plans(FrozenMap(plans)) if isinstance(assign, Mapping) else plans[""]
