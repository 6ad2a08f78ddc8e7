"""The null model's formula, `y ~ x | effects | endogenous ~ instruments`, evaluated on the whole table."""

from dataclasses import dataclass
from functools import lru_cache

import pandas as pd
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Token

from spilltest.errors import FormulaError, counted, listing
from spilltest.support.arrays import Bools, Floats, Ints
from spilltest.table.columns import numbers, unknown_column
from spilltest.table.expressions import ALIAS, Expression
from spilltest.table.labels import encode
from spilltest.table.terms import Terms

SHAPE = "Write it as 'y ~ x1 + x2', 'y ~ x | effects' or 'y ~ x | effects | endogenous ~ instruments'."


@dataclass(frozen=True)
class Model:
    outcome_name: str
    outcome: Floats
    exogenous: dict[str, Floats]  # without the constant
    endogenous: dict[str, Floats]
    instruments: dict[str, Floats]
    effects: dict[str, Ints]
    regressor_variables: frozenset[str]  # the table's columns behind the exogenous and endogenous ones
    instrumented_variables: frozenset[str]  # those behind the first stage alone
    peer_terms: frozenset[str] = frozenset()  # the regressors that are built with peers()
    filled: tuple[Bools, ...] = ()  # for each peers() call, its isolates


@lru_cache(maxsize=256)
def _operators(text: str) -> list[Token]:
    return [token for token in tokenize(text) if token.kind is Token.Kind.OPERATOR]


def _split(expression: Expression) -> list[list[str]]:
    """The parts between bars, each cut at its tilde. Bars inside function calls are left alone."""
    text = expression.text
    try:
        operators = _operators(text)
    except Exception as error:
        raise expression.failure(error) from error
    parts: list[list[str]] = [[]]
    start = 0
    for token in operators:
        for place in range(token.source_start or 0, (token.source_end or 0) + 1):
            if text[place] in "|~":
                parts[-1].append(text[start:place].strip())
                start = place + 1
            if text[place] == "|":
                parts.append([])
    parts[-1].append(text[start:].strip())
    return parts


def _effects(text: str, terms: Terms, expression: Expression, table: pd.DataFrame) -> dict[str, Ints]:
    effects = {}
    for factors in terms.factors(text.replace("^", ":")):
        if factors == ["1"]:
            continue
        for factor in factors:
            if factor.isidentifier() and factor not in expression.columns:
                raise unknown_column(factor, table.columns)
            if factor not in expression.columns:
                raise FormulaError(
                    f"{expression.restore(factor)!r} cannot be absorbed. Name plain columns, as in 'a + b^c'."
                )
        names = [expression.columns[factor] for factor in factors]
        effects["^".join(names)] = encode(table, names)
    return effects


def evaluate_formula(formula: str, table: pd.DataFrame) -> Model:
    if not isinstance(formula, str):
        raise FormulaError(f"The formula must be text, not {type(formula).__name__}. {SHAPE}")
    expression = Expression.of(formula, table.columns)
    main, *rest = _split(expression)
    shape = [len(part) for part in rest]
    if len(main) != 2 or shape not in ([], [1], [2], [1, 2]) or not all(map(all, [main, *rest])):
        raise FormulaError(f"Cannot read the formula {formula!r}. {SHAPE}")
    terms = Terms(expression, table)
    effects = _effects(rest[0][0], terms, expression, table) if shape[:1] == [1] else {}
    if not effects and ["1"] not in terms.factors(main[1]):
        raise FormulaError(
            f"{formula!r} has no constant, and without one the statistic depends on the exposures' units. "
            "Remove the '0 +' or '- 1'."
        )

    if main[0] in expression.columns:
        outcomes = {expression.columns[main[0]]: numbers(table, expression.columns[main[0]])}
    else:
        outcomes = terms.evaluate(main[0])
    if len(outcomes) != 1:
        raise FormulaError(f"{formula!r} has {counted(len(outcomes), 'outcome')}; the test takes one.")
    [(outcome_name, outcome)] = outcomes.items()

    first_stage = rest[-1] if shape[-1:] == [2] else ["1", "1"]
    exogenous, endogenous, instruments = (terms.evaluate(text) for text in (main[1], *first_stage))
    if twice := set(endogenous) & (set(exogenous) | set(instruments)):
        raise FormulaError(f"{listing(twice)} cannot be both endogenous and exogenous. {SHAPE}")
    variables = frozenset(expression.columns[alias] for alias in ALIAS.findall(main[1] + first_stage[0]))
    staged = set(ALIAS.findall("".join(first_stage))) - set(ALIAS.findall(main[1]))
    instrumented = frozenset(expression.columns[alias] for alias in staged)
    return Model(outcome_name, outcome, exogenous, endogenous, instruments, effects, variables, instrumented)
