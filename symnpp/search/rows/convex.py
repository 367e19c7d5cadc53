"""The Lagrangian of a convex problem with sums over rows."""

from __future__ import annotations

import numpy as np

from symnpp.canonical.shapes.convexity import Tape
from symnpp.canonical.shapes.rows import RowSteps
from symnpp.numeric.tape.columns import ColumnTape
from symnpp.runtime.kernel import Floats, FloatTable, Ints
from symnpp.search.structure.newton import Failed, Lagrangian


def _ends(balls: list) -> FloatTable:
    middles, radii = np.array(balls, float).T
    if not np.isfinite(middles + radii).all():
        raise Failed
    return np.nextafter([middles - radii, middles + radii], [[-np.inf], [np.inf]])


class RowLagrangian(Lagrangian):
    def __init__(self, writer: RowSteps, tape: Tape, box: FloatTable) -> None:
        super().__init__(tape, box)
        self._columns = ColumnTape(writer, range(len(tape.is_log)), self.ends.tolist())
        self._last: tuple[list[float], list] = [], []
        #: While Newton's method runs, each pass gives the Hessian too.
        self._is_curved = True

    def minimise(self, x: Floats, most_passes: int, stiffness: float = 10.0) -> Floats:
        x = super().minimise(x, most_passes, stiffness)
        self._at_the_end, self._is_curved = self.hessian(x, self.multipliers, np.arange(len(x))), False
        return x

    def is_at_a_corner(self) -> bool:
        return False

    def values(self, x: Floats) -> FloatTable:
        """At corners Newton's method may never settle, so it has only so many passes."""
        if x.tolist() != self._last[0]:
            self.passes, self._last = self.passes + 1, ([], [])
            if self.passes > 60 * (1 + len(self.least)) + 2 * len(x):
                raise Failed
            self._last = x.tolist(), self._columns.forward([(each, 0.0) for each in x], self._is_curved)
        return _ends(self._last[1])

    def slopes(self, multipliers: Floats, weight: float = 1.0) -> FloatTable:
        seeds = np.bincount(self.ends, [weight, *multipliers])
        if len({*self.ends}) < len(self.ends):  # the sum of two seeds would be rounded
            raise Failed
        return _ends(self._columns.backward({j: (seeds[j], 0.0) for j in self.ends.tolist() if seeds[j]}))

    def hessian(self, x: Floats, multipliers: Floats, free: Ints) -> FloatTable:
        if not self._is_curved:
            return self._at_the_end[np.ix_(free, free)]
        self.values(x)
        self.slopes(multipliers)
        return self._columns.hessian()[np.ix_(free, free)]
