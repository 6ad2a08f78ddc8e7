"""Cutting a formula into its parts, and parsing one side of it into a tree.

Formulaic has a parser, but it forgets brackets and applies the algebra of terms to arithmetic. It
would read (x - 40):z as x:z without a word.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from spilltest.formula.expressions import STRING

CLOSING_BRACKETS = {"(": ")", "[": "]", "{": "}"}
STRING_OR_CHARACTER = re.compile(rf"{STRING}|.", re.DOTALL)
OPERATOR = re.compile(r"\*\*|%in%|[-+*/:^]")
NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?(?![\w.])")
NAME = re.compile(r"\.?[^\W\d][\w.]*")


def _outermost_positions(text: str, start: int = 0) -> Iterator[int]:
    """Yield the positions outside all quotes and brackets, and of each last closing bracket."""
    awaited: list[str] = []
    for match in STRING_OR_CHARACTER.finditer(text, start):
        token = match[0]
        if token in CLOSING_BRACKETS:
            awaited.append(CLOSING_BRACKETS[token])
        elif token in CLOSING_BRACKETS.values():
            if not awaited or awaited[-1] != token:
                raise SyntaxError(f"{token!r} closes no bracket")
            awaited.pop()
        if not awaited and len(token) == 1:
            yield match.start()
    if awaited:
        raise SyntaxError(f"a {awaited[-1]!r} is missing")


def split_outside_brackets(text: str, separator: str) -> list[str]:
    pieces = []
    start = 0
    for position in _outermost_positions(text):
        if text[position] == separator:
            pieces.append(text[start:position].strip())
            start = position + 1
    pieces.append(text[start:].strip())
    return pieces


@dataclass(frozen=True)
class Node:
    """A piece of one side of a formula.

    Attributes:
        kind: "operation" joins two parts by an operator, and "brackets" holds one sum.
        text: The piece as it was written.
        parts: The pieces inside it.
        signs: For a sum, 1 or -1 for each part.
        operator: For an operation, one of "**", ":", "*", "/" and "%in%".
    """

    kind: Literal["factor", "number", "sum", "brackets", "operation"]
    text: str
    parts: tuple["Node", ...] = ()
    signs: tuple[int, ...] = ()
    operator: str = ""

    @property
    def is_number(self) -> bool:
        return self.kind == "number"

    @property
    def switches_constant(self) -> bool:
        """Whether this is the 0 or 1 that removes or adds the constant."""
        return self.is_number and self.text in ("0", "1")

    @property
    def contains_number(self) -> bool:
        return self.is_number or any(part.contains_number for part in self.parts)


class _Parser:
    """A recursive-descent parser. Each method reads one level of precedence."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._position = 0

    def sum(self) -> Node:
        parts: list[Node] = []
        signs = []
        while not parts or self._skip_spaces() < len(self._text):
            sign = self._sign()
            if parts and sign is None:
                raise self._unexpected()
            signs.append(sign or 1)
            parts.append(self._product())
        return Node("sum", self._text.strip(), tuple(parts), tuple(signs))

    def _sign(self) -> int | None:
        """Read a run of plus and minus signs, and return None if there is none."""
        sign = None
        while True:
            operator = self._take("+", "-")
            if operator is None:
                return sign
            sign = (sign or 1) * (1 if operator == "+" else -1)

    def _product(self) -> Node:
        return self._left_to_right(self._interaction, "*", "/", "%in%")

    def _interaction(self) -> Node:
        return self._left_to_right(self._power, ":")

    def _power(self) -> Node:
        return self._left_to_right(self._atom, "**", "^")

    def _left_to_right(self, read_operand: Callable[[], Node], *operators: str) -> Node:
        start = self._position
        node = read_operand()
        while True:
            operator = self._take(*operators)
            if operator is None:
                return node
            parts = (node, read_operand())
            operator = operator.replace("^", "**")
            node = Node("operation", self._text_since(start), parts, operator=operator)

    def _atom(self) -> Node:
        start = self._skip_spaces()
        if self._text.startswith("(", start):
            inner = parse_side(self._inside_brackets())
            return Node("brackets", self._text_since(start), (inner,))
        if self._text.startswith("{", start):
            return Node("factor", self._inside_brackets().strip())
        number = NUMBER.match(self._text, start)
        if number:
            self._position = number.end()
            return Node("number", number[0])
        self._skip_name_with_calls()
        return Node("factor", self._text_since(start))

    def _skip_name_with_calls(self) -> None:
        """Pass over a name and what is attached to it, as in x.clip(0).abs()."""
        while True:
            name = NAME.match(self._text, self._position)
            if not name:
                raise self._unexpected()
            self._position = name.end()
            while self._text.startswith(("(", "["), self._skip_spaces()):
                self._inside_brackets()
            if not self._text.startswith(".", self._position):
                return

    def _inside_brackets(self) -> str:
        opening = self._position
        closing = next(_outermost_positions(self._text, opening))
        self._position = closing + 1
        return self._text[opening + 1 : closing]

    def _take(self, *operators: str) -> str | None:
        """Read the next operator if it is one of these."""
        match = OPERATOR.match(self._text, self._skip_spaces())
        if match is None or match[0] not in operators:
            return None
        self._position = match.end()
        return match[0]

    def _skip_spaces(self) -> int:
        while self._position < len(self._text) and self._text[self._position].isspace():
            self._position += 1
        return self._position

    def _text_since(self, start: int) -> str:
        return self._text[start : self._position].strip()

    def _unexpected(self) -> SyntaxError:
        rest = self._text[self._position :]
        if not rest:
            return SyntaxError("a term is missing")
        return SyntaxError(f"{rest!r} was not expected; arithmetic goes in I(...)")


def parse_side(text: str) -> Node:
    """Parse one side of a formula into a sum."""
    return _Parser(text).sum()
