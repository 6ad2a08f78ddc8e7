"""From one side of a formula to its terms. Where Wilkinson's algebra would lose something, arithmetic was meant."""

import ast
from dataclasses import dataclass, field
from itertools import combinations_with_replacement

from spilltest.errors import FormulaError
from spilltest.frame.expressions import Expression
from spilltest.frame.rewriting import parse
from spilltest.frame.syntax import Node, parse_side

Term = tuple[str, ...]  # factors, which may repeat; none for the constant
MOST_TERMS = 10_000


def tidy(text: str) -> str:
    """One spelling for a factor, which also names its columns."""
    return text if text.isidentifier() or "&" in text or "|" in text else ast.unparse(parse(text))


def _as_python(node: Node) -> str:
    if node.kind == "sum":
        signed = (
            f"{'+' if sign > 0 else '-'} {_as_python(part)}"
            for sign, part in zip(node.signs, node.parts, strict=True)
        )
        return " ".join(signed).removeprefix("+ ")
    if node.kind == "brackets":
        return f"({_as_python(node.parts[0])})"
    if node.kind in ("factor", "number"):
        return f"({node.text})"
    return f" {'*' if node.kind == ':' else node.kind} ".join(map(_as_python, node.parts))


def _is_switch(node: Node) -> bool:
    return node.kind == "number" and node.text in ("0", "1")


def _distinct(terms: list[Term]) -> list[Term]:
    if len(terms) > MOST_TERMS:
        raise FormulaError(f"The formula expands to over {MOST_TERMS:,} terms.")
    seen: dict[Term, Term] = {}
    for term in terms:
        seen.setdefault(tuple(sorted(term)), term)
    return list(seen.values())


@dataclass
class Side:
    """The terms of one side, and how its doubtful pieces were read."""

    expression: Expression
    terms: list[Term] = field(default_factory=list)
    readings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # readings that may not be what was meant

    @classmethod
    def of(cls, text: str, expression: Expression) -> "Side":
        side = cls(expression)
        try:
            side.terms = side._sum(parse_side(text), [()])
        except (SyntaxError, RecursionError, ValueError) as error:
            raise expression.failure(error) from error
        return side

    def _shown(self, text: str) -> str:
        return self.expression.restore(text)

    def _in_i(self, node: Node) -> str:
        return tidy(f"I({_as_python(node)})")

    def _arithmetic(self, node: Node) -> list[Term]:
        self.readings.append(self._shown(f"{node.text} was read as {self._in_i(node)}."))
        return [(self._in_i(node),)]

    def _doubt(self, node: Node, reading: str) -> None:
        self.doubts.append(
            self._shown(
                f"{node.text} was read as {reading}. For arithmetic write {self._in_i(node)}."
            )
        )

    def _sum(self, node: Node, terms: list[Term]) -> list[Term]:
        for sign, part in zip(node.signs, node.parts, strict=True):
            if _is_switch(part):
                terms = [term for term in terms if term] + [()] * ((sign > 0) == (part.text == "1"))
            elif part.kind == "number":
                self.readings.append(
                    f"The number {part.text} in the formula is absorbed by the constant."
                )
            elif sign > 0:
                terms = terms + self._terms(part)
            else:
                removed, present = (set(map(frozenset, own)) for own in (self._terms(part), terms))
                if not removed & present:
                    raise _NothingToRemove(
                        self._shown(
                            f"'- {part.text}' removes a term that is not in the formula. For a difference write it "
                            f"inside I(), as in I(a - {part.text})."
                        )
                    )
                self.readings.append(self._shown(f"{part.text} was removed from the model."))
                terms = [term for term in terms if frozenset(term) not in removed]
        return _distinct(terms)

    def _operand(self, node: Node) -> list[Term]:
        """As in (x - 40):z or (post - pre):z."""
        if node.kind != "brackets":
            return self._terms(node)
        inner = node.parts[0]
        leading = _is_switch(inner.parts[0]) and min(inner.signs) > 0
        if any(part.kind == "number" for part in inner.parts[leading:]):
            return self._arithmetic(node)
        try:
            return self._sum(inner, [])
        except _NothingToRemove:
            return self._arithmetic(node)

    def _power(self, node: Node) -> list[Term]:
        base, exponent = node.parts
        if base.kind == "factor":
            raise FormulaError(
                f"Write a power as I({self._shown(base.text)}**{self._shown(exponent.text)}), "
                "and an interaction of regressors as a:b."
            )
        inner = base.parts[0] if base.kind == "brackets" else base
        listed = (
            len(inner.signs) > 1
            and min(inner.signs) > 0
            and all(own.kind != "number" for own in inner.walk())
        )
        if not listed or not exponent.text.isdigit():
            return self._arithmetic(node)
        self._doubt(node, "the terms and their interactions, without squares")
        terms = self._sum(inner, [])
        chosen = combinations_with_replacement(terms, min(int(exponent.text), len(terms)))
        return _distinct([tuple(dict.fromkeys(sum(own, ()))) for own in chosen])

    def _terms(self, node: Node) -> list[Term]:
        if node.kind == "factor":
            return [(tidy(node.text),)]
        if node.kind == "brackets":
            return self._sum(node.parts[0], []) if _groups(node) else self._arithmetic(node)
        if node.kind == "**":
            return self._power(node)
        if node.kind == "number" or any(part.kind == "number" for part in node.parts):
            return self._arithmetic(node)
        left, right = map(self._operand, node.parts[:: -1 if node.kind == "%in%" else 1])
        if node.kind in ("/", "%in%"):
            if node.kind == "/" and not node.text.startswith("C("):
                self._doubt(node, "the first term and the second nested in it")
            return _distinct(left + [tuple(dict.fromkeys(sum(left, ()))) + term for term in right])
        products = [first + second for first in left for second in right]
        return _distinct(products if node.kind == ":" else left + right + products)


def _groups(brackets: Node) -> bool:
    """Whether brackets that stand alone hold a list of terms, and not arithmetic such as (x - 40)."""
    return all(part.kind != "number" or _is_switch(part) for part in brackets.parts[0].parts)


class _NothingToRemove(FormulaError):
    pass
