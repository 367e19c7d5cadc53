"""Minimises a convex tape: projected Newton steps on an augmented Lagrangian. Nothing here is trusted."""

from __future__ import annotations

import functools

import numpy as np

from symnpp.canonical.shapes.convexity import Tape
from symnpp.model.functions.table import KINDS
from symnpp.numeric.tape.derivatives import Hessian, Tangents, differentiate, differentiate_rates
from symnpp.numeric.tape.enclosures import Enclosure, backward, enclosure_of, forward
from symnpp.numeric.tape.steps import typed_steps
from symnpp.runtime import clock
from symnpp.runtime.kernel import Floats, FloatTable, Ints
from symnpp.runtime.tuning import TUNING

#: Each direction takes two floats for every step.
_AT_ONCE = 16


class Failed(ArithmeticError):
    """A point is outside the domain, or the time is up."""


def _groups(tape: Tape) -> Ints:
    """For each coordinate, a number that it shares with all those that it meets under a nonlinear step."""
    leader, is_under = list(range(len(tape.steps))), [False] * len(tape.steps)

    def find(j: int) -> int:
        while leader[j] != j:
            leader[j] = j = leader[leader[j]]
        return j

    for j, step in reversed(list(enumerate(tape.steps))):
        for part in step.parts if is_under[j] or step.kind != "sum" else ():
            is_under[part], leader[find(part)] = True, find(j)
    return np.array([*map(find, range(len(tape.is_log)))])


class Lagrangian:
    def __init__(self, tape: Tape, box: FloatTable) -> None:
        self.tape, self.box, self.passes = tape, box, 0
        #: The objective's step, then each row's.
        self.ends = np.array([tape.objective, *(step for step, _ in tape.rows)], np.int64)
        self.least = np.array([-np.inf if is_equal else 0.0 for _, is_equal in tape.rows])
        self.multipliers, self.penalties = np.zeros((2, len(tape.rows)))

    @functools.cached_property
    def work(self) -> Enclosure:
        return enclosure_of(typed_steps(self.tape.steps), len(self.tape.is_log))

    @functools.cached_property
    def groups(self) -> Ints:
        return _groups(self.tape)

    def is_at_a_corner(self) -> bool:
        """At the point that `values` was last given."""
        steps = self.work.steps
        low, high = self.work.value[:, steps.part[steps.start[:-1][steps.kind == KINDS["abs"]]]]
        return bool(((low <= 0) & (high >= 0)).any())

    def values(self, x: Floats) -> FloatTable:
        """The ends of the objective and of each row."""
        self.work.point[:], self.passes = x, self.passes + 1
        if clock.seconds_left() <= 0 or not forward.run(self.work):
            raise Failed
        return self.work.value[:, self.ends]

    def slopes(self, multipliers: Floats, weight: float = 1.0) -> FloatTable:
        """The ends of the gradient, at the point that `values` was last given."""
        self.work.seed[self.ends] = weight, *multipliers
        if not backward.run(self.work):
            raise Failed
        return self.work.rate[:, : len(self.work.point)].copy()

    def hessian(self, x: Floats, multipliers: Floats, free: Ints) -> FloatTable:
        """One coordinate of every group moves in each direction, and `_AT_ONCE` directions share a pass."""
        self.values(x)
        self.slopes(multipliers)
        steps, at, rate = self.work.steps, self.work.value.mean(axis=0), self.work.rate.mean(axis=0)
        together = self.groups[free, None] == self.groups[free]
        turns, matrix = np.tril(together, -1).sum(axis=1), np.zeros(together.shape)
        for first in range(0, turns.max(initial=-1) + 1, _AT_ONCE):
            if clock.seconds_left() <= 0:
                raise Failed
            chosen, place = np.flatnonzero(turns // _AT_ONCE == first // _AT_ONCE), np.full(len(x), -1, np.int64)
            place[free[chosen]] = turns[chosen] - first
            tangents, lines = np.zeros((2, len(at), place.max() + 1))
            differentiate.run(work := Tangents(steps, at, place, tangents[len(x) :]))
            differentiate_rates.run(Hessian(work, rate, lines))
            matrix[chosen] = together[chosen] * lines[free].T[turns[chosen] - first]
            self.passes += lines.shape[1]
        return (matrix + matrix.T) / 2

    def _normals(self, rows: Ints) -> FloatTable:
        units = (np.arange(len(self.least)) == row for row in rows)
        return np.array([self.slopes(unit, 0.0).mean(axis=0) for unit in units]).reshape(len(rows), self.box.shape[1])

    def _merit(self, x: Floats) -> tuple[float, float, Floats]:
        """The augmented Lagrangian, its rounding error, and the multipliers that it implies."""
        low, high = self.values(x)
        rows, old = (low + high)[1:] / 2, self.multipliers
        new = np.maximum(old + self.penalties * rows, self.least)
        value = (low[0] + high[0]) / 2 + ((new - old) * (new + old) / (2 * self.penalties)).sum()
        return value, high[0] - low[0] + np.abs(new) @ (high - low)[1:], new

    def _descend(self, x: Floats) -> tuple[Floats, Floats]:
        low, high = self.box
        value, noise, multipliers = self._merit(x)
        calm = 0
        for _ in range(TUNING.newton_steps):
            gradient = self.slopes(multipliers).mean(axis=0)
            free = np.flatnonzero(~(((x <= low) & (gradient >= 0)) | ((x >= high) & (gradient <= 0))))
            if calm == 2 or not gradient[free].any():
                break
            held = np.flatnonzero(multipliers > self.least)
            normals = self._normals(held)[:, free]
            matrix = self.hessian(x, multipliers, free) + normals.T @ (self.penalties[held, None] * normals)
            reach = np.minimum(high - low, 10 * (1 + np.abs(x)))[free]
            damping = np.abs(gradient[free] * reach).max() / reach**2 / 10
            matrix[np.diag_indices(len(free))] = np.abs(matrix.diagonal()) * (1 + 1e-13) + damping
            step = np.zeros_like(x)
            for _ in range(4):  # a variable that the step would push out of the box is held
                step[free] = -np.linalg.solve(matrix, gradient[free])
                if (kept := ~(((x <= low) & (step < 0)) | ((x >= high) & (step > 0)))[free]).all():
                    break
                step[:], free, matrix = 0.0, free[kept], matrix[np.ix_(kept, kept)]
            x, earlier = self._along(x, step, value + noise), value
            value, noise, multipliers = self._merit(x)
            calm += earlier - value <= noise
        return x, multipliers

    def _along(self, x: Floats, step: Floats, to_beat: float) -> Floats:
        for halvings in range(30):
            try:
                if self._merit(trial := np.clip(x + step / 2**halvings, *self.box))[0] <= to_beat:
                    return trial
            except Failed:
                continue
        return x

    def minimise(self, x: Floats, most_passes: int, stiffness: float = 10.0) -> Floats:
        """The point. It minimises the Lagrangian on the box, for the `multipliers` that are left."""
        self.values(x)
        normals, reach = self._normals(np.arange(len(self.least))), 1 + np.abs(x)
        size = np.abs(self.slopes(self.multipliers)[0] * reach).max() + 1e-6
        self.penalties, miss = stiffness * size / np.maximum(((normals * reach) ** 2).sum(axis=1), 1e-6), np.inf
        for _ in range(TUNING.newton_rounds):
            x, multipliers = self._descend(x)
            earlier, miss = miss, np.abs((multipliers - self.multipliers) / self.penalties).max(initial=0.0)
            self.multipliers = multipliers
            if miss < 1e-10 or self.passes > most_passes:
                break
            self.penalties *= 10 if miss > earlier / 100 else 1
        return x
