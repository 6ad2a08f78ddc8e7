"""Compiling a user's arithmetic, so that each use of a column reads it in the form that it needs.

Every alias is rewritten into a call that asks for one *view* of the column. Arithmetic gets
double-precision numbers, so that nothing overflows, while a comparison gets the column as it is
stored. For example, `_col0_ * (_col1_ == "a")` becomes

    _as_number(_numbers("_col0_")) * _as_number(_compare("Eq", _stored("_col1_"), "a"))

`Evaluator` supplies the views, and `logic` the comparisons.
"""

import ast
import builtins
import datetime
import re
import warnings
from functools import lru_cache
from itertools import pairwise
from threading import Lock
from types import CodeType
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from spilltest.errors import FormulaError
from spilltest.formula import logic
from spilltest.formula.expressions import ALIAS, STRING

View = Literal["numbers", "stored", "text", "labels", "levels"]

# A row is kept even if a column inside one of these functions is missing.
HANDLE_MISSING_VALUES = {
    *("fillna", "isna", "isnull", "notna", "notnull", "isnan", "isfinite", "nan_to_num"),
    *("combine_first", "fmax", "fmin", "nanmean", "nanmax", "nanmin", "nansum", "nanmedian"),
}
DEPEND_ON_ROW_ORDER = {
    *("lag", "shift", "diff", "pct_change", "cumsum", "cumprod"),
    *("rolling", "ffill", "bfill", "roll"),
}
COMPARISON_METHODS = {
    "eq": "Eq",
    "ne": "NotEq",
    "lt": "Lt",
    "le": "LtE",
    "gt": "Gt",
    "ge": "GtE",
    "isin": "In",
}
PANDAS_ACCESSORS = ("str", "dt", "cat")
NUMPY_FUNCTIONS = (
    *("exp", "log", "expm1", "log1p", "log10", "sqrt", "floor", "ceil"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2"),
    *("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
)
# Python's parser warns of some backslashes, and of a word straight after a number.
ODD_LITERAL = re.compile(r"\\|(?<!\w)[\d.]+[a-z]")
FILTERS_LOCK = Lock()
STRING_OR_CONNECTIVE = re.compile(rf"{STRING}|(?P<and>&&?)|(?P<or>\|\|?)")


# Formulaic's own `center` and `scale` turn the whole column into NaN if one value is missing.
def _center(values: pd.Series) -> pd.Series:
    return values - np.nanmean(np.asarray(values))


def _scale(values: pd.Series) -> pd.Series:
    return _center(values) / np.nanstd(values, ddof=1)


FUNCTIONS = {
    **{name: getattr(np, name) for name in NUMPY_FUNCTIONS},
    "np": np,
    "I": lambda values: values,
    "center": _center,
    "scale": _scale,
    "standardize": _scale,
    "inf": np.inf,
    "Inf": np.inf,
    "Timestamp": pd.Timestamp,
    "datetime": datetime.datetime,
    "_compare": logic.compare,
    "_connect": logic.connect,
    "_negate": logic.negate,
    "_as_number": logic.as_number,
}


def _call(helper: str, *arguments: ast.expr | str | None) -> ast.Call:
    """Build a call of one of our helpers, whose names begin with an underscore."""
    nodes = []
    for argument in arguments:
        nodes.append(argument if isinstance(argument, ast.expr) else ast.Constant(argument))
    return ast.Call(ast.Name(f"_{helper}", ast.Load()), nodes, [])


def _connect_all(connective: str, conditions: list[ast.expr]) -> ast.expr:
    joined = conditions[0]
    for condition in conditions[1:]:
        joined = _call("connect", connective, joined, condition)
    return joined


def _is_column(node: ast.AST) -> bool:
    return isinstance(node, ast.Name) and ALIAS.fullmatch(node.id) is not None


def _mentions_text(node: ast.AST) -> bool:
    constants = [inner.value for inner in ast.walk(node) if isinstance(inner, ast.Constant)]
    return any(isinstance(value, str) for value in constants)


def _name_and_owner(call: ast.Call) -> tuple[str, ast.expr | None]:
    """Return ("clip", x) for x.clip(0), and ("log", None) for log(x)."""
    if isinstance(call.func, ast.Attribute):
        return call.func.attr, call.func.value
    if isinstance(call.func, ast.Name):
        return call.func.id, None
    return "", None


class _Rewriter(ast.NodeTransformer):
    """Rewrites an expression, and notes the columns without which a row's value is missing."""

    def __init__(self) -> None:
        self.required: set[str] = set()
        self.may_be_missing: set[str] = set()
        self._view: View = "numbers"

    def _visit_with_view(self, node: ast.expr, view: View) -> Any:
        previous_view = self._view
        self._view = view
        rewritten = self.visit(node)
        self._view = previous_view
        return rewritten

    def _visit_operand(self, node: ast.expr, view: View = "stored") -> Any:
        if _is_column(node):
            return self._visit_with_view(node, view)
        if isinstance(node, ast.Name):
            meaning = FUNCTIONS.get(node.id, getattr(builtins, node.id, None))
            if callable(meaning):  # A name such as `type` or `id` was meant as a column.
                raise NameError(f"name {node.id!r} is not defined")
        return self.visit(node)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if not _is_column(node):
            return node
        self.required.add(node.id)
        return _call(self._view, node.id)

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        view = "stored" if node.attr in PANDAS_ACCESSORS else self._view
        node.value = self._visit_with_view(node.value, view)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        operands = [self._visit_operand(side) for side in (node.left, *node.comparators)]
        comparisons: list[ast.expr] = []
        for operator, (left, right) in zip(node.ops, pairwise(operands), strict=True):
            if isinstance(operator, ast.Is | ast.IsNot):
                raise FormulaError(
                    "'is' does not compare columns. Use ==, or x.isna() for a missing value."
                )
            comparisons.append(_call("compare", type(operator).__name__, left, right))
        return _connect_all("And", comparisons)

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        conditions = [self._visit_operand(value, "numbers") for value in node.values]
        return _connect_all(type(node.op).__name__, conditions)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        if isinstance(node.op, ast.Not | ast.Invert):
            return _call("negate", self._visit_operand(node.operand, "numbers"))
        return ast.UnaryOp(node.op, _call("as_number", self.visit(node.operand)))

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        left = self.visit(node.left)
        right = self.visit(node.right)
        if isinstance(node.op, ast.BitXor):
            return _call("connect", "BitXor", left, right)
        return ast.BinOp(_call("as_number", left), node.op, _call("as_number", right))

    def visit_Call(self, node: ast.Call) -> Any:
        name, owner = _name_and_owner(node)
        if name in DEPEND_ON_ROW_ORDER and "groupby" not in ast.unparse(node.func):
            raise FormulaError(
                f"{name}() would take the row above, whichever unit it belongs to. Make the column "
                "in the table first, as with df.sort_values('year').groupby('id')['y'].shift()."
            )
        if name in HANDLE_MISSING_VALUES:
            self.may_be_missing.update(ALIAS.findall(ast.unparse(node)))

        if name == "C" and node.args:
            return self._rewrite_categories(node)
        if owner is None:
            return self._rewrite_peers(node) if name == "peers" else self.generic_visit(node)
        if ast.unparse(node.func) == "np.where" and len(node.args) == 3:
            return self._rewrite_where(node)
        return self._rewrite_method(node, name, owner)

    def _rewrite_categories(self, node: ast.Call) -> ast.AST:
        if _is_column(node.args[0]):
            # If the call names a level as text, the levels must stay text in order to match it.
            view: View = "labels" if _mentions_text(node) else "levels"
            node.args[0] = self._visit_with_view(node.args[0], view)
            return self.generic_visit(node)
        self.generic_visit(node)
        node.args[0] = _call("categories", node.args[0])
        return node

    def _rewrite_peers(self, node: ast.Call) -> ast.expr:
        networks = node.args[1:] + [keyword.value for keyword in node.keywords]
        network = networks[0] if networks else None
        if not node.args or len(networks) > 1 or not isinstance(network, ast.Constant | None):
            raise FormulaError('Write peers(x), or with several networks peers(x, "friends").')
        return _call("peers", ast.unparse(node.args[0]), network)

    def _rewrite_where(self, node: ast.Call) -> ast.expr:
        """A row needs the condition, but a missing value in the branch not taken does no harm."""
        condition = self.visit(node.args[0])
        required = set(self.required)
        node.args = [condition, self.visit(node.args[1]), self.visit(node.args[2])]
        self.required = required
        return node

    def _rewrite_method(self, node: ast.Call, name: str, owner: ast.expr) -> ast.AST:
        if name in COMPARISON_METHODS and len(node.args) == 1 and not node.keywords:
            left = self._visit_operand(owner)
            right = self._visit_operand(node.args[0])
            return _call("compare", COMPARISON_METHODS[name], left, right)
        if name == "between" and len(node.args) == 2 and not node.keywords:
            lowest, highest = node.args
            return self.visit(ast.Compare(lowest, [ast.LtE(), ast.LtE()], [owner, highest]))
        if _is_column(owner) and _mentions_text(node):
            node.func = ast.Attribute(self._visit_with_view(owner, "text"), name, ast.Load())
        return self.generic_visit(node)


class Program(NamedTuple):
    """Compiled arithmetic, and the aliases of the columns that a row must have."""

    code: CodeType
    required: frozenset[str]


def parse_python(text: str) -> ast.Expression:
    """Parse arithmetic in which & and | bind as loosely as they do in Stata and pandas' queries."""

    def as_keyword(match: re.Match[str]) -> str:
        return f" {match.lastgroup} " if match.lastgroup else match[0]

    with_keywords = STRING_OR_CONNECTIVE.sub(as_keyword, text)
    if not ODD_LITERAL.search(with_keywords):
        return ast.parse(f"({with_keywords}\n)", mode="eval")
    # The filters are global, so two threads must not save and restore them at once.
    with FILTERS_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ast.parse(f"({with_keywords}\n)", mode="eval")


@lru_cache(maxsize=256)
def compile_expression(text: str) -> Program:
    rewriter = _Rewriter()
    tree = ast.fix_missing_locations(rewriter.visit(parse_python(text)))
    required = frozenset(rewriter.required - rewriter.may_be_missing)
    return Program(compile(tree, "<formula>", "eval"), required)
