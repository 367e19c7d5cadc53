"""HiGHS: the engine for large LPs, and the second opinion when the dense engine's answer proves nothing."""

from __future__ import annotations

from typing import Any

import numpy as np

from symnpp.canonical.lifting.arrays import Rows
from symnpp.numeric.lp.simplex import FAILED, INFEASIBLE, OPTIMAL
from symnpp.runtime import clock
from symnpp.runtime.apart import Apart
from symnpp.runtime.kernel import Floats, FloatTable

#: With more entries than this, an LP may take long enough to need a look for Ctrl-C at each pivot.
_LONG = 5000


class HighsLP:
    """Keeps its basis from one solve to the next, so LPs of one shape start warm."""

    def __init__(self) -> None:
        with clock.warming_up():
            import highspy

        self._api, self._apart = highspy, Apart()
        self._highs: Any = highspy.Highs()
        options: dict[str, bool | float | str] = {
            "output_flag": False,
            "presolve": "off",
            "threads": 1,
            "small_matrix_value": 1e-12,
            "large_matrix_value": 1e30,
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
        }
        for name, setting in options.items():
            self._highs.setOptionValue(name, setting)
        self._basis: object = None

    def solve(self, rows: Rows, box: FloatTable, cost: Floats, x: Floats, multipliers: Floats) -> int:
        """Minimises cost·x, and fills `x` and `multipliers` as the dense engine does."""
        api, highs, n, m = self._api, self._highs, len(cost), len(multipliers)
        ends = np.where(np.abs(box) < 1e19, box, [[-np.inf], [np.inf]])
        passed = highs.passModel(
            *(n, m, rows.start[-1], int(api.MatrixFormat.kRowwise), int(api.ObjSense.kMinimize), 0.0, cost),
            *(ends[0, :n], ends[1, :n], ends[0, n:], ends[1, n:]),
            *(rows.start[:-1].astype(np.int32), rows.index.astype(np.int32), rows.value, np.zeros(n, np.int32)),
        )
        if passed == api.HighsStatus.kError:
            return FAILED
        if self._basis is not None:
            highs.setBasis(self._basis)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(clock.seconds_left(), 0.0))
        highs.setOptionValue("simplex_iteration_limit", 1000 + 20 * (n + m))
        if not self._run(watched=len(rows.value) > _LONG):
            self._basis = None
            return FAILED
        status, basis = highs.getModelStatus(), highs.getBasis()
        self._basis = basis if basis.valid else None
        if status == api.HighsModelStatus.kOptimal:
            solution = highs.getSolution()
            x[:], multipliers[:] = solution.col_value, solution.row_dual
            return OPTIMAL
        if status == api.HighsModelStatus.kInfeasible and highs.getDualRayExist()[1]:
            multipliers[:] = highs.getDualRay()[2]
            return INFEASIBLE
        return FAILED

    def _run(self, watched: bool) -> bool:
        """False if HiGHS fails on this LP. If it fails on any LP at all, no search can make up for that."""
        highs, error, running = self._highs, self._api.HighsStatus.kError, clock.current()

        def look(event: Any) -> None:
            event.interrupt(running.interrupted)

        if watched:
            highs.cbSimplexInterrupt.subscribe(look)
        status = self._apart(highs.run)
        if watched:
            highs.cbSimplexInterrupt.unsubscribe(look)
        if status != error:
            return True
        trivial = HighsLP()
        trivial._highs.addVar(0.0, 1.0)
        if trivial._apart(trivial._highs.run) == error:
            raise RuntimeError(f"HiGHS {highs.version()} refuses to run in this process, even on an LP of one variable")
        return False
