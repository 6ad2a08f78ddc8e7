"""What every method hands back."""

from spilltest.engine.series.hypotheses import Hypothesis
from spilltest.results.parts import Channel, FrozenMap


def by_network(
    hypotheses: list[Hypothesis], channels: list[Channel]
) -> dict[str | None, FrozenMap[Channel]]:
    grouped: dict[str | None, dict[str, Channel]] = {}
    for hypothesis, channel in zip(hypotheses, channels, strict=True):
        grouped.setdefault(hypothesis.network, {})[channel.name] = channel
    return {network: FrozenMap(own) for network, own in grouped.items()}
