"""Sets each binary to 0 and to 1, and propagates. What holds both ways is a bound, and the rest are *implications*.

If s·x >= b always, and s·x >= b + k where a binary has one of its values, then s·x >= b + k·[it has that value].
For a column that is an implied bound, for a row a tightened coefficient, and for a tangent a perspective cut.
"""

from __future__ import annotations

from symnpp.canonical.lifting.arrays import HIGH, LOW, OVER, UNDER, Rows
from symnpp.model.functions.rounding import EPSILON, INF
from symnpp.model.functions.table import PRODUCT
from symnpp.numeric.lp.simplex import activity
from symnpp.numeric.relax.curves import estimate_curve
from symnpp.runtime.kernel import FloatTable, Ints, Kernel, Record
from symnpp.search.box.propagate import Propagation, spread
from symnpp.search.box.trail import BY_BRANCHING, BY_PROBING, EMPTY, Region, record, tighten
from symnpp.search.separators.draft import FAR, WORK, Draft, add_variable, clear, offer

_LONGEST_ROW = 100


class Probing(Record):
    draft: Draft
    #: The box to tighten, and a copy of it to try things in.
    region: Region
    trial: Propagation
    binaries: Ints
    #: A *case* is twice a binary's place, plus its value. Its row has the ends that follow, at 2·column + side.
    implied: Rows
    #: For each relation: a case that fixes its argument, or -1; and there, the argument's range and the result's.
    off: Ints
    off_ranges: FloatTable
    #: Scratch: the last case that looked at each column's ends and each row, and the ends in the first of two cases.
    seen: Ints
    earlier: FloatTable
    #: Sets of cases with the value 1, of which at most one holds.
    cliques: Rows


def _note_switches(work: Probing, case: int, j: int) -> None:
    relations, uses, box, whole = work.trial.relations, work.trial.uses, work.trial.region.box, work.region.box
    if box[HIGH, j] - box[LOW, j] < 1e-7 * min(whole[HIGH, j] - whole[LOW, j], 1e3) and j != work.binaries[case // 2]:
        for k in range(uses[j], uses[j + 1]):
            r = uses[k] - (len(work.trial.pending) - relations.count)
            if r >= 0 and relations.kind[r] < PRODUCT and relations.first[r] == j and work.off[r] < 0:
                work.off[r] = case
                for side in range(2):
                    work.off_ranges[side, r], work.off_ranges[2 + side, r] = (
                        box[side, j],
                        box[side, relations.result[r]],
                    )


def _try_case(work: Probing, case: int) -> bool:
    """Fills its row of `implied`, as far as there is room, and puts the box back. True if it is empty."""
    region, implied, j, side = work.trial.region, work.implied, work.binaries[case // 2], 1 - case % 2
    trail, end = region.trail, implied.start[case]
    trail.length[0] = 0
    is_empty = tighten(region, j, side, case % 2 + 0.0, BY_BRANCHING, 0.0) or spread(work.trial, 0, 4, 0.05)
    for line in range(0 if is_empty else trail.length[0]):
        j, side = trail.column[line], trail.side[line]
        if work.seen[2 * j + side] != case and end < len(implied.index):
            work.seen[2 * j + side], implied.index[end], implied.value[end] = case, 2 * j + side, region.box[side, j]
            end += 1
            _note_switches(work, case, j)
    for line in range(trail.length[0]):
        if trail.column[line] != EMPTY:
            region.box[trail.side[line], trail.column[line]] = work.region.box[trail.side[line], trail.column[line]]
    implied.start[case + 1] = end
    work.draft.counts[WORK] += 3 * len(work.trial.pending) + 500 * trail.length[0]
    return is_empty


def _keep(work: Probing, j: int, side: int, end: float) -> bool:
    is_empty = tighten(work.region, j, side, end, BY_PROBING, 0.01)
    work.trial.region.box[side, j] = work.region.box[side, j]
    return is_empty


@Kernel
def probe(work: Probing, budget: int) -> bool:
    """The trial box must be a copy of the other. True if that is empty."""
    implied, box = work.implied, work.region.box
    budget += work.draft.counts[WORK]
    for i in range(len(work.binaries)):
        j, first = work.binaries[i], implied.start[2 * i]
        implied.start[2 * i + 1] = implied.start[2 * i + 2] = first
        if box[LOW, j] != 0 or box[HIGH, j] != 1 or work.draft.counts[WORK] > budget:
            continue
        never_off, never_on = _try_case(work, 2 * i), _try_case(work, 2 * i + 1)
        if never_off and never_on:
            record(work.region.trail, EMPTY, LOW, 0.0, BY_PROBING)
            return True
        for e in range(first, implied.start[2 * i + 2]):
            column, side, end = implied.index[e] // 2, implied.index[e] % 2, implied.value[e]
            if e < implied.start[2 * i + 1] and work.seen[implied.index[e]] == 2 * i + 1:
                work.earlier[side, column] = end
            elif never_off or never_on:
                if _keep(work, column, side, end):
                    return True
            elif e >= implied.start[2 * i + 1] and abs(work.earlier[side, column]) < INF:
                other, work.earlier[side, column] = work.earlier[side, column], INF
                if _keep(work, column, side, min(end, other) if side == LOW else max(end, other)):
                    return True
    return False


def _share(work: Probing, case: int) -> float:
    """How far the point is in this case."""
    x = work.draft.x[work.binaries[case // 2]]
    return x if case % 2 else 1 - x


def _lift(work: Probing, case: int, always: float, there: float) -> None:
    """The draft is at least the first figure, and in this case the second."""
    gain = (there - always) * (1 - 4 * EPSILON)
    add_variable(work.draft, work.binaries[case // 2], -gain if case % 2 else gain)
    offer(work.draft, always if case % 2 else always + gain, abs(always) + abs(gain), _LONGEST_ROW + 1)


def _lift_row(work: Probing, case: int, row: int) -> None:
    draft, rows, box, n = work.draft, work.draft.rows, work.trial.region.box, len(work.draft.total)
    now, length = activity(rows, draft.x, row), rows.start[row + 1] - rows.start[row]
    draft.counts[WORK] += 20 + 8 * length
    for side in range(2):
        sign, least, size = 1.0 - 2 * side, 0.0, 0.0
        always = sign * draft.box[side, n + row]
        for e in range(rows.start[row], rows.start[row + 1] if always > -FAR else 0):
            term = sign * rows.value[e] * box[LOW if sign * rows.value[e] > 0 else HIGH, rows.index[e]]
            least, size = least + term, size + abs(term)
        least -= (length + 4) * EPSILON * size + 1e-280
        if always > -FAR and size < FAR and always + (least - always) * _share(work, case) > sign * now + 1e-6:
            clear(draft)
            add_variable(draft, n + row, sign)
            _lift(work, case, always, least)


@Kernel
def lift_rows(work: Probing) -> None:
    """The trial box must be a copy of the draft's, and `seen` must be -1."""
    draft, implied, uses, box, n = (
        work.draft,
        work.implied,
        work.trial.uses,
        work.trial.region.box,
        len(work.draft.total),
    )
    fixed, start = len(work.trial.pending) - work.trial.relations.count, draft.rows.start
    for case in range(2 * len(work.binaries)):
        if not 1e-4 < _share(work, case) < 1 - 1e-4:
            continue
        for e in range(implied.start[case], implied.start[case + 1]):
            j, side = implied.index[e] // 2, implied.index[e] % 2
            sign = 1.0 - 2 * side
            always, there = sign * draft.box[side, j], sign * implied.value[e]
            box[side, j] = sign * max(always, there)
            if -FAR < always < there and always + (there - always) * _share(work, case) > sign * draft.x[j] + 1e-6:
                clear(draft)
                add_variable(draft, j, sign)
                _lift(work, case, always, there)
        for e in range(implied.start[case], implied.start[case + 1]):
            for k in range(uses[implied.index[e] // 2], uses[implied.index[e] // 2 + 1]):
                row = uses[k]
                if row < fixed and work.seen[2 * n + row] != case and start[row + 1] - start[row] <= _LONGEST_ROW:
                    work.seen[2 * n + row] = case
                    _lift_row(work, case, row)
        for e in range(implied.start[case], implied.start[case + 1]):
            box[implied.index[e] % 2, implied.index[e] // 2] = draft.box[implied.index[e] % 2, implied.index[e] // 2]
        draft.counts[WORK] += 10 * (implied.start[case + 1] - implied.start[case])


def _gain(work: Probing, e: int) -> float:
    j, side = work.implied.index[e] // 2, work.implied.index[e] % 2
    return max((1.0 - 2 * side) * (work.implied.value[e] - work.draft.box[side, j]), 0.0) * (1 - 4 * EPSILON)


@Kernel
def lift_cliques(work: Probing) -> None:
    """The gains of cases that exclude one another add up."""
    draft, implied, cliques, total = work.draft, work.implied, work.cliques, work.earlier
    for c in range(len(cliques.start) - 1):
        first, last = cliques.start[c], cliques.start[c + 1]
        for stage in range(3):
            for k in range(first, last):
                case = cliques.index[k]
                for e in range(
                    implied.start[case], implied.start[case + 1] if 1e-4 < _share(work, case) < 0.9999 else 0
                ):
                    j, side, sign = implied.index[e] // 2, implied.index[e] % 2, 1.0 - 2 * (implied.index[e] % 2)
                    draft.counts[WORK] += 6
                    if stage < 2:
                        total[side, j] = total[side, j] + _gain(work, e) * _share(work, case) if stage else 0.0
                    elif (
                        abs(draft.box[side, j]) < FAR
                        and total[side, j] > sign * (draft.x[j] - draft.box[side, j]) + 1e-6
                    ):
                        total[side, j] = 0.0
                        _lift_over(work, first, last, implied.index[e])


def _lift_over(work: Probing, first: int, last: int, end: int) -> None:
    draft, implied, sign = work.draft, work.implied, 1.0 - 2 * (end % 2)
    clear(draft)
    add_variable(draft, end // 2, sign)
    for k in range(first, last):
        case = work.cliques.index[k]
        for e in range(implied.start[case], implied.start[case + 1]):
            if implied.index[e] == end:
                add_variable(draft, work.binaries[case // 2], -_gain(work, e))
        draft.counts[WORK] += implied.start[case + 1] - implied.start[case]
    always = draft.box[end % 2, end // 2]
    offer(draft, sign * always, abs(always), _LONGEST_ROW + 1)


@Kernel
def lift_tangents(work: Probing) -> None:
    """The tangent is at the argument's value in the part of the point that is switched on."""
    draft, relations, ranges = work.draft, work.trial.relations, work.off_ranges
    for r in range(relations.count):
        case, w, y = work.off[r], relations.result[r], relations.first[r]
        if case < 0 or not 1e-6 < _share(work, case) < 1 - 1e-6:
            continue
        point = (draft.x[y] - _share(work, case) * ranges[LOW, r]) / (1 - _share(work, case))
        for side in (1.0, -1.0):
            if relations.needs[r] & (UNDER if side > 0 else OVER):
                low, high = draft.box[LOW, y], draft.box[HIGH, y]
                slope, always = estimate_curve(relations.kind[r], relations.alpha[r], False, low, high, side, point)
                first, second = side * ranges[2 if side > 0 else 3, r], slope * ranges[HIGH if slope > 0 else LOW, r]
                there = first - second - 4 * EPSILON * (abs(first) + abs(second)) - 1e-280
                if -FAR < always < there < FAR:
                    clear(draft)
                    add_variable(draft, w, side)
                    add_variable(draft, y, -slope)
                    _lift(work, case, always, there)
        draft.counts[WORK] += 300
