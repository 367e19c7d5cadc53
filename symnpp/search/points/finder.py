"""Turns guesses into feasible points."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.model.evaluate.assess import exact_misses
from symnpp.model.evaluate.exact_points import proved_cost
from symnpp.model.logic import has_equality
from symnpp.runtime.clock import warming_up
from symnpp.runtime.kernel import Floats, Ints
from symnpp.runtime.tuning import TUNING
from symnpp.search.points.fitting import Fitter
from symnpp.search.points.local import LocalModel, finite, one_thread
from symnpp.search.points.probe import TIGHT, Probe

if TYPE_CHECKING:
    from symnpp.search.points.interior import InteriorSolver

#: A point that misses a constraint must keep this share of a divisor's proved distance from zero.
_INSIDE = 0.9999


class PointFinder(Probe):
    _fitter: Fitter | None = None

    @functools.cached_property
    def interior(self) -> InteriorSolver:
        with warming_up():
            from symnpp.search.points.interior import InteriorSolver

        return InteriorSolver(self)

    @functools.cached_property
    def is_large(self) -> bool:
        """Whether local solves go to the sparse solver."""
        program, free = self.program, int(self.continuous.sum())
        is_large = free > TUNING.dense_solver_variables or free * len(program.constraints) > TUNING.dense_solver_entries
        return is_large and not len(program.stairs) and len(program.owners) < 25 * (free + program.fixed_count)

    @property
    def patience(self) -> float:
        """How many times longer the plain search is left to itself. With few variables it mostly ends soon."""
        return 10.0 if self.count <= TUNING.few_variables else 1.0

    def first_guess(self) -> Floats | None:
        """A variable that the user's `start` leaves out is 1, at which a product does not vanish."""
        model, own = self.incumbent.model, self.incumbent.options.start or {}
        start = {**model.start, **own}
        return np.array([start.get(name, float(bool(own))) for name in model.variables]) if start else None

    def consider(self, x: Floats, tight: float = TIGHT) -> bool:
        """Offers the point that x rounds to, if it is feasible and better."""
        worst, delicate = self._judge(x, tight, self.incumbent.value)
        if not worst <= 1:
            return False
        x = self.point[: self.count].copy()
        if self._offer(delicate):
            return True
        return (delicate or self.is_near_a_jump()) and self._step_inside(x, tight)

    def _offer(self, delicate: bool) -> bool:
        objective = self.program.objective
        value, sensitivity = self.point.item(objective), self.sizes.item(objective)
        x, best = self.point[: self.count].copy(), self.incumbent
        if value < best.value and self.is_near_a_jump():
            if not all(map(has_equality, exact_misses(best.model, best.named(x)))):
                return False
        if value < best.value and len(self._poles) and self._gains_by_a_pole(x, value):
            return False
        return best.offer(x, value, delicate, sensitivity)

    @functools.cached_property
    def _poles(self) -> Ints:
        return np.flatnonzero(self.program.columns.nonzero) if len(self.program.constraints) else np.zeros(0, np.int64)

    def _gains_by_a_pole(self, x: Floats, value: float) -> bool:
        """Whether missing a constraint may have carried a divisor across zero, or far nearer to it than it can be."""
        values, (low, high) = self.point[self._poles], self.first_ranges[:, self._poles]
        if ((values >= low) & (low > 1e-13 * self.sizes[self._poles])).all():  # the usual case, seen quickly
            return False
        outside = ((low >= 0) & (values < _INSIDE * low)) | ((high <= 0) & (values > _INSIDE * high))
        size = np.maximum(self.sizes[self._poles], np.minimum(high - low, 1.0))
        in_doubt = np.abs(values) < np.where((low < 0) & (high > 0), 1e-5 * size, 1e-13 * self.sizes[self._poles])
        model, point = self.incumbent.model, self.incumbent.named(x)
        if not (outside.any() or in_doubt.any()) or not next(exact_misses(model, point), None):
            return False
        self.effort += 500
        return outside.any() or not proved_cost(model, point) <= value + (1 - _INSIDE) * max(abs(value), 1.0)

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

    def _fit(self, x: Floats, low: Floats, high: Floats) -> bool:
        """Leaves in `point` a least sum of squares, and says whether that happens to meet the constraints."""
        if self._fitter is None:
            self._fitter = Fitter(self, x)
        before = self._fitter.evaluations
        with one_thread(with_scipy=False):
            x = self._fitter.minimise(x, low, high, self.incumbent.value - self.objective.constant[0])
        self.effort += 20 + (self._fitter.evaluations - before) * (12 + self.program.column_count * self.count / 1000)
        return self.is_feasible(x)

    def _start(self, x: Floats) -> Floats:
        """x within its bounds, with whole integers, and off any zero that the domain forbids."""
        x = finite(x[: self.count])
        x = np.where(self.continuous, x, np.round(x))
        x[(x == 0) & (self.program.columns.nonzero[: self.count] != 0) & self.continuous] = 1e-9
        return np.clip(x, self.limits[LOW, : self.count], self.limits[HIGH, : self.count])

    @np.errstate(all="ignore")
    def project(self, x: Floats, tight: float = TIGHT) -> bool:
        """Takes least-norm Newton steps from x onto the constraints."""
        x, given = self._start(x), x
        if not 0 < self.continuous.sum() <= 4 * TUNING.slsqp_most_variables:
            return self.consider(x, tight)
        local = LocalModel(self, x, np.flatnonzero(self.continuous), given)
        with one_thread(with_scipy=False):
            for step in range(8):
                self.effort += 30 + len(local.free) * len(local.rows) / 400
                if (local.keeps_its_levels() and self.is_feasible(local.x, tight)) or not local.newton_step(
                    1e-16 * 4**step
                ):
                    break
        return self.consider(local.x, tight)

    @np.errstate(all="ignore")
    def descend(self, x: Floats, box: Floats, only_inside: bool = False) -> bool:
        """A local solve from x within the box, integers held. With `only_inside`, so are variables at a bound."""
        x, given = self._start(x), x
        low, high = (
            np.maximum(box[LOW, : self.count], self.limits[LOW, : self.count]),
            np.minimum(box[HIGH, : self.count], self.limits[HIGH, : self.count]),
        )
        if self.is_fit and self.continuous.all() and not self.has_steps and self.count <= TUNING.slsqp_most_variables:
            is_done = self._fit(x, low, high) or not len(self.program.constraints)
            if is_done and not len(self.objective.others):
                return self.consider(self.point)
            x = self.point[: self.count].copy() if is_done else x
        if self.is_large and not only_inside:
            return self._descend_sparsely(x, np.where(self.continuous, [low, high], x))
        movable = self.continuous & (low < high)
        if only_inside or movable.sum() > 60:
            movable &= (self.limits[LOW, : self.count] < x) & (x < self.limits[HIGH, : self.count])
        if not 0 < movable.sum() <= TUNING.slsqp_most_variables:
            return self.consider(x)
        local = LocalModel(self, x, np.flatnonzero(movable), given)
        with one_thread(with_scipy=True):
            iterations = local.minimise(low[movable], high[movable])
        self.effort += 150 + iterations * (20 + len(local.free) ** 2 * (len(local.free) + len(local.rows)) / 4000)
        if not local.keeps_its_levels():
            return self.project(local.point)
        if self.is_feasible(local.x):
            return self.consider(local.x)
        return self.point[self.program.objective] < self.incumbent.value and self.project(local.x)

    def _descend_sparsely(self, x: Floats, box: Floats) -> bool:
        """An interior point stays a hair away from its bounds, which a row of tiny terms does not forgive."""
        before = self.interior.microseconds
        with one_thread(with_scipy=False):
            found = self.interior.minimise(x, box)
        self.effort += (self.interior.microseconds - before) / 10
        if found is None:
            return False
        for near in (1e-7, 1e-9, 0.0):
            x = np.where(found - box[LOW] < near, box[LOW], np.where(box[HIGH] - found < near, box[HIGH], found))
            if self.is_feasible(x, 1.0 if near == 0 else TIGHT):
                return self.consider(x) or (near == 0 and self.project(x))
        return self.violation(found, self.incumbent.value) < 100 and self.project(found)
