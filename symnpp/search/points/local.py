"""The problem near a point: Newton steps onto the constraints, and local minimisation by SciPy's SLSQP."""

from __future__ import annotations

import contextlib
import functools
import importlib
import math
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from symnpp.canonical.lifting.arrays import LOW
from symnpp.model.functions.ranges import inverse_at
from symnpp.numeric.tape.derivatives import Tangents, differentiate
from symnpp.runtime import clock
from symnpp.runtime.kernel import Floats, Ints
from symnpp.search.points.probe import Probe


@functools.cache
@clock.warming_up()
def _thread_pools(with_scipy: bool) -> Any:
    if with_scipy:
        importlib.import_module("scipy.optimize")  # it brings its own BLAS, which must be loaded to be found
    return importlib.import_module("threadpoolctl").ThreadpoolController()


_lock = threading.Lock()
_users: list[Any] = []


@contextlib.contextmanager
def one_thread(with_scipy: bool) -> Iterator[None]:
    """On matrices this small BLAS threads only wait for one another, and on a busy machine for very long.

    The setting is the process's, so the first solve to come in changes it and the last to leave puts it back.
    """
    with _lock:
        _users.append(_users[0] if _users else _thread_pools(with_scipy).limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if (limiter := _users.pop()) and not _users:
                limiter.restore_original_limits()


def finite(x: Floats) -> Floats:
    return x if np.isfinite(x).all() else np.nan_to_num(x)


class LocalModel:
    """The problem near a point, as a smooth function of some of the variables.

    Stairs are held at their values in `lifted`, which has every column, or else at x. Their arguments are constrained.
    """

    def __init__(self, probe: Probe, x: Floats, free: Ints, lifted: Floats | None = None) -> None:
        program = probe.program
        self.probe, self.x, self.free, self.rows = probe, x.copy(), free, program.constraints
        self.point, place = np.zeros(program.column_count), np.full(probe.count, -1, np.int64)
        place[free] = np.arange(len(free))
        self.derived = program.column_count - probe.count
        self.gradients = np.zeros((self.derived + len(self.rows), len(free)))
        self._work = Tangents(probe.steps, self.point, place, self.gradients)
        #: Sums that the domain keeps non-negative count as constraints.
        self.edges = probe.restricted[(probe.restricted >= probe.count) & (probe.limits[LOW, probe.restricted] == 0)]
        self.low, self.high = probe.limits[:, np.concatenate([program.column_count + self.rows, self.edges])]
        probe.sensitivity(x)
        self.low[len(self.rows) :] = 1e-12 * np.fmin(probe.sizes[self.edges], 1.0)
        self._hold_stairs(lifted if lifted is not None and len(lifted) > probe.count else probe.point)
        self.lines = np.concatenate([self.derived + np.arange(len(self.rows)), self.edges - probe.count])
        lengths = program.rows.start[self.rows + 1] - program.rows.start[self.rows]
        self.owner = np.repeat(np.arange(len(self.rows)), lengths)
        entries = np.arange(len(self.owner)) + np.repeat(
            program.rows.start[self.rows] - (lengths.cumsum() - lengths), lengths
        )
        self.index, self.value = program.rows.index[entries], program.rows.value[entries]
        self._at: bytes | None = None
        self._differentiated = False
        self.move(x[free])

    def _hold_stairs(self, lifted: Floats) -> None:
        """A level's upper end belongs to the next, so a margin is kept from it."""
        probe, stairs = self.probe, self.probe.program.stairs
        self._stairs, arguments = probe.program.members[stairs, :2].T
        self._levels = np.rint(lifted[self._stairs])
        self._steps = slice(len(self.low), None)
        if len(stairs):
            pairs = list(zip(probe.program.relations.kind[stairs].tolist(), self._levels.tolist(), strict=True))
            low, self._next = (np.array([inverse_at(kind, 1.0, w + up, 0.0) for kind, w in pairs]) for up in (0, 1))
            margin = 1e-10 * np.fmax(probe.sizes[arguments], probe.evaluation.unit[0])
            self.edges = np.concatenate([self.edges, arguments])
            self.low, self.high = np.concatenate([self.low, low]), np.concatenate([self.high, self._next - margin])

    def keeps_its_levels(self) -> bool:
        values = self.values[self._steps]
        return not len(values) or bool(((self.low[self._steps] <= values) & (values < self._next)).all())

    def move(self, free_values: Floats) -> None:
        if free_values.tobytes() != self._at:
            self._at, self._differentiated = free_values.tobytes(), False
            self.x[self.free] = free_values
            if has_stairs := len(self._stairs):
                self.probe.levels[self._stairs] = self._levels
            self.probe.value_at(self.x)
            if has_stairs:
                self.probe.levels[self._stairs] = np.nan
            self.point[:] = self.probe.point
            sums = np.bincount(self.owner, self.value * self.point[self.index], len(self.rows))
            self.values = np.concatenate([sums, self.point[self.edges]]) if len(self.edges) else sums.astype(float)

    def jacobian(self) -> Floats:
        if not self._differentiated:
            self._differentiated = True
            differentiate.run(self._work)
        return self.gradients

    def gradient(self, column: int) -> Floats:
        count = self.probe.count
        return self.jacobian()[column - count].copy() if column >= count else (self.free == column).astype(float)

    def newton_step(self, margin: float) -> bool:
        """Aims a little inside each inequality, as a huge one cannot be met to within an absolute tolerance."""
        sizes = np.abs(self.values)
        sizes[: len(self.rows)] = np.bincount(self.owner, np.abs(self.value * self.point[self.index]), len(self.rows))
        if len(self._stairs):
            self.probe.sensitivity(self.x)
            sizes[self._steps] = self.probe.sizes[self.edges[-len(self._stairs) :]]
        inside = np.where(self.low < self.high - 1e-12 * sizes, margin * sizes, 0.0)
        gap = np.clip(self.values, self.low + inside, self.high - inside) - self.values
        at, typical = self.x[self.free], self.probe.typical(self.x)[self.free]
        near = 1e-9 * (np.fmin(np.abs(self.jacobian()[self.lines]) @ typical, 1.0) + sizes)
        binding = (self.values < self.low + near) | (self.values > self.high - near)
        matrix = self.jacobian()[self.lines[binding]]
        if not binding.any() or not (np.isfinite(matrix).all() and np.isfinite(gap).all()):
            return False
        low, high = self.probe.limits[:, self.free]
        scale = np.maximum(np.abs(at), 0.01 * typical) * np.where((at <= low) | (at >= high), 1e-2, 1.0)
        for _ in range(3):
            scaled = matrix * scale
            norms = np.maximum(np.abs(scaled).max(axis=1), 1e-300)
            if not np.isfinite(norms + gap[binding] / norms).all():
                return False
            step = scale * _least_norm(scaled / norms[:, None], gap[binding] / norms)
            blocked = ((at <= low) & (step < 0)) | ((at >= high) & (step > 0))
            if not blocked.any():
                break
            scale[blocked] = 0.0
        self.move(np.clip(at + step, low, high))
        return bool(step.any())

    def minimise(self, low: Floats, high: Floats) -> int:
        """Moves to a local minimum, and returns the number of iterations."""
        from scipy.optimize import Bounds, minimize

        objective, at = self.probe.program.objective, np.clip(self.x[self.free], low, high)
        self.move(at)
        typical = self.probe.typical(self.x)[self.free]
        unit = np.clip(high - low, 1e-3 * typical, np.maximum(np.abs(at), typical) * 10)
        norms = np.abs(self.jacobian()[self.lines] * unit).max(axis=1, initial=0.0)
        size = self.probe.sensitivity(self.x)
        weight = max(float(np.abs(self.gradient(objective) * unit).max()), 1e-3 * min(size, 1.0) or 1e-3)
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
            if clock.seconds_left() <= 0:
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
        accuracy = min(1e-10, max(1e-15, 1e-4 * self.probe.incumbent.wanted_gap(self.point[objective]) / weight))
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
        self.move(np.clip(finite(found.x) * unit, low, high))
        return int(found.get("nit", 0))  # SciPy leaves it out when the bounds fix every variable


def _least_norm(matrix: Floats, wanted: Floats) -> Floats:
    """The shortest solution. A large sparse system goes through its normal equations, with one refinement."""
    if min(matrix.shape) < 60 or np.count_nonzero(matrix) > 0.1 * matrix.size:
        return np.linalg.lstsq(matrix, wanted, rcond=1e-11)[0].astype(float)
    with clock.warming_up():
        from scipy import sparse
        from scipy.sparse.linalg import splu

    rows = sparse.csr_matrix(matrix)
    solve = splu((rows @ rows.T + 1e-11 * sparse.identity(len(matrix))).tocsc()).solve
    step = rows.T @ solve(wanted)
    return step + rows.T @ solve(wanted - rows @ step)


def _independent(matrix: Floats, rows: Ints) -> Ints:
    """Those of the rows that are linearly independent, as SLSQP gives up on any others."""
    if len(rows) < 2:
        return rows
    from scipy.linalg import qr

    triangle, order = qr(matrix[rows].T, mode="r", pivoting=True, check_finite=False)
    return rows[np.sort(order[: int((np.abs(np.diag(triangle)) > 1e-9).sum())])]
