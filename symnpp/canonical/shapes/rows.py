"""Writes a problem with sums over rows as a tape, with its curvature, and takes its objective apart into squares.

A "data" step is a column. Each rule of `convexity.py` holds for one row at a time, in which a column is a constant
whose sign may be known. An "over" step is the sum of its one part over so many rows.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from symnpp.canonical.shapes.convexity import Shape, Shapes, Step, Tape, Unknown
from symnpp.canonical.terms import CanonicalProblem
from symnpp.model.evaluate import rows as balls
from symnpp.model.evaluate.intervals import Intervals
from symnpp.model.evaluate.rows import Ball
from symnpp.model.expr import Column, Over, Power
from symnpp.model.functions.definition import Function
from symnpp.model.numbers import ONE, ZERO, Number, checked, float_above, float_below, is_integer, sign
from symnpp.model.rows import has_rows
from symnpp.model.typed import Constraint, Model


def step_ball(step: Step, parts: Sequence[Ball]) -> Ball:
    if step.kind == "sum":
        weights = [*map(float, step.weights)]
        if not all(1e-290 < abs(weight) for weight in weights):
            raise Unknown
        return balls.added([*weights, float(step.number)], [*parts, (1.0, 0.0)])
    if step.kind == "times":
        return balls.multiplied(parts[0], parts[1])
    if step.kind == "abs":
        return abs(parts[0][0]), parts[0][1]
    return balls.raised(parts[0], step.number) if step.kind == "power" else balls.curved(step.kind, parts[0])


def reached(steps: Sequence[Step], ends: Sequence[int]) -> list[int]:
    """The steps that these need, in order."""
    found, waiting = set(ends), [*ends]
    while waiting:
        waiting += (new := set(steps[waiting.pop()].parts) - found)
        found |= new
    return sorted(found)


class Term(NamedTuple):
    """The sum over so many rows of a step, or if there are `weights`, at least that of weight·step²."""

    step: int
    rows: int
    weights: Any = None


class RowSteps(Shapes):
    """`problem` has the bounds and the other constraints that are not over rows."""

    def __init__(self, model: Model, problem: CanonicalProblem) -> None:
        super().__init__(model, problem, False)
        self.data: dict[int, Ball] = {}
        #: The data that are columns as given, whose floats are equal only where their numbers are.
        self.plain: set[int] = set()
        #: The steps that differ from row to row, and those that are made from a sum over rows.
        self.by_row: set[int] = set()
        self.summed: set[int] = set()
        self._made: dict[object, Shape] = {}
        ends = [(problem.lower.get(name), problem.upper.get(name)) for name in model.variables]
        self.box = np.array(
            [(-np.inf if a is None else float_below(a), np.inf if b is None else float_above(b)) for a, b in ends]
        ).T.reshape(2, -1)
        self._intervals = Intervals(
            dict(zip(model.variables, map(tuple, self.box.T.tolist()), strict=True)), model.params
        )

    @property
    def constraints(self) -> list[Constraint]:
        long = [each for each in self.model.constraints if has_rows((each.left, each.right))]
        return [row.source for row in self.problem.rows] + long

    def goal(self) -> Shape:
        """What is minimised."""
        objective = self.number(ZERO) if self.model.objective is None else self(self.model.objective)
        return self.settled(self.sum([-ONE if self.model.maximize else ONE], [objective]))

    def convex_tape(self) -> Tape:
        if not (goal := self.goal()).convex or goal.step < 0:
            raise Unknown
        rows = [(self._row(each).step, each.relation == "=") for each in self.constraints]
        return Tape(self.steps, self.is_log, goal.step, [row for row in rows if row[0] >= 0])

    def overshoot(self, constraint: Constraint) -> Shape:
        """It is at most 0, or for an equation 0."""
        side = -ONE if constraint.relation == ">=" else ONE
        return self.sum([side, -side], [self(constraint.left), self(constraint.right)])

    # Steps

    def refuse(self) -> None:
        return

    def _new(self, step: Step, shape: Shape, is_positive: bool = False) -> Shape:
        """Equal steps are made once, and one of data alone is worked out at once."""
        key = step, shape.convex, shape.concave
        if key not in self._made:
            self._made[key] = shape = super()._new(step, shape, is_positive)
            if step.kind != "over" and any(map(self._is_by_row, step.parts)):
                self.by_row.add(shape.step)
            if step.kind == "over" or any(self._has(self.summed, part) for part in step.parts):
                self.summed.add(shape.step)
            if step.parts and step.kind != "over" and all(part in self.data for part in step.parts):
                ball = step_ball(step, [self.data[part] for part in step.parts])
                self._made[key] = self._datum(ball, self._end(shape.step, 0), self._end(shape.step, 1))
        return self._made[key]

    def _has(self, marked: set[int], index: int) -> bool:
        """The inner steps of a maximum are made without `_new`, so they are marked here."""
        if index not in self._shapes and any(self._has(marked, part) for part in self.steps[index].parts):
            marked.add(index)
        return index in marked

    def _is_by_row(self, index: int) -> bool:
        return self._has(self.by_row, index)

    def _datum(self, ball: Ball, least: Any, most: Any) -> Shape:
        low, high = (
            np.nextafter(end(ball[0] + way * ball[1]), way * np.inf) for end, way in ((np.min, -1), (np.max, 1))
        )
        if not -1e150 < low <= high < 1e150:
            raise Unknown
        low, high = max(Fraction(low), least), min(Fraction(high), most)
        shape = Shape(
            convex=True, concave=True, log_convex=low > 0, log_concave=low > 0, order=np.inf if low >= 0 else 0
        )
        index = super()._new(Step("data"), shape).step
        self._ends[index, 0], self._ends[index, 1], self.data[index] = Fraction(low), Fraction(high), ball
        self.by_row.add(index)
        return shape

    def column(self, column: Column) -> Shape:
        if (key := (id(column.values), id(column.exact))) not in self._made:
            self._made[key] = self._datum(balls.around(column.values), *self._intervals(column))
            self.plain.update([self._made[key].step] * (column.exact is None))
        return self._made[key]

    def over(self, total: Over) -> Shape:
        """Convexity, concavity, a sign, a convex logarithm and a convex root all carry over to a sum."""
        body = self.settled(self(total.body))
        if body.step not in self.by_row:
            return self.sum([Fraction(total.count)], [body])
        if body.step in self.summed:
            raise Unknown
        shape = Shape(convex=body.convex, concave=body.concave, log_convex=body.log_convex, order=body.order)
        return self._new(Step("over", (body.step,), number=Fraction(total.count)), shape, self._is_positive(body))

    def _bare(self, shape: Shape) -> tuple[Number, Shape]:
        """Factors go outside, as a sum's room for rounding would carry a divisor such as 2·s² across 0."""
        step = self.steps[shape.step] if shape.step >= 0 else Step("")
        if (
            step.kind != "sum"
            or step.number
            or step.weights[1:]
            or step.weights in ((), (ONE,))
            or step.parts[0] not in self._shapes
        ):
            return ONE, shape
        scale, shape = self._bare(self._shapes[step.parts[0]])
        return checked(scale * step.weights[0]), shape

    def times(self, first: Shape, second: Shape) -> Shape:
        (a, first), (b, second) = self._bare(first), self._bare(second)
        return self._times(first, second) if a * b == 1 else self.sum([a * b], [self._times(first, second)])

    def _times(self, first: Shape, second: Shape) -> Shape:
        data, other = (first, second) if first.step in self.data else (second, first)
        if data.step not in self.data or other.step < 0:
            return super().times(first, second)
        other, low, high = self.settled(other), self._end(data.step, 0), self._end(data.step, 1)
        convex, concave = (other.convex, other.concave)[:: 1 if low >= 0 else -1]
        shape = Shape(convex=convex, concave=concave) if low >= 0 or high <= 0 or other.is_affine else Shape()
        shape.log_convex, shape.log_concave = low > 0 and other.log_convex, low > 0 and other.log_concave
        shape.order = other.order if low >= 0 else 0
        return self._new(Step("times", (data.step, other.step)), shape, low >= 0 and self._is_positive(other))

    def power(self, base: Shape, alpha: Number) -> Shape:
        scale, bare = self._bare(base)
        if bare is not base and sign(scale) > 0 and is_integer(alpha):
            return self.sum([self.constants.power(scale, alpha)], [self.power(bare, alpha)])
        return super().power(base, alpha) if alpha else self.number(ONE)

    def variable_power(self, base: Shape, exponent: Shape, node: Power) -> Shape:
        """At a base of 0 it is the limit of exp(exponent·ln base), which a sum's room for underflow lets in."""
        low = self._intervals(node.base)[0]
        if low > 0:
            return self.positive_power(base, exponent)
        if low < 0 and self.is_whole(node):
            raise Unknown
        step = Step("sum", number=base.value) if base.step < 0 else Step("sum", (base.step,), (ONE,))
        self.steps += [step, Step("log", (len(self.steps),))]
        return self.call("exp", [self.times(exponent, self._new(Step("sum", (len(self.steps) - 1,), (ONE,)), Shape()))])

    def curve(self, function: Function, value: Shape) -> Shape:
        if value.step < 0 or function.name in ("exp", "log", "cosh"):
            return super().curve(function, value)
        return self._new(Step(function.name, (value.step,)), Shape())

    # Terms

    def added(self, weights: dict[int, Number]) -> int:
        """A step for what `opened` gives."""
        parts = tuple(part for part in weights if part >= 0)
        return self._new(Step("sum", parts, tuple(weights[p] for p in parts), weights.get(-1, ZERO)), Shape()).step

    def square(self, index: int) -> int:
        return self._new(Step("power", (index,), number=2 * ONE), Shape()).step

    def terms(self, index: int, weight: Number) -> list[Term]:
        """Their sum is at most weight·step, and falls short by rounding alone."""
        squares: list[Term] = []
        others: dict[tuple[int, int], dict[int, Number]] = {}
        for over, inner, factors in self._products(index, weight, (), -1):
            count = 1 if over < 0 else int(float(self.steps[over].number))
            if any(each in self.summed for each in factors):
                raise Unknown
            if square := self._square(inner, factors, count):
                squares.append(square)
            else:
                rest, step = others.setdefault((over, count), {}), self._product(factors)
                rest[step] = rest.get(step, ZERO) + inner
        return squares + [Term(self.added(rest), count) for (_, count), rest in others.items()]

    def _product(self, factors: Sequence[int]) -> int:
        return self.product([self._shapes[each] for each in factors], []).step

    def _products(self, index: int, weight: Number, factors: tuple[int, ...], over: int) -> Iterator[Any]:
        """Multiplies out sums over rows, and sums that data weigh. A term is an "over" or -1, a weight and factors."""
        for part, inner in self.opened(index).items():
            step, inner = self.steps[part] if part >= 0 else Step(""), inner * weight
            if step.kind == "over":
                yield from self._products(step.parts[0], inner, factors, part)
            elif step.kind == "times" and len(long := [p for p in step.parts if p in self.summed]) == 1:
                yield from self._products(long[0], inner, (*factors, sum(step.parts) - long[0]), over)
            elif step.kind == "times" and step.parts[0] in self.data:
                yield from self._products(step.parts[1], inner, (*factors, step.parts[0]), over)
            else:
                yield over, inner, (*factors, part) if part >= 0 else factors

    def _square(self, weight: Number, factors: Sequence[int], count: int) -> Term | None:
        """Factors of data become the weights, and those of a residual too."""
        data, roots, waiting = [], [], [(factor, ONE) for factor in factors]
        is_positive = sign(weight) > 0 and all(self._is_positive(self._shapes[factor]) for factor in factors)
        while waiting:
            index, alpha = waiting.pop()
            step = self.steps[index]
            if index in self.data:
                data.append(balls.raised(self.data[index], alpha))
            elif step.kind == "sum" and len(step.parts) == 1 and not step.number and step.parts[0] in self._shapes:
                weight = weight * self.constants.power(step.weights[0], alpha)
                waiting.append((step.parts[0], alpha))
            elif step.kind == "times" and (alpha % 2 or step.parts[0] in self.data):
                waiting += [(part, alpha) for part in step.parts]
            elif step.kind == "power" and step.number in (2, -1, -2) and alpha % 2:
                waiting.append((step.parts[0], alpha * step.number))  # type: ignore[arg-type]
            elif alpha % 2:
                return None
            else:
                roots.append(self.power(self._shapes[index], alpha / 2).step)
        ball = balls.around(float(weight))
        for each in data:
            ball = balls.multiplied(ball, each)
        if not roots or not sign(weight) or not np.all(np.isfinite(ball[1])):
            return None
        is_positive = is_positive or bool(np.all(ball[0] > 2 * ball[1]))
        return Term(self._product(roots), count, np.maximum(ball[0] - 4 * ball[1], 0.0)) if is_positive else None
