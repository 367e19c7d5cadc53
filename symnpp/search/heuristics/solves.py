"""Decides when a local solve is worth its cost. Effort is counted in pivots, not seconds, so that runs repeat."""

from __future__ import annotations

import math

import numpy as np

from symnpp.runtime import clock
from symnpp.runtime.kernel import Floats
from symnpp.runtime.tuning import TUNING
from symnpp.search.box.workspace import Workspace
from symnpp.search.heuristics import Heuristic
from symnpp.search.points.finder import PointFinder

_PIVOTS_PER_NODE = 5


class LocalSolves(Heuristic):
    def __init__(self, space: Workspace, finder: PointFinder) -> None:
        super().__init__(space, finder)
        canonical = space.program.lifted.canonical
        self.has_integers, self._nonlinear_rows = bool(canonical.integers), canonical.has_nonlinear_rows
        open_ended = np.isinf(space.box[:, : finder.count]).any()
        self._due: float = TUNING.local_wait if self._nonlinear_rows or open_ended else TUNING.local_wait_if_linear
        self._attempts = 0

    def at_root(self) -> None:
        space, finder = self.space, self.finder
        (low, high), start = space.box[:, : finder.count], finder.first_guess()
        if space.bound >= self.incumbent.cutoff or not space.program.relations.count or clock.seconds_left() <= 0:
            return
        if space.bound == -math.inf or not space.solved:
            finder.descend(np.clip(1.0, low, high) if start is None else start, space.box)
        elif self._nonlinear_rows and not self.has_integers and len(space.x) < TUNING.local_at_root_columns:
            finder.descend(space.x, space.box)

    def between_corners(self, x: Floats) -> None:
        if self.finder.consider(x) or (self._nonlinear_rows and not self.has_integers):
            self.finder.descend(x, self.space.box)

    def at_node(self, visited: int) -> None:
        """Waits longer after each local solve that fails to improve."""
        space, finder, incumbent = self.space, self.finder, self.incumbent
        pivots = space.microseconds / 10 if finder.is_large else space.lp.pivots
        if visited & 3 or (work := pivots + _PIVOTS_PER_NODE * visited) < self._due:
            return
        x, effort, cutoff = space.x[: finder.count], finder.effort, incumbent.cutoff
        if space.bound >= cutoff or (self.has_integers and np.abs(x - np.round(x))[~finder.continuous].max() > 1e-6):
            return
        self._attempts += 1
        if self._attempts % 3 == 0:
            finder.descend(np.where(finder.continuous, self._random_point(), x), finder.limits)
        elif self._attempts % 3 == 1 and self._nonlinear_rows and not finder.is_large:
            finder.project(space.x)
        else:
            finder.descend(space.x, finder.limits if self._attempts % 2 else space.root)
        patience = 1 if incumbent.value < cutoff or cutoff == math.inf else min(1 + self._attempts / 6, 6)
        patience *= 2 if finder.is_large and cutoff < math.inf else 1
        self._due = work + patience * (finder.effort - effort + 20)

    def _random_point(self) -> Floats:
        """A point of the root box; near its finite end, or near zero, where that is infinite."""
        low, high = self.space.root[:, : self.finder.count]
        anchor = np.clip(0.0, low, high)
        reach = np.where(high - low < 1e6, np.inf, 4 + np.abs(anchor))
        share = np.random.default_rng(self._attempts).random(len(low))
        return (1 - share) * np.maximum(low, anchor - reach) + share * np.minimum(high, anchor + reach)

    def polish(self, x: Floats, visited: int) -> None:
        """A point within the gap may still be wrong in its third digit. Mends that where it is cheap to."""
        if self.space.program.relations.count and (len(x) < 10 or visited > 3000):
            self.finder.descend(x, self.finder.limits, only_inside=True)
