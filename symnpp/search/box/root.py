"""The work before the first split: choosing estimators, and tightening the box by LP."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from symnpp.canonical.lifting.arrays import FEW_COLUMNS, HIGH, LOW, Program
from symnpp.canonical.lifting.groups import ENVELOPE
from symnpp.canonical.lifting.lift import LiftedProblem
from symnpp.canonical.lifting.relations import suits_logarithms
from symnpp.model.functions.table import KINDS
from symnpp.runtime import clock
from symnpp.runtime.kernel import Floats, Ints
from symnpp.runtime.tuning import TUNING
from symnpp.search.box.edges import settle_edges
from symnpp.search.box.observers import Observer
from symnpp.search.box.workspace import Workspace


def set_up(lifted: LiftedProblem, observer: Observer | None) -> tuple[Workspace, bool]:
    """A workspace with logarithms for the terms whose factors prove positive, and False if its box is empty."""
    factors = sorted({part for index in _suited_terms(lifted) for part in lifted.table[index].parts})
    if not factors or lifted.plainly_positive(factors):
        return _begin(Workspace(Program(lifted, frozenset(factors).__contains__), observer))
    space, alive = _begin(Workspace(Program(lifted), observer))
    columns = space.program.column_of[factors]
    unsure = columns[(space.box[LOW, columns] <= 0) & (space.box[HIGH, columns] > 0)]
    if alive and len(unsure):
        alive = tighten_by_lp(space, unsure, TUNING.factor_signs, lambda x: None) and space.propagate_all()
    return with_more_logarithms(space) if alive else (space, False)


def with_more_logarithms(space: Workspace) -> tuple[Workspace, bool]:
    """A new workspace on the same box if that makes all the factors of some further term positive; else this one."""
    earlier, lifted = space.program, space.program.lifted

    def is_positive(part: int) -> bool:
        low = space.box.item(LOW, earlier.column_of.item(part))
        return low > 0 or (low == 0 and part in lifted.nonzero)

    if not any(all(map(is_positive, lifted.table[index].parts)) for index in terms_without_logarithms(earlier)):
        return space, True
    later = Workspace(Program(lifted, is_positive), space.observer)
    columns = later.program.column_of[earlier.quantities]
    later.box[:, columns[columns >= 0]] = space.box[:, np.flatnonzero(columns >= 0)]
    return _begin(later)


def _begin(space: Workspace) -> tuple[Workspace, bool]:
    if space.observer:
        space.observer.begin(space)
    return space, space.is_consistent() and space.propagate_all() and settle_edges(space)


def _suited_terms(lifted: LiftedProblem) -> list[int]:
    return [index for index in range(lifted.objective) if suits_logarithms(lifted, index)]


def terms_without_logarithms(program: Program) -> list[int]:
    """The terms that would have logarithms if their factors were known to be positive."""
    done = {
        relation.result
        for relation in program.exact_relations
        if relation.kind == KINDS["exp"] and not relation.redundant
    }
    return [index for index in _suited_terms(program.lifted) if index not in done]


def arguments(program: Program) -> Ints:
    """The columns that a needed relation or envelope takes as an argument. An LP seldom moves a binary."""
    used, groups = program.members[program.relations.needs != 0, 1:], program.groups
    heads = groups.column[groups.start[1:] - 1][(groups.needs != 0) & (groups.kind == ENVELOPE)]
    columns = np.flatnonzero(np.bincount(np.concatenate([used[used >= 0], heads])))
    if program.column_count <= FEW_COLUMNS:
        return columns
    low, high = program.box[:, columns]
    is_binary = (program.columns.integer[columns] != 0) & (high - low <= 1)
    return columns[~is_binary]


def tighten_by_lp(space: Workspace, columns: Ints, budget: float, look_at: Callable[[Floats], object]) -> bool:
    """Moves each end of each column as far in as the relaxation allows. False if the box is empty.

    Stops after about `budget` microseconds of pivots. An end that some LP point has touched cannot move, so is skipped.
    The end nearest to the last LP point goes next, as it takes fewest pivots.
    """
    low, high = space.box[:, columns]
    width = np.where((high > low) & (high - low < np.inf), high - low, 1.0)
    ends, scale = np.array([low, high]), np.array([1 / width, -1 / width])
    pending = np.concatenate([high > low] * 2)
    space.clear_trail()
    space.relax()
    first, distance, spent = True, np.zeros(len(pending)), space.microseconds
    while np.count_nonzero(pending) and budget >= 0 and clock.seconds_left() > 0:
        chosen = int(np.where(pending, distance, np.inf).argmin())
        side, place = divmod(chosen, len(columns))
        before, line = spent, space.line
        if not space.push(columns.item(place), side, first):
            return False
        if math.isinf(ends[side, place]) and math.isfinite(space.box[side, columns[place]]):
            if not space.propagate(line):  # far cheaper than an LP with infinite ranges, for each end that follows
                return False
            pending &= ~(np.isinf(ends) & np.isfinite(space.box[:, columns])).ravel()
        budget -= (spent := space.microseconds) - before + 2 + 0.02 * space.box.shape[1]
        first, distance = False, np.fmin((space.x[columns] - ends) * scale, 2.0).ravel()
        pending &= distance > 1e-3
        pending[chosen] = False
        look_at(space.x)
    return True
