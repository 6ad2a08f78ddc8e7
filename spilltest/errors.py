"""The errors and warnings that bad input causes, and helpers for writing their messages."""

import inspect
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from pathlib import Path

PACKAGE_FOLDER = f"{Path(__file__).parent}{os.sep}"
_given_in_call: ContextVar[set[str] | None] = ContextVar("warnings_given", default=None)


class SpilltestError(Exception):
    """The base class of every error that bad input causes.

    The message names the cause and, where there is one, the remedy. Catch this class to handle
    all such errors at once.

    Examples:
        >>> try:
        ...     st.read_table("absent.dta")
        ... except st.SpilltestError as error:
        ...     print(error)
        There is no file absent.dta.
    """

    def _render_traceback_(self) -> list[str]:
        """A notebook shows these lines in place of a traceback through the library."""
        return [f"{type(self).__name__}: {self}"]


class ColumnError(SpilltestError):
    """A column does not exist, or holds the wrong kind of value.

    Examples:
        >>> try:
        ...     st.Peers.from_groups(st.synthetic_pupils(), "teem")
        ... except st.ColumnError as error:
        ...     print(error)
        There is no column 'teem'. Did you mean 'team'?
    """


class DataError(SpilltestError):
    """The values in the table cannot support the regression or the test.

    Examples:
        >>> try:
        ...     st.absorb(pd.DataFrame({"x": [1.0, np.inf]}), "x")
        ... except st.DataError as error:
        ...     print(error)
        'x' is infinite on 1 row. ...
    """


class FileError(SpilltestError):
    """A file cannot be read or written, or could be read in more than one way.

    Examples:
        >>> try:
        ...     st.Result.from_json("{}")
        ... except st.FileError as error:
        ...     print(error)
        The text is not a saved spilltest result.
    """


class FormulaError(SpilltestError):
    """A formula, an expression or a sample query cannot be parsed or evaluated.

    Examples:
        >>> pupils = st.synthetic_pupils()
        >>> try:
        ...     st.s_test("score ~ i.school", pupils, st.Peers.from_groups(pupils, "team"))
        ... except st.FormulaError as error:
        ...     print(error)
        'score ~ i.school' is in Stata's notation. Write it as 'score ~ C(school)'.
    """


class OptionError(SpilltestError):
    """An argument has a value that is not allowed.

    Examples:
        >>> try:
        ...     st.Peers.from_groups(st.synthetic_pupils(), "team", aggregate="means")
        ... except st.OptionError as error:
        ...     print(error)
        aggregate='means' is not known. Did you mean 'mean'?
    """


class PeersError(SpilltestError):
    """The peers are empty or contradictory, or do not fit the table.

    Examples:
        >>> try:
        ...     st.Peers.from_groups(st.synthetic_pupils(), "pupil")
        ... except st.PeersError as error:
        ...     print(error)
        Nobody has a peer in the grouping by 'pupil'. ...
    """


class TooLargeError(SpilltestError):
    """The work would exceed a stated limit or the free memory, and so was not started.

    Examples:
        >>> people = pd.DataFrame({"id": range(3000), "age": 30})
        >>> links = pd.DataFrame({"source": [0], "target": [1]})
        >>> try:
        ...     st.LinkModel.fit("age_i", people, links, id="id")
        ... except st.TooLargeError as error:
        ...     print(error)
        The link model would have 8,997,000 ordered pairs, and its limit is 5,000,000. ...
    """


class SpilltestWarning(UserWarning):
    """A file, a column or a formula was read under an assumption that is worth checking.

    Examples:
        Turn these warnings into errors, so that no assumption is made unnoticed:

        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", st.SpilltestWarning)
        ...     try:
        ...         st.escape_latex("北京")
        ...     except st.SpilltestWarning as warning:
        ...         print(warning)
        Plain pdflatex cannot print '北', '京'. Use lualatex or xelatex, or give other labels.
    """


def _stack_level_of_user() -> int:
    """Return the stack level, as `warn` counts it, of the line that called into the library.

    The search goes on to the outermost of our frames, because other code can lie between two of
    them, as when a formula is evaluated.
    """
    frame = inspect.currentframe()
    level = 0
    outermost = 0
    while frame is not None:
        if frame.f_code.co_filename.startswith(PACKAGE_FOLDER):
            outermost = level
        frame = frame.f_back
        level += 1
    return outermost + 1


def warn(message: str) -> None:
    """Issue a `SpilltestWarning` that points at the user's own line."""
    given = _given_in_call.get()
    if given is not None:
        if message in given:
            return
        given.add(message)
    warnings.warn(message, SpilltestWarning, stacklevel=_stack_level_of_user())


@contextmanager
def each_warning_once() -> Iterator[None]:
    """A column is read many times in one call, and one odd cell needs only one warning."""
    token = _given_in_call.set(set())
    try:
        yield
    finally:
        _given_in_call.reset(token)


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote the first few names and count the rest, as in "'a', 'b' and 3 more"."""
    quoted = [repr(str(name)) for name in names]
    text = ", ".join(quoted[:most])
    if len(quoted) > most:
        text += f" and {len(quoted) - most:,} more"
    return text


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 row" or "1,200 rows"."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def first_line(error: BaseException) -> str:
    """Shorten another library's error message, so that ours can quote it."""
    message = str(error).strip() or type(error).__name__
    return message.splitlines()[0]


def suggestion(name: object, known: Iterable[object]) -> str:
    """Suggest the closest known name, or list the known names if none is close."""
    by_lower_case = {str(option).lower(): str(option) for option in known}
    close = get_close_matches(str(name).lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    return f"Choose from {listing(by_lower_case.values(), most=20)}."


def require_choice(option: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{option}={value!r} is not known. {suggestion(value, choices)}")
