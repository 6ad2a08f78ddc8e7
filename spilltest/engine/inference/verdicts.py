"""What every method hands back."""

from dataclasses import dataclass

from spilltest.engine.series.hypotheses import Hypothesis
from spilltest.results.parts import Channel, FrozenMap, Network


@dataclass(frozen=True)
class Verdicts:
    """The fields of a `Result` that say what the test found."""

    channels: FrozenMap[Channel]
    networks: FrozenMap[Network]
    reject: bool | None
    linear_reject: bool | None
    pvalue: float | None = None
    linear_pvalue: float | None = None
    draws: int | None = None
    bootstrap: str | None = None
    enumerated: bool = False


def by_network(
    hypotheses: list[Hypothesis], channels: list[Channel]
) -> dict[str | None, FrozenMap[Channel]]:
    grouped: dict[str | None, dict[str, Channel]] = {}
    for hypothesis, channel in zip(hypotheses, channels, strict=True):
        grouped.setdefault(hypothesis.network, {})[channel.name] = channel
    return {network: FrozenMap(own) for network, own in grouped.items()}
