"""Numbers and lists as text."""

from collections.abc import Sequence

from spilltest.results.parts import Effect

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
    exponent = int(f"{abs(scale):e}".partition("e")[2])
    if not -7 < exponent < 9:
        return f"{value:z.2e}"
    decimals = max(2 - exponent, 0) if exponent >= 0 else max(1 - exponent, 3)
    return f"{value:z.{decimals}f}"


def format_slope(effect: Effect) -> tuple[str, str]:
    """Return the slope and its confidence interval."""
    if effect.slope is None:
        return "not identified", ""
    if effect.se is None or effect.lower is None or effect.upper is None:
        return f"{effect.slope:z.3g}", "withheld"
    lower = format_estimate(effect.lower, effect.se)
    upper = format_estimate(effect.upper, effect.se)
    return format_estimate(effect.slope, effect.se), f"[{lower}, {upper}]"
