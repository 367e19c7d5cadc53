"""What the two engines share, and the dense one: the working storage of `simplex`, and the LP interface over it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, Program
from symnpp.numeric.lp.inverse import Simplex
from symnpp.numeric.lp.simplex import FAILED, dual_simplex, measure
from symnpp.runtime import clock, kernel
from symnpp.runtime.kernel import FloatTable

#: How far an artificial bound reaches, and the factor on the tolerances: at first, and when that proved nothing.
_USUAL, _LOOSE = (1e6, 1.0), (1e13, 300.0)
_NOT_SOFT = (-1, LOW, 0.0)
#: Estimated microseconds of pivots between two looks at the clock.
_STRETCH = 1e5
#: Entries times order beyond which one interpreted LP would overrun a time limit.
_INTERPRETED_WORK = 5e5


class Engine(ABC):
    """Minimises `cost`·x over the program's rows and the box, starting from the basis that it holds."""

    def __init__(self, program: Program, box: FloatTable, dense: int, order: int) -> None:
        """The first `dense` rows are also held densely, and the inverse has this order."""
        n, m, self.program = program.column_count, program.row_count, program
        block, entries = np.zeros((dense, n)), slice(0, program.rows.start[dense])
        block[program.owners[entries], program.rows.index[entries]] = program.rows.value[entries]
        self.multipliers, objective_row = np.zeros(m), int(program.columns.definition[program.objective])
        inverse = np.empty((order, order))
        fixed: tuple[Any, ...] = (program.rows, block, block.T.copy(), box, objective_row, self.multipliers, inverse)
        vectors = list(Simplex.__annotations__.items())[len(fixed) :]
        storage: dict[str, Any] = {
            name: np.zeros(n + m + 2, np.int64 if kind == "Ints" else float) for name, kind in vectors
        }
        self.simplex = simplex = Simplex(*fixed, **storage)
        self.x, self.cost = simplex.value[:n], simplex.cost[:n]
        self._soft = _stand_in(program)
        #: Pivots or other work: for one LP, and between two looks at the clock.
        self._limit = self._stretch = 200 + 4 * (n + m)
        #: The first row whose scales must be measured again for each new box.
        self._first_changing_row = 1
        self.reset()

    @property
    def pivots(self) -> int:
        return self.simplex.pivots.item(0)

    @property
    @abstractmethod
    def microseconds(self) -> float:
        """Roughly the time so far. Budgets use this, not the clock, so that runs repeat."""

    @abstractmethod
    def measure_box(self) -> None:
        """Tells it that later boxes lie within this one."""

    @abstractmethod
    def _prepare(self, first_row: int, *settings: float) -> None: ...

    @abstractmethod
    def _run(self, invert: bool, free: int, precision: float, limit: int) -> int: ...

    def reset(self) -> None:
        """Starts again from the basis in which each sum is worked out from its definition."""
        definitions = self.program.columns.definition
        sums = np.flatnonzero(definitions >= 0)
        simplex = self.simplex
        simplex.order[0], simplex.basic[: len(sums)], simplex.active[: len(sums)] = len(sums), sums, definitions[sums]
        simplex.position[:] = -1
        self._stale = True

    def solve(self, free: int, precision: float, rows_changed: bool, loose: bool = False) -> int:
        """`free` is the objective's column if that is the cost, else -1. `rows_changed` is for active rows."""
        first_row = 0 if loose or self._stale else self._first_changing_row
        self._prepare(first_row, *(self._soft if free >= 0 else _NOT_SOFT), *(_LOOSE if loose else _USUAL))
        invert, self._stale = rows_changed or self._stale, loose
        left = self._limit
        while True:
            status = self._run(invert, free, precision, min(left, self._stretch))
            invert, left = False, left - self._stretch
            if status != FAILED or left <= 0 or clock.seconds_left() <= 0:
                return status


class DenseLP(Engine):
    def __init__(self, program: Program, box: FloatTable) -> None:
        order = min(program.column_count, program.row_count)
        if len(program.rows.value) * order > _INTERPRETED_WORK:
            kernel.compile_all()
        super().__init__(program, box, program.dense_count, order + 2 | 1)
        self._stretch, self._first_changing_row = max(50, int(_STRETCH / self._pivot_cost(order))), 0
        self._counted, self._spent = 0, 0.0

    @property
    def microseconds(self) -> float:
        if (pivots := self.pivots) != self._counted:
            self._spent += (pivots - self._counted) * self._pivot_cost(self.simplex.order.item(0))
            self._counted = pivots
        return self._spent

    def _pivot_cost(self, order: int) -> float:
        program = self.program
        size = program.column_count + program.row_count
        return 0.5 + 0.006 * size + 1.5e-4 * order**2 + 1e-4 * program.dense_count * program.column_count

    def measure_box(self) -> None:
        if np.isfinite(np.delete(self.simplex.box[:, : len(self.x)], self.program.objective, axis=1)).all():
            self._first_changing_row = self.program.dense_count

    def _prepare(self, first_row: int, *settings: float) -> None:
        measure.run(self.simplex, first_row, *settings)  # type: ignore[arg-type]

    def _run(self, invert: bool, free: int, precision: float, limit: int) -> int:
        return dual_simplex.run(self.simplex, invert, free, precision, limit)


def _stand_in(program: Program) -> tuple[int, int, float]:
    """(column, side, typed bound) if the objective is a multiple of one column.

    The node's bound reappears as a bound on that column. An LP that rested on it would say nothing about where to
    branch or cut, so the LP is not told of it. An integer variable is the exception: its rounded bound is what leads
    the LP to a whole value.
    """
    row = program.columns.definition[program.objective]
    first = program.rows.start[row]
    if program.rows.start[row + 1] - first != 2:
        return _NOT_SOFT
    column, side = int(program.rows.index[first]), LOW if program.rows.value[first] > 0 else HIGH
    continuous = column < program.variable_count and not program.columns.integer[column]
    soft = continuous or program.columns.definition[column] >= 0
    return (column, side, program.box.item(side, column)) if soft else _NOT_SOFT
