"""Expanding one side of a formula into its terms.

The rules are those of R, in which a*b means a + b + a:b. Where these rules would lose part of what
was written, as in (x - 40):z, the user meant arithmetic, and the piece is read as I(x - 40).
"""

import ast
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, combinations, product

from spilltest.errors import FormulaError
from spilltest.formula.expressions import Expression
from spilltest.formula.rewriting import parse_python
from spilltest.formula.syntax import Node, parse_side

# A term is a product of factors, which may repeat.
Term = tuple[str, ...]
CONSTANT: Term = ()
MOST_TERMS = 10_000


class _NothingToRemove(FormulaError):
    """A minus sign stands before a term that is not in the formula."""


def standard_spelling(factor: str) -> str:
    """Give a factor one spelling whatever its spacing, which then also names its columns."""
    if factor.isidentifier() or "&" in factor or "|" in factor:
        return factor
    return ast.unparse(parse_python(factor))


def _as_python(node: Node) -> str:
    parts = [_as_python(part) for part in node.parts]
    if node.kind == "sum":
        signed = []
        for sign, part in zip(node.signs, parts, strict=True):
            signed.append(f"+ {part}" if sign > 0 else f"- {part}")
        return " ".join(signed).removeprefix("+ ")
    if node.kind == "brackets":
        return f"({parts[0]})"
    if node.kind == "operation":
        return f"{parts[0]} {node.operator.replace(':', '*')} {parts[1]}"
    return f"({node.text})"


def _as_arithmetic(node: Node) -> str:
    return standard_spelling(f"I({_as_python(node)})")


def _all_factors(terms: Iterable[Term]) -> Term:
    """Return the interaction of the terms, with each factor once."""
    return tuple(dict.fromkeys(chain.from_iterable(terms)))


def _require_few_terms(count: int) -> None:
    if count > MOST_TERMS:
        raise FormulaError(f"The formula expands to over {MOST_TERMS:,} terms.")


def _without_repeats(terms: list[Term]) -> list[Term]:
    _require_few_terms(len(terms))
    first_spelling: dict[Term, Term] = {}
    for term in terms:
        first_spelling.setdefault(tuple(sorted(term)), term)
    return list(first_spelling.values())


@dataclass
class Side:
    """One side of a formula.

    Attributes:
        expression: The formula that it is part of.
        terms: Its terms, with CONSTANT among them unless the constant was removed.
        notes: How pieces with an unusual meaning were read.
        doubts: Readings that may not be what the user meant, and so deserve a warning.
    """

    expression: Expression
    terms: list[Term] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, text: str, expression: Expression) -> "Side":
        side = cls(expression)
        try:
            side.terms = side._expand_sum(parse_side(text), [CONSTANT])
        except (SyntaxError, RecursionError, ValueError) as error:
            raise expression.explain(error) from error
        return side

    def _note(self, text: str) -> None:
        self.notes.append(self.expression.with_names(text))

    def _doubt(self, node: Node, reading: str) -> None:
        text = f"{node.text} was read as {reading}. For arithmetic write {_as_arithmetic(node)}."
        self.doubts.append(self.expression.with_names(text))

    def _read_as_arithmetic(self, node: Node) -> list[Term]:
        factor = _as_arithmetic(node)
        self._note(f"{node.text} was read as {factor}.")
        return [(factor,)]

    def _expand(self, node: Node) -> list[Term]:
        if node.kind == "factor":
            return [(standard_spelling(node.text),)]
        if node.kind == "brackets":
            inner = node.parts[0]
            if any(part.is_number and not part.switches_constant for part in inner.parts):
                return self._read_as_arithmetic(node)
            return self._expand_sum(inner, [])
        if node.operator == "**":
            return self._expand_power(node)
        if node.is_number or any(part.is_number for part in node.parts):
            return self._read_as_arithmetic(node)
        if node.operator in ("/", "%in%"):
            return self._expand_nesting(node)
        return self._expand_interaction(node)

    def _expand_sum(self, node: Node, terms: list[Term]) -> list[Term]:
        """Add the parts of a sum to `terms`, and remove those that have a minus sign."""
        for sign, part in zip(node.signs, node.parts, strict=True):
            if part.switches_constant:
                terms = [term for term in terms if term != CONSTANT]
                if (sign, part.text) in ((1, "1"), (-1, "0")):
                    terms.append(CONSTANT)
            elif part.is_number:
                self._note(f"The number {part.text} in the formula is absorbed by the constant.")
            elif sign > 0:
                terms = terms + self._expand(part)
            else:
                terms = self._remove(part, terms)
        return _without_repeats(terms)

    def _remove(self, node: Node, terms: list[Term]) -> list[Term]:
        removed = {frozenset(term) for term in self._expand(node)}
        kept = [term for term in terms if frozenset(term) not in removed]
        if len(kept) == len(terms):
            written = self.expression.with_names(node.text)
            raise _NothingToRemove(
                f"'- {written}' removes a term that is not in the formula. "
                f"For a difference write it inside I(), as in I(a - {written})."
            )
        self._note(f"{node.text} was removed from the model.")
        return kept

    def _expand_operand(self, node: Node) -> list[Term]:
        """Expand one side of an interaction, where (x - 1) and (post - pre) are arithmetic."""
        if node.kind != "brackets":
            return self._expand(node)
        inner = node.parts[0]
        parts = inner.parts
        if parts[0].switches_constant and min(inner.signs) > 0:
            parts = parts[1:]  # As in (1 + x):z.
        if any(part.is_number for part in parts):
            return self._read_as_arithmetic(node)
        try:
            return self._expand_sum(inner, [])
        except _NothingToRemove:
            return self._read_as_arithmetic(node)

    def _expand_interaction(self, node: Node) -> list[Term]:
        left = self._expand_operand(node.parts[0])
        right = self._expand_operand(node.parts[1])
        _require_few_terms(len(left) * len(right))
        interactions = [first + second for first, second in product(left, right)]
        if node.operator == ":":
            return _without_repeats(interactions)
        return _without_repeats(left + right + interactions)

    def _expand_nesting(self, node: Node) -> list[Term]:
        outer_node, inner_node = node.parts if node.operator == "/" else reversed(node.parts)
        outer = self._expand_operand(outer_node)
        inner = self._expand_operand(inner_node)
        if node.operator == "/" and not node.text.startswith("C("):
            self._doubt(node, "the first term and the second nested in it")
        nested = [_all_factors(outer) + term for term in inner]
        return _without_repeats(outer + nested)

    def _expand_power(self, node: Node) -> list[Term]:
        base, exponent = node.parts
        if base.kind == "factor":
            power = self.expression.with_names(f"I({base.text}**{exponent.text})")
            raise FormulaError(
                f"Write a power as {power}, and an interaction of regressors as a:b."
            )

        inner = base.parts[0] if base.kind == "brackets" else base
        lists_terms = len(inner.signs) > 1 and min(inner.signs) > 0 and not inner.contains_number
        if not lists_terms or not exponent.text.isdigit():
            return self._read_as_arithmetic(node)

        self._doubt(node, "the terms and their interactions, without squares")
        terms = self._expand_sum(inner, [])
        sizes = range(1, min(int(exponent.text), len(terms)) + 1)
        if not sizes:
            return [CONSTANT]
        _require_few_terms(sum(math.comb(len(terms), size) for size in sizes))
        subsets = chain.from_iterable(combinations(terms, size) for size in sizes)
        return _without_repeats(list(map(_all_factors, subsets)))
