"""Translate one factor of a formula into Python, with R's meaning where the two differ."""

from __future__ import annotations

import ast
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .._errors import AFTError
from .._frames.table import Table
from .._wording import did_you_mean
from .functions import FUNCTIONS, GROUPING_FUNCTIONS
from .scope import is_predefined, is_users
from .tokens import Token, join

# Python's words have R's precedence, below the comparisons; its `&` and `|` do not.
_OPERATORS = {"^": "**", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "%in%": "in"}
_DOTTED_FUNCTIONS = {"as.factor": "as_factor", "as.numeric": "as_numeric"}
_NO_RANDOM_EFFECTS = "For correlated rows, pass cluster='id' to fit the marginal model."
_UNSUPPORTED = {
    "strata": "Fit each stratum with subset=, or enter the variable as C(x).",
    "offset": "For an offset o, divide the time by exp(o): Surv(time / exp(o), status).",
    "cluster": "Pass the option cluster='id' instead.",
    "frailty": _NO_RANDOM_EFFECTS,
    "tt": "Covariates that vary over time are not supported.",
    "pspline": "Use an unpenalized spline such as ns(x, 3).",
    "ridge": "Penalized terms are not supported.",
    "Surv": "It belongs on the left of the ~.",
}


@dataclass(frozen=True)
class Expression:
    """One factor. Two are equal if they compute the same thing, however they were spaced.

    Attributes
    ----------
    code : Python source, in which columns go by their `alias`
    text : as the user typed it
    variables : the columns it uses
    labels : those of them that it treats as labels, as in C(x) or x == "a"
    borrowed : the names it takes from the caller
    """

    code: str
    text: str = field(compare=False)
    variables: tuple[str, ...] = field(compare=False)
    labels: frozenset[str] = field(compare=False)
    borrowed: frozenset[str] = field(compare=False)

    @property
    def column(self) -> str | None:
        """The column, if the expression is nothing more."""
        bare = len(self.variables) == 1 and self.code == alias(self.variables[0])
        return self.variables[0] if bare else None

    @property
    def name(self) -> str:
        """What results call it."""
        return self.column or self.text


def alias(column: str) -> str:
    """An identifier for any column name, which no function of the same name can shadow."""
    return f"_column_{column.encode(errors='replace').hex()}"


def translate(tokens: list[Token], table: Table, names: Mapping[str, Any]) -> Expression:
    """Resolve each name to a column, one of the caller's `names` or a predefined function."""
    text = join(tokens)
    columns: dict[str, str] = {}
    spelling: dict[str, str] = {}
    pieces = []
    for position, token in enumerate(tokens):
        following = tokens[position + 1].text if position + 1 < len(tokens) else ""
        attribute = position > 0 and tokens[position - 1].text == "."
        if token.kind not in {"name", "column"} or attribute or following == "=":
            pieces.append(_OPERATORS.get(token.text, token.text))
            continue
        column, rest = _column_of(token, table, called=following == "(")
        if column is None:
            pieces.append(_DOTTED_FUNCTIONS.get(token.text, token.text))
            spelling[token.text.partition(".")[0]] = token.text
        else:
            columns[alias(column)] = column
            pieces.append(alias(column) + rest)
    try:
        tree = _Vectorize().visit(ast.parse(" ".join(pieces), mode="eval"))
    except (SyntaxError, ValueError):
        raise AFTError(
            f"{text!r} is not a valid expression. Compare with ==, and put a name that has spaces "
            "or symbols in backticks."
        ) from None
    return Expression(
        code=ast.unparse(tree),
        text=text,
        variables=tuple(columns.values()),
        labels=frozenset(columns[name] for name in _used_as_labels(tree) if name in columns),
        borrowed=_borrowed(tree, set(columns), spelling, table, names),
    )


def _column_of(token: Token, table: Table, *, called: bool) -> tuple[str | None, str]:
    """The column that a token starts with, if any, and the attributes that follow it."""
    if token.kind == "column":
        if token.column not in table:
            raise table.unknown(token.column)
        return token.column, ""
    if token.text in table and not called:
        return token.text, ""
    parts = token.text.split(".")
    for count in range(len(parts) - 1, 0, -1):
        column = ".".join(parts[:count])
        if column in table and hasattr(pd.Series, parts[count]):
            return column, token.text[len(column) :]
    return None, ""


def _borrowed(
    tree: ast.AST,
    aliases: set[str],
    spelling: dict[str, str],
    table: Table,
    names: Mapping[str, Any],
) -> frozenset[str]:
    nodes = list(ast.walk(tree))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    owners = {id(node.value) for node in nodes if isinstance(node, ast.Attribute)}
    own = aliases | {node.arg for node in nodes if isinstance(node, ast.arg)}
    own |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    borrowed = set()
    for node in nodes:
        if not isinstance(node, ast.Name) or node.id in own:
            continue
        name, is_called = node.id, id(node) in called
        alone = isinstance(tree, ast.Expression) and tree.body is node
        if is_called and name in _UNSUPPORTED:
            raise AFTError(f"{name}() is not supported in a formula. {_UNSUPPORTED[name]}")
        if alone:
            raise table.unknown(spelling.get(name, name))
        if name in names and (id(node) in owners or is_users(name, names[name], called=is_called)):
            borrowed.add(name)
        elif is_called and not is_predefined(name):
            known = [function for function in FUNCTIONS if not function.startswith("_")]
            raise AFTError(f"There is no function {name!r}. {did_you_mean(name, known)}")
        elif not is_predefined(name):
            raise table.unknown(spelling.get(name, name))
    return frozenset(borrowed)


def _used_as_labels(tree: ast.AST) -> set[str]:
    def is_text(node: ast.AST) -> bool:
        return any(isinstance(n, ast.Constant) and isinstance(n.value, str) for n in ast.walk(node))

    found: list[ast.expr] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            if node.func.id in GROUPING_FUNCTIONS or (node.func.id == "_in_" and is_text(node)):
                found += node.args[:1]
        elif isinstance(node, ast.Compare) and is_text(node):
            found += [node.left, *node.comparators]
        elif isinstance(node, ast.Attribute) and node.attr in {"str", "map", "isin", "replace"}:
            found.append(node.value)
    return {node.id for node in found if isinstance(node, ast.Name)}


def _call(function: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(function, ast.Load()), list(arguments), [])


class _Vectorize(ast.NodeTransformer):
    """Make `and`, `or`, `not` and `in` act row by row."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        self.generic_visit(node)
        function = "_and_" if isinstance(node.op, ast.And) else "_or_"
        return functools.reduce(functools.partial(_call, function), node.values)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        return _call("_not_", node.operand) if isinstance(node.op, ast.Not) else node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        if len(node.ops) > 1 or not isinstance(node.ops[0], ast.In | ast.NotIn):
            return node
        found = _call("_in_", node.left, node.comparators[0])
        return found if isinstance(node.ops[0], ast.In) else _call("_not_", found)
