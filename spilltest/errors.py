"""Errors for bad input, and the wording that they share."""

import warnings
from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class SpilltestError(Exception):
    """Base of every error that bad input causes."""


class ColumnError(SpilltestError):
    """A column is absent, or holds the wrong kind of value."""


class DataError(SpilltestError):
    """The values cannot support the regression or the test."""


class FileError(SpilltestError):
    """A file cannot be read or written, or can be read in more than one way."""


class FormulaError(SpilltestError):
    """A formula or a sample query cannot be parsed or evaluated."""


class OptionError(SpilltestError):
    """An argument has a value that is not allowed."""


class PeersError(SpilltestError):
    """A peer structure is empty, contradictory, or does not fit the table."""


class TooLargeError(SpilltestError):
    """The work would pass a stated limit, or the memory that is free."""


class SpilltestWarning(UserWarning):
    """A file, a column or a formula was read under an assumption that is worth checking."""


def warn(message: str) -> None:
    warnings.warn(message, SpilltestWarning, stacklevel=2)


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote the first few names and count the rest."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_line(error: BaseException) -> str:
    """Another library's complaint, short enough to quote."""
    return (str(error).strip() or type(error).__name__).splitlines()[0]


def suggestion(name: object, known: Iterable[object]) -> str:
    by_lower = {str(option).lower(): str(option) for option in known}
    close = get_close_matches(str(name).lower(), by_lower, n=1)
    if close:
        return f"Did you mean {by_lower[close[0]]!r}?"
    return f"Choose from {listing(by_lower.values(), most=20)}."


def require_choice(option: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{option}={value!r} is not known. {suggestion(value, choices)}")
