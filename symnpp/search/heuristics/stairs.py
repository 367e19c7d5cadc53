"""An LP point may stand at a jump with the value from its other side. This moves it just across."""

from __future__ import annotations

import numpy as np

from symnpp.search.heuristics import Heuristic


class AcrossJumps(Heuristic):
    due = 0.0

    def at_node(self, visited: int) -> None:
        space, finder = self.space, self.finder
        if not (len(space.program.stairs) and space.solved) or 30 * visited + space.lp.pivots + 2000 < self.due:
            return
        results = space.program.relations.result[space.program.stairs]
        whole = space.x[np.concatenate([results, np.flatnonzero(~finder.continuous)])]
        if space.bound < self.incumbent.cutoff and np.abs(whole - np.rint(whole)).max() < 1e-6:
            finder.value_at(space.x)
            if (finder.point[results] != np.rint(space.x[results])).any():
                effort = finder.effort
                finder.project(space.x)
                self.due += finder.effort - effort

    def as_last_resort(self) -> None:
        if len(self.space.program.stairs) and self.space.solved:
            self.finder.project(self.space.x)
