"""Local solves from starts that are spread over the box: in logarithms where a range spans decades, and at the scale
of the problem's own numbers where it has no end."""

from __future__ import annotations

import functools
import math

import numpy as np

from symnpp.canonical.lifting.arrays import LOW
from symnpp.runtime import clock
from symnpp.runtime.kernel import Floats
from symnpp.runtime.tuning import TUNING
from symnpp.search.heuristics import Heuristic


class SpreadStarts(Heuristic):
    starts = resorts = 0
    spent = 0.0

    def _applies(self) -> bool:
        is_small = 0 < self.finder.count <= TUNING.few_variables
        return is_small and self.finder.continuous.all() and self.space.program.relations.count > 0

    def before_root(self) -> None:
        """A fit with more rows than parameters goes on until the same best value has come up a few times."""
        finder, again = self.finder, 0
        is_open_ended = bool(np.isinf(self.space.box[:, : finder.count]).any())
        if self._applies() and finder.is_fit and len(finder.objective.squares) > finder.count:
            wanted, most = 2 + finder.count // 2 + 2 * is_open_ended, 10 * finder.count * (1 + 2 * is_open_ended)
        elif is_open_ended and finder.is_tabular:
            wanted, most = 3, 5 * finder.count
        else:
            return
        while again < wanted and self.starts < most and self._is_open():
            before = self.incumbent.cutoff, self.incumbent.value
            reached = self._start()
            again = 0 if reached < before[0] else again + (reached - before[1] <= before[1] - before[0])

    def at_node(self, visited: int) -> None:
        """Takes a share of the time that shrinks as the starts go on."""
        searched = self.space.microseconds + 100 * visited - TUNING.starts_wait
        share = (8 if self.finder.is_fit else 1) / (3 + self.starts / 30) if searched > 0 and self._applies() else 0
        while self.spent < share * searched and self._is_open():
            self._start()
            share *= 0.99

    def as_last_resort(self) -> None:
        self.resorts += 1
        until = self.spent + TUNING.starts_last_resort * (10 if self.finder.is_fit else 1)
        while self.resorts == 1 and self._applies() and self.spent < until and self._is_open():
            self._start()

    def _is_open(self) -> bool:
        return self.space.bound < self.incumbent.cutoff and clock.seconds_left() > 0

    def _start(self) -> float:
        finder, effort = self.finder, self.finder.effort
        self.starts += 1
        random = np.random.default_rng(self.starts)
        points = [self._point(random) for _ in range(1 if finder.is_fit and self.starts % 2 else TUNING.starts_drawn)]
        finder.descend(min(points, key=lambda x: np.nan_to_num(finder.value_at(x), nan=math.inf)), finder.limits)
        self.spent += 300 + 5 * (finder.effort - effort)
        return finder.point.item(self.space.objective)

    @functools.cached_property
    def _scales(self) -> list[list[tuple[float, float]]]:
        """For each sum that a variable is in: the value that cancels its constant, and the step that moves it by 1."""
        program = self.space.program
        scales: list[list[tuple[float, float]]] = [[(0.0, 1.0)] for _ in range(program.variable_count)]
        for e in np.flatnonzero(program.rows.index[: len(program.owners)] < program.variable_count).tolist():
            end, weight = program.box.item(LOW, program.column_count + program.owners[e]), program.rows.value.item(e)
            scales[program.rows.index[e]].append((end / weight if abs(end) < 1e100 else 0.0, 1 / abs(weight)))
        return scales

    def _point(self, random: np.random.Generator) -> Floats:
        x = np.zeros(self.finder.count)
        for j, (low, high) in enumerate(self.finder.limits[:, : len(x)].T.tolist()):
            share, near, far = random.random(), max(low, -high, 0.0), max(-low, high)
            if far < math.inf and near > 0 and far > 10 * near and random.random() < 0.8:
                x[j] = math.copysign(near ** (1 - share) * far**share, high)
            elif far < math.inf and (far < 1e4 or random.random() < 0.5):
                x[j] = low * (1 - share) + high * share
            else:
                anchor, unit = self._scales[j][random.integers(len(self._scales[j]))]
                anchor = min(max(anchor if share < 0.4 else 0.0, low), high)
                step = unit * 10 ** random.uniform(-1.5, 1.5) * (-1 if random.random() < 0.35 else 1)
                x[j] = min(max(anchor + (step if low <= anchor + step <= high else -step), low), high)
        return x
