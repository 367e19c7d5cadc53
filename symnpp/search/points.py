"""Turns guesses into feasible points."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from symnpp.canonical.arrays import DEFINITION, HIGH, INTEGER, LOW, NONZERO, RESTRICTED, WATCHED, Program
from symnpp.kernel import Floats, IntTable
from symnpp.model.numbers import Number, enclosure
from symnpp.search.incumbent import Incumbent
from symnpp.search.local import LocalModel, one_thread
from symnpp.search.values import evaluate

#: Points are held to this share of `feas_tol`, so that the objective gains next to nothing from the tolerance.
_TIGHT = 0.005
#: SLSQP is dense: beyond this many free variables one iteration costs more than many nodes.
_MAX_FREE = 250


class PointFinder:
    def __init__(self, program: Program, incumbent: Incumbent, seconds_left: Callable[[], float]) -> None:
        self.program, self.incumbent, self.seconds_left = program, incumbent, seconds_left
        self.count = count = program.variable_count
        #: The typed bounds, as the nearest floats that print as decimals within them.
        self.limits = limits = program.box.copy()
        for side, typed in enumerate((program.lifted.lower, program.lifted.upper)):
            continuous = [j for j in typed if j < count and not program.lifted.table[j].integer]
            limits[side, continuous] = [_inside(typed[j], side) for j in continuous]
        for j in np.flatnonzero(limits[LOW, :count] > limits[HIGH, :count]).tolist():  # no float lies between them
            limits[:, j] = float(program.lifted.lower[j])
        self.point = np.zeros(program.column_count)
        self.continuous = program.columns[:count, INTEGER] == 0
        self.restricted = np.flatnonzero(program.columns[:, RESTRICTED])
        self.loose = max(0.9 * incumbent.options.largest_violation, 1e-300)
        self.shape = (program.start, program.index, program.value, program.relations, program.shapes, program.columns)
        self._evaluate = (*self.shape, limits, _checks(program), self.point, program.objective)
        #: A measure of the work done here, in units of about one simplex pivot.
        self.effort = 0.0

    def consider(self, x: Floats, tight: float = _TIGHT) -> bool:
        """Offers the point that x rounds to, if it is feasible and better."""
        incumbent, loose = self.incumbent, self.loose
        worst, delicate = evaluate.run(*self._evaluate, x, self.count, True, incumbent.value, tight * loose, loose)
        if not worst <= 1:
            return False
        x = self.point[: self.count].copy()
        if incumbent.offer(x, self.point.item(self.program.objective), delicate):
            return True
        return delicate and self._step_inside(x, tight)

    def violation(self, x: Floats, rounded: bool = False, tight: float = _TIGHT) -> float:
        """Fills `point`. At most 1 if x looks feasible."""
        return evaluate.run(*self._evaluate, x, self.count, rounded, math.inf, tight * self.loose, self.loose)[0]

    @np.errstate(all="ignore")
    def _step_inside(self, x: Floats, tight: float) -> bool:
        """Rounding may have put x just outside, so tries the same point a few last digits away."""
        self.effort += 200
        edge = self.restricted[np.abs(self.point[self.restricted]) < 1e-7]
        local = LocalModel(self, x, np.flatnonzero(self.continuous))
        trials = [np.round(x, 9)]
        if len(edge) and len(local.free):
            normals = np.array([local.gradient(column) for column in edge])
            inward = np.zeros_like(x)
            inward[local.free] = (normals / np.maximum((normals**2).sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
            outside = max(0.0, -float(self.point[edge].min()))
            trials += [x + (1.01 * outside + distance) * inward for distance in (4e-16, 1e-14, 1e-12, 1e-9)]
        elif len(local.free) and local.newton_step(2e-14):
            trials.append(local.x)
        for trial in trials:
            if self.violation(trial, True, tight) <= 1:
                if self.incumbent.offer(self.point[: self.count], self.point.item(self.program.objective), True):
                    return True
        return False

    def _start(self, x: Floats) -> Floats:
        """x within its bounds, with whole integers, and off any zero that the domain forbids."""
        x = np.nan_to_num(x[: self.count])
        x = np.where(self.continuous, x, np.round(x))
        x[(x == 0) & (self.program.columns[: self.count, NONZERO] != 0) & self.continuous] = 1e-9
        return np.clip(x, self.limits[LOW, : self.count], self.limits[HIGH, : self.count])

    @np.errstate(all="ignore")
    def project(self, x: Floats, tight: float = _TIGHT) -> bool:
        """Takes least-norm Newton steps from x onto the constraints."""
        x = self._start(x)
        if not 0 < self.continuous.sum() <= 4 * _MAX_FREE:
            return self.consider(x, tight)
        local = LocalModel(self, x, np.flatnonzero(self.continuous))
        with one_thread():
            for step in range(8):
                self.effort += 30
                if self.violation(local.x, True, tight) <= 1 or not local.newton_step(1e-16 * 4**step):
                    break
        return self.consider(local.x, tight)

    @np.errstate(all="ignore")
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
        local = LocalModel(self, x, np.flatnonzero(movable))
        with warnings.catch_warnings(), one_thread():
            warnings.simplefilter("ignore")
            iterations = local.minimise(low[movable], high[movable])
        self.effort += 150 + iterations * (20 + len(local.free) ** 2 * (len(local.free) + len(local.rows)) / 4000)
        if self.violation(local.x, True) <= 1:
            return self.consider(local.x)
        return self.point[self.program.objective] < self.incumbent.value and self.project(local.x)


def _inside(end: Number, side: int) -> float:
    nearest = float(end)
    if isinstance(end, Fraction) and not 10**6 % end.denominator and abs(nearest) < 1e9:
        return nearest  # it has at most fifteen digits, so it prints as itself
    printed, exact = Fraction(repr(nearest)), enclosure(end)
    if printed < exact[HIGH] if side == LOW else printed > exact[LOW]:
        return math.nextafter(nearest, math.inf if side == LOW else -math.inf)
    return nearest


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
