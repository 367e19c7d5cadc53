"""The sparse engine: the working storage of `pivots`, and the LP interface over it."""

from __future__ import annotations

import numpy as np

from symnpp.canonical.lifting.arrays import Program, Rows
from symnpp.numeric.lp import factors, pivots
from symnpp.numeric.lp.dense import Engine
from symnpp.numeric.lp.factors import Factors
from symnpp.numeric.lp.pivots import Pivoting
from symnpp.runtime import kernel
from symnpp.runtime.kernel import Floats, FloatTable

MOST_TRIED = 24


def _room(count: int, entries: int) -> Rows:
    return Rows(np.zeros(count + 2, np.int64), np.zeros(entries, np.int64), np.zeros(entries))


def _units(program: Program) -> Floats:
    """For each column, 1, or the size at which it matters in its rows if that is far from 1."""
    rows, count = program.rows, program.column_count
    end = rows.start[program.fixed_count]
    columns, logs = rows.index[:end], np.log10(np.abs(rows.value[:end]) + 1e-300)
    mean = np.bincount(columns, logs, count) / np.maximum(np.bincount(columns, minlength=count), 1)
    return np.where((np.abs(mean) > 5) & (np.abs(mean) < 100) & (program.columns.integer == 0), 10.0**-mean, 1.0)


class SparseLP(Engine):
    def __init__(self, program: Program, box: FloatTable) -> None:
        kernel.compile_all()
        super().__init__(program, box, dense=0, order=1)
        n, size, entries = program.column_count, box.shape[1], len(program.rows.value)
        tight, pivot_column, pivot_place, hits, listed = np.zeros((5, n), np.int64)
        left, owner, stack, outside, is_outside = np.zeros((5, size + 2), np.int64)
        lower, upper, lower_columns, upper_columns = (_room(n, 4 * entries + 60 * n) for _ in range(4))
        self._basis = basis = Factors(
            *(self.simplex, _room(n, entries), tight, np.full(size, -1), pivot_column, np.zeros(n), pivot_place),
            *(lower, upper, lower_columns, upper_columns, _room(200, 120 * n), np.zeros(factors.COUNTS, np.int64)),
            *(left, owner, stack, np.zeros(n)),
        )
        self.work = Pivoting(
            *(basis, np.zeros(n), hits, listed, np.zeros(n), outside, is_outside, np.zeros(pivots.COUNTS, np.int64)),
            *(np.zeros(MOST_TRIED, np.int64), np.zeros((2, MOST_TRIED)), np.zeros((5, size))),
        )
        self._limit, self._stretch = (1000 + size) * 40 * (10 * n + entries), 10**8
        self._has_sizes, self._calls, self._units = False, 0, _units(program)

    @property
    def microseconds(self) -> float:
        return self._basis.counts.item(factors.WORK) / 800 + 50 * self._calls

    def measure_box(self) -> None:
        """Sizes that follow a node's box would lose the basis of every column that is fixed at zero."""
        low, high = self.simplex.box[:, : len(self.x)]
        near, far = np.maximum(np.maximum(low, -high), self._units), np.maximum(-low, high)
        seen = np.clip(np.nan_to_num(np.abs(self.x)), near, 1e4 * near)
        self.simplex.size[: len(self.x)] = np.where(
            far < 1e4 * near, np.where(far > 1e-12 * self._units, far, near), seen
        )
        self._stale = self._has_sizes = True

    def _prepare(self, first_row: int, *settings: float) -> None:
        if not self._has_sizes:
            self.measure_box()
        self._calls += 1
        pivots.prepare.run(self.work, first_row and self.program.fixed_count, *settings)  # type: ignore[arg-type]

    def _run(self, invert: bool, free: int, precision: float, limit: int) -> int:
        return pivots.sparse_simplex.run(self.work, invert, free, precision, limit)
