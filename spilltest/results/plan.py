"""`Plan`, which `power` returns for one design."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from spilltest.errors import OptionError, counted, require_choice
from spilltest.results.formats import PLAN
from spilltest.results.formatting import describe_sample, format_estimate, percent
from spilltest.results.grids import Grid
from spilltest.results.naming import label_of
from spilltest.results.output import Output
from spilltest.results.page import Page
from spilltest.results.parts import Estimate, FrozenMap
from spilltest.support.files import Destination

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# From this many clusters on, the detectable height falls with the root of the sample's size.
ENOUGH_CLUSTERS = 200
# The size is well above the level if so many rejections are less likely than this.
UNLIKELY = 0.01
NOT_DETECTABLE = "not detectable"
EFFECTS = {
    "direct": "Direct effect",
    "spillover": "Spillover on the untreated",
    "total": "Total effect",
}
SHAPES_IN_WORDS = {"linear": "a linear spillover", "threshold": "a threshold", "hump": "a hump"}


def two_digits(value: float) -> float:
    return float(f"{value:.2g}")


@dataclass(frozen=True)
class PowerCurve:
    """The power against one shape at one scale. Its numbers are None if that is not detectable.

    Attributes:
        shape: The name of the shape.
        scale: The number of copies of the pilot.
        simulated_at: The scale that was simulated. A larger one follows by the square-root law.
        detectable: The smallest height that is detected with the target power.
        se: Its simulation error.
        intercept: The power against a height h is Φ(intercept + slope × h), or at least the level.
        slope: See `intercept`.

    Examples:
        >>> [(curve.scale, curve.simulated_at) for curve in plan.curves]
        [(1, 1), (4, 1)]
    """

    shape: str
    scale: int
    simulated_at: int
    detectable: float | None
    se: float | None
    intercept: float | None
    slope: float | None

    def __str__(self) -> str:
        if self.detectable is None or self.se is None:
            return NOT_DETECTABLE
        height, se = (
            format_estimate(value, self.detectable) for value in (self.detectable, self.se)
        )
        return f"{height} ({se})"


@dataclass(frozen=True)
class DetectableEffect:
    """The smallest effect of the treatment that `impacts` would find with the target power.

    Attributes:
        effect: "direct", "spillover" or "total".
        scale: The number of copies of the pilot.
        detectable: Its size, or None if the design too seldom gives it an interval.

    Examples:
        >>> [one.effect for one in plans["mixed"].effects]
        ['direct', 'spillover', 'total']
    """

    effect: str
    scale: int
    detectable: float | None


@dataclass(frozen=True, repr=False)
class Plan(Output):
    """What `power` found for one design. Heights are in the units of the outcome.

    Attributes:
        formula: The regression, as it was written.
        outcome: The name of the outcome.
        attribute: The column through which the spillover runs.
        assignment: How that was drawn anew in each replication, in words, if it was.
        exposure_range: The exposures at which a shape's u is 0 and 1.
        alpha: The level of the test.
        target: The power that counts as detecting.
        height: The height that the user wants to detect, if one was named.
        replications: The number of simulated tests behind each curve, and behind the size.
        size: The share of rejections with no spillover, at scale 1.
        curves: The power curve of each shape at each scale.
        n: The number of rows in the pilot's sample.
        clusters: The number of its clusters that hold units with peers.
        clustered_by: What the clusters are, in words.
        seed: The seed of the simulation.
        labels: The data file's labels for the variables.
        notes: What was dropped or assumed.
        effects: If a treatment was assigned, its detectable effects at each scale.
        noise_range: The two factors between which the true noise lies nine times in ten, as a
            multiple of the pilot's. Every detectable size is uncertain by as much.

    Examples:
        >>> plan.size < 0.2
        True
    """

    formula: str
    outcome: str
    attribute: str
    assignment: str | None
    exposure_range: tuple[float, ...]
    alpha: float
    target: float
    height: float | None
    replications: int
    size: float
    curves: tuple[PowerCurve, ...]
    n: int
    clusters: int
    clustered_by: str
    seed: int
    labels: FrozenMap[str]
    notes: tuple[str, ...]
    effects: tuple[DetectableEffect, ...] = ()
    noise_range: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        pairs = {(curve.shape, curve.scale) for curve in self.curves}
        if not pairs or len(pairs) < len(self.shapes) * len(self.scales):
            raise ValueError("a plan needs a curve for each shape at each scale")

    @property
    def shapes(self) -> list[str]:
        """The names of the shapes."""
        return list(dict.fromkeys(curve.shape for curve in self.curves))

    @property
    def scales(self) -> list[int]:
        """The scales, in increasing order."""
        return sorted({curve.scale for curve in self.curves})

    def _curve(self, shape: str | None, scale: int | None) -> PowerCurve:
        shape = self.shapes[0] if shape is None else shape
        scale = self.scales[0] if scale is None else scale
        require_choice("shape", shape, self.shapes)
        if scale not in self.scales:
            raise OptionError(f"This plan has the scales {self.scales}. Add {scale!r} to scales=.")
        return next(one for one in self.curves if (one.shape, one.scale) == (shape, scale))

    def detectable(self, shape: str | None = None, scale: int | None = None) -> float | None:
        """Return the smallest height that is detected with the target power.

        Args:
            shape: One of the plan's shapes. The default is the first.
            scale: One of its scales. The default is the smallest.

        Returns:
            The height, or None if this design cannot show the shape.

        Examples:
            >>> plan.detectable("linear", scale=4) == plan.detectable("linear", scale=1) / 2
            True
        """
        return self._curve(shape, scale).detectable

    def detectable_effect(self, effect: str = "direct", scale: int | None = None) -> float | None:
        """Return the smallest effect of the treatment that `impacts` would detect.

        Args:
            effect: "direct", "spillover" or "total".
            scale: One of the plan's scales. The default is the smallest.

        Returns:
            Its size in the units of the outcome, or None if this design cannot show it.

        Examples:
            >>> plans["mixed"].detectable_effect("total") < 3
            True
        """
        require_choice("effect", effect, list(EFFECTS))
        if not self.effects:
            raise OptionError("This plan has no effects of a treatment. They need assign=.")
        wanted = (effect, self._curve(None, scale).scale)
        return next(one.detectable for one in self.effects if (one.effect, one.scale) == wanted)

    def rejects(
        self, height: float, shape: str | None = None, scale: int | None = None
    ) -> float | None:
        """Return the power against a spillover of this height.

        Args:
            height: The height. Its sign does not matter.
            shape: One of the plan's shapes. The default is the first.
            scale: One of its scales. The default is the smallest.

        Returns:
            The chance of a rejection, or None if this design cannot show the shape.

        Examples:
            >>> round(plan.rejects(plan.detectable("linear"), "linear"), 2)
            0.8
        """
        curve = self._curve(shape, scale)
        if curve.intercept is None or curve.slope is None:
            return None
        return max(self.alpha, float(special.ndtr(curve.intercept + curve.slope * abs(height))))

    def scale_for(self, height: float, shape: str | None = None) -> float | None:
        """Return how many times the pilot is needed to detect this height.

        Args:
            height: The height. Its sign does not matter.
            shape: One of the plan's shapes. The default is the first.

        Returns:
            The scale, which is interpolated between those of the plan, and is never below the
            smallest that detects the shape. Beyond the largest it follows the square-root law,
            which errs on the large side. It is None if the shape is not detectable.

        Examples:
            >>> round(plan.scale_for(plan.detectable("linear") / 3, "linear"))
            9
        """
        known = {scale: self.detectable(shape, scale) for scale in self.scales}
        scales = [scale for scale, found in known.items() if found]
        if not scales or not height:
            return None
        heights = np.minimum.accumulate([found for found in known.values() if found])
        if abs(height) >= heights[-1]:
            logs = np.interp(-np.log(abs(height)), -np.log(heights), np.log(scales))
            return float(np.exp(logs))
        return float(scales[-1] * (heights[-1] / height) ** 2)

    def _on_size(self) -> list[str]:
        rejections = round(self.size * self.replications)
        if special.bdtrc(rejections - 1, self.replications, self.alpha) >= UNLIKELY:
            return []
        return [
            f"With no spillover, this test rejects {self.size:.0%} of the time, which is well "
            f"above its level of {percent(self.alpha)}. The heights below are too good to be true."
        ]

    def _on_wanted_height(self, detectable: float | None) -> list[str]:
        wanted = self.height or (detectable and float(f"{detectable / 2:.1g}"))
        if not wanted:
            return []
        scale = self.scale_for(wanted)
        if scale is None:
            return [f"None of these scales is enough to detect {wanted:g}."]
        if detectable and wanted >= detectable:
            return [f"That is enough to detect {wanted:g}."]
        needed = f"{two_digits(scale):g} times the pilot: {two_digits(scale * self.n):,.0f} rows"
        if "blocks" not in self.clustered_by and self.clusters < self.n:
            needed += f" in {two_digits(scale * self.clusters):,.0f} clusters"
        return [f"To detect {wanted:g} you need about {needed}."]

    def _on_detectable(self, subject: str) -> list[str]:
        shape, scale, detectable = self.shapes[0], self.scales[0], self.detectable()
        what = SHAPES_IN_WORDS.get(shape, f"a spillover of the shape {shape!r}")
        subject += "" if scale == 1 else f", at scale {scale},"
        how_often = "four times in five" if self.target == 0.8 else f"{self.target:.0%} of the time"
        sentence = f"{subject} cannot detect {what} of any height {how_often}."
        if detectable:
            sentence = f"{subject} would detect {what} of {two_digits(detectable):g} {how_often}."
        sentences = [sentence, *self._on_wanted_height(detectable)]
        if self.effects and (direct := self.detectable_effect()):
            sentences.append(f"It would detect a direct effect of {two_digits(direct):g}.")
        return sentences

    def _assumption(self) -> str:
        sentence = (
            "This assumes that the new sample is like the pilot, whose noise is itself estimated "
            f"from {counted(self.clusters, 'cluster')}."
        )
        if not self.noise_range:
            return sentence
        low, high = self.noise_range
        return (
            f"{sentence} Nine times in ten the true heights are {low:.2f} to {high:.2f} times "
            "these."
        )

    def _rows(self) -> list[list[str]]:
        rows = [
            [shape, *(str(self._curve(shape, scale)) for scale in self.scales)]
            for shape in self.shapes
        ]
        for name, title in EFFECTS.items() if self.effects else ():
            sizes = [self.detectable_effect(name, scale) for scale in self.scales]
            rows.append(
                [title, *(format_estimate(one, one) if one else NOT_DETECTABLE for one in sizes)]
            )
        return rows

    def _tidy_estimates(self) -> dict[str, Estimate]:
        sizes = {(one.shape, one.scale): (one.detectable, one.se) for one in self.curves}
        sizes |= {
            (f"{one.effect} effect", one.scale): (one.detectable, None) for one in self.effects
        }
        return {
            f"{name}, scale {scale}": Estimate(size, se, reason=None if size else NOT_DETECTABLE)
            for (name, scale), (size, se) in sizes.items()
        }

    def _header(self) -> list[str]:
        scales = [f"Scale {scale} ({scale * self.n:,} rows)" for scale in self.scales]
        return ["Detectable height (simulation error)", *scales]

    def _on_design(self) -> str:
        low, high = self.exposure_range
        drawn = f"drawn by {self.assignment}" if self.assignment else "as in the pilot"
        return (
            f"Peers' {self.attribute}, {drawn}, runs from {low:.3g} to {high:.3g} in each shape. "
            f"With no spillover, {self.size:.1%} of {self.replications:,} samples were rejected"
        )

    def _specification(self) -> list[str]:
        sample = describe_sample(self.n, self.clusters, None, self.clustered_by)
        lines = [f"Held fixed: {self.formula}", sample]
        last = self.curves[-1]
        if last.simulated_at < last.scale:
            lines.append(f"Scales above {last.simulated_at} follow by the square-root law")
        return lines

    def _page(self) -> Page:
        return Page(
            caption=f"Detectable spillovers on {self.outcome}",
            summary=[*self._on_size(), *self._on_detectable("This pilot"), self._assumption()],
            grids=[Grid([self._header(), *self._rows()])],
            details=[self._on_design(), *self._specification()],
            notes=self.notes,
        )

    def _saved_entries(self) -> dict[str, Any]:
        return PLAN.entries_of(self)

    def to_frame(self) -> pd.DataFrame:
        """Collect the detectable heights.

        Returns:
            A row for each shape and scale, with the fields of `PowerCurve`, the rows and the size.

        Examples:
            >>> plan.to_frame()["n"].tolist()
            [1200, 4800]
        """
        numbers = dict.fromkeys(("detectable", "se", "intercept", "slope"), float)
        rows = pd.DataFrame(map(asdict, self.curves)).astype(numbers)
        return rows.assign(n=rows["scale"] * self.n, target=self.target, size=self.size)

    def _lines(self, scale: int) -> dict[str, tuple[float, float] | None]:
        curves = [self._curve(shape, scale) for shape in self.shapes]
        return {
            one.shape: None if one.slope is None else (one.intercept or 0.0, one.slope)
            for one in curves
        }

    def _axis_label(self, labels: Mapping[str, str] | None) -> str:
        return f"Height, in {label_of(self.outcome, {**self.labels, **(labels or {})})}"

    def plot(
        self, path: Destination = None, *, labels: Mapping[str, str] | None = None
    ) -> "Figure":
        """Draw power against height, with a line for each shape and a panel for each scale.

        Args:
            path: A file to save the picture to, such as a .pdf, .png or .svg.
            labels: A label for the outcome. The default is the data file's own.

        Returns:
            The Matplotlib figure.

        Examples:
            >>> len(plan.plot("power.pdf").axes)
            2
        """
        from spilltest.results.plot_power import plot_power  # Matplotlib is slow to import.

        row = {f"Scale {scale}": self._lines(scale) for scale in self.scales}
        return plot_power([row], self.alpha, self.target, self._axis_label(labels), path)
