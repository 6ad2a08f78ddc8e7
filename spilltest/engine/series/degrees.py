"""How many polynomials each channel uses."""

import math

from spilltest.engine.options import CHANNELS
from spilltest.errors import require_choice


def degree_rule(channel: str, n: int, attributes: int, networks: int = 1) -> int:
    """The paper's equations (4.1) to (4.3), divided by the number of networks as in appendix B.1."""
    require_choice("channel", channel, CHANNELS)
    exposures = {"c": attributes, "y": 1, "cy": attributes + 1}[channel]
    return max(2, math.floor(math.cbrt(n) / (max(exposures, 1) * max(networks, 1)) + 0.5))


def ladder(top: int) -> tuple[int, ...]:
    """1, 2, 4, 8, … and `top` itself."""
    return (*(2**power for power in range((top - 1).bit_length())), top)
