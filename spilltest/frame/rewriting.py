"""Compiling a user's arithmetic, so that each use of a column asks for the view that it needs.

Arithmetic sees float64, so that nothing overflows. Comparisons, categories and text methods see the column as stored.
"""

import ast
import builtins
import datetime
import re
import warnings
from functools import lru_cache, reduce
from types import CodeType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spilltest.errors import FormulaError
from spilltest.frame import logic
from spilltest.frame.expressions import ALIAS, STRING

HANDLES_MISSING = {
    *(
        "fillna",
        "isna",
        "isnull",
        "notna",
        "notnull",
        "isnan",
        "isfinite",
        "nan_to_num",
        "combine_first",
    ),
    *("fmax", "fmin", "nanmean", "nanmax", "nanmin", "nansum", "nanmedian"),
}
BY_ROW_ORDER = {
    "lag",
    "shift",
    "diff",
    "pct_change",
    "cumsum",
    "cumprod",
    "rolling",
    "ffill",
    "bfill",
    "roll",
}
COMPARING_METHODS = {
    "eq": "Eq",
    "ne": "NotEq",
    "lt": "Lt",
    "le": "LtE",
    "gt": "Gt",
    "ge": "GtE",
    "isin": "In",
}
ACCESSORS = ("str", "dt", "cat")
MATHEMATICS = (
    *(
        "sin",
        "cos",
        "tan",
        "exp",
        "log",
        "expm1",
        "log1p",
        "log10",
        "sqrt",
        "sinh",
        "cosh",
        "tanh",
        "floor",
        "ceil",
    ),
    *("arcsin", "arccos", "arctan", "arctan2", "arcsinh", "arccosh", "arctanh"),
)


def _centre(values: pd.Series) -> pd.Series:
    return values - np.nanmean(np.asarray(values))


def _scale(values: pd.Series) -> pd.Series:
    return _centre(values) / np.nanstd(values, ddof=1)


# Formulaic's own `center` and `scale` turn the whole column into NaN when one value is missing.
FUNCTIONS = {
    **{name: getattr(np, name) for name in MATHEMATICS},
    **{
        "center": _centre,
        "scale": _scale,
        "standardize": _scale,
        "I": lambda values: values,
        "np": np,
    },
    **{"inf": np.inf, "Inf": np.inf, "Timestamp": pd.Timestamp, "datetime": datetime.datetime},
    **{
        f"_{helper.__name__}": helper
        for helper in (logic.compare, logic.connect, logic.negate, logic.as_number)
    },
}


def _call(helper: str, *arguments: ast.expr | str | None) -> ast.Call:
    nodes = [own if isinstance(own, ast.expr) else ast.Constant(own) for own in arguments]
    return ast.Call(ast.Name(f"_{helper}", ast.Load()), nodes, [])


def _alias(node: ast.AST) -> str | None:
    return node.id if isinstance(node, ast.Name) and ALIAS.fullmatch(node.id) else None


def _mentions_text(node: ast.AST) -> bool:
    return any(
        isinstance(inner, ast.Constant) and isinstance(inner.value, str) for inner in ast.walk(node)
    )


class _Views(ast.NodeTransformer):
    """Rewrites an expression to ask for views, and notes which columns a row cannot do without."""

    def __init__(self) -> None:
        self.needed: set[str] = set()
        self.excused: set[str] = set()
        self._view = "numbers"

    def _within(self, view: str, node: ast.expr) -> Any:
        before, self._view = self._view, view
        rewritten = self.visit(node)
        self._view = before
        return rewritten

    def _operand(self, node: ast.expr, view: str = "stored") -> Any:
        if isinstance(node, ast.Name) and callable(
            FUNCTIONS.get(node.id, getattr(builtins, node.id, None))
        ):
            raise NameError(
                f"name {node.id!r} is not defined"
            )  # Such as `type` or `id`, meant as a column.
        return self._within(view, node) if _alias(node) else self.visit(node)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if not _alias(node):
            return node
        self.needed.add(node.id)
        return _call(self._view, node.id)

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        node.value = (
            self._within("stored", node.value) if node.attr in ACCESSORS else self.visit(node.value)
        )
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        sides = [self._operand(side) for side in (node.left, *node.comparators)]
        if any(isinstance(kind, ast.Is | ast.IsNot) for kind in node.ops):
            raise FormulaError(
                "'is' does not compare columns. Use ==, or x.isna() for a missing value."
            )
        links = [
            _call("compare", type(kind).__name__, *sides[at : at + 2])
            for at, kind in enumerate(node.ops)
        ]
        return reduce(lambda left, right: _call("connect", "And", left, right), links)

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        sides = [self._operand(side, "numbers") for side in node.values]
        return reduce(
            lambda left, right: _call("connect", type(node.op).__name__, left, right), sides
        )

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        if isinstance(node.op, ast.Not | ast.Invert):
            return _call("negate", self._operand(node.operand, "numbers"))
        return ast.UnaryOp(node.op, _call("as_number", self.visit(node.operand)))

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        left, right = self.visit(node.left), self.visit(node.right)
        if isinstance(node.op, ast.BitXor):
            return _call("connect", "BitXor", left, right)
        return ast.BinOp(_call("as_number", left), node.op, _call("as_number", right))

    def visit_Call(self, node: ast.Call) -> Any:
        owner = node.func.value if isinstance(node.func, ast.Attribute) else None
        name = getattr(node.func, "attr", None) or getattr(node.func, "id", "")
        if name in BY_ROW_ORDER and "groupby" not in ast.unparse(node.func):
            raise FormulaError(
                f"{name}() would take the row above, whichever unit it belongs to. Make the column in the table "
                "first, as with df.sort_values('year').groupby('id')['y'].shift()."
            )
        if name == "peers" and owner is None:
            return self._peers(node)
        if name in HANDLES_MISSING:
            self.excused |= set(ALIAS.findall(ast.unparse(node)))
        if name == "where" and getattr(owner, "id", "") == "np" and len(node.args) == 3:
            condition, needed = self.visit(node.args[0]), set(self.needed)
            node.args, self.needed = [condition, *map(self.visit, node.args[1:])], needed
            return node
        if owner is not None and not node.keywords:
            if name in COMPARING_METHODS and len(node.args) == 1:
                return _call(
                    "compare",
                    COMPARING_METHODS[name],
                    self._operand(owner),
                    self._operand(node.args[0]),
                )
            if name == "between" and len(node.args) == 2:
                return self.visit(
                    ast.Compare(node.args[0], [ast.LtE(), ast.LtE()], [owner, node.args[1]])
                )
        if name == "C" and node.args and _alias(node.args[0]):
            node.args[0] = self._within(
                "labels" if _mentions_text(node) else "levels", node.args[0]
            )
        elif name == "C" and node.args:
            self.generic_visit(node)
            node.args[0] = _call("categories", node.args[0])
            return node
        elif (
            isinstance(node.func, ast.Attribute)
            and _alias(node.func.value)
            and _mentions_text(node)
        ):
            node.func.value = self._within("text", node.func.value)
        return self.generic_visit(node)

    def _peers(self, node: ast.Call) -> ast.expr:
        network = [*node.args[1:], *(keyword.value for keyword in node.keywords)]
        if (
            not node.args
            or len(network) > 1
            or not all(isinstance(own, ast.Constant) for own in network)
        ):
            raise FormulaError('Write peers(x), or with several networks peers(x, "friends").')
        return _call("peers", ast.unparse(node.args[0]), network[0] if network else None)


class Program(NamedTuple):
    code: CodeType
    needed: frozenset[str]


def parse(text: str) -> ast.Expression:
    """& and | bind as loosely as `and` and `or`, as they do in Stata and in pandas' queries."""
    loose = re.sub(
        rf"{STRING}|(&&?)|(\|\|?)",
        lambda own: " and " if own[1] else " or " if own[2] else own[0],
        text,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Python's remarks on odd literals
        return ast.parse(f"({loose}\n)", mode="eval")


@lru_cache(maxsize=256)
def compiled(text: str) -> Program:
    views = _Views()
    tree = ast.fix_missing_locations(views.visit(parse(text)))
    return Program(compile(tree, "<formula>", "eval"), frozenset(views.needed - views.excused))
