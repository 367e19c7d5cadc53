"""Anneals a problem in whole numbers alone, for longer each time and more and more rarely."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from symnpp.canonical.lifting.arrays import FEW_COLUMNS
from symnpp.runtime.tuning import TUNING
from symnpp.search.box.workspace import Workspace
from symnpp.search.heuristics import Heuristic
from symnpp.search.points.finder import PointFinder

if TYPE_CHECKING:
    from symnpp.search.points.annealing import Annealer


class Anneals(Heuristic):
    runs = failures = 0

    def __init__(self, space: Workspace, finder: PointFinder) -> None:
        super().__init__(space, finder)
        self.due = TUNING.annealing_wait * finder.patience

    @functools.cached_property
    def _annealer(self) -> Annealer | None:
        program = self.space.program
        if program.column_count <= FEW_COLUMNS or self.finder.continuous.sum() > self.finder.count / 10:
            return None
        from symnpp.search.points.annealing import Annealer, cost_of

        cost = cost_of(self.finder)
        return Annealer(self.finder, *cost) if cost and program.relations.count and not len(program.stairs) else None

    def before_root(self) -> None:
        columns = self.space.program.column_count
        for _ in range(min(columns // TUNING.annealing_first_columns, 4)):
            self._run(np.zeros(self.finder.count))

    def with_the_box(self, is_urgent: bool) -> None:
        if self.space.microseconds >= self.due:
            self._run(self.space.x)

    def _run(self, x: np.ndarray) -> None:
        """Every other run starts from the best point, and is cooler."""
        if not self._annealer:
            self.due = 1e18
            return
        best, self.runs = self.incumbent.x, self.runs + 1
        length = min(15.0 * self.space.program.column_count, 1e5) * min(self.runs, 5)
        start, heat = (x, 0.5) if best is None or self.runs % 2 else (best, 0.15)
        found = self._annealer.run(start, self.finder.limits, length, heat)
        self.failures = 0 if found is not None and self._offer(found) else self.failures + 1
        self.due = self.space.microseconds + length * (1 + self.failures) * (2 if best is None else 1)

    def _offer(self, x: np.ndarray) -> bool:
        """A variable that stands for the objective is put far out, so that it is moved onto its row."""
        finder = self.finder
        return sum(finder.consider(np.where(finder.continuous, end, x)) for end in (-1e6, 1e6)) > 0
