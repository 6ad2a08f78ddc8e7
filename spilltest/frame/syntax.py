"""Cutting a formula into its parts, and one side of it into a tree.

Formulaic's parser would do, but it forgets brackets and applies set algebra to arithmetic, losing terms unseen.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from spilltest.frame.expressions import STRING

CLOSING = {"(": ")", "[": "]", "{": "}"}
OPERATOR = re.compile(r"\*\*|%in%|[-+*/:^]")
NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?(?![\w.])")
NAME = re.compile(r"\.?[^\W\d][\w.]*")


def _outermost(text: str, start: int = 0) -> Iterator[int]:
    """The places of the characters that lie outside all quotes and brackets; an outermost closing one counts."""
    opened: list[str] = []
    for found in re.compile(rf"{STRING}|.", re.DOTALL).finditer(text, start):
        if found[0] in CLOSING:
            opened.append(CLOSING[found[0]])
        elif found[0] in CLOSING.values() and (not opened or opened.pop() != found[0]):
            raise SyntaxError(f"{found[0]!r} closes no bracket")
        if not opened and len(found[0]) == 1:
            yield found.start()
    if opened:
        raise SyntaxError(f"a {opened[-1]!r} is missing")


def split(text: str, mark: str) -> list[str]:
    cuts = [place for place in _outermost(text) if text[place] == mark]
    return [
        text[start + 1 : stop].strip()
        for start, stop in zip([-1, *cuts], [*cuts, len(text)], strict=True)
    ]


@dataclass(frozen=True)
class Node:
    kind: str  # "factor", "number", "sum", "brackets", or an operator
    text: str
    parts: tuple["Node", ...] = ()
    signs: tuple[int, ...] = ()  # of a sum's parts

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._at = text, 0

    def _skip_spaces(self) -> int:
        while self._text[self._at : self._at + 1].isspace():
            self._at += 1
        return self._at

    def _take(self, *operators: str) -> str | None:
        found = OPERATOR.match(self._text, self._skip_spaces())
        if found is None or found[0] not in operators:
            return None
        self._at = found.end()
        return found[0]

    def _since(self, start: int) -> str:
        return self._text[start : self._at].strip()

    def _unexpected(self) -> SyntaxError:
        rest = self._text[self._at :]
        return SyntaxError(
            f"{rest!r} was not expected; arithmetic goes in I(...)" if rest else "a term is missing"
        )

    def _bracketed(self) -> str:
        start, self._at = self._at, next(_outermost(self._text, self._at)) + 1
        return self._text[start + 1 : self._at - 1]

    def _atom(self) -> Node:
        start = self._skip_spaces()
        if self._text.startswith("(", start):
            inner = parse_side(self._bracketed())
            return Node("brackets", self._since(start), (inner,))
        if self._text.startswith("{", start):
            return Node("factor", self._bracketed().strip())
        if number := NUMBER.match(self._text, start):
            self._at = number.end()
            return Node("number", number[0])
        while name := NAME.match(self._text, self._at):
            self._at = name.end()
            while self._text.startswith(("(", "["), self._skip_spaces()):
                self._bracketed()
            if not self._text.startswith(".", self._at):
                return Node("factor", self._since(start))
        raise self._unexpected()

    def _chain(self, operand: Callable[[], Node], *operators: str) -> Node:
        start, node = self._at, operand()
        while operator := self._take(*operators):
            parts = (node, operand())
            node = Node(operator.replace("^", "**"), self._since(start), parts)
        return node

    def _product(self) -> Node:
        return self._chain(
            lambda: self._chain(lambda: self._chain(self._atom, "**", "^"), ":"), "*", "/", "%in%"
        )

    def whole(self) -> Node:
        parts: list[Node] = []
        signs = []
        while not parts or self._skip_spaces() < len(self._text):
            marks = list(iter(lambda: self._take("+", "-"), None))
            if parts and not marks:
                raise self._unexpected()
            signs.append((-1) ** marks.count("-"))
            parts.append(self._product())
        return Node("sum", self._text.strip(), tuple(parts), tuple(signs))


def parse_side(text: str) -> Node:
    return _Parser(text).whole()
