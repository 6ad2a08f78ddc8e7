"""Small pieces of English for the report."""

from collections.abc import Sequence


def joined(words: Sequence[str]) -> str:
    """Write a list as "a, b and c"."""
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"


def with_true_minus(text: str) -> str:
    return text.replace("-", "\N{MINUS SIGN}")
