"""The program's last rows, which hold cuts. A cut keeps its row until it has been idle long and the room is needed."""

from __future__ import annotations

import math

from symnpp.canonical.lifting.arrays import LOW, Rows
from symnpp.model.functions.rounding import INF
from symnpp.numeric.lp.inverse import Simplex
from symnpp.runtime.kernel import Floats, Ints, Kernel, Record
from symnpp.search.separators.draft import FOUND, WORK, Draft

#: Two cuts of one round may be at most this parallel.
_MOST_PARALLEL = 0.9


class Pool(Record):
    draft: Draft
    lp: Simplex
    first: int
    #: For each of its rows: the rounds or nodes since it was last active.
    age: Ints
    #: The new cuts from the best down, and those that are taken.
    order: Ints
    taken: Ints
    #: Scratch: a copy of the rows, and one cut by column.
    copy: Rows
    spread: Floats


@Kernel
def grow_older(pool: Pool, oldest: int) -> None:
    """Switches off the cuts that have been idle for longer."""
    lp, first = pool.lp, len(pool.spread) + pool.first
    for i in range(len(pool.age)):
        pool.age[i] = 0 if lp.position[first + i] >= 0 else pool.age[i] + 1
        if pool.age[i] > oldest:
            lp.box[LOW, first + i] = -INF


def _norm(draft: Draft, cut: int) -> float:
    total = 0.0
    for e in range(draft.found.start[cut], draft.found.start[cut + 1]):
        total += (draft.found.value[e] * draft.unit[draft.found.index[e]]) ** 2
    return math.sqrt(total)


def _choose(pool: Pool, most: int, room: int) -> int:
    """A cut's score is replaced by its norm."""
    draft, found, count = pool.draft, pool.draft.found, 0
    for i in range(draft.counts[FOUND]):
        cut = pool.order[i]
        if count >= most or found.start[cut + 1] - found.start[cut] > room:
            continue
        draft.scores[cut], is_new = _norm(draft, cut), True
        for e in range(found.start[cut], found.start[cut + 1]):
            pool.spread[found.index[e]] = found.value[e] * draft.unit[found.index[e]] ** 2 / draft.scores[cut]
        for k in range(count - 1, max(count - 60, -1), -1):
            other, cosine = pool.taken[k], 0.0
            for e in range(found.start[other], found.start[other + 1]):
                cosine += found.value[e] * pool.spread[found.index[e]]
            draft.counts[WORK] += 5 + found.start[other + 1] - found.start[other]
            if (
                cosine
                > (_MOST_PARALLEL if found.start[cut + 1] - found.start[cut] > 3 else 0.999) * draft.scores[other]
            ):
                is_new = False
                break
        for e in range(found.start[cut], found.start[cut + 1]):
            pool.spread[found.index[e]] = 0.0
        if is_new:
            pool.taken[count], count, room = cut, count + 1, room - (found.start[cut + 1] - found.start[cut])
    return count


def _vacate(pool: Pool, oldest: int) -> tuple[int, int]:
    """The rows and entries that are then free."""
    lp, first, start = pool.lp, len(pool.spread) + pool.first, pool.lp.rows.start
    rows, entries = 0, len(lp.rows.index) - start[pool.first]
    for i in range(len(pool.age)):
        if lp.position[first + i] < 0 and (pool.age[i] > oldest or lp.box[LOW, first + i] == -INF):
            lp.box[LOW, first + i], rows = -INF, rows + 1
        else:
            entries -= start[pool.first + i + 1] - start[pool.first + i]
    return rows, entries


@Kernel
def take(pool: Pool, most: int) -> int:
    """Moves up to so many of the draft's cuts into the LP, and returns their number."""
    lp, draft, rows, copy, first = pool.lp, pool.draft, pool.lp.rows, pool.copy, len(pool.spread) + pool.first
    most, oldest = min(most, draft.counts[FOUND]), 4096
    vacant, room = _vacate(pool, oldest)
    while oldest > 0 and (vacant < most or room < min(20 * most, draft.found.start[draft.counts[FOUND]])):
        oldest //= 4
        vacant, room = _vacate(pool, oldest)
    count, placed, end = _choose(pool, min(most, vacant), room), 0, 0
    for i in range(len(pool.age) if count else 0):
        source, row = rows, pool.first + i
        if lp.box[LOW, first + i] == -INF and lp.position[first + i] < 0 and placed < count:
            source, row, pool.age[i], placed = draft.found, pool.taken[placed], 0, placed + 1
            lp.box[LOW, first + i] = draft.limits[row]
        for e in range(source.start[row], source.start[row + 1] if lp.box[LOW, first + i] > -INF else 0):
            copy.index[end], copy.value[end], end = source.index[e], source.value[e], end + 1
        copy.start[i + 1] = end
    for i in range(len(pool.age) if count else 0):
        rows.start[pool.first + i + 1] = rows.start[pool.first] + copy.start[i + 1]
    for e in range(end):
        rows.index[rows.start[pool.first] + e], rows.value[rows.start[pool.first] + e] = copy.index[e], copy.value[e]
    draft.counts[FOUND] = 0
    draft.counts[WORK] += 3 * end + 8 * len(pool.age)
    return count
