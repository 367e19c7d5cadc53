"""The points that are at hand: the first guess that came with the problem, and each LP's."""

from __future__ import annotations

import numpy as np

from symnpp.search.heuristics import Heuristic


class PointsAtHand(Heuristic):
    last_resorts = 0

    def before_root(self) -> None:
        if self.incumbent.options.start and (start := self.finder.first_guess()) is not None:
            self.finder.consider(start)
            self.finder.descend(start, self.finder.limits)

    def at_root(self) -> None:
        if (start := self.finder.first_guess()) is not None:
            self.finder.consider(start)

    def at_node(self, visited: int) -> None:
        space = self.space
        if not space.solved:
            space.x[:] = np.clip(0.0, *space.box[:, : len(space.x)])
        self.finder.consider(space.x)

    def as_last_resort(self) -> None:
        """Here any point within `feas_tol` will do."""
        self.last_resorts += 1
        if self.last_resorts < 50 or not self.last_resorts % 50:
            if not self.finder.project(self.space.x):
                self.finder.project(self.space.x, tight=1.0)
