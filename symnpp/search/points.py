"""Turns guesses into feasible points."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from symnpp.canonical.arrays import DEFINITION, HIGH, INTEGER, LOW, NONZERO, RESTRICTED, WATCHED, Program
from symnpp.kernel import Floats, FloatTable, IntTable
from symnpp.model.numbers import Number, enclosure
from symnpp.search.incumbent import SMALL, Incumbent
from symnpp.search.local import LocalModel, one_thread
from symnpp.search.values import evaluate

#: Points are held to this share of `feas_tol`, so that the objective gains next to nothing from the tolerance.
_TIGHT = 0.005
#: With the default `feas_tol`, a violation may be this share of the size of its row's terms.
_SHARE = 2e-7
#: SLSQP is dense: beyond this many free variables one iteration costs more than many nodes.
_MAX_FREE = 250


class PointFinder:
    def __init__(
        self, program: Program, incumbent: Incumbent, seconds_left: Callable[[], float], box: FloatTable | None = None
    ) -> None:
        self.program, self.incumbent, self.seconds_left = program, incumbent, seconds_left
        self.count = count = program.variable_count
        table = program.lifted.table
        #: The typed bounds, as the nearest floats that print as decimals within them.
        self.limits = limits = program.box.copy()
        for side, typed in enumerate((program.lifted.lower, program.lifted.upper)):
            inexact = [j for j in typed if j < count and not (table[j].integer and abs(limits[side, j]) < 2**53)]
            limits[side, inexact] = [_inside(typed[j], side) for j in inexact]
        for j in np.flatnonzero(limits[LOW, :count] > limits[HIGH, :count]).tolist():  # no float lies between them
            limits[:, j] = limits[LOW, j] if table[j].integer else float(program.lifted.lower[j])
        self.point, self.sizes = np.zeros((2, program.column_count))
        self.continuous = program.columns[:count, INTEGER] == 0
        self.restricted = np.flatnonzero(program.columns[:, RESTRICTED])
        self.loose = max(0.9 * incumbent.options.largest_violation, 1e-300)
        #: The share of a row's size that it may be missed by.
        self.share = _SHARE if incumbent.options.feas_tol is None else 1.0
        self.shape = (program.start, program.index, program.value, program.relations, program.shapes, program.columns)
        self._evaluate = (*self.shape, limits, _checks(program), self.point, self.sizes, program.objective)
        #: A measure of the work done here, in units of about one simplex pivot.
        self.effort = 0.0
        #: The variables' ranges, which follow the search's.
        self._within = (limits if box is None else box)[:, :count]
        self._first_box = self._within.copy()
        if incumbent.measure is None:
            incumbent.measure = self._objective_size

    def consider(self, x: Floats, tight: float = _TIGHT) -> bool:
        """Offers the point that x rounds to, if it is feasible and better."""
        worst, delicate = self._judge(x, tight, self.incumbent.value)
        if not worst <= 1:
            return False
        x = self.point[: self.count].copy()
        if self._offer(delicate):
            return True
        return delicate and self._step_inside(x, tight)

    def _offer(self, delicate: bool) -> bool:
        objective = self.program.objective
        value, sensitivity = self.point.item(objective), self.sizes.item(objective)
        return self.incumbent.offer(self.point[: self.count].copy(), value, delicate, sensitivity)

    def _look(self, x: Floats, rounded: bool, to_beat: float, tight: float) -> tuple[float, float, bool]:
        loose = self.loose
        return evaluate.run(*self._evaluate, x, self.count, rounded, to_beat, tight * loose, loose, self.share)

    def _judge(self, x: Floats, tight: float, to_beat: float) -> tuple[float, bool]:
        """A row whose terms should all be zero is missed by its whole size, so tiny coordinates are tried at zero."""
        worst, relative, delicate = self._look(x, True, to_beat, tight)
        if not worst <= 1 < relative:
            return max(worst, relative), delicate
        x = self.point[: self.count].copy()
        for zeroed in self.with_zeros(x):
            *violations, delicate = self._look(zeroed, True, to_beat, 1.0)
            if max(violations) <= 1:
                return 1.0, delicate
        self._look(x, True, to_beat, tight)
        return relative, delicate

    def with_zeros(self, x: Floats) -> Iterator[Floats]:
        """The point with more and more of its tiny coordinates set to zero."""
        size, count = np.abs(x), 0
        size[(size == 0) | (self.limits[LOW, : self.count] > 0) | (self.limits[HIGH, : self.count] < 0)] = np.inf
        for tiny in (1e-20, 1e-14, 1e-11, 1e-7, 1e-3) if size.min(initial=1.0) < 1e-3 else ():
            if count < (count := int(np.count_nonzero(size < tiny))):
                yield np.where(size < tiny, 0.0, x)

    def value_at(self, x: Floats) -> float:
        """Fills `point`, and returns the objective."""
        self._look(x, False, -math.inf, 1.0)
        return self.point.item(self.program.objective)

    def sensitivity(self, x: Floats) -> float:
        """Fills `sizes`, and returns the objective's."""
        self._look(x, False, math.inf, 1.0)
        return self.sizes.item(self.program.objective)

    def typical(self, x: Floats) -> Floats:
        """Each variable's unit: 1, unless its range, or else its value and a bound that keeps it from 0, are tiny."""
        low, high = self._within
        size = np.where((low > 0) | (high < 0), 1e3 * np.abs(x), np.maximum(-low, high))
        return np.where((size > 0) & (size < 1e-2), size, 1.0)

    def is_feasible(self, x: Floats, tight: float = _TIGHT) -> bool:
        """Fills `point` with what x rounds to, and says whether that looks feasible."""
        return self._judge(x, tight, math.inf)[0] <= 1

    @np.errstate(all="ignore")
    def _objective_size(self) -> float:
        """The most that the objective comes to at a few points of the box, or the first value that is not small."""
        size, saved = 0.0, self.point.copy()
        for x in self.samples():
            if math.isfinite(value := self.value_at(x)) and (size := max(size, abs(value))) >= SMALL:
                break
        self.point[:] = saved
        return size

    def samples(self) -> Iterator[Floats]:
        """Points spread over the first box, and near its finite end, or near zero, where that is infinite."""
        low, high = self._first_box
        anchor = np.clip(0.0, low, high)
        reach = np.where(high - low < np.inf, np.inf, np.where(anchor == 0, 1.0, np.abs(anchor)))
        low, high = np.maximum(low, anchor - reach), np.minimum(high, anchor + reach)
        for step in range(1, 17):
            share = (step * (np.sqrt(2.0 + 3 * np.arange(self.count)) + 0.1234)) % 1
            yield low * (1 - share) + high * share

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
            if self.is_feasible(trial, tight) and self._offer(True):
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
                if self.is_feasible(local.x, tight) or not local.newton_step(1e-16 * 4**step):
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
        with one_thread():
            iterations = local.minimise(low[movable], high[movable])
        self.effort += 150 + iterations * (20 + len(local.free) ** 2 * (len(local.free) + len(local.rows)) / 4000)
        if self.is_feasible(local.x):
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
