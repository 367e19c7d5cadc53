"""A safe lower bound on a convex Lagrangian over its box, from tangent planes at and around its minimiser.

One plane does if the box is finite. Otherwise each coordinate i of a set, in each direction, gets a plane that rises
that way faster than it can fall along all the others together. Any point lies furthest from the centre along some i,
measured in the `scales`, and there that plane is no lower than at the centre.
"""

from __future__ import annotations

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.shapes.convexity import Tape
from symnpp.canonical.terms import CanonicalProblem
from symnpp.model.functions.rounding import EPSILON, FEW_ROUNDINGS, TINY, outward
from symnpp.model.numbers import float_above, float_below
from symnpp.runtime.kernel import Floats, FloatTable, Ints
from symnpp.search.box.observers import Planes
from symnpp.search.structure.newton import Failed, Lagrangian


def boxes(problem: CanonicalProblem, tape: Tape) -> tuple[FloatTable, FloatTable]:
    """The coordinates' bounds, rounded outward for the bound and inward for the points at which planes touch."""
    outer, inner = np.empty((2, 2, len(tape.is_log)))
    for side, typed in enumerate((problem.lower, problem.upper)):
        out, (away, back) = 2.0 * side - 1, (float_below, float_above)[:: 1 - 2 * side]
        for j, name in enumerate(problem.variables):
            if (end := typed.get(name)) is None or (tape.is_log[j] and not end):
                outer[side, j] = inner[side, j] = out * np.inf
            elif tape.is_log[j]:
                outer[side, j] = outward(float(np.log(away(end))), FEW_ROUNDINGS, out)
                inner[side, j] = outward(float(np.log(back(end))), FEW_ROUNDINGS, -out) - out * 1e-17
            else:
                outer[side, j], inner[side, j] = away(end), back(end)
    if not (inner[LOW] <= inner[HIGH]).all():
        raise Failed
    return outer, inner


def _least_sum(factors: FloatTable, others: FloatTable) -> float:
    """A bound on Σ a·b, for a and b between their ends. Those of b may be infinite, and one rounding out."""
    a, b = factors[:, None], others[None]
    terms = np.where((a == 0) | (b == 0), 0.0, a * b).min(axis=(0, 1))
    total = terms.sum() - (len(terms) + 4) * (EPSILON * np.abs(terms).sum() + TINY)
    return float(total) if total < np.inf else -np.inf


def _plane(
    function: Lagrangian, outer: FloatTable, centre: Floats, point: Floats, spanned: Ints
) -> tuple[float, FloatTable]:
    """Its least value while the `spanned` coordinates stay at the centre, and its slopes."""
    values, slopes = function.values(point), function.slopes(function.multipliers)
    if function.is_at_a_corner():  # there, the checker's balls are wider than these intervals
        raise Failed
    box = outer.copy()
    box[:, spanned] = centre[spanned]
    weights = np.tile([1.0, *function.multipliers], (2, 1))
    return _least_sum(np.hstack([weights, slopes]), np.hstack([values, box - point])), slopes


def at_the_centre(function: Lagrangian, outer: FloatTable, centre: Floats, in_logs: bool) -> Planes:
    bound, _ = _plane(function, outer, centre, centre, np.zeros(0, np.int64))
    return Planes(bound, in_logs, function.multipliers.tolist(), centre.tolist(), [], [centre.tolist()])


def all_round(function: Lagrangian, outer: FloatTable, centre: Floats, in_logs: bool, loss: float) -> Planes | None:
    """The planes touch where the function is about `loss` above its minimum."""
    box = function.box
    spanned = np.flatnonzero((box[LOW] < centre) & (centre < box[HIGH]))
    hessian = function.hessian(centre, function.multipliers, spanned)
    if not (len(spanned) and (hessian.diagonal() > 0).all()):
        return None
    scales = np.sqrt(hessian.diagonal())
    moves = np.linalg.inv(hessian / scales / scales[:, None])
    bound, points = np.inf, list[list[float]]()
    for place, j in enumerate(spanned.tolist()):
        for side in (-1, 1):
            point = centre.copy()
            point[spanned] += side * np.sqrt(2 * loss / abs(moves[place, place])) * moves[place] / scales
            least, slopes = _plane(function, outer, centre, point := np.clip(point, *box), spanned)
            falls = np.abs(slopes[:, spanned]).max(axis=0) / scales
            falls[place] = 0.0
            if not (side * slopes[:, j]).min() / scales[place] > 1.001 * falls.sum() + 1e-290:
                return None
            bound, points = min(bound, least), [*points, point.tolist()]
    weights = list(zip(spanned.tolist(), scales.tolist(), strict=True))
    return Planes(bound, in_logs, function.multipliers.tolist(), centre.tolist(), weights, points)
