"""Small pieces of English for the report and the tables."""

from collections.abc import Mapping, Sequence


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
