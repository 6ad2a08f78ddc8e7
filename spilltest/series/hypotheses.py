"""The hypotheses of a test: which exposures each channel tests, and at which degrees."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from spilltest.choices import CHANNELS, ChannelName
from spilltest.errors import require_choice
from spilltest.model.channels import ChannelExposures
from spilltest.model.exposures import Exposure
from spilltest.model.problem import Problem
from spilltest.results.parts import Channel, FrozenMap

NO_ATTRIBUTE = "no attribute or exposure was named"
NO_OUTCOME = "no exogenous regressor varies among peers, and no instruments were named"
# Peers' observed outcomes get these degrees, if there are so many groups of peers for each.
DEGREES_OF_OBSERVED = (1, 2, 4)
GROUPS_PER_DEGREE = 20


def degree_rule(channel: ChannelName, n: int, attributes: int, networks: int = 1) -> int:
    """Compute the polynomial degree that the paper recommends.

    It is the cube root of n divided by the number of exposures, rounded, and at least 2.

    Args:
        channel: "c" has an exposure for each attribute, "y" has one, and "cy" has both.
        n: The number of rows.
        attributes: The number of attributes.
        networks: The number of networks, each of which has its own exposures.

    Returns:
        The degree.

    References:
        Comola, Comunello and Gupta, "A Nonparametric Test for Cross-Unit Spillovers", equations
        (4.1) to (4.3) and appendix B.1.

    Examples:
        >>> st.degree_rule("c", n=8000, attributes=2)
        10
    """
    require_choice("channel", channel, CHANNELS)
    exposures = {"c": attributes, "y": 1, "cy": attributes + 1}[channel]
    unrounded = math.cbrt(n) / (max(exposures, 1) * max(networks, 1))
    return max(2, math.floor(unrounded + 0.5))


def degrees_up_to(highest: int) -> tuple[int, ...]:
    """Return the degrees that are tried: 1, 2, 4, 8 and so on, and `highest` itself."""
    degrees = []
    degree = 1
    while degree < highest:
        degrees.append(degree)
        degree *= 2
    return (*degrees, highest)


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """The null hypothesis of one channel, in one network or in all together.

    Attributes:
        channel: "c", "y" or "cy".
        network: The name of the network, or None for all together.
        tested: The exposures whose polynomials have coefficients of zero under the null.
        instruments: The exposures whose polynomials are their instruments, the paper's Z.
        degrees: The degrees that count towards the verdict.
        tries_several_degrees: False if the user fixed the degree, or the method has no draws.
        why_skipped: Why some of the user's attributes are not among the tested.
        why_no_outcomes: Why peers' predicted outcome is not among them.
        limits: The highest degree of those exposures that stop short of `degrees`.
    """

    channel: str
    network: str | None
    tested: list[Exposure]
    instruments: list[Exposure]
    degrees: tuple[int, ...]
    tries_several_degrees: bool
    why_skipped: str | None = None
    why_no_outcomes: str | None = None
    limits: Mapping[Exposure, int] = field(default_factory=dict)

    @property
    def computed_degrees(self) -> list[int]:
        """The degrees that count, and degree 1, since the linear test is always reported."""
        return sorted({1, *self.degrees})

    def restrictions(self, degree: int) -> int:
        return sum(self.degree_of(exposure, degree) for exposure in self.tested)

    def degree_of(self, exposure: Exposure, degree: int) -> int:
        return min(degree, self.limits.get(exposure, degree))

    def why_df_is_zero(self) -> str:
        for exposure in self.tested:
            if exposure.why_empty:
                return exposure.why_empty
        if self.instruments:
            return "the controls leave nothing of the exposure to test"
        causes = {"c": self.why_skipped or NO_ATTRIBUTE, "y": self.why_no_outcomes or NO_OUTCOME}
        return "; ".join(causes[letter] for letter in self.channel)


def _parts_in(exposures: list[Exposure], network: str | None, problem: Problem) -> list[Exposure]:
    parts = []
    for exposure in exposures:
        if network in (None, exposure.network):
            parts += problem.parts_of(exposure)
    return parts


def limits_of_observed(problem: Problem) -> dict[Exposure, int]:
    """Limit the degree of Wy. In large groups, high powers of it pick up a unit's own error."""
    if not problem.request.observes_outcomes:
        return {}
    rows = problem.plain_sample.rows
    limits: dict[Exposure, int] = {}
    for exposure in problem.exposures.outcomes:
        parts = problem.parts_of(exposure)
        group_size = problem.typical_networks[exposure.network].row_counts[rows].mean() + 1
        highest = max(len(rows) / len(parts) / (GROUPS_PER_DEGREE * group_size), 1)
        limit = max(degree for degree in DEGREES_OF_OBSERVED if degree <= highest)
        limits |= dict.fromkeys(parts, 1 if problem.tests_only_a_line_in_outcomes else limit)
    return limits


def state_hypotheses(
    problem: Problem, channels: ChannelExposures | None = None, *, can_try_degrees: bool = True
) -> list[Hypothesis]:
    """List the channels of all networks together and then, if there are several, those of each.

    `channels` takes the place of the problem's own, which need the null model to be fitted. Only a
    method with draws can allow for trying several degrees.
    """
    request = problem.request
    channels = channels or problem.channels_under_test
    levels = problem.plain_sample.levels
    # Under by= each exposure counts once for each level, as it does for each network.
    copies = max(len(problem.networks), 1) * (len(levels.names) if levels else 1)
    limits = limits_of_observed(problem)
    attributes = len({exposure.variable or exposure.name for exposure in channels.attributes})
    scopes: list[str | None] = [None]
    if len(problem.networks) > 1:
        scopes += problem.networks

    hypotheses = []
    for network in scopes:
        for channel in request.channels:
            fixed = request.fixed_degree(channel)
            highest = fixed or degree_rule(channel, problem.plain_sample.n, attributes, copies)
            tested = _parts_in(channels.tested_in(channel), network, problem)
            if fixed is None and tested and all(exposure in limits for exposure in tested):
                highest = max(limits[exposure] for exposure in tested)
            tries_several = fixed is None and can_try_degrees
            hypothesis = Hypothesis(
                channel=channel,
                network=network,
                tested=tested,
                instruments=_parts_in(channels.instruments_in(channel), network, problem),
                degrees=degrees_up_to(highest) if tries_several else (highest,),
                tries_several_degrees=tries_several,
                why_skipped=channels.why_skipped,
                why_no_outcomes=channels.why_no_outcomes,
                limits=limits if fixed is None else {},
            )
            hypotheses.append(hypothesis)
    return hypotheses


def highest_degrees(hypotheses: list[Hypothesis]) -> dict[Exposure, int]:
    """Find how far each exposure's polynomials must go to serve every hypothesis."""
    highest: dict[Exposure, int] = {}
    for hypothesis in hypotheses:
        for exposure in (*hypothesis.tested, *hypothesis.instruments):
            degree = hypothesis.degree_of(exposure, hypothesis.degrees[-1])
            highest[exposure] = max(highest.get(exposure, 0), degree)
    return highest


def all_computed_degrees(hypotheses: list[Hypothesis]) -> list[int]:
    degrees: set[int] = set()
    for hypothesis in hypotheses:
        degrees.update(hypothesis.computed_degrees, hypothesis.limits.values())
    return sorted(degrees)


def channels_by_network(
    hypotheses: list[Hypothesis], channels: list[Channel]
) -> dict[str | None, FrozenMap[Channel]]:
    """Group the findings, one for each hypothesis, by network."""
    grouped: dict[str | None, dict[str, Channel]] = {}
    for hypothesis, channel in zip(hypotheses, channels, strict=True):
        grouped.setdefault(hypothesis.network, {})[channel.name] = channel
    return {network: FrozenMap(by_name) for network, by_name in grouped.items()}
