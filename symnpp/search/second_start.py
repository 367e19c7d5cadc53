"""The work on the root that only a hard problem repays: points, tightening by LP, probing and cuts."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from symnpp.box.nodes import Node
from symnpp.box.root import arguments, tighten_by_lp
from symnpp.box.workspace import Workspace
from symnpp.lifting.arrays import LOW
from symnpp.points.finder import PointFinder
from symnpp.points.heuristics import Heuristic
from symnpp.runtime.kernel import Floats
from symnpp.search.bounders import Bounder

#: Estimated microseconds of tightening by LP.
_BUDGET = 5e4
#: It is all done again if a better point takes this share off the gap.
_NEWS = 0.25


@dataclass
class SecondStart:
    space: Workspace
    finder: PointFinder
    heuristics: list[Heuristic]
    bounders: list[Bounder]
    #: Sets the LP's precision for a bound, and gives its distance from closing.
    aim: Callable[[float], float]
    _state: Floats = field(default_factory=lambda: np.zeros(2))

    def root(self) -> Node | None:
        """None if no better point is left."""
        space, best = self.space, self.finder.incumbent
        for stage in range(2):
            before = best.cutoff
            for _ in range(3):
                if not self._solve():
                    return None
                for heuristic in self.heuristics:
                    heuristic.with_the_box(is_urgent=True)
            if stage and not before - best.cutoff >= _NEWS * (before - space.root[LOW, space.objective]):
                break
            if not (self._solve() and tighten_by_lp(space, arguments(space.program), _BUDGET, self.finder.consider)):
                return None
            space.settle_root()
            if not (self._solve() and all(each.strengthen(self.aim(space.bound)) for each in self.bounders)):
                return None
            space.settle_root()
            self._state = space.save()
        return Node(space.root.item(LOW, space.objective), 0, 0, self._state)

    def _solve(self) -> bool:
        """The basis is kept, and the box is the one that was last settled."""
        space, cutoff = self.space, self.finder.incumbent.cutoff
        space.load(Node(-math.inf, 0, 0, self._state), math.inf)
        space.box[:, : len(space.x)] = space.root
        if not (space.cut_off(cutoff) and space.propagate_all()):
            return False
        space.relax()
        alive, self._state = space.minimise(self.aim(space.bound)), space.save()
        return alive
