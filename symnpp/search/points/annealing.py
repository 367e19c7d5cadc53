"""Simulated annealing over whole numbers. A move changes one variable, and then others to mend what it broke."""

from __future__ import annotations

import math

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, Columns, Relations, Rows
from symnpp.model.functions.table import QUOTIENT
from symnpp.runtime import clock, kernel
from symnpp.runtime.kernel import Floats, FloatTable, Ints, Kernel, Record
from symnpp.search.box.prices import defined_value
from symnpp.search.points.probe import Probe

#: Places in `Annealing.counts`: the generator's state, the work in nanoseconds, the moves, and the lists' lengths.
_SEED, _WORK, _MOVES, _LOGGED, _BROKEN, _COUNTS = range(6)
#: Places in `Annealing.scalars`: the weighted violation, its weight, the mean rise in cost, and the least cost.
_PENALTY, _WEIGHT, _RISE, _BEST, _SCALARS = range(5)
_LONGEST_CHAIN = 16


class Annealing(Record):
    rows: Rows
    columns: Columns
    relations: Relations
    #: The column or row, numbered after the columns, whose value is minimised once it is multiplied by `sense`.
    cost: int
    sense: Floats
    #: For each column, what depends on it: a sum or a constraint with its coefficient, or a relation's column with 0.
    users: Rows
    #: The ranges of the columns and rows, their values, and each row's weight in the violation.
    box: FloatTable
    value: Floats
    weight: Floats
    movable: Ints
    #: The move in which each variable last changed, and the best values so far.
    moved: Ints
    best: Floats
    #: The rows that are violated, and each one's place among them or -1.
    broken: Ints
    place: Ints
    #: What has changed in this move, with the earlier values; and the changes that are still to be passed on.
    changed: Ints
    earlier: Floats
    waiting: Ints
    steps: Floats
    counts: Ints
    scalars: Floats


def _random(work: Annealing, count: int) -> int:
    state = int(work.counts[_SEED]) * 48271 % 2147483647
    work.counts[_SEED] = state
    return state * count >> 31


def _excess(work: Annealing, v: int) -> float:
    excess = work.value[v] - min(max(work.value[v], work.box[LOW, v]), work.box[HIGH, v])
    return excess if abs(excess) > 1e-9 else 0.0


def _set(work: Annealing, v: int, value: float) -> None:
    if v < work.columns.count or v == work.cost:
        work.value[v] = value
        return
    before, work.value[v] = _excess(work, v), value
    after, last = _excess(work, v), work.counts[_BROKEN] - 1
    work.scalars[_PENALTY] += work.weight[v] * (abs(after) - abs(before))
    if after != 0 and work.place[v] < 0:
        work.broken[last + 1], work.place[v], work.counts[_BROKEN] = v, last + 1, last + 2
    elif after == 0 and work.place[v] >= 0:
        work.broken[work.place[v]], work.place[work.broken[last]] = work.broken[last], work.place[v]
        work.place[v], work.counts[_BROKEN] = -1, last


def _move(work: Annealing, j: int, step: float) -> bool:
    """False if some value is not finite, or too much changes."""
    users, value, top, logged = work.users, work.value, 1, work.counts[_LOGGED]
    work.changed[logged], work.earlier[logged], work.moved[j] = j, value[j], work.counts[_MOVES]
    value[j], work.waiting[0], work.steps[0], logged = value[j] + step, j, step, logged + 1
    while top and logged + len(value) < len(work.changed):
        top -= 1
        j, step = work.waiting[top], work.steps[top]
        for e in range(users.start[j], users.start[j + 1]):
            v = users.index[e]
            if users.value[e]:
                new = value[v] + users.value[e] * step
            else:
                new = defined_value(work.relations, value, -1 - work.columns.definition[v])
            if new != value[v]:
                if not abs(new) < 1e30:
                    work.counts[_LOGGED] = logged
                    return False
                work.changed[logged], work.earlier[logged], logged = v, value[v], logged + 1
                work.waiting[top], work.steps[top] = v, new - value[v]
                top += v < work.columns.count and users.start[v] < users.start[v + 1]
                _set(work, v, new)
        work.counts[_WORK] += 15 + 7 * (users.start[j + 1] - users.start[j])
    work.counts[_LOGGED] = logged
    return top == 0


def _can_move(work: Annealing, j: int, way: float) -> bool:
    is_variable = j < len(work.moved)
    room = (work.box[HIGH, j] - work.value[j]) if way > 0 else (work.value[j] - work.box[LOW, j])
    return room > 0.5 and work.moved[j] != work.counts[_MOVES] if is_variable else room > 1e-6


def _mend(work: Annealing) -> bool:
    """Moves a variable beneath a random entry of a broken row, the way that should help."""
    rows, v = work.rows, work.broken[_random(work, work.counts[_BROKEN])]
    way, row, j = -math.copysign(1.0, _excess(work, v)), v - work.columns.count, v
    while j >= len(work.moved):
        if row >= 0:
            first, length, found = rows.start[row], rows.start[row + 1] - rows.start[row] - (j != v), -1
            offset = _random(work, length)
            for i in range(length):
                e = first + (offset + i if offset + i < length else offset + i - length)
                work.counts[_WORK] += 5
                if _can_move(work, rows.index[e], way * rows.value[e]):
                    found = e
                    break
            if found < 0:
                return False
            j, way = rows.index[found], way * math.copysign(1.0, rows.value[found])
        else:
            a, b = work.relations.first[-1 - row], work.relations.second[-1 - row]
            a = work.relations.result[-1 - row] if a == j else a
            j = b if b >= 0 and (not _can_move(work, a, way) or (_random(work, 2) and _can_move(work, b, way))) else a
        row = work.columns.definition[j]
    return _can_move(work, j, way) and _move(work, j, way)


def _energy(work: Annealing) -> float:
    penalty = work.scalars[_PENALTY] if work.counts[_BROKEN] else 0.0
    return work.sense[0] * work.value[work.cost] + work.scalars[_WEIGHT] * work.scalars[_RISE] * penalty


def _reweigh(work: Annealing) -> None:
    """Rows that stay broken weigh more and more."""
    work.scalars[_PENALTY] = 0.0
    for i in range(work.counts[_BROKEN]):
        work.weight[work.broken[i]] *= 1.03
        work.scalars[_PENALTY] += work.weight[work.broken[i]] * abs(_excess(work, work.broken[i]))
    weight = work.scalars[_WEIGHT] * (1.02 if work.counts[_BROKEN] else 0.9)
    work.scalars[_WEIGHT] = min(max(weight, 0.05), 1e3)


def _try_move(work: Annealing, heat: float) -> None:
    counts, scalars, before, cost = work.counts, work.scalars, _energy(work), work.value[work.cost]
    counts[_MOVES], counts[_LOGGED], counts[_WORK] = counts[_MOVES] + 1, 0, counts[_WORK] + 50
    broken, j, way = counts[_BROKEN], work.movable[_random(work, len(work.movable))], 2.0 * _random(work, 2) - 1
    if broken and _random(work, 2):
        is_fine = _mend(work)
    else:
        way = way if _can_move(work, j, way) else -way
        is_fine = _can_move(work, j, way) and _move(work, j, way)
    for _ in range(_LONGEST_CHAIN if counts[_MOVES] % 4 else 0):
        if not (is_fine and broken < counts[_BROKEN] < broken + 12):
            break
        is_fine = _mend(work)
    if is_fine and counts[_BROKEN] <= broken and work.sense[0] * (work.value[work.cost] - cost) > 0:
        scalars[_RISE] += 0.002 * (work.sense[0] * (work.value[work.cost] - cost) - scalars[_RISE])
    if not (
        is_fine and _energy(work) - before <= -heat * scalars[_RISE] * math.log((_random(work, 2**30) + 1) / 2**30)
    ):
        for i in range(counts[_LOGGED] - 1, -1, -1):
            _set(work, work.changed[i], work.earlier[i])
    elif not counts[_BROKEN] and work.sense[0] * work.value[work.cost] < scalars[_BEST]:
        scalars[_BEST] = work.sense[0] * work.value[work.cost]
        for j in range(len(work.best)):
            work.best[j] = work.value[j]
    counts[_WORK] += 5 * counts[_LOGGED]


@Kernel
def anneal(work: Annealing, nanoseconds: int, heat: float) -> None:
    """The temperature is `heat` times the mean rise of a move."""
    work.counts[_BROKEN], work.scalars[_PENALTY], end = 0, 0.0, work.counts[_WORK] + nanoseconds
    for v in range(work.columns.count, len(work.value)):
        work.place[v] = -1
        work.scalars[_PENALTY] += work.weight[v] * abs(_excess(work, v))
        _set(work, v, work.value[v])
    while work.counts[_WORK] < end:
        _try_move(work, heat)
        if not work.counts[_MOVES] % 64:
            _reweigh(work)


def cost_of(probe: Probe) -> tuple[int, float] | None:
    """As in `Annealing`, if every variable is whole but for one that only stands for the objective."""
    program, others = (
        probe.program,
        np.flatnonzero(probe.continuous & (probe.limits[LOW] < probe.limits[HIGH])[: probe.count]),
    )
    if not len(others):
        return program.objective, 1.0
    entries = np.flatnonzero(program.rows.index[: len(program.owners)] == others[0])
    row = program.columns.definition[program.objective]
    own, other = entries[program.owners[entries] == row], entries[program.owners[entries] != row]
    if (
        len(others) > 1
        or (len(own), len(other), np.diff(program.rows.start)[row]) != (1, 1, 2)
        or program.columns.watched[others[0]]
    ):
        return None
    return program.column_count + program.owners[other[0]], -program.rows.value[own[0]] / program.rows.value[other[0]]


class Annealer:
    def __init__(self, probe: Probe, cost: int, sense: float) -> None:
        self.probe, program = probe, probe.program
        n, definition, fixed = program.column_count, program.columns.definition, program.fixed_count
        target = np.full(fixed, -1)
        target[program.constraints] = n + program.constraints
        target[definition[definition >= 0]] = np.flatnonzero(definition >= 0)
        index, value = (part[: len(program.owners)] for part in (program.rows.index, program.rows.value))
        kept = (target[program.owners] >= 0) & (target[program.owners] != index)
        related = np.flatnonzero(definition[probe.count :] < 0) + probe.count
        members = program.members[-1 - definition[related]]
        first = np.where(program.relations.kind[-1 - definition[related]] == QUOTIENT, members[:, 0], members[:, 1])
        sources = np.concatenate([index[kept], first, members[:, 2]])
        order = np.argsort(sources, kind="stable")[np.count_nonzero(sources < 0) :]
        users = Rows(
            np.append(0, np.bincount(sources[order], minlength=n).cumsum()),
            np.concatenate([target[program.owners[kept]], related, related])[order],
            np.append(value[kept], np.zeros(2 * len(related)))[order],
        )
        self._units = np.append(
            np.ones(n), np.diff(program.rows.start)[:fixed] / np.bincount(program.owners, np.abs(value))
        )
        self._is_checked, size, room = (target >= n) & (target != cost), n + fixed, 30 * (n + fixed)
        self.work = Annealing(
            *(program.rows, program.columns, program.relations, int(cost), np.array([sense]), users),
            *(np.zeros((2, size)), np.zeros(size), np.zeros(size), np.flatnonzero(~probe.continuous)),
            *(np.zeros(probe.count, np.int64), np.zeros(probe.count), np.zeros(size, np.int64), np.full(size, -1)),
            *(np.zeros(room, np.int64), np.zeros(room), np.zeros(room, np.int64), np.zeros(room)),
            *(np.array([1, *[0] * (_COUNTS - 1)]), np.zeros(_SCALARS)),
        )
        kernel.compile_all()

    def run(self, x: Floats, box: FloatTable, microseconds: float, heat: float) -> Floats | None:
        """Cools from this heat, and returns the best point that seemed feasible."""
        work, probe, program = self.work, self.probe, self.probe.program
        n, end = program.column_count, len(program.owners)
        work.box[:] = box[:, : len(work.value)]
        work.box[:, n:][:, ~self._is_checked] = [[-math.inf], [math.inf]]
        x = np.clip(np.rint(x[: probe.count]), *box[:, : probe.count])
        work.box[:, : probe.count][:, probe.continuous] = x[probe.continuous]
        if not math.isfinite(probe.value_at(x)) or not np.isfinite(probe.point).all():
            return None
        work.value[:n], work.weight[:] = probe.point, self._units
        work.value[n:] = np.bincount(program.owners, program.rows.value[:end] * probe.point[program.rows.index[:end]])
        work.scalars[_BEST], work.scalars[_WEIGHT] = math.inf, 1.0
        work.scalars[_RISE] = work.scalars[_RISE] or 0.01 * abs(work.sense[0] * work.value[work.cost]) or 1.0
        for level in np.geomspace(heat, 0.01, 25).tolist():
            if clock.seconds_left() > 0:
                anneal.run(work, int(40 * microseconds), level)
        return work.best.copy() if work.scalars[_BEST] < math.inf else None
