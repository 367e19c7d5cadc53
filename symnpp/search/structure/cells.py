"""Cuts each variable's range into cells, and bounds each part of the objective on each cell or pair of cells.

A part is *tilted* by a linear term that the others make up for. With the right tilts its slope vanishes at the optimum,
and there the mean-value bound's error shrinks with the square of a cell's width.
"""

from __future__ import annotations

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.shapes.parts import Parts
from symnpp.model.functions.rounding import EPSILON, INF, TINY
from symnpp.numeric.tape.enclosures import INSIDE, UNBOUNDED, Enclosure, enclose_rates, enclose_steps, enclosure_of
from symnpp.numeric.tape.steps import typed_steps
from symnpp.runtime.kernel import Floats, FloatTable, Ints, Kernel, Record
from symnpp.runtime.tuning import TUNING

#: What is known of a part on a cell: its range, its least value at the middle, and each variable's slopes.
LEAST, MOST, MIDDLE, SLOPES, FACTS = 0, 1, 2, 3, 7


class _Requests(Record):
    steps: Enclosure
    #: For each request: the part's first and last steps, and its two variables, which may be the same.
    first: Ints
    last: Ints
    one: Ints
    other: Ints
    #: The ends of both variables' cells, and the answers.
    ends: FloatTable
    facts: FloatTable


@Kernel
def _enclose(work: _Requests) -> None:
    steps, value, facts = work.steps, work.steps.value, work.facts
    for r in range(len(work.first)):
        first, last, a, b = work.first[r], work.last[r], work.one[r], work.other[r]
        for side in range(2):
            value[side, a], value[side, b] = work.ends[side, r], work.ends[2 + side, r]
        state = enclose_steps(steps, first, last + 1)
        facts[LEAST, r], facts[MOST, r] = (-INF, INF) if state == UNBOUNDED else (value[LOW, last], value[HIGH, last])
        for side in range(2):
            for j in range(first, last + 1):
                steps.rate[side, j] = 1.0 if j == last else 0.0
            steps.rate[side, a] = steps.rate[side, b] = 0.0
        is_smooth = state == INSIDE and enclose_rates(steps, first, last + 1)
        for side in range(2):
            facts[SLOPES + side, r] = steps.rate[side, a] if is_smooth else 0.0
            facts[SLOPES + 2 + side, r] = steps.rate[side, b] if is_smooth else 0.0
            value[side, a] = work.ends[0, r] / 2 + work.ends[1, r] / 2
            value[side, b] = work.ends[2, r] / 2 + work.ends[3, r] / 2
        facts[MIDDLE, r] = value[LOW, last] if is_smooth and enclose_steps(steps, first, last + 1) == INSIDE else -INF


class Cells:
    """Variable j has the first `counts[j]` cells of its line of `ends`, in no order."""

    def __init__(self, parts: Parts, box: FloatTable) -> None:
        count, links = len(parts.singles), len(parts.links)
        self.room = min(TUNING.parts_cells, int((TUNING.parts_pairs / max(links, 1)) ** 0.5))
        self.ends, self.counts = np.zeros((2, count, self.room)), np.ones(count, np.int64)
        self.ends[:, :, 0] = box
        self.child, self.parent = np.array([link.variables for link in parts.links], np.int64).reshape(-1, 2).T
        self.singles, self.pairs = np.zeros((FACTS, count, self.room)), np.zeros((FACTS, links, self.room, self.room))
        self._steps = enclosure_of(typed_steps(parts.steps), count)
        self._spans = np.array([part[1:] for part in parts.singles + parts.links], np.int64)
        #: The share of a term's size that covers the rounding of any sum that it is in.
        self.slack = (count + links + 20) * EPSILON
        self._work_out(np.arange(self.room) < self.counts[:, None])

    def split(self, variables: Ints, cells: Ints) -> bool:
        """Halves one cell of each variable. False if none could be."""
        low, high = self.ends[:, variables, cells]
        able = (self.counts[variables] < self.room) & (low < (middle := low / 2 + high / 2)) & (middle < high)
        variables, cells, fresh = variables[able], cells[able], np.zeros(self.ends.shape[1:], bool)
        self.ends[:, variables, self.counts[variables]] = middle[able], high[able]
        self.ends[HIGH, variables, cells] = middle[able]
        fresh[variables, cells] = fresh[variables, self.counts[variables]] = True
        self.counts[variables] += 1
        self._work_out(fresh)
        return bool(able.any())

    def _work_out(self, fresh: np.ndarray) -> None:
        j, k = np.nonzero(fresh)
        self.singles[:, j, k] = self._facts(j, j, k, j, k)
        fresh, child, parent = fresh[:, : self.counts.max()], self.child, self.parent
        used = np.arange(fresh.shape[1]) < self.counts[:, None]
        e, a, b = np.nonzero(
            (fresh[child, :, None] & used[parent, None]) | (used[child, :, None] & fresh[parent, None])
        )
        self.pairs[:, e, a, b] = self._facts(len(self.counts) + e, child[e], a, parent[e], b)

    def _facts(self, parts: Ints, one: Ints, a: Ints, other: Ints, b: Ints) -> FloatTable:
        first, last = self._spans[parts].T.copy()
        ends, facts = np.vstack([self.ends[:, one, a], self.ends[:, other, b]]), np.zeros((FACTS, len(parts)))
        _enclose.run(_Requests(self._steps, first, last, one.copy(), other.copy(), np.ascontiguousarray(ends), facts))
        return facts

    def least(self, facts: FloatTable, *sides: tuple[FloatTable, Floats, Floats]) -> FloatTable:
        """A bound on part + Σ tilt·x. Each side has a variable's cells, its tilt, and the size of the tilt's terms."""
        plain, curved = (facts[each] - self.slack * np.abs(facts[each]) for each in (LEAST, MIDDLE))
        for place, ((low, high), tilt, size) in enumerate(sides):
            middle, (least, most) = low / 2 + high / 2, facts[SLOPES + 2 * place :][:2]
            noise = self.slack * size * np.maximum(-low, high) + TINY
            plain = plain + (np.minimum(tilt * low, tilt * high) - noise)
            drop = np.minimum(np.minimum((least + tilt) * (high - middle), (most + tilt) * (low - middle)), 0.0)
            curved = curved + drop * (1 + self.slack) + (tilt * middle - 3 * noise)
        return np.maximum(plain, curved)


def error_of(facts: FloatTable, *widths: Floats) -> Floats:
    """Roughly, what a bound may fall short by."""
    spread = sum((facts[SLOPES + 2 * k + 1] - facts[SLOPES + 2 * k]) * width for k, width in enumerate(widths))
    return np.where(facts[MIDDLE] > -INF, spread, facts[MOST] - facts[LEAST])
