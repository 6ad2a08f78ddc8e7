"""`Findings`: the fields of a `Result`, which its wording, tables and pictures are made from."""

from dataclasses import dataclass, field

from spilltest.results.parts import (
    NO_SPILLOVERS,
    Channel,
    DeferredField,
    Dependence,
    Effect,
    Estimate,
    FrozenMap,
    Moran,
    Network,
    Profile,
)


@dataclass(frozen=True, repr=False)
class Findings:
    """The fields of `Result`, where they are described."""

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
    draws: int | None
    enumerated: bool
    bootstrap: str | None
    seed: int
    coefficients: FrozenMap[float]
    notes: tuple[str, ...]
    profiles: tuple[Profile, ...] = DeferredField()  # type: ignore[assignment]
    guards: tuple[str, ...] = ()
    second_clusters: int | None = None
    tested: FrozenMap[tuple[str, ...]] = field(default_factory=FrozenMap)
    sorted_on: tuple[str, ...] = ()
    effects: FrozenMap[Effect] = field(default_factory=FrozenMap)
    labels: FrozenMap[str] = field(default_factory=FrozenMap)
    shuffle: str | None = None
    null: str = NO_SPILLOVERS
    dependence: Dependence | None = None
    moran: Moran | None = None
    outcomes: str = "predicted"
    by: str | None = None
    index_repeats_attribute: bool = False
    treatment: str | None = None
    taken_by_guards: FrozenMap[str] = field(default_factory=FrozenMap)
    can_observe_outcomes: bool = True
    outcome_sd: float | None = None
    fixed_effects: tuple[tuple[str, ...], ...] | None = None
    informative_clusters: int | None = None
    terms: FrozenMap[Estimate] = field(default_factory=FrozenMap)
    terms_of_dummies: FrozenMap[Estimate] = field(default_factory=FrozenMap)
    outcome_mean: float | None = None
    within_sd: float | None = None
    networks_overlap: bool = False
    controls: tuple[str, ...] | None = None
    design: tuple[str, ...] = ()

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"profiles": self.profiles}

    @property
    def distinct_channels(self) -> dict[str, Channel]:
        """The channels, without y and cy if those only repeat c."""
        if self.index_repeats_attribute and self.outcomes == "predicted":
            return {"c": self.channels["c"]}
        return dict(self.channels)

    @property
    def reason(self) -> str | None:
        """Why the s test has no verdict, if it has none."""
        if self.reject is not None:
            return None
        return "; ".join(f"{name}: {channel.reason}" for name, channel in self.channels.items())
