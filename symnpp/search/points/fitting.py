"""Local solves for a sum of squares: Levenberg-Marquardt steps, with the linear parameters solved for after each."""

from __future__ import annotations

import numpy as np

from symnpp.runtime import clock
from symnpp.runtime.kernel import Floats, FloatTable
from symnpp.runtime.tuning import TUNING
from symnpp.search.points.local import LocalModel
from symnpp.search.points.probe import Probe


class LeastSquares:
    is_linear: np.ndarray | None = None

    def residuals(self, at: Floats) -> Floats:
        raise NotImplementedError

    def jacobian(self) -> FloatTable:
        """At the last point."""
        raise NotImplementedError

    def _find_linear(self, at: Floats, low: Floats, high: Floats) -> np.ndarray:
        """Variables that can all move without changing their own columns of the Jacobian."""
        jacobian, found = self.jacobian(), np.zeros(len(at), bool)
        step = 0.1 * np.abs(at) + 0.01 * np.minimum(high - low, 1.0)
        elsewhere = np.clip(np.where(at + step <= high, at + step, at - step), low, high)
        for i in np.flatnonzero(low < high):
            found[i] = True
            self.residuals(np.where(found, elsewhere, at))
            found[i] = np.allclose(self.jacobian()[:, found], jacobian[:, found], rtol=1e-9, atol=0)
        return found

    def _with_best_linear(self, at: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        residuals, free = self.residuals(at), self.is_linear
        if free is None or not free.any() or not np.isfinite(jacobian := self.jacobian()).all():
            return at, residuals
        moved, free = at.copy(), free.copy()
        while free.any() and np.isfinite(rest := residuals + jacobian @ (moved - at)).all():
            scale = np.abs(jacobian[:, free]).max(axis=0) + 1e-300
            moved[free] -= np.linalg.lstsq(jacobian[:, free] / scale, rest, rcond=1e-13)[0] / scale
            outside, moved = (moved < low) | (moved > high), np.clip(moved, low, high)
            free &= ~outside & outside.any()
        better = self.residuals(moved)
        return (moved, better) if better @ better <= residuals @ residuals else (at, self.residuals(at))

    def descend(self, at: Floats, low: Floats, high: Floats, to_beat: float) -> Floats:
        """It gives up early on a descent that is too slow to reach `to_beat`."""
        at = np.clip(at, low, high)
        if self.is_linear is None and np.isfinite(self.residuals(at)).all() and np.isfinite(self.jacobian()).all():
            self.is_linear = self._find_linear(at, low, high)
        (at, residuals), damping, scale = self._with_best_linear(at, low, high), 1e-3, np.full(len(at), 1e-150)
        for count in range(TUNING.fit_steps):
            value, jacobian = residuals @ residuals, self.jacobian()
            if not (0 < value < np.inf and np.abs(jacobian).max() < 1e150 and clock.seconds_left() > 0):
                break
            slope, scale = residuals @ jacobian, np.maximum(0.5 * scale, np.abs(jacobian).max(axis=0) + 1e-150)
            moving = ~(((at <= low) & (slope > 0)) | ((at >= high) & (slope < 0)) | (low == high))
            if not moving.any():
                break
            left, sizes, right = np.linalg.svd(jacobian[:, moving] / scale[moving], full_matrices=False)
            along, gain = residuals @ left, 0.0
            while not gain > 0 and damping < 1e12 and along @ along > 1e-15 * value:
                trial = at.copy()
                trial[moving] -= (along * sizes / (sizes**2 + damping)) @ right / scale[moving]
                trial, better = self._with_best_linear(np.clip(trial, low, high), low, high)
                gain = float(value - better @ better)
                damping = max(damping / 7, 1e-28) if gain > 0 else 10 * damping
            if not gain > 0:
                break
            at, residuals = trial, better
            if gain < 1e-14 * value or (count > 8 and (TUNING.fit_steps - count) * gain < 0.1 * (value - to_beat)):
                break
        return at


class Fitter(LeastSquares):
    def __init__(self, probe: Probe, x: Floats) -> None:
        objective, self.probe = probe.objective, probe
        self.local = LocalModel(probe, x, objective.variables)
        self._roots, self._columns = np.sqrt(objective.weights), objective.arguments
        self._is_variable = (self._columns[:, None] == objective.variables).astype(float)
        self._lines = np.maximum(self._columns - probe.count, 0)
        self._is_derived = (self._columns >= probe.count)[:, None]
        self.evaluations = 0

    def residuals(self, at: Floats) -> Floats:
        self.evaluations += 1
        self.local.move(at)
        return self._roots * self.local.point[self._columns]

    def jacobian(self) -> FloatTable:
        return self._roots[:, None] * np.where(self._is_derived, self.local.jacobian()[self._lines], self._is_variable)

    def minimise(self, x: Floats, low: Floats, high: Floats, to_beat: float) -> Floats:
        free, self.local.x[:] = self.local.free, x
        self.local.x[free] = self.descend(x[free], low[free], high[free], to_beat)
        return self.local.x.copy()
