"""Small pieces of English for the report and the tables."""

from collections.abc import Mapping, Sequence

SMALLEST_PVALUE = 0.001


def joined(words: Sequence[str]) -> str:
    """Write a list as "a, b and c"."""
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"


def by_place(phrases: Mapping[str, str]) -> str:
    """Give a phrase once if all the places share it, and otherwise say where each one holds."""
    places: dict[str, list[str]] = {}
    for place, phrase in phrases.items():
        places.setdefault(phrase, []).append(place)
    if len(places) == 1:
        return next(iter(places))
    return "; ".join(f"{phrase} in {joined(names)}" for phrase, names in places.items())


def with_true_minus(text: str) -> str:
    return text.replace("-", "\N{MINUS SIGN}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def pvalue_text(pvalue: float) -> str:
    """No p-value is 0, so none is printed as that."""
    return f"<{SMALLEST_PVALUE}" if pvalue < SMALLEST_PVALUE else f"{pvalue:.3f}"


def p_equals(pvalue: float) -> str:
    return f"p < {SMALLEST_PVALUE}" if pvalue < SMALLEST_PVALUE else f"p = {pvalue:.3f}"


def span(counts: Sequence[int]) -> str:
    """Write whole numbers as "18 to 20", or as "12" if they are all the same."""
    return " to ".join(dict.fromkeys(f"{count:,}" for count in (min(counts), max(counts))))
