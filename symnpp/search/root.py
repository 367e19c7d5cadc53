"""Tightening by LP: each end of each column that shapes an estimator is moved as far in as the relaxation allows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symnpp.canonical.arrays import FIRST, HIGH, LOW, NEEDS, SECOND, Program
from symnpp.kernel import Floats, Ints
from symnpp.search.workspace import Workspace


def arguments(program: Program) -> Ints:
    """The columns that a needed relation takes as an argument."""
    used = program.relations[program.relations[:, NEEDS] != 0, FIRST : SECOND + 1]
    return np.unique(used[used >= 0])


def tighten_by_lp(space: Workspace, columns: Ints, budget: float, look_at: Callable[[Floats], object]) -> bool:
    """One pass over the columns, within about `budget` microseconds. False if the box is empty.

    An end that some LP point has already touched cannot move, so it is skipped.
    """
    low, high = space.box[:, columns]
    near = 1e-3 * np.minimum(high - low, 1.0) if np.isinf(high - low).any() else 1e-3 * (high - low)
    reach = np.array([low + near, -(high - near)])
    pending = np.tile(high > low, (2, 1))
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
