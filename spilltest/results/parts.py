"""The frozen pieces of a result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

Value = TypeVar("Value")
NO_SPILLOVERS = "given what is held fixed, peers' values do not predict the outcome"
NULLS = {
    "c": "peers' attributes have no effect",
    "y": "peers' outcomes have no effect",
    "cy": "neither peers' attributes nor their outcomes have an effect",
}


class FrozenMap(Mapping[str, Value]):
    """A read-only dict that can be pickled, as results must be to cross between processes."""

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


@dataclass(frozen=True)
class Rung:
    """A channel at one degree."""

    degree: int
    q: int  # nominal restrictions
    df: int  # their rank after the controls
    quadratic: float  # T
    statistic: float  # S
    pvalue: float


@dataclass(frozen=True)
class Channel:
    """The c, y or cy test. Without a verdict, `reject` is None and `reason` says why."""

    name: str
    degree: int
    q: int
    df: int
    quadratic: float | None = None
    statistic: float | None = None
    pvalue: float | None = None
    pvalue_chi2: float | None = None  # paper method only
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
        """A channel that shows its rung with the smallest p-value."""
        shown: dict[str, Any] = vars(min(rungs, key=lambda rung: rung.pvalue)) | {"pvalue": pvalue}
        return cls(
            name,
            **shown,
            pvalue_chi2=pvalue_chi2,
            linear_pvalue=linear_pvalue,
            reject=bool(pvalue <= alpha),
            rungs=tuple(rungs),
        )

    @property
    def null(self) -> str:
        return NULLS[self.name]


@dataclass(frozen=True)
class Curve:
    """A fitted shape with its uniform band, centred on a mean of zero, and what else its picture shows."""

    at: tuple[float, ...]
    fit: tuple[float, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    discrete: bool  # whether `at` holds all the exposure's values
    centre: float  # the exposure's mean
    points_at: tuple[float, ...]  # the means of bins of the exposure,
    points: tuple[float, ...]  # and of the outcome in them, net of everything else
    shares: tuple[float, ...]  # of the rows, at each value or else in equal steps over the grid


@dataclass(frozen=True)
class Effect:
    """An exposure's slope and curve. What cannot be estimated is None."""

    variable: str
    kind: str  # "attribute", "exposure" for a ready-made one, or "outcome" for peers' predicted outcome
    slope: float | None = None
    se: float | None = None
    lower: float | None = None
    upper: float | None = None
    pvalue: float | None = None
    per_sd: float | None = None
    curve: Curve | None = None

    @property
    def reduced_form(self) -> bool:
        """The slope on peers' predicted outcome is no coefficient on their outcomes."""
        return self.kind == "outcome"


@dataclass(frozen=True)
class Network:
    """One of several networks. Its p-value is adjusted for the search over all of them."""

    name: str
    channels: FrozenMap[Channel]
    pvalue: float | None
    reject: bool | None
    effects: FrozenMap[Effect] = field(default_factory=FrozenMap, metadata={"saved_if_any": True})


@dataclass(frozen=True)
class Profile:
    """The null model's mean residual in bins of one exposure, with the half-width of a clustered 95% band."""

    exposure: str
    at: tuple[float, ...]
    mean: tuple[float, ...]
    margin: tuple[float | None, ...]  # None where a bin lies in one cluster
    rows: tuple[int, ...]


@dataclass(frozen=True)
class Findings:
    """Everything that a result holds. `Result` adds the ways to show and save it."""

    formula: str
    outcome: str
    method: str
    alpha: float
    n: int
    clusters: int
    clustered_by: str
    isolates: int
    reject: bool | None
    pvalue: float | None
    linear_reject: bool | None
    linear_pvalue: float | None
    channels: FrozenMap[Channel]
    networks: FrozenMap[Network]
    draws: int | None  # besides the observed sample
    enumerated: bool
    bootstrap: str | None
    seed: int
    coefficients: FrozenMap[float]
    notes: tuple[str, ...]
    profiles: tuple[Profile, ...]
    # Format 2 added the rest.
    guards: tuple[str, ...] = ()  # what the null model holds beyond the formula, in words
    second_clusters: int | None = None  # with two-way clusters, their number in the finer dimension
    tested: FrozenMap[tuple[str, ...]] = field(
        default_factory=FrozenMap
    )  # the exposures of "c" and of "y"
    sorted_on: tuple[
        str, ...
    ] = ()  # under a rejection, variables in which units resemble their peers
    effects: FrozenMap[Effect] = field(
        default_factory=FrozenMap
    )  # with several networks, see each one's too
    labels: FrozenMap[str] = field(
        default_factory=FrozenMap
    )  # the file's, for the outcome and the exposures
    shuffle: str | None = None  # what was redrawn, if p-values come from that
    null: str = NO_SPILLOVERS

    @property
    def reason(self) -> str | None:
        """Why the s test has no verdict, if it has none."""
        if self.reject is not None:
            return None
        return "; ".join(f"{name}: {channel.reason}" for name, channel in self.channels.items())
