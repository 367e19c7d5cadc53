"""What holds with no tolerance: at one exact point, or at a point that is proved to exist beside a given one."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symnpp.model.evaluate.enclosures import WideEvaluator, ends
from symnpp.model.evaluate.floats import FloatEvaluator
from symnpp.model.evaluate.intervals import Gradients, Interval, Sloped, around
from symnpp.model.evaluate.walk import ExactEvaluator
from symnpp.model.expr import Call, Expr, Num, Sum, Var, has_variable, variables_in
from symnpp.model.functions.rounding import EPSILON, TINY
from symnpp.model.numbers import ONE, ZERO, Number, OutOfReach, Undefined, enclosure, float_above, float_below
from symnpp.model.typed import Model
from symnpp.runtime.clock import heed

#: The Jacobian is dense, and may have this many entries.
_MOST_ENTRIES = 4_000_000
_NEWTON_STEPS, _INFLATIONS = 8, 5
#: How far a coordinate may move, for its size.
_NEAR = 1e-3


class _Row(NamedTuple):
    """formula <= 0, or = 0."""

    formula: Expr
    is_equation: bool


def _row(left: Expr, relation: str, right: Expr) -> _Row:
    side = -ONE if relation[0] == ">" else ONE
    return _Row(Sum((side, -side), (left, right)), relation == "=")


def _cost(model: Model) -> Expr:
    return Sum((-ONE if model.maximize else ONE,), (model.objective or Num(ZERO),))


class _ExactPoint:
    def __init__(self, point: Mapping[str, Number], params: Mapping[str, Expr]) -> None:
        self._exact, self._wide = ExactEvaluator(point, params), WideEvaluator({}, params)
        self._wide.point = {name: self._wide.number(value) for name, value in point.items()}

    def enclosed(self, formula: Expr) -> tuple[Fraction | float, Fraction | float]:
        """Raises `Undefined` where that is proved. Exact numbers are slow, and are tried only for a sign."""
        found: tuple[Fraction | float, Fraction | float] = (-math.inf, math.inf)
        with contextlib.suppress(OutOfReach, OverflowError):
            found = ends(self._wide(formula))
        if found[0] < found[1] and found[0] <= 0 <= found[1]:
            with contextlib.suppress(OutOfReach, OverflowError):
                return enclosure(self._exact(formula))
        return found

    def meets(self, row: _Row) -> bool:
        low, high = self.enclosed(row.formula)
        return high <= 0 and (low == 0 or not row.is_equation)

    def breaks(self, row: _Row) -> bool:
        low, high = self.enclosed(row.formula)
        return low > 0 or (high < 0 and row.is_equation)


def least_cost(model: Model, point: Mapping[str, Number]) -> float:
    """A lower bound on the minimised objective at the point. It is infinite if that is proved infeasible."""
    at = _ExactPoint(point, model.params)
    try:
        if any(at.breaks(_row(each.left, each.relation, each.right)) for each in model.constraints):
            return math.inf
        low = at.enclosed(_cost(model))[0]
    except Undefined:
        return math.inf
    return low if isinstance(low, float) else float_below(low)


@np.errstate(all="ignore")
def proved_cost(model: Model, point: Mapping[str, float]) -> float:
    """An upper bound on the minimised objective at an exactly feasible point beside this one, or else infinity."""
    for attempt in (_as_it_is, _by_newton, _rounded):
        for cost in attempt(model, point):
            if cost < math.inf:
                return cost
    return math.inf


def _cost_if_feasible(model: Model, point: Mapping[str, Fraction]) -> float:
    at = _ExactPoint(point, model.params)
    with contextlib.suppress(ArithmeticError):
        if all(at.meets(_row(each.left, each.relation, each.right)) for each in model.constraints):
            high = at.enclosed(_cost(model))[1]
            return high if isinstance(high, float) else float_above(high)
    return math.inf


def _as_it_is(model: Model, point: Mapping[str, float]) -> Iterator[float]:
    yield _cost_if_feasible(model, {name: Fraction(repr(value)) for name, value in point.items()})


def _rounded(model: Model, point: Mapping[str, float]) -> Iterator[float]:
    """Where constraints are dependent or touch, Newton's method proves nothing, but the point is often simple."""
    for most in (10**6, 10**3):
        simple = {name: Fraction(value).limit_denominator(most) for name, value in point.items()}
        if all(abs(simple[name] - value) <= 1 / most / 10 for name, value in point.items()):
            yield _cost_if_feasible(model, simple)


def _by_newton(model: Model, point: Mapping[str, float]) -> Iterator[float]:
    whole = {name: Fraction(point[name]) for name in model.integers}
    for margin in (1e2, 1e5):
        for holds_bounds in (True, False):
            with contextlib.suppress(ArithmeticError, np.linalg.LinAlgError):
                held = {**_bounds_at(model, point), **whole} if holds_bounds else whole
                yield _Beside(model, point, held).cost(margin)


def _bounds_at(model: Model, point: Mapping[str, float]) -> dict[str, Number]:
    constants, found = ExactEvaluator({}, model.params), {}
    for each in model.constraints:
        for side, other in ((each.left, each.right), (each.right, each.left)):
            if isinstance(side, Var) and not has_variable(other):
                if abs(point[side.name] - float(end := constants(other))) <= 1e-9 * max(1.0, abs(float(end))):
                    found[side.name] = end
    return found


def _alternative(condition: Expr, floats: FloatEvaluator) -> Iterator[_Row]:
    """Rows that imply the closure of the condition: of its alternatives, the one that the point comes nearest to."""

    def miss(alternative: Expr) -> float:
        with contextlib.suppress(ArithmeticError):
            return floats.excess(alternative)
        return math.inf

    assert isinstance(condition, Call)
    if condition.function in ("any", "or"):
        yield from _alternative(min(condition.args, key=miss), floats)
    elif condition.function == "and":
        yield from (row for part in condition.args for row in _alternative(part, floats))
    else:
        yield _row(condition.args[0], condition.function, condition.args[1])


class _Beside:
    """Moves a point onto the equations and a little inside the inequalities, and proves that a box there is feasible.

    A method raises an `ArithmeticError` if it fails.
    """

    def __init__(self, model: Model, point: Mapping[str, float], held: Mapping[str, Number]) -> None:
        self.model, self.held, self.rows = model, held, list[_Row]()
        self.names = [name for name in model.variables if name not in held]
        self.x = np.array([point[name] for name in self.names])
        floats, at = FloatEvaluator(point, model.params), _ExactPoint(held, model.params)
        for each in model.constraints:
            is_choice = isinstance(each.left, Call) and each.left.function == "any"
            for row in _alternative(each.left, floats) if is_choice else [_row(each.left, each.relation, each.right)]:
                if any(name not in held for name in variables_in([row.formula])):
                    self.rows.append(row)
                elif not at.meets(row):
                    raise OutOfReach("a constraint on the held variables fails")
        if len(self.rows) * len(self.names) > _MOST_ENTRIES:
            raise OutOfReach("the problem is too large")

    def _on_box(self, radius: np.ndarray | float) -> Gradients:
        low, high = (np.nextafter(self.x + way * radius, way * np.inf) for way in (-1, 1))
        low, high = (np.where(radius > 0, end, self.x).tolist() for end in (low, high))
        box = {name: Sloped((low[j], high[j]), {j: (1.0, 1.0)}) for j, name in enumerate(self.names)}
        return Gradients(box | {name: Sloped(around(end), {}) for name, end in self.held.items()}, self.model.params)

    def _enclosed(self, rows: list[_Row], radius: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The middles and radii of a table: a line for each row, with its gradient and then its value."""
        on_box, table = self._on_box(radius), np.zeros((len(rows), len(self.names) + 1, 2))
        for line, row in zip(table, rows, strict=True):
            heed()
            line[-1], gradient = on_box(row.formula)
            for j, slope in gradient.items():
                line[j] = slope
        middles = table[..., 0] / 2 + table[..., 1] / 2
        return middles, np.abs(table - middles[..., None]).max(axis=2) * (1 + 2 * EPSILON)

    def _settle(self, margin: float) -> None:
        """Newton's method, with steps of least norm. It aims this many roundings inside each inequality."""
        is_equation = np.array([row.is_equation for row in self.rows], bool)
        is_active = is_equation.copy()
        for _ in range(_NEWTON_STEPS):
            middles, radii = self._enclosed(self.rows, 0.0)
            jacobian, scale = np.nan_to_num(middles[:, :-1], posinf=0.0, neginf=0.0), np.abs(self.x) + 1e-3
            noise = radii[:, -1] + EPSILON * np.abs(jacobian) @ np.abs(self.x)
            misses = middles[:, -1] + np.where(is_equation, 0.0, margin * noise)
            is_active |= misses > 0
            if (np.where(is_equation, np.abs(misses), misses) <= noise).all():
                return
            matrix = jacobian[is_active] * scale
            sizes = np.abs(matrix).max(axis=1, initial=TINY)
            self.x = self.x - scale * np.linalg.lstsq(matrix / sizes[:, None], misses[is_active] / sizes, 1e-12)[0]
            if not np.isfinite(self.x).all():
                raise OverflowError("Newton's method diverges")

    def _krawczyk(self, equations: list[_Row]) -> np.ndarray:
        """The radii r of a box around x that holds a solution. They are 0 but for one variable for each equation.

        For any regular Y, g(z) = z - Y·f(z) maps the box into x - Y·f(x) + (I - Y·J)·[-r, r], where J encloses f' on
        the box. If that lies strictly inside the box, then Y is regular and g has a fixed point, by Brouwer's theorem.
        """
        import scipy.linalg

        middles, radii = self._enclosed(equations, 0.0)
        jacobian, count = np.nan_to_num(middles[:, :-1], posinf=0.0, neginf=0.0), len(equations)
        balanced = jacobian * (np.abs(self.x) + 1e-3)
        balanced /= np.abs(balanced).max(axis=1, keepdims=True, initial=TINY)
        basis = scipy.linalg.qr(balanced, mode="r", pivoting=True, check_finite=False)[1][:count]
        inverse, rounding = np.linalg.inv(jacobian[:, basis]), (count + 4) * EPSILON
        shift = np.abs(inverse @ middles[:, -1]) + np.abs(inverse) @ (radii[:, -1] + rounding * np.abs(middles[:, -1]))
        radius, reach = np.zeros(len(self.x)), shift + TINY
        for _ in range(_INFLATIONS):
            if not reach.max() < 1e100:
                break
            radius[basis] = 2 * reach
            middles, radii = (each[:, basis] for each in self._enclosed(equations, radius))
            spread = np.abs(np.eye(count) - inverse @ middles) + np.abs(inverse) @ (radii + rounding * np.abs(middles))
            reach = (shift + spread @ radius[basis]) * (1 + 4 * rounding) + TINY * (1 + radius.sum())
            if (reach < radius[basis]).all():
                return radius
        raise OutOfReach("no solution is proved")

    def cost(self, margin: float) -> float:
        start = self.x
        self._settle(margin)
        if (np.abs(self.x - start) > _NEAR * (1 + np.abs(start))).any():
            raise OutOfReach("the point that was found is not beside the given one")
        slopes = self._enclosed(self.rows, 0.0)[0][:, :-1]
        equations = [row for row, line in zip(self.rows, slopes, strict=True) if row.is_equation and line.any()]
        on_box, solved = self._on_box(self._krawczyk(equations) if equations else 0.0), {*equations}
        for row in self.rows:
            value: Interval = on_box(row.formula).value
            if row not in solved and not (value[1] <= 0 and (value[0] == 0 or not row.is_equation)):
                raise OutOfReach("a constraint is not seen to hold")
        return on_box(_cost(self.model)).value[1]
