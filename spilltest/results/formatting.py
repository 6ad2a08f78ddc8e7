"""Numbers and lists as text."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context

from spilltest.errors import counted
from spilltest.results.parts import Effect, Estimate

SMALLEST_PVALUE_SHOWN = 0.001


def format_pvalue(pvalue: float | None) -> str:
    if pvalue is None:
        return ""
    return "<0.001" if pvalue < SMALLEST_PVALUE_SHOWN else f"{pvalue:.3f}"


def format_correlation(value: float | None) -> str:
    return "" if value is None else f"{value:z.3f}"


def pvalue_in_brackets(pvalue: float | None) -> str:
    """Return " (p = 0.012)", to end a sentence with, or "" if there is no p-value."""
    if pvalue is None:
        return ""
    return " (p < 0.001)" if pvalue < SMALLEST_PVALUE_SHOWN else f" (p = {pvalue:.3f})"


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def at_level(alpha: float, pvalue: float | None) -> str:
    return f"at the {percent(alpha)} level{pvalue_in_brackets(pvalue)}"


def joined(words: Sequence[str]) -> str:
    """Join words as in "a, b and c"."""
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"


def format_estimate(value: float, scale: float) -> str:
    """Write a value with the decimals that show two or three digits of its standard error."""
    if math.isinf(value):
        return str(value)
    exponent = int(f"{abs(scale):e}".partition("e")[2])
    if not -7 < exponent < 9:
        return f"{value:z.2e}"
    decimals = max(2 - exponent, 0) if exponent >= 0 else max(1 - exponent, 3)
    return f"{value:z.{decimals}f}"


def three_digits(value: float) -> str:
    """Write 0.0123, 12.3 or 12,300, without an exponent unless the value is extreme."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:z,.0f}" if 1000 <= abs(rounded) < 1e12 else f"{rounded:z.3g}"


def format_interval(found: Estimate, if_missing: str = "not identified") -> tuple[str, str]:
    """Return the estimate and its confidence interval. An end that is infinite reads "inf"."""
    if found.lower is None or found.upper is None:
        return (
            (if_missing, "") if found.estimate is None else (f"{found.estimate:z.3g}", "withheld")
        )
    scale = found.se or 1.0
    interval = f"[{format_estimate(found.lower, scale)}, {format_estimate(found.upper, scale)}]"
    return "" if found.estimate is None else format_estimate(found.estimate, scale), interval


def in_a_sentence(found: Estimate) -> str:
    estimate, interval = format_interval(found)
    return estimate if found.lower is None else f"{estimate} {interval}"


def slope_of(effect: Effect) -> Estimate:
    return Estimate(effect.slope, effect.se, effect.lower, effect.upper, effect.pvalue)


def format_bound(bound: float | None) -> str:
    """Round up to three digits, since a bound that was rounded down would claim too much."""
    if bound is None:
        return ""
    rounded = Context(prec=3, rounding=ROUND_CEILING).create_decimal(repr(bound))
    return f"{rounded:,f}" if 1e-6 < bound < 1e9 else f"{rounded:e}"


def describe_sample(n: int, clusters: int, second_clusters: int | None, clustered_by: str) -> str:
    count = counted(clusters, "cluster")
    if second_clusters is not None:
        count = f"{clusters:,} and {second_clusters:,} clusters"
    return f"Sample: {counted(n, 'row')} in {count}: {clustered_by}"
