"""The null model's formula, `y ~ x | effects | endogenous ~ instruments`, evaluated on the whole table."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from spilltest.errors import FormulaError, counted, listing, warn
from spilltest.frame.algebra import Side, Term
from spilltest.frame.columns import numbers, require_finite, unknown_column
from spilltest.frame.evaluation import Evaluator, OfPeers
from spilltest.frame.expressions import ALIAS, Expression
from spilltest.frame.labels import encode
from spilltest.frame.rewriting import parse
from spilltest.frame.syntax import split
from spilltest.frame.terms import Columns, Terms
from spilltest.numerics.arrays import Floats, Ints

SHAPE = (
    "Write it as 'y ~ x1 + x2', 'y ~ x | effects' or 'y ~ x | effects | endogenous ~ instruments'."
)
PEERS_CALL = re.compile(r"(?<![\w.])peers\(")


@dataclass(frozen=True, eq=False)
class Slope:
    """A factor whose effect an interaction lets differ with something else: its partners."""

    columns: list[str]  # the interaction's, and the factor's own
    partners: list[Floats]
    partners_in_model: bool


@dataclass(frozen=True, eq=False)
class Model:
    formula: str
    outcome_name: str
    outcome: Floats
    outcome_variable: str | None  # the first of the table's columns behind it
    exogenous: Columns  # without the constant
    endogenous: Columns
    instruments: Columns
    effects: dict[str, Ints]
    variables: tuple[str, ...]  # all the table's columns behind the formula;
    plain_variables: frozenset[str]  # those that appear once, as the outcome or a regressor;
    regressor_variables: frozenset[str]  # those behind the exogenous and endogenous regressors;
    instrumented_variables: frozenset[str]  # and those behind the first stage alone
    peer_terms: frozenset[str]  # the columns that are built with peers()
    slopes: list[Slope]
    notes: list[str]


def _parts(expression: Expression) -> tuple[list[str], str | None, list[str]]:
    """The main equation's sides, the effects, and the first stage's sides."""
    try:
        main, *rest = (split(part, "~") for part in split(expression.text, "|"))
    except SyntaxError as error:
        raise expression.failure(error) from error
    shape = [len(part) for part in rest]
    if len(main) != 2 or shape not in ([], [1], [2], [1, 2]) or not all(map(all, [main, *rest])):
        raise FormulaError(f"Cannot read the formula {expression.original!r}. {SHAPE}")
    return main, rest[0][0] if shape[:1] == [1] else None, rest[-1] if shape[-1:] == [2] else []


def _effects(text: str, expression: Expression, table: pd.DataFrame) -> dict[str, Ints]:
    effects = {}
    for term in filter(None, Side.of(text.replace("^", ":"), expression).terms):
        for factor in term:
            if factor.isidentifier() and factor not in expression.columns:
                raise unknown_column(factor, table.columns)
            if factor not in expression.columns:
                raise FormulaError(
                    f"{expression.restore(factor)!r} cannot be absorbed. Name plain columns, as in 'a + b^c'."
                )
        names = [expression.columns[factor] for factor in dict.fromkeys(term)]
        effects["^".join(names)] = encode(table, names)
    return effects


def _outcome(text: str, evaluator: Evaluator, terms: Terms) -> tuple[str, Floats]:
    """The left side is arithmetic. Only a sum is in doubt, since other programs take it for several outcomes."""
    expression, name = evaluator.expression, evaluator.expression.restore(text)
    if text in expression.columns:
        return name, numbers(evaluator.table, name)
    try:
        top = parse(text).body
    except (SyntaxError, ValueError):
        top = None
    is_sum = (
        isinstance(top, ast.BinOp)
        and isinstance(top.op, ast.Add)
        and len(set(ALIAS.findall(text))) > 1
    )
    if isinstance(top, ast.BinOp | ast.UnaryOp | ast.Compare | ast.BoolOp) and not is_sum:
        return name, require_finite(evaluator.numbers(text), name)
    outcomes = _flat(terms.evaluate(Side.of(text, expression).terms))
    if len(outcomes) != 1:
        raise FormulaError(
            f"{expression.original!r} has {counted(len(outcomes), 'outcome')}; the test takes one. "
            "For a sum write I(a + b)."
        )
    return next(iter(outcomes.items()))


def _flat(by_term: dict[Term, Columns]) -> Columns:
    return {name: values for columns in by_term.values() for name, values in columns.items()}


def _slopes(by_term: dict[Term, Columns], terms: Terms, absorbs: bool) -> Iterator[Slope]:
    columns = {frozenset(term): own for term, own in by_term.items()}
    for term, own in by_term.items():
        for factor in term if len(term) > 1 else ():
            rest = tuple(other for other in term if other != factor)
            if (in_model := frozenset(rest) in columns) or absorbs:
                partners = columns[frozenset(rest)] if in_model else _flat(terms.evaluate([rest]))
                yield Slope(
                    [*own, *columns.get(frozenset([factor]), ())], list(partners.values()), in_model
                )


def _refusing(outcome: str | None, of_peers: OfPeers) -> OfPeers:
    """For regressors and instruments, which must not be made of peers' outcomes."""

    def checked(values: Floats, name: str, used: frozenset[str], network: str | None) -> Floats:
        if outcome in used:
            raise FormulaError(
                f"peers({name}) depends on the outcome, so it is endogenous. Instrument it, as in "
                f"'y ~ x | peers({name}) ~ peers(z)', or leave it to the y channel."
            )
        return of_peers(values, name, used, network)

    return checked


def _plain_variables(
    left: str, terms: list[Term], exogenous: Columns, expression: Expression
) -> frozenset[str]:
    interacted = {factor for term in terms if len(term) > 1 for factor in term}
    once = {
        alias: name
        for alias, name in expression.columns.items()
        if expression.text.count(alias) == 1
    }
    return frozenset(
        name
        for alias, name in once.items()
        if alias == left or (name in exogenous and alias not in interacted)
    )


def evaluate_formula(formula: str, table: pd.DataFrame, of_peers: OfPeers | None = None) -> Model:
    if not isinstance(formula, str):
        raise FormulaError(f"The formula must be text, not {type(formula).__name__}. {SHAPE}")
    expression = Expression.of(formula, table)
    expression.refuse_stata_notation()
    (left, right), absorbed, first_stage = _parts(expression)
    effects = _effects(absorbed, expression, table) if absorbed else {}
    sides = [Side.of(text, expression) for text in (right, *(first_stage or ["1", "1"]))]
    if not effects and () not in sides[0].terms:
        raise FormulaError(
            f"{formula!r} has no constant, and without one the statistic depends on the exposures' units. "
            "Remove the '0 +' or '- 1'."
        )

    behind, evaluator = expression.columns_in, Evaluator(expression, table, of_peers)
    outcome_variable = next(iter(behind(left)), None)
    free, bound = (
        Terms(evaluator),
        Terms(Evaluator(expression, table, of_peers and _refusing(outcome_variable, of_peers))),
    )
    outcome_name, outcome = _outcome(left, evaluator, free)
    by_term = [
        terms.evaluate(side.terms) for terms, side in zip((bound, free, bound), sides, strict=True)
    ]
    exogenous, endogenous, instruments = map(_flat, by_term)
    if twice := set(endogenous) & (set(exogenous) | set(instruments)):
        raise FormulaError(f"{listing(twice)} cannot be both endogenous and exogenous. {SHAPE}")
    doubts = [doubt for side in sides for doubt in side.doubts]
    for doubt in doubts:
        warn(doubt)
    readings = [
        *(reading for side in sides for reading in side.readings),
        *bound.readings,
        *free.readings,
    ]
    own_stage = [
        factor
        for side in sides[1:]
        for term in side.terms
        for factor in term
        if not PEERS_CALL.search(factor)
    ]
    return Model(
        formula=formula,
        outcome_name=outcome_name,
        outcome=outcome,
        outcome_variable=outcome_variable,
        exogenous=exogenous,
        endogenous=endogenous,
        instruments=instruments,
        effects=effects,
        variables=tuple(expression.columns.values()),
        plain_variables=_plain_variables(left, sides[0].terms, exogenous, expression),
        regressor_variables=frozenset(behind(right, *first_stage[:1])),
        instrumented_variables=frozenset(behind(*own_stage)) - set(behind(right)),
        peer_terms=frozenset(
            name
            for own in by_term
            for term in own
            if PEERS_CALL.search(":".join(term))
            for name in own[term]
        ),
        slopes=list(_slopes(by_term[0], bound, bool(effects))),
        notes=list(dict.fromkeys([*doubts, *readings])),
    )
