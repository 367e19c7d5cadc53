"""A fit's rows as one formula with columns of numbers: Σ weight·(target - A·g - C)².

A and C are formulas that all rows share, and C may be absent. Rows of another form are left out, which lowers the sum.
"""

from __future__ import annotations

import contextlib
from collections import defaultdict
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from symnpp.canonical.fits.spans import Span
from symnpp.canonical.fits.squares import Squares, squares_of
from symnpp.canonical.shapes.convexity import Unknown
from symnpp.canonical.shapes.parts import AnySteps
from symnpp.canonical.terms import CanonicalProblem
from symnpp.model.numbers import ONE, ZERO, Number, is_integer
from symnpp.model.typed import Model
from symnpp.runtime.clock import heed

_MOST_STEPS = 100


class Node(NamedTuple):
    kind: str
    parts: tuple[Node, ...]
    #: A variable's place, or an exponent.
    detail: Any
    #: A sum's constant, and then its weights. In a template each is a `Span`, with one entry if the rows share it.
    numbers: tuple[Any, ...] = ()
    is_shared: bool = True

    @property
    def variables(self) -> set[int]:
        return {self.detail} if self.kind == "variable" else {j for part in self.parts for j in part.variables}


class Template(NamedTuple):
    squares: Squares
    weights: np.ndarray
    targets: Span
    g: Node
    has_offset: bool
    #: The variable that C is, or -1.
    offset: int
    #: Rows with the same number here have the same g.
    kinds: np.ndarray
    #: Whether each is one row. Any other is the mean of a cluster, and is never the reference row.
    is_single: Any = True


class _Rows(AnySteps):
    def sum_at(self, index: int) -> Node:
        weights = self.opened(index)
        constant, terms = weights.pop(-1, ZERO), [(weight, *self._atom(part)) for part, weight in weights.items()]
        numbers = (constant, *(weight * factor for weight, factor, _ in terms))
        return Node("sum", tuple(atom for _, _, atom in terms), None, numbers)

    def _factor(self, index: int) -> tuple[Number, Node]:
        node = self.sum_at(index)
        return (node.numbers[1], node.parts[0]) if len(node.parts) == 1 and not node.numbers[0] else (ONE, node)

    def _atom(self, index: int) -> tuple[Number, Node]:
        """With the constant factor that is taken out of it."""
        step, self.left = self.steps[index], self.left - 1
        if self.left < 0 or step.kind not in ("coordinate", "times", "power", "exp", "log"):
            raise Unknown
        if step.kind == "coordinate":
            return ONE, Node("variable", (), index)
        if step.kind == "times":
            (a, first), (b, second) = map(self._factor, step.parts)
            factors = [part for each in (first, second) for part in (each.parts if each.kind == "times" else [each])]
            return a * b, Node("times", tuple(factors), None)
        if step.kind == "power" and is_integer(step.number):
            factor, base = self._factor(step.parts[0])
            return self.constants.power(factor, step.number), Node("power", (base,), step.number)
        return ONE, Node(step.kind, (self.sum_at(step.parts[0]),), step.number)

    left = 0


def _form(node: Node) -> tuple[Any, ...]:
    return node.kind, node.detail, *map(_form, node.parts)


def _column(numbers: Any) -> Span:
    is_shared = all(type(each) is Fraction for each in numbers) and len(set(numbers)) == 1
    return Span.of(numbers[:1])[0] if is_shared else Span.of(numbers)


def _aligned(nodes: Any) -> Node:
    heed()
    parts = tuple(map(_aligned, zip(*(node.parts for node in nodes), strict=True)))
    numbers = tuple(map(_column, zip(*(node.numbers for node in nodes), strict=True)))
    is_shared = all(part.is_shared for part in parts) and not any(column.low.ndim for column in numbers)
    return Node(nodes[0].kind, parts, nodes[0].detail, numbers, is_shared)


def template_of(model: Model, problem: CanonicalProblem) -> Template | None:
    if (squares := squares_of(model)) is None or not squares.power:
        return None
    with contextlib.suppress(ArithmeticError):
        writer, by_form = _Rows(model, problem, False), defaultdict(list)
        for weight, residual in zip(squares.weights, squares.residuals, strict=True):
            heed()
            writer.left = _MOST_STEPS
            with contextlib.suppress(Unknown):
                if (step := writer(residual).step) >= 0:
                    row: Node = writer.sum_at(step)
                    by_form[_form(row)].append((weight, row))
        return _template(squares, max(by_form.values(), key=len, default=[]))
    return None


def _template(squares: Squares, rows: list[tuple[Number, Node]]) -> Template | None:
    atoms = _aligned([row._replace(numbers=()) for _, row in rows]).parts if rows else ()
    own = [k for k, atom in enumerate(atoms, 1) if not atom.is_shared]
    others = [k for k, atom in enumerate(atoms, 1) if atom.is_shared]
    if len(own) != 1:
        return None
    divisors = [row.numbers[(others or own)[0]] for _, row in rows]
    columns = [
        _column([number / divisor for number, divisor in zip(column, divisors, strict=True)])
        for column in zip(*(row.numbers for _, row in rows), strict=True)
    ]
    if any(columns[k].low.ndim for k in others) or not columns[0].low.ndim:
        return None
    g = atoms[own[0] - 1]
    if g.kind == "times":
        g = g._replace(parts=tuple(part for part in g.parts if not part.is_shared))
    if columns[own[0]].low.ndim:
        g = Node("sum", (g,), None, (_column([ZERO]), columns[own[0]]), False)
    weights = Span.of(weight * divisor * divisor for (weight, _), divisor in zip(rows, divisors, strict=True)).low
    offset = atoms[others[0] - 1].detail if [atoms[k - 1].kind for k in others] == ["variable"] else -1
    seen: dict[object, int] = {}
    keys = ((row.parts[own[0] - 1], row.numbers[own[0]] / row.numbers[(others or own)[0]]) for _, row in rows)
    kinds = np.array([seen.setdefault(key, len(seen)) for key in keys])
    return Template(squares, weights, -columns[0], g, bool(others), offset, kinds) if weights.min() > 1e-200 else None
