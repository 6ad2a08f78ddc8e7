"""The parts that a result is made of. None of them can be changed once it is built."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value")

NO_SPILLOVERS = "given what is held fixed, peers' values do not predict the outcome"
CHANNEL_NULLS = {
    "c": "peers' attributes have no effect",
    "y": "peers' outcomes have no effect",
    "cy": "neither peers' attributes nor their outcomes have an effect",
}
# It is low on purpose. Missing dependence gives false findings, and assuming it only costs power.
DEPENDENCE_Z = 1.28
# This one is higher, because a real spillover also moves the residuals of the plain regression.
PLAIN_DEPENDENCE_Z = 2.33
# A result says so if the guards take more than this share of an exposure's remaining variance.
MOST_TAKEN_BY_GUARDS = 0.8
# The saved result leaves out a field with this metadata while the field is empty.
OPTIONAL = {"is_optional": True}


class FrozenMap(Mapping[str, Value]):
    """A read-only dict. Unlike Python's own it can be pickled, and so passed between processes."""

    def __init__(self, items: Mapping[str, Value] | None = None) -> None:
        self._items = dict(items or {})

    def __getitem__(self, key: str) -> Value:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))


class Deferred(tuple):
    """Functions that give the items of a `DeferredField`, when those are first needed."""

    def __new__(cls, functions: Iterable[Callable[[], Any]]) -> "Deferred":
        return super().__new__(cls, functions)


class DeferredField:
    """A field that holds a tuple, and may be given as `Deferred`. Only the tuple is ever seen."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, holder: object, items: tuple) -> None:
        vars(holder)[self._name] = items

    def __get__(self, holder: object, owner: type) -> tuple:
        if holder is None:
            return ()  # A dataclass asks the class for the field's default.
        if isinstance(vars(holder)[self._name], Deferred):
            self.__set__(holder, tuple(compute() for compute in vars(holder)[self._name]))
        return vars(holder)[self._name]


@dataclass(frozen=True)
class Rung:
    """The test of one channel at one polynomial degree.

    Attributes:
        degree: The degree of the polynomial in each exposure.
        q: The nominal number of restrictions: the degree times the number of exposures.
        df: The number of restrictions that remain after the controls are partialled out.
        quadratic: The quadratic form T.
        statistic: The standardized statistic S = (T - df) / sqrt(2 df).
        pvalue: The p-value at this degree alone, not adjusted for trying several.

    Examples:
        >>> [tried.degree for tried in result.channels["c"].rungs]
        [1, 2, 4, 8, 11]
    """

    degree: int
    q: int
    df: int
    quadratic: float
    statistic: float
    pvalue: float


@dataclass(frozen=True)
class Channel:
    """The test of peers' attributes ("c"), of their outcomes ("y"), or of both ("cy").

    The degree, q, df and the statistics are those of the degree with the smallest p-value.

    Attributes:
        name: "c", "y" or "cy".
        degree: The degree of the polynomial in each exposure.
        q: The nominal number of restrictions.
        df: The number of restrictions that remain after the controls are partialled out.
        quadratic: The quadratic form T.
        statistic: The standardized statistic S = (T - df) / sqrt(2 df).
        pvalue: The p-value, adjusted for the degrees tried.
        pvalue_chi2: Under the paper method, the p-value of T from the chi-squared distribution.
        linear_pvalue: The p-value at degree 1, which is that of a linear peer effect.
        reject: Whether the null is rejected, or None if the channel cannot be tested.
        reason: Why it cannot be tested, in that case.
        rungs: The test at each of the degrees tried.

    Examples:
        >>> channel = result.channels["c"]
        >>> channel.reject, channel.pvalue
        (True, 0.001)
    """

    name: str
    degree: int
    q: int
    df: int
    quadratic: float | None = None
    statistic: float | None = None
    pvalue: float | None = None
    pvalue_chi2: float | None = None
    linear_pvalue: float | None = None
    reject: bool | None = None
    reason: str | None = None
    rungs: tuple[Rung, ...] = ()

    @classmethod
    def of(
        cls,
        name: str,
        rungs: Sequence[Rung],
        pvalue: float,
        alpha: float,
        linear_pvalue: float | None,
        pvalue_chi2: float | None = None,
    ) -> "Channel":
        """Build a channel from its tests at each degree.

        Args:
            name: "c", "y" or "cy".
            rungs: The test at each of the degrees tried.
            pvalue: The p-value, adjusted for the degrees tried.
            alpha: The significance level.
            linear_pvalue: The p-value at degree 1.
            pvalue_chi2: The p-value from the chi-squared distribution, if there is one.

        Returns:
            A channel that shows the degree with the smallest p-value.

        Examples:
            >>> st.Channel.of("c", [st.Rung(2, 2, 2, 10.0, 4.0, 0.01)], 0.01, 0.05, None).reject
            True
        """
        strongest = min(rungs, key=lambda rung: rung.pvalue)
        return cls(
            name=name,
            degree=strongest.degree,
            q=strongest.q,
            df=strongest.df,
            quadratic=strongest.quadratic,
            statistic=strongest.statistic,
            pvalue=pvalue,
            pvalue_chi2=pvalue_chi2,
            linear_pvalue=linear_pvalue,
            reject=bool(pvalue <= alpha),
            rungs=tuple(rungs),
        )

    @property
    def null(self) -> str:
        """The null hypothesis, in words."""
        return CHANNEL_NULLS[self.name]


@dataclass(frozen=True)
class Curve:
    """The fitted shape of one exposure's effect, centred on a mean of zero.

    Attributes:
        at: The values of the exposure at which the curve is evaluated.
        fit: The curve at those values.
        lower: The lower edge of a confidence band that holds at all the values together.
        upper: The upper edge of that band.
        discrete: Whether `at` holds values that the exposure takes, with none between them.
        centre: The mean of the exposure.
        points_at: The mean exposure in each bin of a binned scatter plot.
        points: The mean outcome in each bin, net of everything else in the model. There are none
            if the controls explain so much of the exposure that they would only repeat the curve.
        shares: The share of the rows at each value, or in equal steps from the first to the last.
        gaps: The ends of each wide stretch of `at` in which there are no data.

    Examples:
        >>> curve = result.effects["baseline"].curve
        >>> round(curve.at[np.argmax(curve.fit)])
        50
    """

    at: tuple[float, ...]
    fit: tuple[float, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    discrete: bool
    centre: float
    points_at: tuple[float, ...]
    points: tuple[float, ...]
    shares: tuple[float, ...]
    gaps: tuple[tuple[float, ...], ...] = field(default=(), metadata=OPTIONAL)

    def pieces(self) -> list["Curve"]:
        """Cut the curve at its gaps, so that nothing is drawn where there are no data.

        Returns:
            A curve for each stretch that has data. A stretch that is one value has one point.

        Examples:
            >>> len(result.effects["baseline"].curve.pieces())
            1
        """
        ends = [self.at[0], *chain.from_iterable(self.gaps), self.at[-1]]
        pieces = []
        for start, stop in zip(ends[::2], ends[1::2], strict=True):
            at = sorted({start, *(value for value in self.at if start < value < stop), stop})
            fit, lower, upper = (
                tuple(np.interp(at, self.at, heights).tolist())
                for heights in (self.fit, self.lower, self.upper)
            )
            pieces.append(replace(self, at=tuple(at), fit=fit, lower=lower, upper=upper, gaps=()))
        return pieces


@dataclass(frozen=True)
class Estimate:
    """One estimate with its interval. What the data cannot give is None, and `reason` says why.

    Attributes:
        estimate: The estimate.
        se: Its standard error, by the cluster jackknife.
        lower: The lower end of its confidence interval, which may be minus infinity.
        upper: The upper end, which may be infinity.
        pvalue: The p-value of no effect.
        reason: Why something is missing, and what to change.

    Examples:
        >>> found = st.impacts("score ~ girl | school", pupils, teams, treatment="girl")
        >>> found.direct.lower < found.direct.estimate < found.direct.upper
        True
    """

    estimate: float | None = None
    se: float | None = None
    lower: float | None = None
    upper: float | None = None
    pvalue: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Response:
    """The effect of a treatment on some units against their exposure, beside the comparison units.

    Attributes:
        is_treated: Whether these units are treated themselves.
        is_exposed: False for the treated who have no treated peer. Their curve is one point.
        network: With several networks, the first through which they are exposed.
        rows: The number of their rows.
        curve: The effect with a uniform band. It is not centred.

    Examples:
        >>> found = st.impacts("score ~ girl | school", pupils, teams, treatment="girl")
        >>> [response.curve.at for response in found.responses if response.is_treated]
        [(0.0,), (0.5, 1.0)]
    """

    is_treated: bool
    is_exposed: bool
    network: str | None
    rows: int
    curve: Curve


@dataclass(frozen=True)
class Cell:
    """The effect on the units with one own treatment and exposure, against the comparison units.

    Attributes:
        treated: Whether these units are treated themselves.
        exposed: False for the treated whose exposure is at most the reference.
        network: With rings, the first through which they are exposed.
        exposure: Their mean exposure.
        lowest: Their lowest exposure, which differs from that only if the cell is a bin.
        highest: Their highest exposure.
        rows: The number of their rows.
        clusters: The number of clusters that those lie in.
        effect: The mean effect on them.

    Examples:
        >>> found = st.impacts("score ~ girl | school", pupils, teams, treatment="girl")
        >>> [cell.exposure for cell in found.cells if cell.treated]
        [0.0, 0.5, 1.0]
    """

    treated: bool
    exposed: bool
    network: str | None
    exposure: float
    lowest: float
    highest: float
    rows: int
    clusters: int
    effect: Estimate


@dataclass(frozen=True)
class DirectEffect:
    """The effect of own treatment at one exposure: the treated less the untreated who have it.

    Attributes:
        exposure: That exposure.
        effect: The estimate.

    Examples:
        >>> found = st.impacts("score ~ girl | school", pupils, teams, treatment="girl")
        >>> [one.exposure for one in found.direct_effects]
        [0.0, 0.5, 1.0]
    """

    exposure: float
    effect: Estimate


@dataclass(frozen=True)
class Event:
    """One point of an event study.

    Attributes:
        treated: Whether it is about units that are ever treated, or units that are only exposed.
        network: With rings, the first through which the latter are exposed.
        time: The number of periods since own adoption, or since the first exposure. A lead is
            negative, and is measured against the earliest periods.
        last_time: The same, unless thin times were pooled. It is then the last of them.
        effect: The estimate.

    Examples:
        >>> st.Event(True, None, time=3, last_time=5, effect=st.Estimate(1.2)).last_time
        5
    """

    treated: bool
    network: str | None
    time: int
    last_time: int
    effect: Estimate


@dataclass(frozen=True)
class Effect:
    """The size of one exposure's effect: a slope and a curve. What cannot be estimated is None.

    Attributes:
        variable: The attribute, the ready-made exposure or the outcome.
        kind: "attribute" for peers' values of an attribute, "exposure" for a ready-made exposure,
            and "outcome" for peers' predicted outcome.
        slope: The coefficient of the exposure when it is added linearly to the null model.
        se: Its standard error, by the cluster jackknife.
        lower: The lower end of its confidence interval.
        upper: The upper end of that interval.
        pvalue: The p-value of a slope of zero.
        per_sd: The slope times the standard deviation of the exposure.
        curve: The shape of the effect.
        by: Under `by=`, the effect within each level. The fields above then pool the levels.
        equal_slopes_pvalue: Under `by=`, the p-value of the same slope in all the levels.
        level: If the attribute is a category, the level whose share among peers is the exposure.
        bound: A one-sided upper confidence limit for the size of a smooth spillover of any shape.
            The size is its standard deviation across units, in the units of the outcome. A large
            step or wave can exceed it, but the test then rejects.
        bound_as_gap: The same limit for a line, as the difference between the curve's two ends.
        plain: The slope without the guards, on the same rows and clusters.

    Examples:
        >>> effect = result.effects["baseline"]
        >>> effect.lower < 0 < effect.upper
        True
    """

    variable: str
    kind: str
    slope: float | None = None
    se: float | None = None
    lower: float | None = None
    upper: float | None = None
    pvalue: float | None = None
    per_sd: float | None = None
    curve: Curve | None = None
    by: FrozenMap["Effect"] = field(default_factory=FrozenMap, metadata=OPTIONAL)
    equal_slopes_pvalue: float | None = field(default=None, metadata=OPTIONAL)
    level: str | None = field(default=None, metadata=OPTIONAL)
    bound: float | None = field(default=None, metadata=OPTIONAL)
    bound_as_gap: float | None = field(default=None, metadata=OPTIONAL)
    plain: Estimate | None = field(default=None, metadata=OPTIONAL)

    @property
    def reduced_form(self) -> bool:
        """Whether this is the slope on peers' predicted outcome, and not on their actual one."""
        return self.kind == "outcome"


@dataclass(frozen=True)
class Moran:
    """Moran's I of the residuals of the user's own regression. It is no part of the s test.

    A spillover through outcomes makes peers' residuals correlated, and so does a shared shock.

    Attributes:
        statistic: Moran's I, over the links between rows of the sample.
        expected: Its mean if the errors are independent. Fitting the regression makes it negative.
        pvalue: The two-sided p-value. It allows for heteroskedasticity, for fixed effects, and for
            a unit's repeated rows in a panel.

    Examples:
        >>> round(result.moran.statistic, 2)
        -0.02
    """

    statistic: float
    expected: float
    pvalue: float


@dataclass(frozen=True)
class Dependence:
    """Whether the residuals of neighbouring blocks of a network or a map move together.

    If they do, the default absorbs a fixed effect for each block and clusters two ways. The first
    two statistics are about standard normal if they do not.

    Attributes:
        link_z: The correlation of the residuals along the links that join two blocks.
        block_z: The correlation of the mean residuals of linked blocks.
        plain_z: The larger of the two if the exposures are left out of the regression. Otherwise
            they could hide a trend that they share with the errors.

    Examples:
        >>> st.Dependence(link_z=0.4, block_z=2.1, plain_z=2.2).is_found
        True
    """

    link_z: float
    block_z: float
    plain_z: float

    @property
    def is_found(self) -> bool:
        """Whether `link_z` or `block_z` exceeds 1.28, or `plain_z` exceeds 2.33."""
        return max(self.link_z, self.block_z) > DEPENDENCE_Z or self.plain_z > PLAIN_DEPENDENCE_Z


@dataclass(frozen=True)
class Network:
    """What was found for one network, when several are tested together.

    Attributes:
        name: The network's name.
        channels: The channels, tested with this network's exposures alone.
        pvalue: The p-value, adjusted for trying all the networks.
        reject: Whether the null is rejected for this network, or None without a verdict.
        effects: The slopes and curves of its exposures.
        moran: Moran's I of the residuals over this network.

    Examples:
        >>> both = {"teams": teams, "schools": st.Peers.from_groups(pupils, "school")}
        >>> found = st.s_test("score ~ baseline", pupils, both, attributes="baseline")
        >>> {name: network.reject for name, network in found.networks.items()}
        {'teams': True, 'schools': False}
    """

    name: str
    channels: FrozenMap[Channel]
    pvalue: float | None
    reject: bool | None
    effects: FrozenMap[Effect] = field(default_factory=FrozenMap, metadata=OPTIONAL)
    moran: Moran | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class Profile:
    """The mean residual of the user's regression in bins of one exposure.

    Attributes:
        exposure: The name of the exposure.
        at: The mean exposure in each bin.
        mean: The mean residual in each bin.
        margin: Half the width of its clustered 95% interval, or None if the bin has one cluster.
        rows: The number of rows in each bin.

    Examples:
        >>> profile = result.profiles[0]
        >>> profile.exposure, sum(profile.rows)
        ("peers' baseline", 1200)
    """

    exposure: str
    at: tuple[float, ...]
    mean: tuple[float, ...]
    margin: tuple[float | None, ...]
    rows: tuple[int, ...]


@dataclass(frozen=True)
class Verdicts:
    """The verdicts and p-values of a test, without the estimates and notes of a `Result`.

    Attributes:
        channels: The test of each channel, with all networks together.
        networks: What was found for each network, if there are several.
        reject: Whether the s test rejects, or None if no channel can be tested.
        linear_reject: Whether a test of linear peer effects alone rejects.
        pvalue: The p-value of the s test. The paper method has none.
        linear_pvalue: The p-value of the linear test.
        draws: The number of draws, besides the observed sample.
        bootstrap: "refit" or "flip", if a bootstrap was used.
        enumerated: Whether all possible draws were used, and not a random sample of them.

    Examples:
        >>> verdicts = st.prepare("score ~ baseline", pupils, teams, attributes="baseline").test()
        >>> verdicts.reject, verdicts.draws
        (True, 999)
    """

    channels: FrozenMap[Channel]
    networks: FrozenMap[Network]
    reject: bool | None
    linear_reject: bool | None
    pvalue: float | None = None
    linear_pvalue: float | None = None
    draws: int | None = None
    bootstrap: str | None = None
    enumerated: bool = False
