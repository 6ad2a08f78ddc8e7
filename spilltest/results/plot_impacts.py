"""The pictures of the effects of a treatment: cells, curves, rings and the event study."""

import textwrap
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from spilltest.errors import DataError
from spilltest.results.naming import label_of
from spilltest.results.parts import Cell, Estimate, Event, Response
from spilltest.results.plot import Panel
from spilltest.results.plot_panels import LEVEL_COLOURS, draw_levels, in_view

Points = list[tuple[float, Estimate]]
# The arms differ in their markers too, for a journal that prints in black and white.
STYLES: dict[bool, dict[str, Any]] = {
    False: {"color": LEVEL_COLOURS[0], "marker": "o"},
    True: {"color": LEVEL_COLOURS[1], "marker": "s"},
}
ARMS = {False: "Untreated", True: "Treated"}
# The two arms stand this share of the axis to either side of a value that they both have.
DODGE = 0.012


def _require(anything: object, what: str) -> None:
    if not anything:
        raise DataError(f"There is nothing to plot: this result has no {what}.")


def _draw_arms(axes: Axes, by_arm: Mapping[bool, Points], level: str) -> list[float]:
    """Draw each arm's points with their intervals. A point without an interval is left out."""
    by_arm = {arm: [point for point in points if point[1].se] for arm, points in by_arm.items()}
    places = [{at for at, _ in points} for points in by_arm.values()]
    shared = set.intersection(*places) if len(places) > 1 else set()
    width = np.ptp([*set.union(*places)] or [0]) or 1.0
    drawn = []
    for is_treated, points in by_arm.items():
        if points:
            offset = DODGE * width * (1 if is_treated else -1)
            at = [place + offset * (place in shared) for place, _ in points]
            ends = np.array([(one.estimate, one.lower, one.upper) for _, one in points]).T
            margins, label = (
                [ends[0] - ends[1], ends[2] - ends[0]],
                f"{ARMS[is_treated]}, with a {level} interval",
            )
            style = {
                "linestyle": "",
                "markersize": 4,
                "capsize": 2,
                "linewidth": 1,
                **STYLES[is_treated],
            }
            axes.errorbar(at, ends[0], margins, label=label, **style)
            drawn.append(ends)
    axes.margins(x=0.1)
    return [0.0, *(in_view(np.hstack(drawn)) if drawn else ())]


def _draw_cells(axes: Axes, cells: list[Cell], comparison: float | None, level: str) -> list[float]:
    by_arm = {
        arm: [(one.exposure, one.effect) for one in cells if one.treated == arm] for arm in ARMS
    }
    heights = _draw_arms(axes, by_arm, level)
    values = sorted({cell.exposure for cell in cells} | {comparison or 0.0})
    style = {**STYLES[False], "markerfacecolor": "white", "markersize": 4, "linestyle": ""}
    axes.plot(comparison or 0.0, 0, label="Comparison units", zorder=3, **style)
    if all(cell.lowest == cell.highest for cell in cells) and len(values) <= 6:
        axes.set_xticks(values, [f"{value:.3g}" for value in values])
    return heights


def cell_panels(
    cells: Sequence[Cell], comparison: float | None, exposure: str, effect: str, level: str
) -> list[Panel]:
    """Return a panel for each ring. The treated who are not exposed appear in all of them."""
    _require(cells, "cells")
    panels = []
    for ring in dict.fromkeys(cell.network for cell in cells if cell.exposed) or [None]:
        shown = [cell for cell in cells if cell.network == ring or not cell.exposed]
        draw = partial(_draw_cells, cells=shown, comparison=comparison, level=level)
        panels.append(Panel(draw, exposure if ring is None else f"{exposure} ({ring})", effect))
    return panels


def response_panels(
    responses: Sequence[Response], exposure: str, effect: str, level: str
) -> list[Panel]:
    """Do the same with the curves."""
    _require(responses, "mean effects")
    panels = []
    for ring in dict.fromkeys(one.network for one in responses if one.is_exposed) or [None]:
        shown = [one for one in responses if one.network == ring or not one.is_exposed]
        curves = {
            f"{name}, with a {level} band": [
                one.curve for one in shown if one.is_treated == is_treated
            ]
            for is_treated, name in ARMS.items()
        }
        x_label = exposure if ring is None else f"{exposure} ({ring})"
        panels.append(Panel(partial(draw_levels, curves=curves), x_label, effect, has_strips=True))
    return panels


def _draw_rings(
    axes: Axes, total: Estimate, rings: Mapping[str, Estimate], level: str
) -> list[float]:
    names = ["Treated"] * bool(total.se) + list(rings)
    of_rings: Points = list(enumerate(rings.values(), start=len(names) - len(rings)))
    heights = _draw_arms(axes, {True: [(0, total)], False: of_rings}, level)
    wrapped = [textwrap.fill(name, max(36 // len(names), 7)) for name in names]
    axes.set_xticks(range(len(names)), wrapped, parse_math=False)
    axes.set_xlim(-0.5, len(names) - 0.5)
    return heights


def ring_panels(
    total: Estimate, rings: Mapping[str, Estimate], effect: str, level: str
) -> list[Panel]:
    _require(any(one.se for one in rings.values()), "effects by ring")
    return [Panel(partial(_draw_rings, total=total, rings=rings, level=level), "", effect)]


def _draw_events(axes: Axes, events: list[Event], span: tuple[int, int], level: str) -> list[float]:
    """Pooled times stand at the one nearest to the event, with a line over the others."""
    points: Points = [(min(one.time, one.last_time, key=abs), one.effect) for one in events]
    heights = _draw_arms(axes, {events[0].treated: points}, level)
    for one in events:
        if one.time < one.last_time and one.effect.se:
            colour = STYLES[one.treated]["color"]
            line = [one.effect.estimate or 0.0] * 2
            axes.plot([one.time, one.last_time], line, ":", color=colour, label="Pooled times")
    axes.axvline(-0.5, color="0.6", linewidth=0.7, linestyle="--", zorder=1)
    axes.set_xlim(span[0] - 0.6, span[1] + 0.6)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    return heights


def event_panels(
    events: Sequence[Event], labels: Mapping[str, str], effect: str, level: str
) -> list[Panel]:
    """Return a panel for the treated, and one for each ring of the exposed."""
    _require(events, "event study; that needs period=, and effects that were imputed")
    span = (min(one.time for one in events), max(one.last_time for one in events))
    panels = []
    for side in dict.fromkeys((one.treated, one.network) for one in events):
        shown = [one for one in events if (one.treated, one.network) == side]
        ring = f" ({label_of(side[1], labels)})" if side[1] else ""
        x_label = "Periods since treatment" if side[0] else f"Periods since exposure{ring}"
        panels.append(
            Panel(partial(_draw_events, events=shown, span=span, level=level), x_label, effect)
        )
    return panels
