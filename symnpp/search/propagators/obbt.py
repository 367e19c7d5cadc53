"""Optimisation-based bound tightening (OBBT): now and then in the tree, moves the ends of the relations' arguments
as far in as the LP allows (Gleixner, Berthold, Müller and Weltge, 2017)."""

from __future__ import annotations

import math

from symnpp.runtime.tuning import TUNING
from symnpp.search.box.root import arguments, tighten_by_lp
from symnpp.search.roles import Propagator


class OBBT(Propagator):
    tightening_pivots = 0
    #: With integers: the share of the distance to the cut-off that it gains, on average. Little makes it rarer.
    _gain = 1.0

    def applies(self) -> bool:
        self.columns = arguments(self.space.program)
        return len(self.columns) > 0

    def narrow(self, distance: float) -> bool:
        space, node, visited = self.space, self.search.node, self.search.visited
        if node.minus_depth % TUNING.obbt_levels or visited <= TUNING.obbt_wait or self.incumbent.cutoff == math.inf:
            return True
        if self.tightening_pivots >= TUNING.obbt_share * min(1.0, 0.1 + 3 * self._gain) * (pivots := space.lp.pivots):
            return True
        before = space.bound
        alive = tighten_by_lp(space, self.columns, TUNING.obbt_pass, self.finder.consider) and space.propagate()
        self.tightening_pivots += space.lp.pivots - pivots + len(self.columns)
        if alive:
            space.relax()
        alive = alive and space.minimise(distance)
        if len(self.finder.continuous) > self.finder.continuous.sum() > 30:
            self._gain += (
                0.2 * (min((space.bound - before) / distance, 1.0) if alive and before > -math.inf else 1.0)
                - 0.2 * self._gain
            )
        return alive
