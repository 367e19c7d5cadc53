"""An objective as a sum of parts in one or two variables each. The certificate checker trusts this file.

Certificates refer to the links by their order, which must never change.
"""

from __future__ import annotations

import contextlib
from typing import NamedTuple

from symnpp.canonical.shapes.components import Term, terms_of
from symnpp.canonical.shapes.convexity import Shape, Shapes, Step, Unknown
from symnpp.canonical.terms import CanonicalProblem
from symnpp.model.expr import variables_in
from symnpp.model.functions.definition import Function
from symnpp.model.numbers import ONE, ZERO, Number
from symnpp.model.typed import Model


class Part(NamedTuple):
    variables: tuple[int, ...]
    #: Its own steps of the tape. The last is its value.
    first: int
    last: int


class Parts(NamedTuple):
    """Minimise the sum of the parts on a finite box, with links or else one linear row."""

    steps: list[Step]
    #: One for each variable, in order.
    singles: list[Part]
    #: Each is a child and its parent in a forest, and comes before its parent's link.
    links: list[Part]
    #: low <= Σ row·x <= high, where None is no limit.
    row: list[Number]
    low: Number | None
    high: Number | None


class AnySteps(Shapes):
    """It takes formulas of any shape."""

    def refuse(self) -> None:
        return

    def curve(self, function: Function, value: Shape) -> Shape:
        if function.name in ("sin", "cos") and value.step >= 0:
            return self._new(Step(function.name, (value.step,)), Shape())
        if function.name == "xlogx":
            raise Unknown
        return super().curve(function, value)

    def settled(self, shape: Shape) -> Shape:
        return shape

    def part(self, variables: tuple[int, ...], terms: list[Term]) -> Part:
        first, self._named = len(self.steps), {}
        total = self.sum([weight for weight, _ in terms], [self(expr) for _, expr in terms])
        if total.step < 0:
            self.steps.append(Step("sum", number=total.value))
        return Part(variables, first, len(self.steps) - 1)


def parts_of(model: Model, problem: CanonicalProblem) -> Parts | None:
    names, rows = model.variables, problem.rows
    if model.objective is None or problem.scale is not None or model.integers or len(rows) > 1:
        return None
    linear = rows[0].function.linear if rows else {}
    if not all(name in problem.lower and name in problem.upper for name in names):
        return None
    if rows and (rows[0].function.terms or not linear.keys() <= set(names)):
        return None
    with contextlib.suppress(ArithmeticError):
        writer, place = AnySteps(model, problem, False), {name: j for j, name in enumerate(names)}
        terms: dict[tuple[int, ...], list[Term]] = {(j,): [] for j in place.values()}
        for weight, expr in terms_of(model.objective, -ONE if model.maximize else ONE):
            if len(key := tuple(sorted(place[name] for name in variables_in([expr]))) or (0,)) > 2 - len(rows):
                return None
            terms.setdefault(key, []).append((weight, expr))
        pairs = _forest([key for key in terms if len(key) == 2], len(names))
        singles = [writer.part((j,), terms[j,]) for j in place.values()]
        links = [writer.part(pair, terms[min(pair), max(pair)]) for pair in pairs]
        limits = (rows[0].low, rows[0].high) if rows else (None, None)
        return Parts(writer.steps, singles, links, [linear.get(name, ZERO) for name in names], *limits)
    return None


def _forest(pairs: list[tuple[int, ...]], count: int) -> list[tuple[int, int]]:
    """Takes leaves off one by one."""
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for a, b in pairs:
        neighbours[a].add(b)
        neighbours[b].add(a)
    leaves, links = [j for j in range(count) if len(neighbours[j]) == 1], []
    for child in leaves:
        if neighbours[child]:
            neighbours[parent := neighbours[child].pop()].remove(child)
            links.append((child, parent))
            leaves += [parent] * (len(neighbours[parent]) == 1)
    if len(links) < len(pairs):
        raise Unknown
    return links
