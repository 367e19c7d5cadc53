"""Where every variable is an integer, splitting ends in single points. Those are worked out exactly."""

from __future__ import annotations

import functools
import math
from fractions import Fraction

import numpy as np

from symnpp.canonical.lifting.arrays import LOW
from symnpp.model.evaluate.exact_points import least_cost
from symnpp.model.numbers import Number
from symnpp.model.rounded import loosened
from symnpp.model.typed import Model
from symnpp.search.roles import BranchingRule, Propagator, Split

#: After so many splits of other columns on the way to a box, only variables are split.
_SPARE_DEPTH = 40


class WholePoints(Propagator, BranchingRule):
    def applies(self) -> bool:
        problem = self.space.program.lifted.canonical
        #: A continuous variable does no harm if its bounds fix it.
        self._fixed = {name: end for name, end in problem.lower.items() if problem.upper.get(name) == end}
        self._free = np.array([j for j, name in enumerate(problem.variables) if name not in self._fixed], np.int64)
        return not self.finder.continuous[self._free].any()

    @functools.cached_property
    def _searched(self) -> Model:
        return loosened(self.incumbent.model)

    def narrow(self, distance: float) -> bool:
        space, best = self.space, self.incumbent
        low, high = space.box[:, self._free]
        if (low < high).any():
            return True
        names = [best.model.variables[j] for j in self._free.tolist()]
        point: dict[str, Number] = self._fixed | dict(zip(names, map(Fraction, low.tolist()), strict=True))
        cost = least_cost(self._searched, point)
        if cost < best.cutoff:
            best.take(np.clip(space.box[LOW, : self.finder.count], *self.finder.limits[:, : self.finder.count]))
        if space.observer and cost >= best.cutoff:
            space.observer.evaluated(cost)
        return cost < best.cutoff

    def split(self, chosen: int) -> Split | None:
        """Other columns may be split for as long as that costs little beside trying every point of the box."""
        depth = -self.search.node.minus_depth
        low, high = self.space.box[:, self._free]
        is_futile = chosen < 0 or (chosen >= self.finder.count and np.log2(high - low + 1).sum() <= 4 + depth / 2)
        if depth < _SPARE_DEPTH + 2 * len(self._free) and self.space.bound > -math.inf and not is_futile:
            return None
        if not len(low) or max(-low.min(), high.max()) > 2**53 or (low == high).all():
            return None
        j = int((high - low).argmax())
        return int(self._free[j]), float(low[j] + (high[j] - low[j]) // 2)
