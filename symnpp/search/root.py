"""The work before the first split: choosing estimators, and tightening the box by LP."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symnpp.canonical.arrays import FIRST, HIGH, LOW, NEEDS, SECOND, Program
from symnpp.canonical.lift import LiftedProblem
from symnpp.canonical.relations import suits_logarithms
from symnpp.kernel import Floats, Ints
from symnpp.search.edges import settle_edges
from symnpp.search.observer import Observer
from symnpp.search.workspace import Workspace

#: Estimated microseconds of LPs for settling the signs of factors.
_SIGN_BUDGET = 3e4


def set_up(
    lifted: LiftedProblem, observer: Observer | None, seconds_left: Callable[[], float]
) -> tuple[Workspace, bool]:
    """A workspace with logarithms for the terms whose factors prove positive, and False if its box is empty."""

    def use(program: Program, earlier: Workspace | None = None) -> tuple[Workspace, bool]:
        space = Workspace(program, observer, seconds_left)
        if earlier is not None:
            columns = program.column_of[earlier.program.quantities]
            space.box[:, columns[columns >= 0]] = earlier.box[:, np.flatnonzero(columns >= 0)]
        if observer:
            observer.begin(space)
        return space, space.is_consistent() and space.propagate_all() and settle_edges(space)

    table = lifted.table
    terms = [index for index in range(lifted.objective) if suits_logarithms(lifted, index)]
    factors = sorted({part for index in terms for part in table[index].parts})
    if not factors or lifted.plainly_positive(factors):
        return use(Program(lifted, frozenset(factors).__contains__))
    space, alive = use(Program(lifted))
    columns = space.program.column_of[factors]
    unsure = columns[(space.box[LOW, columns] <= 0) & (space.box[HIGH, columns] > 0)]
    if alive and len(unsure):
        alive = tighten_by_lp(space, unsure, _SIGN_BUDGET, lambda x: None) and space.propagate_all()
    lows = zip(factors, space.box[LOW, columns], strict=True)
    positive = {part for part, low in lows if low > 0 or (low == 0 and part in lifted.nonzero)}
    if alive and any(positive.issuperset(table[index].parts) for index in terms):
        return use(Program(lifted, positive.__contains__), space)
    return space, alive


def arguments(program: Program) -> Ints:
    """The columns that a needed relation takes as an argument."""
    used = program.relations[program.relations[:, NEEDS] != 0, FIRST : SECOND + 1]
    return np.unique(used[used >= 0])


def tighten_by_lp(space: Workspace, columns: Ints, budget: float, look_at: Callable[[Floats], object]) -> bool:
    """Moves each end of each column as far in as the relaxation allows. False if the box is empty.

    Stops after about `budget` microseconds of pivots. An end that some LP point has touched cannot move, so is skipped.
    """
    low, high = space.box[:, columns]
    near = np.where(high - low < np.inf, 1e-3 * (high - low), 0.0)
    reach = np.array([low + near, -(high - near)])
    pending = np.tile(high > low, (2, 1))
    space.clear_trail()
    space.relax()
    first = True
    for side in (LOW, HIGH):
        for place, column in enumerate(columns.tolist()):
            if not pending[side, place]:
                continue
            pivots = space.lp.pivots
            if budget < 0 or space.seconds_left() <= 0:
                return True
            if not space.push(column, side, first):
                return False
            budget -= (space.lp.pivots - pivots + 3 + 100 * space.large) * space.lp.pivot_cost
            first, at = False, space.x[columns]
            pending[LOW] &= at > reach[LOW]
            pending[HIGH] &= -at > reach[HIGH]
            look_at(space.x)
    return True
