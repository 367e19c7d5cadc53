"""Finds finite ranges for a fit's free parameters, by ruling out all other cells of the nonlinear ones."""

from __future__ import annotations

import itertools
import math
from collections import deque

import numpy as np

from symnpp.canonical.fits.profiles import Cell, Profiles, Range, first_cell, hull
from symnpp.canonical.fits.spans import in_floats
from symnpp.canonical.fits.template import Template
from symnpp.canonical.terms import CanonicalProblem
from symnpp.numeric.relax.forms import halfway
from symnpp.runtime import clock
from symnpp.runtime.kernel import Floats
from symnpp.runtime.tuning import TUNING
from symnpp.search.box.observers import FitRanges

#: Of the objective, so that the checker's own exponentials do as well.
_MARGIN = 1e-6


def fit_ranges(template: Template, problem: CanonicalProblem, best: Floats, cutoff: float) -> FitRanges | None:
    """None unless every range is finite."""
    root, profiles = first_cell(template, problem), Profiles(template, cutoff + _MARGIN * abs(cutoff), in_floats)
    if not 0 < len(root) <= TUNING.fit_range_variables:
        return None
    tree: list[tuple[float, ...]] = [()]
    kept: dict[int, tuple[Cell, Range]] = {}
    #: Those that may be infinite go first. Each has its number, its depth and its parent's reference row.
    far, near = deque([(0, root, 0, 0)]), deque[tuple[int, Cell, int, int]]()
    spare = 24 * len(root) ** 2 if len(template.weights) < TUNING.fit_range_refined_rows else 0

    def split(number: int, cell: Cell, depth: int, row: int, into: deque[tuple[int, Cell, int, int]]) -> None:
        j = _variable_to_split(cell, depth)
        (low, high), point = cell[j], _split_point(*cell[j], abs(best[j]) or 1.0)
        tree[number] = (j, point, len(tree), len(tree) + 1)
        for half in ((low, point), (point, high)):
            into.append((len(tree), {**cell, j: half}, depth + 1, row))
            tree.append(())

    for count in itertools.count():
        if not (far or near):
            break
        number, cell, depth, row = far.popleft() if far else near.popleft()
        if count > TUNING.fit_range_cells + 100 * bool(not far) or clock.seconds_left() <= 0:
            return None
        tree[number] = (row := _reference(profiles, cell, row),)
        if (offsets := profiles.judge(cell, row)) is None:
            continue
        if not np.isfinite([*cell.values(), *[offsets] * (template.offset >= 0)]).all():
            if depth > TUNING.fit_range_depth * len(root):
                return None
            split(number, cell, depth, row, far)
        elif (spare := spare - 1) > 0:
            split(number, cell, depth, row, near)
        else:
            kept[number] = cell, offsets
    ranges = hull(template, kept.values())
    if template.offset in ranges:
        low, high = ranges[template.offset]
        ranges[template.offset] = low - _MARGIN * (high - low + abs(low)), high + _MARGIN * (high - low + abs(high))
    return FitRanges(tree, ranges)


def _variable_to_split(cell: Cell, depth: int) -> int:
    order = [j for j in cell if cell[j][0] < cell[j][1]] or list(cell)
    return order[depth % len(order)]


def _split_point(low: float, high: float, unit: float) -> float:
    if high - low < math.inf:
        return halfway(low, high)
    if low < 0 < high:
        return 0.0
    return max(4 * low, unit) if high == math.inf else min(4 * high, -unit)


@np.errstate(all="ignore")
def _reference(profiles: Profiles, cell: Cell, row: int) -> int:
    """About the row in which g is largest."""
    inside = {j: (_split_point(low, high, 1.0),) * 2 for j, (low, high) in cell.items()}
    for _ in range(3):
        ratios = (
            np.atleast_1d(profiles.compare(profiles.template.g, inside, row).ratio.size.low)
            * profiles.template.is_single
        )
        if not ratios.max() > 1.001:
            break
        row, is_sure = int(ratios.argmax()), ratios.max() < 1e200
        if is_sure:
            break
    return row
