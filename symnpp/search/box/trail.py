"""A box, and the trail on which each deduction about it is written, with its reason."""

from __future__ import annotations

import numpy as np

from symnpp.canonical.lifting.arrays import LOW, NONE, Columns, Rows
from symnpp.model.functions.rounding import INF
from symnpp.runtime.kernel import Floats, FloatTable, Ints, Record

#: In place of a column: the reason shows that nothing is left of the box.
EMPTY = -1
#: A reason is a fixed row, or -1 - a relation, or one of these.
BY_MULTIPLIERS, BY_BRANCHING, BY_CUTOFF, BY_GROWTH, BY_COMPONENTS, BY_PROBING, UNCERTIFIED = range(2**40, 2**40 + 7)
REASONS = {
    BY_MULTIPLIERS: "an LP's multipliers",
    BY_BRANCHING: "branching",
    BY_CUTOFF: "the cut-off",
    BY_GROWTH: "comparing growth",
    BY_COMPONENTS: "solving components apart",
    BY_PROBING: "probing",
    UNCERTIFIED: "a propagator with no certificate step",
}
#: Lines kept free for the changes that must not be skipped.
_RESERVE = 64
#: No smaller change of a bound is worth making.
_LEAST = 1e-285


class Trail(Record):
    """One line for each change of a bound. `length[0]` is the number of lines."""

    length: Ints
    column: Ints
    side: Ints
    value: Floats
    reason: Ints

    def lines(self, first: int) -> list[tuple[int, int, float, int]]:
        written = slice(first, self.length.item(0))
        parts = (self.column, self.side, self.value, self.reason)
        return list(zip(*(part[written].tolist() for part in parts), strict=True))


class Region(Record):
    """`box` has a low and a high end for each column, followed by those of each row."""

    rows: Rows
    columns: Columns
    box: FloatTable
    trail: Trail

    @staticmethod
    def of(rows: Rows, columns: Columns, box: FloatTable) -> Region:
        column, side, reason = np.zeros((3, 40 * columns.count + 4 * _RESERVE - 1), np.int64)
        return Region(rows, columns, box, Trail(np.zeros(1, np.int64), column, side, np.zeros(len(side)), reason))


def record(trail: Trail, column: int, side: int, value: float, reason: int) -> None:
    line = min(trail.length[0], len(trail.column) - 1)
    trail.column[line], trail.side[line], trail.value[line], trail.reason[line] = column, side, value, reason
    trail.length[0] = line + 1


def _is_worthwhile(columns: Columns, j: int, old: float, new: float, far: float, reason: int, share: float) -> bool:
    """Whether to raise a low end. Intervals could chase a variable out to where no tangent can be drawn."""
    if far == INF and old > 0 and new > 20 and columns.definition[j] == NONE and reason != BY_MULTIPLIERS:
        return False
    if columns.integer[j] or old < 0 <= new:
        return True
    if old >= 0 and new > 4 * old + _LEAST and (old == 0 or columns.nonzero[j]):
        return True
    return new - old >= share * (far - old if far < INF else max(abs(old), 1e-3)) + 1e-12 * abs(old) + _LEAST


def tighten(region: Region, j: int, side: int, value: float, reason: int, share: float) -> bool:
    """Moves one end of column j, if that removes `share` of its range or settles its sign. True if it is now empty."""
    box, columns, trail, sign = region.box, region.columns, region.trail, 1.0 if side == LOW else -1.0
    new, old, far = sign * value, sign * box[side, j], sign * box[1 - side, j]
    if not new > old or not -1e150 < new < INF:
        return False
    if columns.integer[j]:
        new = np.ceil(new)
    empty = new > far or (new == 0 and far == 0 and columns.nonzero[j] != 0)
    if not empty:
        if trail.length[0] >= len(trail.column) - (_RESERVE if share > 0 else 2):
            return False
        if share > 0 and old > -INF and not _is_worthwhile(columns, j, old, new, far, reason, share):
            return False
    box[side, j] = sign * new + 0.0
    record(trail, j, side, sign * new + 0.0, reason)
    return empty
