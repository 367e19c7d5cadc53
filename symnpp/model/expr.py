"""Formulas exactly as typed.

SymPy simplifies as it builds (`sqrt(x)**2` becomes `x`, `x/x` becomes 1), which would enlarge a formula's domain. These
trees never simplify, so they are what a problem means; the SymPy trees that users see are made from them.

Nodes compare by identity. Only a `Named` node may be shared so heavily that a walk must remember it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from symnpp.runtime.clock import heed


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
    """base^exponent. If the exponent varies, the base may be negative only if `Evaluator.is_whole` says so."""

    base: Expr
    exponent: Expr
    #: Whether the exponent has variables, and all are integers. A reader sets it once it has seen the declarations.
    in_integers: bool = field(default=False, kw_only=True)


@dataclass(slots=True, eq=False)
class Call:
    """A function of `functions.table`, by its name."""

    function: str
    args: tuple[Expr, ...]


@dataclass(slots=True, eq=False)
class Column:
    """A constant that differs from row to row. It stands in the body of an `Over`, or in a constraint for every row."""

    #: For showing, as in `obs.t[i]`.
    name: str
    #: An array with the nearest float to each number. None is infinite or subnormal, and only 0 rounds to 0.
    values: Any
    #: The numbers, if some are not the decimals that their floats print.
    exact: Sequence[Fraction] | None = None


@dataclass(slots=True, eq=False)
class Over:
    """The sum of its body over so many rows. Only the code that `rows.py` names meets this, or a `Column`."""

    body: Expr
    count: int


Expr = Num | Pi | Var | Param | Named | Sum | Product | Power | Call | Column | Over
_LEAVES = frozenset({Var, Num})


def summed(terms: list[tuple[Fraction, Expr]], constant: Fraction) -> Expr:
    """Σ weight·arg + constant, as it would be typed."""
    if not terms:
        return Num(constant)
    if constant:
        terms = [*terms, (Fraction(1 if constant > 0 else -1), Num(abs(constant)))]
    return terms[0][1] if len(terms) == 1 and terms[0][0] == 1 else Sum(*zip(*terms, strict=True))


def children(expr: Expr) -> tuple[Expr, ...]:
    if type(expr) is Sum or type(expr) is Call:
        return expr.args
    if type(expr) is Product:
        return expr.over + expr.under
    if type(expr) is Power:
        return (expr.base, expr.exponent)
    return (expr.body,) if isinstance(expr, Named | Over) else ()


def walk(roots: Iterable[Expr], skipping: Container[str] = ()) -> Iterator[Expr]:
    """Every node in reading order, entering each `Named` once, and no call of the functions in `skipping`."""
    seen: set[Named] = set()
    stack = list(roots)[::-1]
    while stack:
        if type(expr := stack.pop()) is Var or type(expr) is Num:
            yield expr
            continue
        if type(expr) is Sum and len(expr.args) > 8 and {*map(type, expr.args)} == {Var}:  # a row of a matrix
            yield from (expr, *expr.args)
            continue
        if type(expr) is Named:
            if expr in seen:
                continue
            seen.add(expr)
        elif skipping and isinstance(expr, Call) and expr.function in skipping:
            continue
        yield expr
        stack.extend(reversed(children(expr)))


def operations(roots: Iterable[Expr]) -> Iterator[Expr]:
    """Every node but the variables and the numbers, in any order. On long linear sums it is far quicker than `walk`."""
    seen, stack = set[Expr](), [*roots]
    while stack:
        if (expr := stack.pop()) not in seen and type(expr) not in _LEAVES:
            seen.add(expr)
            yield expr
            if not _LEAVES.issuperset(map(type, parts := children(expr))):
                stack += parts


def variables_in(roots: Iterable[Expr]) -> tuple[str, ...]:
    """The variables' names, in order of first appearance."""
    heed()
    return tuple(dict.fromkeys([expr.name for expr in walk(roots) if type(expr) is Var]))


def has_variable(expr: Expr) -> bool:
    """Or a column, which is no one number either."""
    return any(isinstance(node, Var | Column) for node in walk([expr]))


def bottom_up(root: Expr, known: Container[Expr] = ()) -> Iterator[Expr]:
    """Each node once, after its children, with no recursion. It does not enter the `known` ones."""
    seen: set[Expr] = set()
    stack = [(root, False)]
    while stack:
        node, entered = stack.pop()
        if entered:
            yield node
        elif node not in seen and node not in known:
            seen.add(node)
            stack += [(node, True), *((child, False) for child in reversed(children(node)))]


def in_order(roots: Iterable[Expr]) -> list[Expr]:
    """Each node of several formulas once, after its children."""
    return [*bottom_up(Call("", tuple(roots)))][:-1]


def height(root: Expr) -> int:
    heights: dict[Expr, int] = {}
    for node in bottom_up(root):
        heights[node] = max((1 + heights[child] for child in children(node)), default=0)
    return heights[root]


def substituted(root: Expr, replacements: Mapping[str, Expr], done: dict[Expr, Expr]) -> Expr:
    """With formulas in place of some variables. `done` remembers each node's new form, so that sharing is kept."""
    for node in bottom_up(root, done) if replacements else ():
        parts = tuple(done[child] for child in children(node))
        done[node] = replacements.get(node.name, node) if type(node) is Var else rebuilt(node, parts)
    return done.get(root, root)


def rebuilt(node: Expr, parts: tuple[Expr, ...]) -> Expr:
    """The same operation on these children."""
    match node:
        case _ if parts == children(node):
            return node
        case Sum(weights):
            return Sum(weights, parts)
        case Product(over):
            return Product(parts[: len(over)], parts[len(over) :])
        case Power():
            return Power(*parts, in_integers=node.in_integers)
        case Named(name):
            return Named(name, *parts)
        case Over(_, count):
            return Over(parts[0], count)
    assert isinstance(node, Call)
    return Call(node.function, parts)


def flattened(root: Expr) -> Expr:
    """The same constant, with sums in sums and products in products opened. A part that is shared stays shared."""
    nodes = list(bottom_up(root))
    uses = Counter(child for node in nodes for child in children(node))
    done: dict[Expr, Expr] = {}

    def parts(node: Sum | Product) -> list[tuple[Fraction, Expr]]:
        """With their weights, or their exponents."""
        found, stack = [], weighted(node)[::-1]
        while stack:
            outer, part = stack.pop()
            if type(part) is type(node) and uses[part] == 1:
                stack += [(outer * inner, arg) for inner, arg in reversed(weighted(part))]
            else:
                found.append((outer, done[part]))
        return found

    opened = {child for node in nodes for child in children(node) if type(child) is type(node) and uses[child] == 1}
    for node in nodes:
        if isinstance(node, Sum | Product) and node not in opened:
            weights, args = zip(*(pairs := parts(node)), strict=True)
            over, under = (tuple(arg for weight, arg in pairs if weight == side) for side in (1, -1))
            done[node] = Sum(weights, args) if isinstance(node, Sum) else Product(over, under)
        elif isinstance(node, Power):
            done[node] = Power(done[node.base], done[node.exponent])
        else:
            done[node] = Call(node.function, (done[node.args[0]],)) if isinstance(node, Call) else node
    return done[root]


def weighted(node: Expr) -> list[tuple[Fraction, Expr]]:
    """A sum's terms with their weights, or a product's factors with their exponents."""
    if isinstance(node, Product):
        return [(Fraction(1), arg) for arg in node.over] + [(-Fraction(1), arg) for arg in node.under]
    return list(zip(node.weights, node.args, strict=True)) if isinstance(node, Sum) else []
