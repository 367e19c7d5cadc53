"""First and second derivatives of typed formulas at one point, by variable and by param."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from symnpp.model.evaluate.floats import curve_value
from symnpp.model.evaluate.walk import Evaluator
from symnpp.model.expr import Expr, Param, Pi, Power, has_variable
from symnpp.model.functions.definition import Function
from symnpp.model.numbers import Number, Undefined
from symnpp.model.typed import Model

#: A base this close to zero, for its size, is on the edge of a fractional power's domain.
_EDGE = 1e-9
#: Corners farther away than this, for their size, are not recorded.
_FARTHEST_CORNER = 1e-3


@dataclass(slots=True, eq=False)
class Entry:
    """One intermediate value. Derivatives by a variable are per `scale` of it, so that variables are comparable."""

    value: float
    #: Column -> derivative. The variables come first, then the params; NaN where a param's does not exist.
    gradient: dict[int, float] = field(default_factory=dict)
    first: Sequence[tuple[Entry, float]] = ()
    second: Sequence[tuple[Entry, Entry, float]] = ()
    #: 0 for a constant, 1 for an affine function of the variables, 2 for any other.
    degree: int = 0
    #: Bounds on the sizes of the value, the gradient and the Hessian if nothing cancelled.
    size: float = 0.0
    slope: float = 0.0
    bend: float = 0.0


class Corner(NamedTuple):
    """A formula near where it changes branch."""

    expr: Expr
    entry: Entry
    distance: float
    shape: str


class Edge(NamedTuple):
    """A fractional power of zero. It is `steep` when the exponent is below 1, so that its slope is infinite."""

    expr: Expr
    entry: Entry
    base: Entry
    steep: bool


class Tape(Evaluator[Entry]):
    """Calling one records a formula. It raises an `ArithmeticError` where the formula has no value."""

    def __init__(self, model: Model, point: Mapping[str, float], scales: Mapping[str, float]) -> None:
        """`scales` names the variables that move, in column order; the others are constants."""
        self.entries: list[Entry] = []
        self.corners: list[Corner] = []
        self.edges: list[Edge] = []
        #: The differences that decided the `if` that is being recorded.
        self._compared: list[Entry] = []
        #: The formula that is being recorded.
        self._expr: Expr = Pi()
        variables = {name: Entry(value, size=abs(value)) for name, value in point.items()}
        super().__init__(variables, model.params)
        #: For each column, the entry whose derivative by it is 1.
        self.inputs: list[Entry] = []
        for name, scale in scales.items():
            variables[name] = self._add(point[name], [(self._input(1), scale)])
        self.params: dict[str, Entry] = {}
        for name, definition in model.params.items():
            value = float(self.constants(Param(name)))
            self.params[name] = self._add(value, [(self(definition), 1.0), (self._input(0), 1.0)])

    def __call__(self, expr: Expr) -> Entry:
        """Params are inputs here, in exponents too."""
        outer, self._expr = self._expr, expr
        if isinstance(expr, Param):
            entry = self.params[expr.name]
        else:
            entry = self._power(expr) if isinstance(expr, Power) else super().__call__(expr)
        self._expr = outer
        return entry

    def number(self, number: Number) -> Entry:
        return Entry(float(number), size=abs(float(number)))

    def sum(self, weights: Sequence[Fraction], values: list[Entry]) -> Entry:
        return self.combine(list(zip(values, map(float, weights), strict=True)))

    def curve(self, function: Function, value: Entry) -> Entry:
        assert function.curve is not None
        y, w = value.value, curve_value(function, value.value)
        entry = self._apply(
            value, w, float(function.curve.slope(1.0, y, w)), float(function.curve.curvature(1.0, y, w))
        )
        if function.curve.is_stairs:
            jump = min((function.curve.inverse(1.0, w + up, y) for up in (0, 1)), key=lambda jump: abs(jump - y))
            return self._beside(entry, self.combine([(value, 1.0), (self.number(Fraction(jump)), -1.0)]), "a jump")
        return entry

    def sign(self, value: Entry) -> int:
        self._compared.append(value)
        return (value.value > 0) - (value.value < 0)

    def choose(self, condition: Expr, branches: Sequence[Expr]) -> Entry:
        outer, self._compared = self._compared, []
        entry = self.combine([(super().choose(condition, branches), 1.0)])
        for lead in self._compared:
            entry = self._beside(entry, lead, "a jump or a corner")
        self._compared = outer
        return entry

    def combine(self, terms: Sequence[tuple[Entry, float]]) -> Entry:
        return self._add(sum(entry.value * weight for entry, weight in terms), terms)

    def adjoints(self, roots: Iterable[tuple[Entry, float]], absolute: bool = False) -> dict[Entry, float]:
        """The derivative of Σ weight·root by each entry under the roots; with `absolute`, as if nothing cancelled."""
        adjoints: dict[Entry, float] = {}
        for root, weight in roots:
            adjoints[root] = adjoints.get(root, 0.0) + (abs(weight) if absolute else weight)
        for entry in reversed(self.entries):
            if entry in adjoints:
                adjoint = adjoints[entry]
                for child, partial in entry.first:
                    adjoints[child] = adjoints.get(child, 0.0) + adjoint * (abs(partial) if absolute else partial)
        return adjoints

    def _input(self, degree: int) -> Entry:
        self.inputs.append(Entry(0.0, {len(self.inputs): 1.0}, degree=degree, slope=degree))
        return self.inputs[-1]

    def _add(
        self, value: float, first: Sequence[tuple[Entry, float]], second: Sequence[tuple[Entry, Entry, float]] = ()
    ) -> Entry:
        gradient: dict[int, float] = {}
        degree, size, slope, bend = 0, abs(value), 0.0, 0.0
        for child, partial in first:
            for column, derivative in child.gradient.items():
                gradient[column] = gradient.get(column, 0.0) + partial * derivative
            degree, weight = max(degree, child.degree), abs(partial)
            size, slope, bend = size + weight * child.size, slope + weight * child.slope, bend + weight * child.bend
        for left, right, partial in second:
            if left.degree and right.degree:
                degree, bend = 2, bend + abs(partial) * left.slope * right.slope
        if not math.isfinite(size + slope + bend):
            raise OverflowError("a formula or its derivative has no finite value at this point")
        self.entries.append(Entry(value, gradient, first, second, degree, size, slope, bend))
        return self.entries[-1]

    def _apply(self, arg: Entry, value: float, first: float, second: float) -> Entry:
        return self._add(value, [(arg, first)], [(arg, arg, second)])

    def times(self, left: Entry, right: Entry) -> Entry:
        first = [(left, right.value), (right, left.value)]
        return self._add(left.value * right.value, first, [(left, right, 1.0), (right, left, 1.0)])

    def _without_rate(self, entry: Entry, cause: Entry) -> Entry:
        """`entry`, which has no derivative by the params in the constant `cause`."""
        marked = self.combine([(entry, 1.0)])
        marked.gradient.update(dict.fromkeys(cause.gradient, math.nan))
        return marked

    def _power(self, expr: Power) -> Entry:
        base, exponent = self(expr.base), self(expr.exponent)
        if base.value > (0.0 if has_variable(expr.exponent) else _EDGE * (base.size + base.slope)):
            if exponent.gradient or has_variable(expr.exponent):
                return self.positive_power(base, exponent)
        elif has_variable(expr.exponent):
            if exponent.degree and (base.degree or not exponent.value):
                raise Undefined("a power has no derivative by its exponent where its base is not positive")
            return self._without_rate(self.power(base, exponent.value), exponent if base.value else Entry(0.0))
        alpha = float(self.constants(expr.exponent))
        power = self.power(base, alpha)
        # A whole exponent cannot move if the base is, or can turn, negative.
        is_stuck = alpha.is_integer() and (base.value < 0 or base.degree > 0 or alpha == 0)
        return self._without_rate(power, exponent) if is_stuck else power

    def power(self, base: Entry, alpha: Any) -> Entry:
        value, alpha = base.value, float(alpha)
        if alpha in (0, 1):
            return base if alpha else Entry(1.0, size=1.0)
        if not alpha.is_integer():
            if alpha > 0 and abs(value) <= _EDGE * (base.size + base.slope):
                return self._edge(base, alpha)
            if value < 0:
                raise Undefined("a negative number under a fractional power")
        return self._apply(base, value**alpha, alpha * value ** (alpha - 1), alpha * (alpha - 1) * value ** (alpha - 2))

    def _edge(self, base: Entry, alpha: float) -> Entry:
        entry = self._apply(base, 0.0, 0.0, 0.0)
        if not base.degree:
            return self._without_rate(entry, base)
        self.edges.append(Edge(self._expr, entry, base, alpha < 1))
        return entry

    def extreme(self, values: list[Entry], side: int) -> Entry:
        """It records any other value that is about to overtake the one chosen."""
        ranked = sorted(values, key=lambda entry: entry.value, reverse=side > 0)
        entry = self.combine([(ranked[0], 1.0)])
        for other in ranked[1:]:
            entry = self._beside(entry, self.combine([(ranked[0], 1.0), (other, -1.0)]), "a corner")
        return entry

    def _beside(self, entry: Entry, lead: Entry, shape: str) -> Entry:
        """`entry`, which changes branch where `lead` is zero."""
        distance = abs(lead.value) / (lead.size + lead.slope) if lead.value else 0.0
        if lead.degree and distance <= _FARTHEST_CORNER:
            self.corners.append(Corner(self._expr, entry, distance, shape))
        elif distance <= _EDGE:
            return self._without_rate(entry, lead)
        return entry
