"""An optimum at the tip of a cusp, as of sqrt(abs(y)), needs y to be zero to its last digit. No descent gets there."""

from __future__ import annotations

import numpy as np

from symnpp.model.functions.table import KINDS
from symnpp.runtime.kernel import Floats
from symnpp.runtime.tuning import TUNING
from symnpp.search.heuristics import Heuristic
from symnpp.search.points.local import LocalModel


class Tips(Heuristic):
    #: The best value when this was last tried, and the node at which it may be tried again.
    tried, due = 0.0, 200

    def at_node(self, visited: int) -> None:
        if visited >= self.due and self.incumbent.x is not None and self.incumbent.value != self.tried:
            self.due = visited + 50 + visited // 4
            self._sharpen(self.incumbent.x)

    def as_last_resort(self) -> None:
        if self.incumbent.x is not None and self.incumbent.value != self.tried:
            self._sharpen(self.incumbent.x)

    def _sharpen(self, x: Floats) -> None:
        finder, relations = self.finder, self.space.program.relations
        corners, free = relations.first[relations.kind == KINDS["abs"]], np.flatnonzero(finder.continuous)
        if len(corners) and 0 < len(free) <= TUNING.few_variables:
            finder.sensitivity(x)
            corners = corners[np.abs(finder.point[corners]) < 1e-4 * finder.sizes[corners]]
            local = LocalModel(finder, x, free)
            for _ in range(6 if 0 < len(corners) <= TUNING.few_variables else 0):
                slopes = np.array([local.gradient(column) for column in corners])
                if np.isfinite(slopes).all() and np.isfinite(local.point[corners]).all():
                    local.move(local.x[free] - np.linalg.lstsq(slopes, local.point[corners], rcond=1e-9)[0])
                    finder.consider(local.x)
            for j in free:  # at zero alone a float can hit a tip exactly, whatever its slope
                finder.consider(np.where(np.arange(len(x)) == j, 0.0, x))
        self.tried = self.incumbent.value
