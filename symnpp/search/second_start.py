"""The work on the root that only a hard problem repays: points, tightening by LP, probing and cuts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from symnpp.canonical.lifting.arrays import LOW
from symnpp.runtime import clock
from symnpp.runtime.kernel import Floats
from symnpp.runtime.tuning import TUNING
from symnpp.search.box.nodes import Node
from symnpp.search.box.root import arguments, tighten_by_lp
from symnpp.search.box.workspace import Workspace
from symnpp.search.heuristics import Heuristic
from symnpp.search.points.finder import PointFinder
from symnpp.search.roles import Separator


@dataclass
class SecondStart:
    space: Workspace
    finder: PointFinder
    heuristics: list[Heuristic]
    separators: list[Separator]
    #: Sets the LP's precision for a bound, and gives its distance from closing.
    aim: Callable[[float], float]
    _state: Floats = field(default_factory=lambda: np.zeros(2))

    def root(self) -> Node | None:
        """None if no better point is left."""
        for is_alive in self._steps():
            if not is_alive:
                return None
            if clock.seconds_left() <= 0:
                break
        return Node(self.space.root.item(LOW, self.space.objective), 0, 0, self._state)

    def _steps(self) -> Iterator[bool]:
        """After each, whether the root may still hold a better point."""
        space, best = self.space, self.finder.incumbent
        for stage in range(2):
            before = best.cutoff
            for _ in range(3):
                yield self._solve()
                for heuristic in self.heuristics:
                    heuristic.with_the_box(is_urgent=True)
                    yield True
            gap = before - space.root[LOW, space.objective]
            if stage and not before - best.cutoff >= TUNING.second_start_news * gap:
                break
            yield self._solve()
            yield tighten_by_lp(space, arguments(space.program), TUNING.obbt_thorough, self.finder.consider)
            space.settle_root()
            yield self._solve()
            yield all(each.at_root(self.aim(space.bound)) for each in self.separators)
            space.settle_root()
            self._state = space.save()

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
