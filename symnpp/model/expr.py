"""Formulas exactly as typed.

SymPy simplifies as it builds (`sqrt(x)**2` becomes `x`, `x/x` becomes 1), which would enlarge a formula's domain. These
trees never simplify, so they are what a problem means; the SymPy trees that users see are made from them.

Nodes compare by identity. Only a `Named` node may be shared so heavily that a walk must remember it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

FUNCTIONS = ("sqrt", "exp", "log", "log10", "abs", "min", "max")


@dataclass(slots=True, eq=False)
class Num:
    value: Fraction


@dataclass(slots=True, eq=False)
class Pi:
    pass


@dataclass(slots=True, eq=False)
class Var:
    name: str


@dataclass(slots=True, eq=False)
class Param:
    """A named constant, whose value is in `Model.params`."""

    name: str


@dataclass(slots=True, eq=False)
class Named:
    """A `let`, or a defined variable of a .nl file. Every use is the same object."""

    name: str
    body: Expr


@dataclass(slots=True, eq=False)
class Sum:
    """Σ weight·arg. A term's sign and leading number are its weight: `x - 2*y` is `Sum((1, -2), (x, y))`."""

    weights: tuple[Fraction, ...]
    args: tuple[Expr, ...]


@dataclass(slots=True, eq=False)
class Product:
    """∏ over / ∏ under."""

    over: tuple[Expr, ...]
    under: tuple[Expr, ...] = ()


@dataclass(slots=True, eq=False)
class Power:
    """base^exponent. An exponent that contains a variable needs a positive base."""

    base: Expr
    exponent: Expr


@dataclass(slots=True, eq=False)
class Call:
    """One of `FUNCTIONS`. `min` and `max` take one or more arguments, the others exactly one."""

    function: str
    args: tuple[Expr, ...]


Expr = Num | Pi | Var | Param | Named | Sum | Product | Power | Call


def children(expr: Expr) -> tuple[Expr, ...]:
    if isinstance(expr, Sum | Call):
        return expr.args
    if isinstance(expr, Product):
        return expr.over + expr.under
    if isinstance(expr, Power):
        return (expr.base, expr.exponent)
    return (expr.body,) if isinstance(expr, Named) else ()


def walk(roots: Iterable[Expr]) -> Iterator[Expr]:
    """Every node in reading order, entering each `Named` once."""
    seen: set[Named] = set()
    stack = list(roots)[::-1]
    while stack:
        expr = stack.pop()
        if isinstance(expr, Named):
            if expr in seen:
                continue
            seen.add(expr)
        yield expr
        stack.extend(reversed(children(expr)))


def variables_in(roots: Iterable[Expr]) -> tuple[str, ...]:
    """The variables' names, in order of first appearance."""
    return tuple(dict.fromkeys(expr.name for expr in walk(roots) if isinstance(expr, Var)))


def has_variable(expr: Expr) -> bool:
    return any(isinstance(node, Var) for node in walk([expr]))
