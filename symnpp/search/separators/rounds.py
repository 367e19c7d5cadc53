"""Probes and cuts at the root when the search starts again, and goes on cutting in the tree while that pays."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any, cast

from symnpp.runtime import clock
from symnpp.runtime.tuning import TUNING
from symnpp.search.roles import Separator

if TYPE_CHECKING:
    from symnpp.search.separators.separator import CutFinder


class CutRounds(Separator):
    def applies(self) -> bool:
        self._has_structure, self._wait, self._due, self._uncut = False, 1.0, 0.0, math.inf
        program = self.space.program
        return program.row_count > program.first_cut and self.incumbent.options.certificate is None

    @functools.cached_property
    def _separator(self) -> CutFinder:
        from symnpp.search.separators.separator import CutFinder

        return CutFinder(self.space, cast(Any, self.space.lp))

    def _solve(self, distance: float, rounds: int, rows_changed: bool) -> bool:
        space, line = self.space, self.space.line
        return space.minimise(distance, rounds, 0.002, rows_changed) and space.propagate(line)

    def at_root(self, distance: float) -> bool:
        from symnpp.search.separators.pool import grow_older

        space, separator = self.space, self._separator
        if not separator.probe(TUNING.probing):
            return False
        end, values = space.microseconds + separator.microseconds + TUNING.root_cuts, list[float]()
        for count in range(TUNING.root_cut_rounds):
            space.clear_trail()
            space.relax()
            if not (self._solve(distance, 4, True) and space.minimise(distance, 0, rows_changed=False)):
                return False
            values.append(space.x.item(space.objective))
            grow_older.run(separator.pool, 3)
            left = min(self.incumbent.cutoff - values[-1], max(distance, values[-1] - values[0]))
            has_stalled = count >= 3 and values[-1] - values[-4] < 0.01 * left
            is_late = space.microseconds + separator.microseconds > end or clock.seconds_left() <= 0
            if has_stalled or is_late or not space.solved or not separator.at_root(TUNING.cut_round, count < 20):
                break
        self._uncut = min(self._uncut, values[0])
        grow_older.run(separator.pool, 1 if values[-1] - self._uncut > TUNING.cuts_worth_keeping * left else -1)
        self._has_structure = separator.has_structure
        return True

    def in_tree(self, distance: float) -> bool:
        if not self._has_structure:
            return True
        from symnpp.search.separators.pool import grow_older

        space, separator, visited = self.space, self._separator, self.search.visited
        grow_older.run(separator.pool, 4096)
        for _ in range(5 if visited >= self._due and space.solved and distance < math.inf else 0):
            before = space.x.item(space.objective)
            if separator.in_tree(TUNING.cut_round / 5) and not self._solve(distance, 1, False):
                self._wait = 1.0
                return False
            if not (space.solved and space.x.item(space.objective) - before > TUNING.cuts_worth_repeating * distance):
                self._wait = min(1.5 * self._wait, 300.0)
                self._due = visited + self._wait - 2
                break
            self._wait = 1.0
        return True
