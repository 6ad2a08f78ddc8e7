"""The null model, `y ~ x | fixed effects | endogenous ~ instruments`, on the whole table."""

import ast
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import pandas as pd

from spilltest.columns.labels import group_codes
from spilltest.columns.numbers import numeric_column, require_finite
from spilltest.columns.tables import unknown_column
from spilltest.errors import FormulaError, counted, listing, warn
from spilltest.formula.algebra import CONSTANT, Side, Term
from spilltest.formula.columns import Column, Columns, values_of
from spilltest.formula.evaluation import Evaluator, PeersFunction
from spilltest.formula.expressions import ALIAS, PEERS_CALL, Expression
from spilltest.formula.rewriting import parse_python
from spilltest.formula.syntax import split_outside_brackets
from spilltest.formula.terms import TermEvaluator, all_columns
from spilltest.numerics.arrays import Floats, Ints

# In fixest, id[year] gives each id a slope in year.
VARYING_SLOPES = re.compile(r"(\w+)\[+(\w+)\]+")
HOW_TO_WRITE = (
    "Write it as 'y ~ x1 + x2', 'y ~ x | fixed effects' or "
    "'y ~ x | fixed effects | endogenous ~ instruments'."
)


@dataclass(frozen=True, eq=False)
class Interaction:
    """A factor whose slope the model allows to differ with something else, its moderators.

    Attributes:
        columns: The names of the interaction's columns, and of the factor's own.
        moderators: The columns that the factor is multiplied by.
        has_moderators_as_regressors: False if only fixed effects could account for them.
    """

    columns: list[str]
    moderators: list[Floats]
    has_moderators_as_regressors: bool


@dataclass(frozen=True, eq=False)
class NullModel:
    """The user's regression, evaluated on all rows. A "variable" is a column of the table.

    Attributes:
        formula: The text as the user wrote it.
        outcome_name: The left side.
        outcome: (rows,), its values.
        outcome_variable: The first variable on the left side.
        exogenous: The exogenous regressors, without the constant.
        endogenous: The endogenous regressors.
        instruments: The excluded instruments.
        fixed_effects: Each row's code in each set of fixed effects.
        fixed_effect_variables: The variables whose combinations are the levels of each set.
        variables: All the variables in the formula.
        plain_variables: Those that appear once and untransformed, as the outcome or a regressor.
        regressor_variables: Those behind the exogenous and endogenous regressors.
        first_stage_variables: Those that only the first stage uses, outside of peers().
        interactions: The interactions among the exogenous regressors.
        notes: How doubtful or unusual pieces of the formula were read.
    """

    formula: str
    outcome_name: str
    outcome: Floats
    outcome_variable: str | None
    exogenous: Columns
    endogenous: Columns
    instruments: Columns
    fixed_effects: dict[str, Ints]
    fixed_effect_variables: dict[str, list[str]]
    variables: tuple[str, ...]
    plain_variables: frozenset[str]
    regressor_variables: frozenset[str]
    first_stage_variables: frozenset[str]
    interactions: list[Interaction]
    notes: list[str]

    def without(self, regressors: Collection[str]) -> "NullModel":
        kept = {name: one for name, one in self.exogenous.items() if name not in regressors}
        return replace(self, exogenous=kept)

    @property
    def endogenous_variables(self) -> frozenset[str]:
        """The variables that are themselves endogenous, and not only multiplied by such a one."""
        sources = chain.from_iterable(column.sources for column in self.endogenous.values())
        return self.first_stage_variables.intersection(sources)


class _Parts(NamedTuple):
    """The aliased text of each part of a formula."""

    outcome: str
    exogenous: str
    fixed_effects: str
    endogenous: str
    instruments: str


def _split_into_parts(expression: Expression) -> _Parts:
    try:
        parts = split_outside_brackets(expression.text, "|")
        sides_of_parts = [split_outside_brackets(part, "~") for part in parts]
    except SyntaxError as error:
        raise expression.explain(error) from error

    if all(chain.from_iterable(sides_of_parts)):
        match sides_of_parts:
            case [[outcome, exogenous]]:
                return _Parts(outcome, exogenous, "", "1", "1")
            case [[outcome, exogenous], [fixed_effects]]:
                return _Parts(outcome, exogenous, fixed_effects, "1", "1")
            case [[outcome, exogenous], [endogenous, instruments]]:
                return _Parts(outcome, exogenous, "", endogenous, instruments)
            case [[outcome, exogenous], [fixed_effects], [endogenous, instruments]]:
                return _Parts(outcome, exogenous, fixed_effects, endogenous, instruments)
    raise FormulaError(f"Cannot read the formula {expression.original!r}. {HOW_TO_WRITE}")


def _fixed_effect_column(factor: str, expression: Expression) -> str:
    if factor in expression.columns:
        return expression.columns[factor]
    if factor.isidentifier():
        raise unknown_column(factor, expression.known)
    written = expression.with_names(factor)
    remedy = "Name plain columns, as in 'a + b^c'."
    if slopes := VARYING_SLOPES.fullmatch(written):
        unit, time = slopes.groups()
        remedy = (
            f"For a trend in each {unit}, absorb {unit}, and add C({unit}):{time} before the |."
        )
    raise FormulaError(f"{written!r} cannot be absorbed as fixed effects. {remedy}")


def _fixed_effect_variables(text: str, expression: Expression) -> dict[str, list[str]]:
    if not text:
        return {}
    fixed_effects = {}
    for term in Side.of(text.replace("^", ":"), expression).terms:
        if term != CONSTANT:
            names = [_fixed_effect_column(factor, expression) for factor in dict.fromkeys(term)]
            fixed_effects["^".join(names)] = names
    return fixed_effects


def _is_arithmetic(outcome: str) -> bool:
    """A sum of columns does not count, because other programs take it for several outcomes."""
    try:
        top = parse_python(outcome).body
    except (SyntaxError, ValueError):
        return False
    if isinstance(top, ast.BinOp) and isinstance(top.op, ast.Add):
        return len(set(ALIAS.findall(outcome))) <= 1
    return isinstance(top, ast.BinOp | ast.UnaryOp | ast.Compare | ast.BoolOp)


def _outcome(text: str, evaluator: Evaluator, terms: TermEvaluator) -> tuple[str, Floats]:
    expression = evaluator.expression
    name = expression.with_names(text)
    if text in expression.columns:
        return name, numeric_column(evaluator.table, name)
    if _is_arithmetic(text):
        return name, require_finite(evaluator.numeric_value(text), name)

    outcomes = all_columns(terms.evaluate(Side.of(text, expression).terms))
    if len(outcomes) != 1:
        raise FormulaError(
            f"{expression.original!r} has {counted(len(outcomes), 'outcome')}; the test takes one. "
            "For a sum write I(a + b)."
        )
    [outcome] = outcomes.values()
    return outcome.name, outcome.values


def _interactions(
    by_term: dict[Term, Columns], terms: TermEvaluator, has_fixed_effects: bool
) -> Iterator[Interaction]:
    by_factors = {frozenset(term): columns for term, columns in by_term.items()}
    for term, columns in by_term.items():
        if len(term) == 1:
            continue
        for factor in term:
            names = [*columns, *by_factors.get(frozenset([factor]), {})]
            others = tuple(other for other in term if other != factor)
            if frozenset(others) in by_factors:
                moderators = by_factors[frozenset(others)]
                yield Interaction(names, values_of(moderators), True)
            elif has_fixed_effects:
                moderators = all_columns(terms.evaluate([others]))
                yield Interaction(names, values_of(moderators), False)


def _refusing_the_outcome(
    peers_function: PeersFunction | None, outcome: str | None
) -> PeersFunction | None:
    """Wrap peers() for the regressors and instruments that have to be exogenous."""
    if peers_function is None:
        return None

    def checked(own: Column, network: str | None) -> Floats:
        if outcome in own.sources:
            name = own.name
            raise FormulaError(
                f"peers({name}) depends on the outcome, so it is endogenous. Instrument it, as in "
                f"'y ~ x | peers({name}) ~ peers(z)', or leave it to the y channel."
            )
        return peers_function(own, network)

    return checked


def _plain_variables(outcome: str, side: Side, exogenous: Columns) -> frozenset[str]:
    expression = side.expression
    interacted = set(chain.from_iterable(term for term in side.terms if len(term) > 1))
    plain = set()
    for alias, name in expression.columns.items():
        is_plain_regressor = name in exogenous and alias not in interacted
        if expression.text.count(alias) == 1 and (alias == outcome or is_plain_regressor):
            plain.add(name)
    return frozenset(plain)


def _first_stage_variables(endogenous: Side, instruments: Side, exogenous: str) -> frozenset[str]:
    expression = endogenous.expression
    factors = chain.from_iterable(endogenous.terms + instruments.terms)
    own_factors = [factor for factor in factors if not PEERS_CALL.search(factor)]
    return frozenset(expression.columns_in(*own_factors)) - set(expression.columns_in(exogenous))


def _warn_and_collect_notes(sides: list[Side], evaluators: list[TermEvaluator]) -> list[str]:
    notes = []
    for side in sides:
        for doubt in side.doubts:
            warn(doubt)
            notes.append(doubt)
    for side in sides:
        notes += side.notes
    for evaluator in evaluators:
        notes += evaluator.notes
    return list(dict.fromkeys(notes))


def evaluate_formula(
    formula: str, table: pd.DataFrame, peers_function: PeersFunction | None = None
) -> NullModel:
    if not isinstance(formula, str):
        raise FormulaError(
            f"The formula must be text, not {type(formula).__name__}. {HOW_TO_WRITE}"
        )
    expression = Expression.of(formula, table)
    expression.refuse_stata_notation()
    parts = _split_into_parts(expression)
    absorbed = _fixed_effect_variables(parts.fixed_effects, expression)
    fixed_effects = {name: group_codes(table, names) for name, names in absorbed.items()}
    exogenous_side = Side.of(parts.exogenous, expression)
    endogenous_side = Side.of(parts.endogenous, expression)
    instrument_side = Side.of(parts.instruments, expression)
    if not fixed_effects and CONSTANT not in exogenous_side.terms:
        raise FormulaError(
            f"{formula!r} has no constant, and without one the statistic depends on the exposures' "
            "units. Remove the '0 +' or '- 1'."
        )

    outcome_variables = expression.columns_in(parts.outcome)
    outcome_variable = outcome_variables[0] if outcome_variables else None
    evaluator = Evaluator(expression, table, peers_function)
    any_terms = TermEvaluator(evaluator)
    exogenous_peers = _refusing_the_outcome(peers_function, outcome_variable)
    exogenous_terms = TermEvaluator(Evaluator(expression, table, exogenous_peers))

    outcome_name, outcome = _outcome(parts.outcome, evaluator, any_terms)
    exogenous_by_term = exogenous_terms.evaluate(exogenous_side.terms)
    endogenous_by_term = any_terms.evaluate(endogenous_side.terms)
    instruments_by_term = exogenous_terms.evaluate(instrument_side.terms)
    exogenous = all_columns(exogenous_by_term)
    endogenous = all_columns(endogenous_by_term)
    instruments = all_columns(instruments_by_term)
    in_both = set(endogenous) & {*exogenous, *instruments}
    if in_both:
        raise FormulaError(
            f"{listing(in_both)} cannot be both endogenous and exogenous. {HOW_TO_WRITE}"
        )

    notes = _warn_and_collect_notes(
        [exogenous_side, endogenous_side, instrument_side], [exogenous_terms, any_terms]
    )
    return NullModel(
        formula=formula,
        outcome_name=outcome_name,
        outcome=outcome,
        outcome_variable=outcome_variable,
        exogenous=exogenous,
        endogenous=endogenous,
        instruments=instruments,
        fixed_effects=fixed_effects,
        fixed_effect_variables=absorbed,
        variables=tuple(expression.columns.values()),
        plain_variables=_plain_variables(parts.outcome, exogenous_side, exogenous),
        regressor_variables=frozenset(expression.columns_in(parts.exogenous, parts.endogenous)),
        first_stage_variables=_first_stage_variables(
            endogenous_side, instrument_side, parts.exogenous
        ),
        interactions=list(_interactions(exogenous_by_term, exogenous_terms, bool(fixed_effects))),
        notes=notes,
    )
