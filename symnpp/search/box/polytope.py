"""A problem's linear constraints on their own, with LP bounds that are proved and points that are exact."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, Columns, Rows
from symnpp.canonical.terms import CanonicalProblem, Form
from symnpp.model.numbers import ZERO, Number, float_above, float_below, sign
from symnpp.numeric.lp.equations import MAX_WORK, Work, combination, solve
from symnpp.numeric.lp.equations import Vector as Vector
from symnpp.numeric.lp.highs import HighsLP
from symnpp.numeric.lp.simplex import FAILED, OPTIMAL
from symnpp.runtime.kernel import Floats, FloatTable
from symnpp.search.box.deduce import Deduction, deduce
from symnpp.search.box.trail import Region

#: (low, high), where None is no limit.
Ends = tuple[Number | None, Number | None]

_NEAR = 1e-8


class Polytope:
    """The x within `ends` at which each row lies within its own."""

    def __init__(self, names: Sequence[str], ends: list[Ends], rows: list[tuple[Vector, Ends]]) -> None:
        self.position = {name: j for j, name in enumerate(names)}
        self.ends, self.rows = ends, rows
        self.box, self.row_box = _outward(ends), _outward(limits for _, limits in rows)
        self.start = np.array([0, *(len(row) for row, _ in rows)], np.int64).cumsum()
        self.index = np.array([j for row, _ in rows for j in row], np.int64)
        self.value = np.array([float(a) for row, _ in rows for a in row.values()], np.float64)
        self._owner = np.repeat(np.arange(len(rows)), np.diff(self.start))
        self._engines: dict[int, HighsLP] = {}
        self._status, self._multipliers = FAILED, np.zeros(0)

    @classmethod
    def of(cls, problem: CanonicalProblem) -> Polytope:
        """The typed bounds, the linear constraints, and the signs that the domain gives to forms."""
        position = {name: j for j, name in enumerate(problem.variables)}
        linear = [(row.function.linear, (row.low, row.high)) for row in problem.rows if not row.function.terms]
        linear += [(each.form.c, (-each.form.d, None)) for each in problem.domain if each.relation != "!="]
        rows = [({position[n]: a for n, a in c.items()}, ends) for c, ends in linear if position.keys() >= c.keys()]
        return cls(problem.variables, [(problem.lower.get(n), problem.upper.get(n)) for n in position], rows)

    def row_ranges(self, box: FloatTable) -> FloatTable:
        """Each row's least and largest value on a finite box, rounded outward."""
        corners = self.value * box[:, self.index]
        low, high, size = (
            np.bincount(self._owner, part, len(self.rows))
            for part in (corners.min(axis=0), corners.max(axis=0), np.abs(corners).max(axis=0))
        )
        error = (np.diff(self.start) + 4) * 2.3e-16 * size + 1e-300
        return np.array([low - error, high + error])

    @property
    def microseconds(self) -> float:
        """Roughly what one LP takes."""
        return 1e3 + 20 * (len(self.ends) + len(self.value))

    def minimise(self, box: FloatTable, slopes: FloatTable, limits: Floats) -> tuple[float, Floats | None]:
        """A proved lower bound on slopes[0]·x - limits[0] where slopes[j]·x <= limits[j] for j > 0, and the LP's point.

        The bound is infinite if the box holds no such point. The last column of the LP is the objective's value.
        """
        (extra, n), fixed = slopes.shape, len(self.rows)
        dense = np.column_stack([slopes, -np.eye(extra, 1)])
        lines, columns = np.nonzero(dense)
        start = np.concatenate([self.start, self.start[-1] + np.bincount(lines, minlength=extra).cumsum()])
        rows = Rows(start, np.concatenate([self.index, columns]), np.concatenate([self.value, dense[lines, columns]]))
        whole = np.hstack([box, [[-np.inf], [np.inf]], self.row_box, [np.full(extra, -np.inf), limits]])
        whole = np.ascontiguousarray(whole)
        x, multipliers = np.zeros(n + 1), np.zeros(fixed + extra)
        engine = self._engines.get(extra) or self._engines.setdefault(extra, HighsLP())
        self._status = engine.solve(rows, whole, np.eye(1, n + 1, n)[0], x, multipliers)
        self._multipliers = multipliers[:fixed].copy()
        work = Deduction.of(Region.of(rows, Columns(n + 1, *np.zeros((5, n + 1), np.int64)), whole), multipliers)
        for weights in (multipliers, -np.eye(1, fixed + extra, fixed)[0]):
            multipliers[:] = weights
            if deduce.run(work, n, 0.0):
                return math.inf, None
            if self._status == OPTIMAL and whole[LOW, n] > -math.inf:
                break
        return whole.item(LOW, n), x[:n] if self._status == OPTIMAL else None

    def least(self, c: Vector, d: Number = ZERO) -> float:
        """A proved lower bound on c·x + d. Exact arithmetic steps in at infinite ends and to tell a bound from zero."""
        slopes = np.zeros((1, len(self.ends)))
        slopes[0, list(c)] = [float(value) for value in c.values()]
        bound, x = self.minimise(self.box, slopes, np.array([float_above(-d)]))
        size = 0.0 if x is None else float(np.abs(slopes[0]) @ np.abs(x)) + abs(float(d)) + 1.0
        if self._status == FAILED or not (bound == -math.inf or -_NEAR * size < bound < 0 or x is None):
            return bound
        try:
            if x is None:
                return math.inf if self._exact_bound({}, ZERO) > 0 else bound
            return max(bound, self._exact_bound(c, d))
        except ArithmeticError:
            return bound

    def _exact_bound(self, c: Vector, d: Number) -> float:
        """The bound from the last multipliers, corrected so that reduced costs which are nearly zero are zero."""
        y: Vector = {i: Fraction(self._multipliers[i]) for i in np.flatnonzero(self._multipliers).tolist()}
        columns: dict[int, Vector] = {j: {} for j in c}
        for i in y:
            for j, a in self.rows[i][0].items():
                columns.setdefault(j, {})[i] = a
        weights = self.value * self._multipliers[self._owner]
        sums, sizes = (np.bincount(self.index, part, len(self.ends)) for part in (weights, np.abs(weights)))
        basic = [j for j in columns if abs(float(c.get(j, ZERO)) - sums[j]) <= _NEAR * sizes[j]]
        correct(y, [(columns[j], c.get(j, ZERO)) for j in basic])
        parts = [(value, self.rows[i][1]) for i, value in y.items()]
        total = combination([self.rows[i][0] for i in y], list(y.values()), Work(MAX_WORK))
        parts += [(c.get(j, ZERO) - total.get(j, ZERO), self.ends[j]) for j in columns]
        for weight, ends in parts:
            if weight:
                if (end := ends[LOW if sign(weight) > 0 else HIGH]) is None:
                    return -math.inf
                d = d + weight * end
        return float_below(d)

    def form_end(self, form: Form, side: int) -> float:
        """A proved lower bound on side·form."""
        if not self.position.keys() >= form.c.keys():
            return -math.inf
        return self.least({self.position[name]: a * side for name, a in form.c.items()}, form.d * side)

    def narrow(self, j: int, side: int, end: float) -> None:
        """Takes a proved bound on a variable, if it says more than the present one."""
        if math.isfinite(end) and (end > self.box[LOW, j] if side == LOW else end < self.box[HIGH, j]):
            self.box[side, j] = end
            self.ends[j] = (Fraction(end), self.ends[j][HIGH]) if side == LOW else (self.ends[j][LOW], Fraction(end))

    def vertex(self, cost: Floats) -> Floats | None:
        """Where the LP finds cost·x least; nothing is proved."""
        x, engine = np.zeros(len(cost)), self._engines.get(0) or self._engines.setdefault(0, HighsLP())
        rows, box = Rows(self.start, self.index, self.value), np.hstack([self.box, self.row_box])
        return x if engine.solve(rows, box, cost, x, np.zeros(len(self.rows))) == OPTIMAL else None

    def snap(self, x: Floats, denominator: int, whole: Collection[int] = ()) -> Vector:
        """Simple fractions near x, moved exactly onto the bounds and rows that they touch or break, if that can be."""
        x = np.clip(x, *self.box)
        point: Vector = {}
        for j, value in enumerate(x.tolist()):
            near = Fraction(round(value)) if j in whole else Fraction(value).limit_denominator(denominator)
            end = _touched(float(near), 0.0, self.ends[j])
            point[j] = near if end is None or j in whole else end
        moved = self.value * np.array([float(value) for value in point.values()])[self.index]
        sums, sizes = (np.bincount(self._owner, part, len(self.rows)) for part in (moved, np.abs(moved)))
        given = np.bincount(self._owner, self.value * x[self.index], len(self.rows))
        free = {j: value for j, value in point.items() if j not in whole and value not in self.ends[j]}
        equations = []
        for (row, ends), total, before, size in zip(self.rows, sums, given, sizes, strict=True):
            if (end := _touched(total, _NEAR * size, ends)) is None:
                end = _touched(before, _NEAR * min(size, 1.0), ends)
            if end is not None:
                held = dot({j: a for j, a in row.items() if j not in free}, point)
                equations.append(({j: a for j, a in row.items() if j in free}, end - held))
        correct(free, equations)
        return point | free


def _touched(value: float, slack: float, ends: Ends) -> Number | None:
    low, high = ends
    if low is not None and value <= float(low) + slack:
        return low
    return high if high is not None and value >= float(high) - slack else None


def _outward(ends: Iterable[Ends]) -> FloatTable:
    pairs = [(-math.inf if a is None else float_below(a), math.inf if b is None else float_above(b)) for a, b in ends]
    return np.array(pairs).reshape(-1, 2).T.copy()


def dot(row: Vector, values: Mapping[int, Number]) -> Number:
    total: Number = ZERO
    for j, a in row.items():
        if values[j]:
            total = total + a * values[j]
    return total


def correct(values: Vector, equations: Iterable[tuple[Vector, Number]]) -> None:
    """Changes a few values to meet each equation that does not contradict earlier ones. May raise `TooLong`."""
    work, missed = Work(MAX_WORK), []
    for row, wanted in equations:
        work.spend(3 * len(row))
        missed.append((row, wanted - dot(row, values)))
    for j, change in solve(missed, lambda j, size: size, work).items():
        values[j] = values[j] + change
