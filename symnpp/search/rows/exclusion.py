"""An exclusion box round a local minimum (Schichl and Neumaier, 2004), which ends the cluster of boxes there.

Let each active constraint or bound be g <= 0 with a multiplier μ, and |g| <= G on the box. If ρ·G <= μ, then
μ·g + ρ·g² <= 0 wherever it holds; for an equation that is so for any μ and ρ. So F = f + Σ (μ·g + ρ·g²) is at most the
objective f. Write x = x* + D·z, where D makes F's Hessian nearly the identity. If its least eigenvalue in z is at least
λ > 0 all over the box, then F >= F(x*) + ∇F·z + λ·|z|²/2 >= F(x*) - |∇F|²/(2λ) there.
"""

from __future__ import annotations

import contextlib
from fractions import Fraction

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.shapes.rows import RowSteps
from symnpp.model.evaluate.rows import SAFETY, Ball
from symnpp.model.functions.rounding import EPSILON, TINY
from symnpp.model.numbers import ONE
from symnpp.numeric.tape.hessians import Jet, jets
from symnpp.runtime.kernel import Floats, FloatTable
from symnpp.runtime.tuning import TUNING


def _arrays(jet: Jet, count: int) -> tuple[FloatTable, FloatTable]:
    """The gradient and the Hessian, each with its middles and then its radii."""
    gradient, hessian = np.zeros((2, count)), np.zeros((2, count, count))
    for key, ball in jet.items():
        if len(key) == 1:
            gradient[:, key[0]] = ball
        elif key:
            hessian[:, key[0], key[1]] = hessian[:, key[1], key[0]] = ball
    return gradient, hessian


class Exclusion:
    def __init__(
        self, writer: RowSteps, goal: int, side: Fraction, root: FloatTable, x: Floats, free: np.ndarray
    ) -> None:
        """It bounds side·goal. The variables that are not `free` keep their values."""
        self.writer, self.x, self.free, self._root = writer, x, free, root
        self._goal, self._axes = (goal, side), np.eye(len(x))[:, free]
        self._point: Ball = x, np.zeros(len(x))
        #: The passes over all rows.
        self.passes = 0

    def _jets(self, steps: list[int], box: Ball, directions: FloatTable, order: int) -> list[Jet]:
        self.passes += 1
        return jets(self.writer, steps, box, directions, order)

    def _active(self) -> list[tuple[int, bool]]:
        """Each step g, and whether it is an equation's."""
        writer, size = self.writer, np.maximum(np.abs(self.x), 1e-3 * (self._root[HIGH] - self._root[LOW]))
        rows = [(writer.overshoot(each).step, each.relation == "=") for each in writer.constraints]
        for side, j in zip(*np.nonzero((np.abs(self._root - self.x) <= 1e-9 * size) & self.free), strict=True):
            way = ONE if side == HIGH else -ONE
            rows.append((writer.added({int(j): way, -1: -way * Fraction(self._root[side, j])}), False))
        rows = [row for row in rows if row[0] >= 0]
        found = self._jets([step for step, _ in rows], self._point, self._axes, 1)
        reaches = (np.abs(_arrays(jet, self.free.sum())[0][0]) @ size[self.free] for jet in found)
        return [row for row, jet, reach in zip(rows, found, reaches, strict=True) if abs(jet[()][0]) <= 1e-7 * reach]

    def found(self) -> tuple[FloatTable, float] | None:
        """A box, and a bound on its feasible points."""
        with contextlib.suppress(ArithmeticError, np.linalg.LinAlgError, ValueError):
            return self._found()
        return None

    def _found(self) -> tuple[FloatTable, float] | None:
        writer, count, active, (goal, side) = self.writer, int(self.free.sum()), self._active(), self._goal
        (slope, bend), *others = (
            _arrays(jet, count) for jet in self._jets([goal, *(g for g, _ in active)], self._point, self._axes, 2)
        )
        normals = np.array([gradient[0] for gradient, _ in others]).reshape(len(active), count)
        units = np.abs(bend[0].diagonal()) + TINY
        scaled = np.asarray_chkfinite(np.vstack([normals, -float(side) * slope[0]]) / units**0.5)
        prices = np.linalg.lstsq(scaled[:-1].T, scaled[-1], rcond=None)[0]
        prices = np.where([is_equal for _, is_equal in active], prices, np.maximum(prices, 0.0))
        is_held = np.array([is_equal or price > 0 for (_, is_equal), price in zip(active, prices, strict=True)], bool)
        stiffness = is_held * 5 / ((normals**2 / units).sum(axis=1) + TINY)
        hessian = float(side) * bend[0] + sum(price * own[0] for price, (_, own) in zip(prices, others, strict=True))
        turn = np.linalg.inv(np.linalg.cholesky(hessian + 2 * (normals.T * stiffness) @ normals)).T
        weights = {goal: side}
        for (g, _), price, rho in zip(active, prices, stiffness.tolist(), strict=True):
            for step, weight in ((g, price), (writer.square(g), rho)) if rho else ():
                weights[step] = weights.get(step, 0) + Fraction(float(weight))
        total, directions = (
            writer.added({step: weight for step, weight in weights.items() if weight}),
            self._axes @ turn,
        )
        (jet,) = self._jets([total], self._point, directions, 1)
        pull = (np.abs(_arrays(jet, count)[0]).sum(axis=0) ** 2).sum() * SAFETY + TINY
        # In z the box is a ball's hull, on whose edge F has risen by about reach²/2.
        reach, shape = (abs(jet[()][0]) * 0.05 + TINY) ** 0.5, np.sqrt((directions**2).sum(axis=1))
        for _ in range(TUNING.exclusion_tries):
            whole, *rows = self._jets([total, *(g for g, _ in active)], (self.x, reach * shape), directions, 2)
            middle, radius = _arrays(whole, count)[1]
            # Gershgorin's theorem.
            least = (2 * middle.diagonal() - (np.abs(middle) + radius).sum(axis=1) * SAFETY).min()
            sizes = np.array([abs(row[()][0]) + row[()][1] for row in rows]) * stiffness * SAFETY
            fits = all(
                is_equal or size <= price for (_, is_equal), size, price in zip(active, sizes, prices, strict=True)
            )
            if least > 0.05 and fits:
                (value, error), half = jet[()], reach * shape * (1 - 1e-6)
                box = np.where(half > 1e-9 * np.abs(self.x), [self.x - half, self.x + half], self.x)
                return box, float(value - (error + pull / (2 * least)) * SAFETY - 2 * EPSILON * abs(value))
            reach *= min(max(0.7 / (1 - least), 0.02), 0.7 if fits else 0.2) if least < 1 else 0.1
        return None
