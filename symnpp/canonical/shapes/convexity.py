"""Proves a typed problem convex by rules of composition, and writes it as a tape. The certificate checker trusts this.

A claim about a formula holds on the box of the variables' bounds, wherever the formula is defined, and that set is
convex. Certificates refer to the tape's rows and coordinates, so those must never change for a problem that has them.
"""

from __future__ import annotations

import contextlib
import dataclasses
import heapq
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

from symnpp.canonical.shapes.quadratics import Linear, is_semidefinite
from symnpp.canonical.terms import CanonicalProblem
from symnpp.model.evaluate.walk import Evaluator
from symnpp.model.expr import Expr, Power
from symnpp.model.functions.definition import Function
from symnpp.model.numbers import ONE, ZERO, Number, checked, enclosure, is_integer, sign
from symnpp.model.typed import Constraint, Model
from symnpp.runtime.clock import heed


class Step(NamedTuple):
    """A "sum" is number + Σ weight·part, a "power" has the exponent `number`, and "times" has two parts."""

    kind: str
    parts: tuple[int, ...] = ()
    weights: tuple[Number, ...] = ()
    number: Number = ZERO


class Tape(NamedTuple):
    """Minimise a convex step while others are at most 0, or affine and 0. The first steps are the coordinates."""

    steps: list[Step]
    #: For each variable, whether its coordinate is its logarithm.
    is_log: list[bool]
    objective: int
    #: Each row's step, and whether it is an equality.
    rows: list[tuple[int, bool]]


class Unknown(ArithmeticError):
    """No rule applies."""


@dataclasses.dataclass(slots=True, eq=False)
class Shape:
    #: Its step, or else its constant value.
    step: int = -1
    value: Number = ZERO
    convex: bool = False
    concave: bool = False
    #: It is positive, and its logarithm is convex; or concave.
    log_convex: bool = False
    log_concave: bool = False
    #: If at least 1: it is not negative, and its root of this order is convex.
    order: Fraction | float = 0
    #: It is 1 over something concave and positive.
    is_reciprocal: bool = False
    #: It is a sum that has products of affine formulas, which `settled` may show to be convex together.
    has_products: bool = False
    #: The step of an affine a, if this is c·a/y or ln(c·a/y), for a concave y and a constant c, both positive.
    numerator: int = -1

    @property
    def is_affine(self) -> bool:
        return self.convex and self.concave


def convex_tape(model: Model, problem: CanonicalProblem, in_logs: bool) -> Tape | None:
    """With `in_logs`, each variable that cannot be negative is the exponential of its coordinate.

    Such a variable may still be 0. A bound holds there too, as every row is continuous wherever the point is feasible.
    """
    with contextlib.suppress(ArithmeticError):
        if model.objective is not None and problem.scale is None:
            return Shapes(model, problem, in_logs).tape(model.objective)
    return None


def _varying(linear: Linear) -> Linear:
    return {j: weight for j, weight in linear.items() if j >= 0}


class Shapes(Evaluator[Shape]):
    def __init__(self, model: Model, problem: CanonicalProblem, in_logs: bool) -> None:
        self.model, self.problem, self.steps = model, problem, [Step("coordinate")] * len(model.variables)
        bounds = [(problem.lower.get(name), problem.upper.get(name)) for name in model.variables]
        self.is_log = [
            in_logs and low is not None and sign(low) >= 0 and (high is None or sign(high) > 0) for low, high in bounds
        ]
        self.may_be_zero = any(is_log and not low for is_log, (low, _) in zip(self.is_log, bounds, strict=True))
        #: By step and side: a bound from below (0) or above (1).
        self._ends: dict[tuple[int, int], Any] = {}
        self._shapes: dict[int, Shape] = {}
        point = {}
        for j, name in enumerate(model.variables):
            self._shapes[j] = shape = Shape(j, convex=True, concave=True)
            point[name] = shape = self._exp(shape) if self.is_log[j] else shape
            known = {side: enclosure(end)[side] for side, end in enumerate(bounds[j]) if end is not None}
            self._ends |= {(shape.step, side): end for side, end in known.items()}
        super().__init__(point, model.params)

    def tape(self, objective: Expr) -> Tape:
        goal = self.settled(self.sum([-ONE if self.model.maximize else ONE], [self(objective)]))
        if not goal.convex or goal.step < 0:
            raise Unknown
        rows = [(self._row(row.source), row.source.relation == "=") for row in self.problem.rows]
        return Tape(
            self.steps, self.is_log, goal.step, [(row.step, is_equal) for row, is_equal in rows if row.step >= 0]
        )

    def _row(self, constraint: Constraint) -> Shape:
        small, large = [self(constraint.left), self(constraint.right)][:: -1 if constraint.relation == ">=" else 1]
        is_equal = constraint.relation == "="
        is_plain = small.convex and large.concave and (not is_equal or (small.concave and large.convex))
        if not (is_plain or small.has_products or large.has_products):
            stays_positive = not self.may_be_zero or small.step < 0 or (is_equal and large.step < 0)
            if not (small.log_convex and large.log_concave and stays_positive):
                raise Unknown
            small, large = self.call("log", [small]), self.call("log", [large])
        if not (row := self.settled(self.sum([ONE, -ONE], [small, large]))).convex or (is_equal and not row.concave):
            raise Unknown
        return row

    def refuse(self) -> None:
        raise Unknown

    def _new(self, step: Step, shape: Shape, is_positive: bool = False) -> Shape:
        heed()
        shape.order = math.inf if shape.log_convex else shape.order
        shape.convex, shape.step = shape.convex or shape.order >= 1, len(self.steps)
        if not (shape.convex or shape.concave or shape.log_concave or shape.has_products or shape.numerator >= 0):
            self.refuse()
        if is_positive or shape.order >= 1 or shape.log_concave:
            self._ends[shape.step, 0] = None if step.kind == "sum" else ZERO
        self.steps.append(step)
        self._shapes[shape.step] = shape
        return shape

    def _end(self, index: int, side: int) -> Any:
        step, is_positive = self.steps[index], (index, side) in self._ends
        if self._ends.get((index, side)) is None:
            end: Any = math.inf * (2 * side - 1)
            if step.kind == "sum" and all(type(each) is Fraction for each in step.weights):
                pairs = zip(step.weights, step.parts, strict=True)
                end = sum((w * self._end(part, side ^ (w < 0)) for w, part in pairs), enclosure(step.number)[side])
            self._ends[index, side] = max(end, ZERO) if is_positive else end
        return self._ends[index, side]

    def _is_positive(self, shape: Shape) -> bool:
        """Or zero."""
        return sign(shape.value) >= 0 if shape.step < 0 else self._end(shape.step, 0) >= 0

    def _has_convex_domain(self, shape: Shape) -> bool:
        """Whether the points at which it is positive are a convex set, on which it is concave."""
        return shape.concave and (not any(self.is_log) or self._is_positive(shape))

    def _unscaled(self, index: int) -> tuple[Number, Step | int]:
        """(r, s) such that the step is r times s. Steps that are written alike give the same s."""
        scale: Number = ONE
        while (step := self.steps[index]).kind == "sum" and len(step.parts) == 1 and not step.number:
            scale, index = checked(scale * step.weights[0]), step.parts[0]
        return scale, step if step.parts else index

    def opened(self, index: int) -> Linear:
        """A step as a sum of steps that are not sums. The constant is at -1."""
        if (step := self.steps[index]).kind == "sum" and not step.number and max(step.parts) < len(self.is_log):
            if len(row := dict(zip(step.parts, step.weights, strict=True))) == len(step.parts):
                return row
        weights: Linear = {index: ONE}
        waiting = [-index]
        while waiting:
            step = self.steps[index := -heapq.heappop(waiting)]
            if step.kind == "sum" and all(part in self._shapes for part in step.parts):  # not that of a maximum
                weight = weights.pop(index)
                for part, inner in ((-1, step.number), *zip(step.parts, step.weights, strict=True)):
                    if part >= 0 and part not in weights:
                        heapq.heappush(waiting, -part)
                    weights[part] = checked(weights.get(part, ZERO) + weight * inner)
        return {part: weight for part, weight in weights.items() if weight}

    def settled(self, shape: Shape) -> Shape:
        """With what follows from its quadratic form."""
        if not shape.has_products:
            return shape
        products: list[tuple[Number, Linear, Linear]] = []
        rest = []
        for index, weight in self.opened(shape.step).items():
            step = self.steps[index]
            factors = step.parts * {"times": 1, "power": 2 * (step.number == 2)}.get(step.kind, 0)
            if index < 0:
                products.append((weight, {-1: ONE}, {-1: ONE}))
            elif factors and all(self._shapes[part].is_affine for part in factors):
                products.append((weight, self.opened(factors[0]), self.opened(factors[1])))
            else:
                rest.append((self._shapes[index].convex, self._shapes[index].concave)[:: sign(weight)])
        forms = [(weight, _varying(a), _varying(b)) for weight, a, b in products if _varying(a) and _varying(b)]
        convex = shape.convex or (all(way for way, _ in rest) and is_semidefinite(forms))
        concave = not convex and all(way for _, way in rest) and is_semidefinite([(-w, a, b) for w, a, b in forms])
        is_norm = convex and not rest and ((products == forms and not shape.convex) or is_semidefinite(products))
        found = Shape(convex=convex, concave=concave, order=2 if is_norm else 0)
        return self._new(Step("sum", (shape.step,), (ONE,)), found)

    def _is_logistic(self, constant: Number, weight: Number, value: Shape) -> bool:
        """Whether constant + weight·value is c·(1 - d/(d + k·exp z)) for an affine z and positive c, d and k."""
        scale, step = self._unscaled(value.step)
        if isinstance(step, int) or (step.kind, step.number) != ("power", -1) or sign(constant) <= 0:
            return False
        below = self.steps[step.parts[0]]
        if below.kind != "sum" or len(below.parts) > 1 or not (rise := self._shapes[below.parts[0]]).log_convex:
            return False
        is_positive = rise.log_concave and sign(below.weights[0]) > 0 and sign(below.number) > 0
        return is_positive and not constant * below.number + weight * scale

    # The rules

    def number(self, number: Number) -> Shape:
        side = sign(number)
        return Shape(-1, number, True, True, side > 0, side > 0, math.inf if side >= 0 else 0)

    def sum(self, weights: Sequence[Any], values: list[Shape]) -> Shape:
        parts = tuple([value.step for value in values])
        if len(parts) > 1 and min(parts) >= 0 and max(parts) < len(self.is_log) and all(weights):
            return self._new(Step("sum", parts, tuple(weights)), Shape(convex=True, concave=True))  # the commonest sum
        constant: Number = ZERO
        terms = []
        for weight, value in zip(weights, values, strict=True):
            if value.step < 0:
                constant = checked(constant + weight * value.value)
            elif weight:
                terms.append((weight, value, sign(weight) > 0))
        if not terms:
            return self.number(constant)
        shape = Shape(
            convex=all(value.convex if rises else value.concave for _, value, rises in terms),
            concave=all(value.concave if rises else value.convex for _, value, rises in terms),
        )
        if all(rises for _, _, rises in terms) and sign(constant) >= 0:
            shape.log_convex = all(value.log_convex for _, value, _ in terms)
            shape.order = min(value.order for _, value, _ in terms)
            if len(terms) == 1 and not constant:
                shape.log_concave, shape.is_reciprocal = terms[0][1].log_concave, terms[0][1].is_reciprocal
                shape.numerator = -1 if self.steps[terms[0][1].step].kind == "log" else terms[0][1].numerator
        elif len(terms) == 1 and terms[0][1].log_concave:
            shape.log_concave = self._is_logistic(constant, *terms[0][:2])
        shape.has_products = not shape.is_affine and any(value.has_products for _, value, _ in terms)
        parts = tuple(value.step for _, value, _ in terms)
        return self._new(Step("sum", parts, tuple(weight for weight, _, _ in terms), constant), shape)

    def times(self, first: Shape, second: Shape) -> Shape:
        if first.step < 0 or second.step < 0:
            constant, other = (first, second) if first.step < 0 else (second, first)
            return self.sum([constant.value], [other])
        if first is second:
            return self.power(first, 2 * ONE)
        first, second = self.settled(first), self.settled(second)
        shape = Shape(
            log_convex=first.log_convex and second.log_convex, log_concave=first.log_concave and second.log_concave
        )
        if (first.order >= 2 and second.is_reciprocal) or (second.order >= 2 and first.is_reciprocal):
            shape.order = 1
        shape.has_products = first.is_affine and second.is_affine
        a, other = (first, second) if first.is_affine else (second, first)
        if a.is_affine and other.is_reciprocal:
            shape.numerator = a.step
        elif a.is_affine and other.numerator >= 0 and self.steps[other.step].kind == "log":
            (r, own), (s, inner) = self._unscaled(a.step), self._unscaled(other.numerator)
            if own == inner:  # a·ln(a/y) is convex, and falls as y rises
                shape.convex, shape.concave = shape.convex or sign(r * s) > 0, sign(r * s) < 0
        return self._new(Step("times", (first.step, second.step)), shape)

    def power(self, base: Shape, alpha: Number) -> Shape:
        if base.step < 0:
            return self.number(self.constants.power(base.value, alpha))
        if not isinstance(alpha, Fraction) or not alpha:
            raise Unknown
        if alpha == 1:
            return base
        base = self.settled(base)
        shape, is_affine = Shape(), base.is_affine
        shape.log_convex, shape.log_concave = (base.log_convex, base.log_concave)[:: sign(alpha)]
        is_inside = base.concave and (self._is_positive(base) if is_integer(alpha) else self._has_convex_domain(base))
        if alpha < 0:
            shape.log_convex, shape.is_reciprocal = shape.log_convex or is_inside, is_inside and alpha == -1
        else:
            is_size = (is_affine and (is_inside or alpha % 2 == 0)) or (base.convex and self._is_positive(base))
            order = alpha * max(base.order, int(is_size))
            shape.order, shape.concave = order if order >= 1 else 0, alpha < 1 and is_inside
        return self._new(Step("power", (base.step,), number=alpha), shape, shape.concave)

    def variable_power(self, base: Shape, exponent: Shape, node: Power) -> Shape:
        cases = self.problem.cases.get(node)
        if cases is None:
            return self.positive_power(base, exponent)
        if base.step >= 0 or base.value or cases.zero_exponent:
            raise Unknown
        return base

    def _exp(self, value: Shape) -> Shape:
        return self._new(Step("exp", (value.step,)), Shape(log_convex=value.convex, log_concave=value.concave))

    def curve(self, function: Function, value: Shape) -> Shape:
        if value.step < 0:
            return self.number(self.constants.curve(function, value.value))
        value = self.settled(value)
        if function.name == "xlogx":  # its tangents hold at 0 as well
            return self.times(value, self.call("log", [value]))
        if function.name == "exp":
            return self._exp(value)
        if function.name == "cosh":
            return self.sum([ONE / 2] * 2, [self._exp(value), self._exp(self.sum([-ONE], [value]))])
        if function.name != "log":
            raise Unknown
        shape = Shape(convex=value.log_convex, concave=value.log_concave or self._has_convex_domain(value))
        if value.is_affine or self.steps[value.step].kind != "log":
            shape.numerator = value.step if value.is_affine else value.numerator
        return self._new(Step("log", (value.step,)), shape)

    def extreme(self, values: list[Shape], side: int) -> Shape:
        """max(a, b) = (a + b + |a - b|)/2."""
        if all(value.step < 0 for value in values):
            return self.number(self.constants.extreme([value.value for value in values], side))
        first, *others = sorted(map(self.settled, values), key=lambda value: value.step < 0)
        for other in others:
            parts, here = (first.step, other.step)[: 1 + (other.step >= 0)], len(self.steps)
            self.steps += [Step("sum", parts, (ONE, -ONE)[: len(parts)], -other.value), Step("abs", (here,))]
            step = Step("sum", (here + 1, *parts), (side * ONE / 2, *[ONE / 2] * len(parts)), other.value / 2)
            convex, concave = (first.convex and other.convex), (first.concave and other.concave)
            is_positive = (any if side > 0 else all)(map(self._is_positive, (first, other)))
            first = self._new(step, Shape(convex=convex and side > 0, concave=concave and side < 0), is_positive)
            for end in (0, 1):  # now, or else a long list would be one deep recursion later
                self._end(first.step, end)
        return first

    def absolute(self, value: Shape) -> Shape:
        if value.step < 0 or self._is_positive(value):
            return super().absolute(value) if value.step < 0 else value
        return self._new(Step("abs", (value.step,)), Shape(order=int(value.is_affine)))

    def choose(self, condition: Expr, branches: Sequence[Expr]) -> NoReturn:
        raise Unknown

    def least_excess(self, alternatives: Sequence[Expr]) -> NoReturn:
        raise Unknown

    def sign(self, value: Shape) -> NoReturn:
        raise Unknown
