"""A function that is defined by a formula, written out as that formula's tree; and what a node needs to be defined."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from symnpp.model.evaluate.walk import Evaluator
from symnpp.model.expr import Call, Expr, Power, Product, Sum, children
from symnpp.model.functions.definition import Function
from symnpp.model.functions.table import FUNCTIONS
from symnpp.model.numbers import Number, to_expr


class _Trees(Evaluator[Expr]):
    def number(self, number: Number) -> Expr:
        return to_expr(number)

    def sum(self, weights: Sequence[Fraction], values: list[Expr]) -> Expr:
        return Sum(tuple(weights), tuple(values))

    def times(self, first: Expr, second: Expr) -> Expr:
        return Product((first, second))

    def product(self, over: list[Expr], under: Iterable[Expr]) -> Expr:
        return Product(tuple(over), tuple(under))

    def power(self, base: Expr, alpha: Number) -> Expr:
        return Power(base, to_expr(alpha))

    def curve(self, function: Function, value: Expr) -> Expr:
        return Call(function.name, (value,))

    def extreme(self, values: list[Expr], side: int) -> Expr:
        return Call("max" if side > 0 else "min", tuple(values))

    def absolute(self, value: Expr) -> Expr:
        return Call("abs", (value,))


def opened(expr: Expr) -> Expr:
    """Any other node stays as it is."""
    if isinstance(expr, Call) and expr.function in FUNCTIONS and expr.function not in ("abs", "min", "max"):
        return _Trees({}, {}).call(expr.function, list(expr.args))
    return expr


def opened_nodes(roots: Iterable[Expr]) -> Iterator[Expr]:
    """Every node once, with each function opened."""
    seen, stack = set[Expr](), list(roots)[::-1]
    while stack:
        if (expr := stack.pop()) not in seen:
            seen.add(expr)
            yield (expr := opened(expr))
            stack += reversed(children(expr))
