"""Finds feasible points: by rounding and mending a guess, by Newton steps onto the constraints, and by SciPy's SLSQP."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

import numpy as np

from symnpp.canonical.arrays import DEFINITION, HIGH, INTEGER, LOW, NONZERO, RESTRICTED, WATCHED, Program
from symnpp.kernel import Floats, Ints, IntTable
from symnpp.search.incumbent import Incumbent
from symnpp.search.values import differentiate, evaluate

#: Points are held to this share of `feas_tol`, so that the objective gains next to nothing from the tolerance.
_TIGHT = 0.005
#: SLSQP is dense: beyond this many free variables one iteration costs more than many nodes.
_MAX_FREE = 250


class PointFinder:
    def __init__(self, program: Program, incumbent: Incumbent, seconds_left: Callable[[], float]) -> None:
        self.program, self.incumbent, self.seconds_left = program, incumbent, seconds_left
        self.count = count = program.variable_count
        #: The typed bounds, as the nearest floats.
        self.limits = limits = program.box.copy()
        for side, typed in enumerate((program.lifted.lower, program.lifted.upper)):
            ends = {j: float(end) for j, end in typed.items() if j < count and not program.lifted.table[j].integer}
            limits[side, list(ends)] = list(ends.values())
        self.point = np.zeros(program.column_count)
        self.continuous = program.columns[:count, INTEGER] == 0
        self.restricted = np.flatnonzero(program.columns[:, RESTRICTED])
        self.loose = max(0.9 * incumbent.options.feas_tol, 1e-300)
        self._shape = (program.start, program.index, program.value, program.relations, program.shapes, program.columns)
        self._evaluate = (*self._shape, limits, _checks(program), self.point, program.objective)
        #: A measure of the work done here, in units of about one simplex pivot.
        self.effort = 0.0

    def consider(self, x: Floats, tight: float = _TIGHT) -> bool:
        """Offers the point that x rounds to, if it is feasible and better."""
        incumbent, loose = self.incumbent, self.loose
        if not evaluate.run(*self._evaluate, x, self.count, True, incumbent.value, tight * loose, loose) <= 1:
            return False
        x = self.point[: self.count].copy()
        delicate = len(self.restricted) > 0 and bool(np.abs(self.point[self.restricted]).min() < 1e-7)
        if incumbent.offer(x, self.point.item(self.program.objective), delicate):
            return True
        return delicate and self._step_inside(x, tight)

    def _violation(self, x: Floats, rounded: bool = False, tight: float = _TIGHT) -> float:
        return evaluate.run(*self._evaluate, x, self.count, rounded, math.inf, tight * self.loose, self.loose)

    def _step_inside(self, x: Floats, tight: float) -> bool:
        """Rounding may have put x just outside the domain, so tries the same point a few last digits away."""
        self.effort += 200
        edge = self.restricted[np.abs(self.point[self.restricted]) < 1e-7]
        local = _Local(self, x, np.flatnonzero(self.continuous))
        normals = np.array([local.gradient(column) for column in edge])
        inward = np.zeros_like(x)
        inward[local.free] = (normals / np.maximum((normals**2).sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
        outside = max(0.0, -float(self.point[edge].min()))
        steps = [x + (1.01 * outside + distance) * inward for distance in (4e-16, 1e-14, 1e-12, 1e-9)]
        for trial in [np.round(x, 9), *steps]:
            if self._violation(trial, True, tight) <= 1:
                if self.incumbent.offer(self.point[: self.count], self.point.item(self.program.objective), True):
                    return True
        return False

    def _start(self, x: Floats) -> Floats:
        """x within its bounds, with whole integers, and off any zero that the domain forbids."""
        x = np.nan_to_num(x[: self.count])
        x = np.where(self.continuous, x, np.round(x))
        x[(x == 0) & (self.program.columns[: self.count, NONZERO] != 0) & self.continuous] = 1e-9
        return np.clip(x, self.limits[LOW, : self.count], self.limits[HIGH, : self.count])

    def project(self, x: Floats, tight: float = _TIGHT) -> bool:
        """Takes least-norm Newton steps from x onto the constraints."""
        x = self._start(x)
        if not 0 < self.continuous.sum() <= 4 * _MAX_FREE:
            return self.consider(x, tight)
        local = _Local(self, x, np.flatnonzero(self.continuous))
        with np.errstate(all="ignore"):
            for step in range(8):
                self.effort += 30
                if self._violation(local.x, True, tight) <= 1 or not local.newton_step(1e-16 * 4**step):
                    break
        return self.consider(local.x, tight)

    def descend(self, x: Floats, box: Floats, only_inside: bool = False) -> bool:
        """A local solve from x within the box, integers held. With `only_inside`, so are variables at a bound."""
        x = self._start(x)
        low, high = (
            np.maximum(box[LOW, : self.count], self.limits[LOW, : self.count]),
            np.minimum(box[HIGH, : self.count], self.limits[HIGH, : self.count]),
        )
        movable = self.continuous & (low < high)
        if only_inside or movable.sum() > 60:
            movable &= (self.limits[LOW, : self.count] < x) & (x < self.limits[HIGH, : self.count])
        if not 0 < movable.sum() <= _MAX_FREE:
            return self.consider(x)
        local = _Local(self, x, np.flatnonzero(movable))
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            iterations = local.minimise(low[movable], high[movable])
        self.effort += 150 + iterations * (20 + len(local.free) ** 2 * (len(local.free) + len(local.rows)) / 4000)
        if self._violation(local.x, True) <= 1:
            return self.consider(local.x)
        return self.point[self.program.objective] < self.incumbent.value and self.project(local.x)


class _Local:
    """The problem near a point, as a smooth function of some of the variables."""

    def __init__(self, finder: PointFinder, x: Floats, free: Ints) -> None:
        program = finder.program
        self.finder, self.x, self.free, self.rows = finder, x.copy(), free, program.constraints
        self.place = np.full(finder.count, -1, np.int64)
        self.place[free] = np.arange(len(free))
        self.derived = program.column_count - finder.count
        self.gradients = np.zeros((self.derived + len(self.rows), len(free)))
        #: Sums that the domain keeps non-negative count as constraints.
        self.edges = finder.restricted[
            (finder.restricted >= finder.count) & (finder.limits[LOW, finder.restricted] == 0)
        ]
        self.lines = np.concatenate([self.derived + np.arange(len(self.rows)), self.edges - finder.count])
        self.low, self.high = finder.limits[:, np.concatenate([program.column_count + self.rows, self.edges])]
        self.low[len(self.rows) :] = 1e-12
        lengths = program.start[self.rows + 1] - program.start[self.rows]
        self.owner = np.repeat(np.arange(len(self.rows)), lengths)
        entries = np.arange(len(self.owner)) + np.repeat(
            program.start[self.rows] - (lengths.cumsum() - lengths), lengths
        )
        self.index, self.value = program.index[entries], program.value[entries]
        self._at: bytes | None = None
        self._differentiated = False
        self.move(x[free])

    def move(self, free_values: Floats) -> None:
        if free_values.tobytes() != self._at:
            self._at, self._differentiated = free_values.tobytes(), False
            self.x[self.free] = free_values
            self.finder._violation(self.x)
            self.point = self.finder.point.copy()
            sums = np.bincount(self.owner, self.value * self.point[self.index], len(self.rows))
            self.values = np.concatenate([sums, self.point[self.edges]])

    def jacobian(self) -> Floats:
        if not self._differentiated:
            self._differentiated = True
            differentiate.run(*self.finder._shape, self.point, self.place, self.rows, self.gradients)
        return self.gradients

    def gradient(self, column: int) -> Floats:
        count = self.finder.count
        return self.jacobian()[column - count].copy() if column >= count else (self.free == column).astype(float)

    def newton_step(self, margin: float) -> bool:
        """Aims a little inside each inequality, as a huge one cannot be met to within an absolute tolerance."""
        inside = np.where(self.low < self.high - 1e-12 * np.abs(self.values), margin * np.abs(self.values), 0.0)
        gap = np.clip(self.values, self.low + inside, self.high - inside) - self.values
        near = 1e-9 * (1 + np.abs(self.values))
        binding = (self.values < self.low + near) | (self.values > self.high - near)
        matrix, at = self.jacobian()[self.lines[binding]], self.x[self.free]
        if not binding.any() or not (np.isfinite(matrix).all() and np.isfinite(gap).all()):
            return False
        low, high = self.finder.limits[:, self.free]
        scale = np.maximum(np.abs(at), 0.01) * np.where((at <= low) | (at >= high), 1e-2, 1.0)
        for _ in range(3):
            scaled = matrix * scale
            norms = np.maximum(np.abs(scaled).max(axis=1), 1e-100)
            step = scale * np.linalg.lstsq(scaled / norms[:, None], gap[binding] / norms, rcond=1e-11)[0]
            blocked = ((at <= low) & (step < 0)) | ((at >= high) & (step > 0))
            if not blocked.any():
                break
            scale[blocked] = 0.0
        self.move(np.clip(at + step, low, high))
        return bool(step.any())

    def minimise(self, low: Floats, high: Floats) -> int:
        """Moves to a local minimum, and returns the number of iterations."""
        from scipy.optimize import Bounds, minimize

        objective, at = self.finder.program.objective, np.clip(self.x[self.free], low, high)
        self.move(at)
        unit = np.clip(high - low, 1e-3, np.maximum(np.abs(at), 1.0) * 10)
        norms = np.abs(self.jacobian()[self.lines] * unit).max(axis=1, initial=0.0)
        weight = max(float(np.abs(self.gradient(objective) * unit).max()), 1e-3)
        if not (np.isfinite(norms).all() and math.isfinite(weight + self.point[objective])):
            return 0
        equal = self.high - self.low <= 1e-12 * np.minimum(np.abs(self.low), 1e100)
        kept = (norms > 0) | (self.values < self.low) | (self.values > self.high) | ~equal
        norms[norms == 0] = 1.0
        above, below = np.flatnonzero(~equal & (self.low > -np.inf)), np.flatnonzero(~equal & (self.high < np.inf))
        equalities = _independent(self.jacobian()[self.lines] * unit / norms[:, None], np.flatnonzero(equal & kept))

        def constraint(kind: str, rows: Ints, ends: Floats, signs: Floats) -> dict[str, object]:
            factor = signs / norms[rows]
            lines, factors = self.lines[rows], factor[:, None] * unit

            def values(z: Floats) -> Floats:
                self.move(z * unit)
                return (self.values[rows] - ends) * factor

            def jacobian(z: Floats) -> Floats:
                self.move(z * unit)
                return self.jacobian()[lines] * factors

            return {"type": kind, "fun": values, "jac": jacobian}

        def cost(z: Floats) -> float:
            self.move(z * unit)
            if self.finder.seconds_left() <= 0:
                raise TimeoutError
            return value / weight if math.isfinite(value := self.point.item(objective)) else 1e30

        def slope(z: Floats) -> Floats:
            self.move(z * unit)
            return self.gradient(objective) * unit / weight

        constraints = [constraint("eq", equalities, self.low[equalities], np.ones(len(equalities)))] * bool(
            len(equalities)
        )
        if len(above) + len(below):
            ends, signs = (
                np.concatenate([self.low[above], self.high[below]]),
                np.repeat([1.0, -1.0], [len(above), len(below)]),
            )
            constraints.append(constraint("ineq", np.concatenate([above, below]), ends, signs))
        accuracy = min(
            1e-10, max(1e-15, 1e-4 * self.finder.incumbent.options.allowed_gap(self.point[objective]) / weight)
        )
        try:
            found = minimize(
                cost,
                at / unit,
                jac=slope,
                bounds=Bounds(low / unit, high / unit),
                constraints=constraints,
                method="SLSQP",
                options={"maxiter": 60, "ftol": accuracy},
            )
        except (TimeoutError, ValueError):
            return 60
        self.move(np.clip(np.nan_to_num(found.x) * unit, low, high))
        return int(found.nit)


def _independent(matrix: Floats, rows: Ints) -> Ints:
    """Those of the rows that are linearly independent, as SLSQP gives up on any others."""
    if len(rows) < 2:
        return rows
    from scipy.linalg import qr

    triangle, order = qr(matrix[rows].T, mode="r", pivoting=True, check_finite=False)
    return rows[np.sort(order[: int((np.abs(np.diag(triangle)) > 1e-9).sum())])]


def _checks(program: Program) -> IntTable:
    """Each constraint's row, and the entry in it of a variable that can be moved to meet it, or -1.

    A spare variable is continuous and in no form or term. It is in no other row, or else all of its rows are
    inequalities that the same move helps.
    """
    rows, columns, n = program.constraints, program.columns, program.column_count
    checks = np.full((len(rows), 2), -1, np.int64)
    checks[:, 0] = rows
    end = program.start[program.fixed_count]
    owner = np.repeat(np.arange(program.fixed_count), np.diff(program.start[: program.fixed_count + 1]))
    index, is_constraint = program.index[:end], np.isin(owner, rows)
    counted = owner != columns[program.objective, DEFINITION]
    side = np.isfinite(program.box[LOW, n + owner]).astype(int) - np.isfinite(program.box[HIGH, n + owner])
    helps = side * np.sign(program.value[:end]) * is_constraint
    uses, agreed = np.bincount(index, counted, n), np.abs(np.bincount(index, helps, n))
    spare = (columns[:, WATCHED] == 0) & (columns[:, DEFINITION] < 0) & ((uses == 1) | (agreed == uses))
    entries = np.flatnonzero(spare[index] & is_constraint)
    room = (program.box[HIGH] - program.box[LOW])[index[entries]]
    entries = entries[np.argsort(room, kind="stable")]
    checks[np.searchsorted(rows, owner[entries]), 1] = entries
    return checks
