"""From single operations to formulas as they would be typed: long sums and products, and names for shared parts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction

from symnpp.model.expr import (
    Call,
    Column,
    Expr,
    Named,
    Num,
    Over,
    Power,
    Product,
    Sum,
    Var,
    bottom_up,
    children,
    summed,
)
from symnpp.model.logic import LAZY, is_condition
from symnpp.model.numbers import ONE, ZERO
from symnpp.model.rows import by_row

#: A shared part with more nodes than this gets a name, so that nothing walks it twice.
_LARGEST_REPEATED = 40
_CHAINED = ("max", "min", "and", "or")
#: A node with its weight in a sum, or its exponent, 1 or -1, in a product.
Part = tuple[Fraction, Expr]


def finished(roots: Sequence[Expr], numbers: Iterator[int]) -> list[Expr]:
    """`numbers` give the shared parts their names."""
    uses, varying = Counter[Expr](), set[Expr]()
    for node in bottom_up(top := Call("", tuple(roots))):
        uses.update(own := children(node))
        if type(node) is Column or (varying and type(node) is not Over and not varying.isdisjoint(own)):
            varying.add(node)
            uses.update(child for child in own if child not in varying and node is not top)  # every row uses it
    done: dict[Expr, tuple[Expr, int]] = {}
    stack: list[tuple[Expr, list[Part] | None]] = [(root, None) for root in reversed(roots)]
    while stack:
        node, parts = stack.pop()
        if parts is not None:
            size = (node.count if type(node) is Over else 1) + sum(done[part][1] for _, part in parts)
            expr = _rebuilt(node, [(weight, done[part][0]) for weight, part in parts])
            is_named = uses[node] > 1 and size > _LARGEST_REPEATED
            done[node] = (_named(f"part_{next(numbers)}", expr), 1) if is_named else (expr, size)
        elif node not in done:
            parts = [*_parts(node, uses)]
            stack += [(node, parts), *((part, None) for _, part in reversed(parts) if part not in done)]
    return [done[root][0] for root in roots]


def _named(name: str, expr: Expr) -> Expr:
    """Only a number can have a name, so a condition goes by way of its 0 or 1."""
    if is_condition(expr):
        return Call(">", (Named(name, Call("if", (expr, Num(ONE), Num(ZERO)))), Num(ONE / 2)))
    return Named(name, expr)


def _parts(node: Expr, uses: Counter[Expr]) -> Iterator[Part]:
    """With the parts of like parts that nothing else uses. A divisor stays whole, as 1/(1/x) is not x."""
    stack = _own_parts(node)[::-1]
    is_chain = len(stack) > 1 and (isinstance(node, Sum | Product) or getattr(node, "function", "") in _CHAINED)
    while stack:
        weight, part = stack.pop()
        is_like = type(part) is type(node) and getattr(part, "function", "") == getattr(node, "function", "")
        if is_chain and is_like and uses[part] == 1 and (weight == 1 or type(node) is Sum):
            stack += [(inner if weight is ONE else weight * inner, each) for inner, each in _own_parts(part)[::-1]]
        else:
            yield weight, part


def _own_parts(node: Expr) -> list[Part]:
    if type(node) is Sum:
        return [*zip(node.weights, node.args, strict=True)]
    if type(node) is Product:
        return [(ONE, each) for each in node.over] + [(-ONE, each) for each in node.under]
    return [(ONE, each) for each in children(node)]


def _rebuilt(node: Expr, parts: list[Part]) -> Expr:
    if type(node) is Sum:
        terms = [(w, part) for w, part in parts if type(part) is not Num and (w or type(part) is not Var)]
        terms += [(w, part) for w, part in parts if type(part) is Num and w and part.value]
        return summed(terms, ZERO)
    if type(node) is Product:
        return Product(*(tuple(part for weight, part in parts if weight == side) for side in (1, -1)))
    args = tuple(part for _, part in parts)
    if type(node) is Over:
        return total(args[0], node.count)
    return Power(*args) if type(node) is Power else Call(node.function, args) if type(node) is Call else node


def total(body: Expr, count: int) -> Expr:
    """The sum over so many rows, which may all be the same."""
    return Over(body, count) if by_row([body]) else summed([(count * ONE, body)], ZERO)


def branching(roots: Sequence[Expr]) -> float:
    """How often the most repeated part is rewritten, as each branch and each step of a condition is by itself."""
    counts: dict[Expr, float] = {}
    for node in bottom_up(top := Call("", tuple(roots))):
        parts = [counts[part] for part in children(node)]
        is_lazy = type(node) is Call and node.function in LAZY
        counts[node] = sum(parts) if is_lazy else max(parts, default=1.0)
    return counts[top]
