"""Points for integer problems: dives, a feasibility pump, and searches near the best point. They take turns."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from symnpp.canonical.lifting.arrays import FEW_COLUMNS, HIGH, LOW
from symnpp.numeric.lp.simplex import OPTIMAL
from symnpp.runtime import clock
from symnpp.runtime.tuning import TUNING
from symnpp.search.box.workspace import Workspace
from symnpp.search.heuristics import Heuristic
from symnpp.search.points.finder import PointFinder

if TYPE_CHECKING:
    from symnpp.search.points.diving import Diver


class Dives(Heuristic):
    turns = failures = 0
    #: The share of the integers that a search near the best point fixes.
    fixed_share = 0.6

    def __init__(self, space: Workspace, finder: PointFinder) -> None:
        super().__init__(space, finder)
        self.due = TUNING.dives_wait * finder.patience

    @functools.cached_property
    def _applies(self) -> bool:
        program = self.space.program
        return program.column_count > FEW_COLUMNS and not (self.finder.continuous.all() and not self.finder.is_large)

    @functools.cached_property
    def _diver(self) -> Diver:
        from symnpp.search.points.diving import Diver

        return Diver(self.space, self.finder)

    def with_the_box(self, is_urgent: bool) -> None:
        """The longer it fails, the smaller its share of the time."""
        space, incumbent = self.space, self.incumbent
        if not (is_urgent or space.microseconds >= self.due) or not (self._applies and space.solved):
            return
        diver, cutoff = self._diver, incumbent.cutoff
        before, self.turns = diver.microseconds, self.turns + 1
        length = min(max(TUNING.shortest_dives, 40.0 * len(space.x), before / 25), TUNING.longest_dives)
        with space.exploring():
            space.clear_trail()
            if incumbent.x is None and self.turns % 3 == 0:
                self._pump(length)
            elif incumbent.x is None or self.turns % 4 == 1:
                diver.work.guide[:] = 0.0 if incumbent.x is None else incumbent.x
                diver.dive(self.turns // (1 if incumbent.x is None else 4) % 3, length)
            else:
                self._near_the_best(incumbent.x, length)
        is_gain = incumbent.value < cutoff - 0.01 * min(cutoff - space.root[LOW, space.objective], 1e300)
        is_gain = is_gain or (cutoff == math.inf and incumbent.x is not None)
        self.failures = 0 if is_gain else self.failures + (incumbent.value >= cutoff)
        patience = 1.0 if incumbent.x is None else min(0.5 + self.failures / 2, 12.0)
        self.due = space.microseconds + patience * (diver.microseconds - before)

    def _near_the_best(self, best: np.ndarray, length: float) -> None:
        """Fixes integers at their best values: those that the node's LP agrees with, or all but some neighbours."""
        space, diver, random = self.space, self._diver, self._diver.random
        whole, before = diver.integers, diver.microseconds
        keys = random.random(len(whole))
        if self.turns % 2:
            keys += np.minimum(10 * np.abs(space.x[whole] - best[whole]), 2.0)
        else:
            keys -= self._hops(random.choice(whole))[whole] if len(whole) else 0.0
        space.box[:, : len(space.x)] = space.root
        fixed = whole[np.argsort(keys)[: math.ceil(self.fixed_share * len(whole))]]
        space.box[:, fixed], diver.work.guide[:] = np.clip(best[fixed], *space.root[:, fixed]), best
        if space.cut_off(self.incumbent.cutoff) and space.propagate_all():
            diver.dive(self.turns // 2 % 3, length, 20)
        is_exhausted = diver.microseconds - before < length / 2
        self.fixed_share = max(self.fixed_share - 0.06, 0.1) if is_exhausted else 0.75 * self.fixed_share + 0.24

    def _hops(self, start: int) -> np.ndarray:
        """How far each column is from this one, through short rows and relations."""
        program, hops = self.space.program, np.full(len(self.space.x), 20.0)
        lengths = np.diff(program.rows.start[: program.first_cut + 1])
        index, owners = program.rows.index[: lengths.sum()], np.repeat(np.arange(len(lengths)), lengths)
        is_short, hops[start] = lengths < max(10, len(hops) // 10), 0
        for step in range(1, 12):
            reached = is_short & (np.bincount(owners, hops[index] < step, len(lengths)) > 0)
            columns = index[reached[owners]]
            hops[columns] = np.minimum(hops[columns], step)
        return hops

    def _pump(self, length: float) -> None:
        """Rounds, and finds the LP's nearest point, in turn (Fischetti, Glover and Lodi, 2005)."""
        space, diver, lp = self.space, self._diver, self.space.lp
        whole, end, target = diver.integers, diver.microseconds + length, np.zeros(0)
        low, high = space.box[:, whole]
        weight = 3 / (abs(space.x[space.objective]) + 1e-3)
        while diver.microseconds < end and clock.seconds_left() > 0:
            x, earlier = space.x[whole], target
            if np.abs(x - np.rint(x)).max(initial=0.0) < 1e-6:
                break
            target = np.floor(x + 0.3 + 0.4 * diver.random.random(len(x)))
            if np.array_equal(target, earlier):
                worst = np.argsort(-np.abs(x - target))[: diver.random.integers(2, 12)]
                target[worst] = np.clip(target[worst] + np.sign(x - target)[worst], low[worst], high[worst])
            ways = np.where(target <= low, 1.0, np.where(target >= high, -1.0, 0.0))
            lp.cost[whole], lp.cost[space.objective], weight = ways, weight, 0.8 * weight
            status = lp.solve(-1, 1e-8, False)
            lp.cost[whole], lp.cost[space.objective] = 0.0, 1.0
            if status != OPTIMAL:
                return
        x = space.x[whole]
        settled = np.abs(x - np.rint(x)) < 1e-6
        settled &= settled.all() | (diver.random.random(len(x)) < 0.7)
        space.box[LOW, whole[settled]] = space.box[HIGH, whole[settled]] = np.clip(np.rint(x), low, high)[settled]
        if space.propagate_all():
            diver.dive(0, length / 2)
