"""Depth-first searches for a point, in the workspace. They prove nothing, so they may fix whatever they like."""

from __future__ import annotations

import math
import zlib

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, OVER, UNDER, Columns, Relations
from symnpp.model.functions.table import PRODUCT, QUOTIENT
from symnpp.runtime import clock, kernel
from symnpp.runtime.kernel import Floats, FloatTable, Kernel, Record
from symnpp.search.box.nodes import Node
from symnpp.search.box.prices import defined_value
from symnpp.search.box.trail import BY_BRANCHING, tighten
from symnpp.search.box.workspace import Workspace
from symnpp.search.points.finder import PointFinder

#: Which integer is rounded next: the nearest to a whole number, the nearest to the one above, or to the guide's value.
NEAREST, UPWARD, GUIDED, RULES = range(4)


class Diving(Record):
    relations: Relations
    columns: Columns
    box: FloatTable
    x: Floats
    #: For each variable: a value to move towards, and a weight that varies the order.
    guide: Floats
    noise: Floats


@Kernel
def next_rounding(work: Diving, rule: int) -> tuple[int, float]:
    """A fractional integer and its new value, or -1."""
    best, best_value, least = -1, 0.0, math.inf
    for j in range(len(work.guide)):
        x = work.x[j]
        below = x - np.floor(x)
        if work.columns.integer[j] and 1e-6 < below < 1 - 1e-6 and work.box[LOW, j] < x < work.box[HIGH, j]:
            is_up = below > 0.5 if rule == NEAREST else rule == UPWARD or work.guide[j] > x
            cost = (1.05 - below if is_up else below + 0.05) * work.noise[j]
            cost += 1.0 if min(below, 1 - below) < 0.01 else 0.0  # such a step settles nothing
            cost += 2.0 if work.box[HIGH, j] - work.box[LOW, j] > 1 else 0.0
            if cost < least:
                best, best_value, least = j, np.floor(x) + is_up, cost
    return best, best_value


@Kernel
def next_fixing(work: Diving, second: bool) -> int:
    """An argument of the relation that is furthest from holding, or -1. A product's is its first, or its `second`."""
    relations, box, x, best, most = work.relations, work.box, work.x, -1, 1e-9
    for r in range(relations.count):
        w, a, b = relations.result[r], relations.first[r], relations.second[r]
        true = x[a] * x[b] if relations.kind[r] == QUOTIENT else defined_value(relations, x, r)
        j = b if relations.kind[r] == QUOTIENT or (relations.kind[r] == PRODUCT and second) else a
        error = abs(true - x[w]) / (1 + abs(x[w])) * (1.0 if relations.kind[r] >= PRODUCT else 1e-3)
        is_free = box[HIGH, j] - box[LOW, j] > 1e-10 * (1 + abs(x[j]))
        if error > most and is_free and relations.needs[r] & (UNDER if true > x[w] else OVER):
            best, most = j, error
    return best


class Diver:
    def __init__(self, space: Workspace, finder: PointFinder) -> None:
        kernel.compile_all()
        self.space, self.finder, self.incumbent, program = space, finder, finder.incumbent, space.program
        self.work = Diving(program.relations, program.columns, space.box, space.x, *np.ones((2, finder.count)))
        self.integers = np.flatnonzero(~finder.continuous)
        self.random = np.random.default_rng(0)
        self._seen: set[int] = set()
        self._leaves, self._local = 0, 0.0

    @property
    def microseconds(self) -> float:
        return self.space.microseconds + 10 * self.finder.effort

    def _distance(self) -> float:
        return min(self.incumbent.cutoff - self.space.bound, 0.01 * (1 + abs(self.space.x[self.space.objective])))

    def solve(self, rounds: int = 2, share: float = 0.05) -> bool:
        """After some changes to the box, which the trail holds."""
        space = self.space
        if not (space.cut_off(self.incumbent.cutoff) and space.propagate()):
            return False
        space.relax()
        line = space.line
        return space.minimise(self._distance(), rounds, share) and space.propagate(line)

    def fix(self, j: int, value: float) -> bool:
        value = min(max(value, self.space.box[LOW, j]), self.space.box[HIGH, j])
        return not any(tighten(self.space.region, j, side, value, BY_BRANCHING, 0.0) for side in (LOW, HIGH))

    def dive(self, rule: int, microseconds: float, most_leaves: int = 1) -> None:
        """From the workspace's box, with backtracking, until so many LP points have been whole."""
        space, end, waiting = self.space, self.microseconds + microseconds, list[Node]()
        self.work.noise[:] = 1 + 0.5 * self.random.random(len(self.work.noise))
        while self.microseconds < end and clock.seconds_left() > 0:
            if self.solve():
                j, value = next_rounding.run(self.work, rule)
                if j >= 0:
                    side = LOW if value > space.x[j] else HIGH
                    waiting.append(Node(0.0, 0, 0, space.save(), j, 1 - side, value + 2 * side - 1))
                    space.clear_trail()
                    tighten(space.region, j, side, value, BY_BRANCHING, 0.0)
                    continue
                self.complete()
                most_leaves -= 1
            if not (waiting and most_leaves):
                return
            space.load(waiting.pop(), self.incumbent.cutoff)

    def complete(self) -> None:
        """With the integers as they are in the LP's point."""
        space, finder, x = self.space, self.finder, self.space.x.copy()
        whole = np.rint(x[self.integers]) + 0.0
        if finder.consider(x) and self.incumbent.cutoff <= x[space.objective]:
            return
        is_settled = not space.program.relations.count or len(self.integers) == finder.count
        if is_settled or zlib.crc32(whole.tobytes()) in self._seen:
            return
        if len(self.integers):
            self._seen.add(zlib.crc32(whole.tobytes()))
        space.clear_trail()
        space.box[:, self.integers], self._leaves = whole, self._leaves + 1
        if not (space.propagate_all() and self.solve(12, 1e-5)):
            return
        x, relaxed = space.x.copy(), space.x.item(space.objective)
        self._fix_arguments(bool(self._leaves % 2))
        if self.incumbent.value > relaxed + 2e-3 * abs(relaxed):
            x[self.integers], effort = whole, finder.effort
            is_affordable = self._local < (0.15 if self.incumbent.x is not None else 0.5) * space.microseconds
            is_near = not finder.is_large or finder.violation(x, math.inf) < 1e4
            if (
                not (is_near and finder.project(x) and self.incumbent.value < relaxed + 2e-3 * abs(relaxed))
                and is_affordable
            ):
                finder.descend(x, finder.limits)
            self._local += 10 * (finder.effort - effort)

    def _fix_arguments(self, second: bool) -> None:
        """A relation with a fixed argument is linear, so this ends at a feasible point or at none."""
        space, end = self.space, self.microseconds + 3e4
        while not self.finder.consider(space.x) and self.microseconds < end:
            space.clear_trail()
            j = next_fixing.run(self.work, second)
            if j < 0 or not (self.fix(j, space.x[j]) and self.solve(3, 1e-4)):
                return
