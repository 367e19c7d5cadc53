"""Says why a gap cannot close, in the user's notation, and what to add."""

from __future__ import annotations

import math

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, Program
from symnpp.canonical.lifting.wording import column_text
from symnpp.runtime.kernel import FloatTable
from symnpp.search.points.incumbent import Incumbent

#: A range that lies beyond the first is out of the search's reach, and one within the second of zero is at zero.
_FAR, _NEAR = 1e14, 1e-9


def why_stuck(program: Program, root: FloatTable, box: FloatTable | None, incumbent: Incumbent) -> str:
    """`box` is the one with the least bound among those that could not be split."""
    cause = None if box is None else _cause(program, root, box, incumbent)
    if cause is None:
        return beyond_floating_point(incumbent)
    return cause if incumbent.x is not None else f"No feasible point was found, and none was ruled out. {cause}"


def beyond_floating_point(incumbent: Incumbent) -> str:
    options = incumbent.options
    if incumbent.x is None:
        return (
            f"No point was found that meets every constraint within feas_tol = {options.largest_violation:g}, and "
            "none was ruled out: the constraints hold, if at all, only to within rounding. Raise feas_tol, loosen an "
            "equality, or rescale the constraints so that their terms are nearer to 1."
        )
    return (
        f"The gap asked for (abs_gap = {options.largest_gap:g}, rel_gap = {options.rel_gap:g}) is finer than floating "
        "point can prove for this problem. Raise abs_gap or rel_gap, or rescale the problem so that its terms are "
        "nearer to 1."
    )


def _cause(program: Program, root: FloatTable, box: FloatTable, incumbent: Incumbent) -> str | None:
    count, (low, high) = program.variable_count, box[:, : program.column_count]
    nearest, farthest = np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)
    unlimited = np.isinf(np.where(high >= -low, program.box[HIGH, : len(low)], program.box[LOW, : len(low)]))
    limited = low[program.objective] > -_FAR
    if not limited:
        column, through_zero = _culprit(program, box)
        if through_zero and nearest[column] < 0.1 and root[LOW, column] <= 0 <= root[HIGH, column]:
            return _pole(program, box, column, limited)
        if column < count and unlimited[column] and nearest[column] > _FAR:
            return _runaway(program, box, [column], limited, incumbent)
    out_of_reach = (nearest > _FAR) & ((farthest / 2 > nearest) | (program.columns.integer != 0))
    if len(runaways := np.flatnonzero((unlimited & out_of_reach)[:count])):
        return _runaway(program, box, runaways.tolist(), limited, incumbent)
    forbidden = program.columns.nonzero != 0
    if len(poles := np.flatnonzero(forbidden & (farthest < _NEAR))):
        return _pole(program, box, int(poles[0]), limited)
    if len(poles := np.flatnonzero(forbidden & (nearest == 0))):
        return _pole(program, box, int(poles[np.argmin(farthest[poles])]), limited)
    if len(runaways := np.flatnonzero((unlimited & (farthest > 1e3 * _FAR))[:count])):
        return _runaway(program, box, runaways.tolist(), limited, incumbent)
    if len(huge := np.flatnonzero(farthest[: program.objective] > 1e150)):
        return (
            f"{column_text(program, int(huge[0]))} grows too large for floating point. Give its variables tighter "
            "bounds, or rescale them."
        )
    return None


def _culprit(program: Program, box: FloatTable) -> tuple[int, bool]:
    """Follows the objective's wildest part down to a variable, or to a column that is wild near zero (True)."""
    index, direction = program.lifted.objective, -1.0
    while (quantity := program.lifted.table[index]).parts:
        choices = []
        for part, value in quantity.parts.items():
            low, high = box[:, program.column_of[part]].tolist()
            nearest, farthest = max(low, -high, 0.0), max(-low, high)
            side = direction * math.copysign(1.0, value) if quantity.kind == "sum" else 0.0
            if quantity.kind == "log" or (quantity.kind == "term" and value < 0):
                choices.append((1 / nearest if nearest else math.inf, 1 / max(farthest, 1e-300), True, part, 0.0))
            if side:
                choices.append((max(side * low, side * high), min(side * low, side * high), False, part, side))
            elif value > 0 or quantity.kind == "sum":
                choices.append((farthest, nearest, False, part, 0.0))
        *_, through_zero, index, direction = max(choices)
        if through_zero:
            return int(program.column_of[index]), True
    return int(program.column_of[index]), False


def _runaway(program: Program, box: FloatTable, columns: list[int], limited: bool, incumbent: Incumbent) -> str:
    sides = {column_text(program, j): box[HIGH, j] >= -box[LOW, j] for j in columns[:3]}
    ends = " or ".join(f"{name} from {'above' if up else 'below'}" for name, up in sides.items())
    bounds = " and ".join(f"{name} {'<= ...' if up else '>= ...'}" for name, up in sides.items())
    if limited and incumbent.x is not None:
        far_out = (
            f"the {'supremum' if incumbent.model.maximize else 'infimum'} may be approached far out and not attained"
        )
    else:
        far_out = "the search cannot rule out what lies far out" if limited else "no limit on the objective was proved"
    return f"Nothing bounds {ends}, so {far_out}. Add a bound: {bounds}"


def _pole(program: Program, box: FloatTable, column: int, limited: bool) -> str:
    name = column_text(program, column)
    bound = f"{name} >= 1e-6" if box[HIGH, column] >= -box[LOW, column] else f"{name} <= -1e-6"
    start = f"{name} can come arbitrarily close to 0, where a formula has a pole or is undefined."
    if limited:
        return (
            f"{start} The best value may be approached there and not attained. "
            f"Add a constraint that keeps it away from 0, such as {bound}."
        )
    return (
        f"{start} The objective may have no limit there. If you know a range in which {name} must lie, add it; "
        "an optimum that then rests on that bound is a sign that there is none."
    )
