"""Takes apart the optimal points in a wide box, such as a ring and its centre.

The box is cut into cells, and those without an optimal point are dropped. Cells belong together unless the face between
them is proved to have none. So pieces are truly apart, while any that lie closer than a cell's width stay as one.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.runtime.kernel import Floats, FloatTable
from symnpp.studies.optima import boxes
from symnpp.studies.optima.oracle import Oracle

_MOST_CELLS, _NODES = 96, 200
#: Off the middle, so that cuts miss points of symmetry.
_SHARE = 0.4827


class Piece(NamedTuple):
    box: FloatTable
    #: None if the box could not be shown to hold an optimal point, nor to be without one.
    x: Floats | None


def pieces(oracle: Oracle, box: FloatTable, points: Sequence[Floats], scale: Floats) -> list[Piece]:
    """`points` are the optimal ones known so far, which are preferred in their order."""
    cells = _cells(oracle, box, points, scale)
    groups = list(range(len(cells)))
    for k, cell in enumerate(cells):
        for j, other in enumerate(cells[:k]):
            face = boxes.overlap(cell.box, other.box) if groups[j] != groups[k] else None
            if face is None:
                continue
            if (
                any(x is not None and _holds(face, x) for x in (cell.x, other.x))
                or not oracle.ask(face, _NODES).is_empty
            ):
                groups = [groups[j] if group == groups[k] else group for group in groups]
    found = []
    for group in dict.fromkeys(groups):
        own = [cell for cell, other in zip(cells, groups, strict=True) if other == group]
        known = [x for x in points if any(_holds(cell.box, x) for cell in own)]
        known += sorted((cell.x for cell in own if cell.x is not None), key=lambda x: np.abs(x / scale).max())
        found.append(Piece(boxes.hull(cell.box for cell in own), known[0] if known else None))
    return found


def _holds(box: FloatTable, x: Floats) -> bool:
    return bool(((box[LOW] <= x) & (x <= box[HIGH])).all())


def _cells(oracle: Oracle, box: FloatTable, points: Sequence[Floats], scale: Floats) -> list[Piece]:
    """An infinite range is measured by the arctangent, which keeps its far cells few."""
    is_far = np.isinf(box[LOW]) | np.isinf(box[HIGH])

    def measured(ends: FloatTable) -> FloatTable:
        return np.where(is_far, np.arctan((ends - points[0]) / scale), ends)

    widths = np.diff(measured(box), axis=0)[0]
    shares = widths / np.where(is_far, 1.0, scale)
    unit = np.where(shares > 1e-3 * shares.max(), widths, np.inf)
    cells = deque([Piece(box, points[0])])
    for _ in range(4 * _MOST_CELLS):
        if not 0 < len(cells) < _MOST_CELLS:
            break
        cell = cells.popleft()
        low, high = measured(cell.box)
        j = int(((high - low) / unit).argmax())
        cut = low[j] + _SHARE * (high[j] - low[j])
        cut = points[0][j] + scale[j] * np.tan(cut) if is_far[j] else cut
        if not cell.box[LOW, j] < cut < cell.box[HIGH, j]:
            cells.append(cell)
            continue
        for half in (boxes.with_end(cell.box, side, j, cut) for side in (LOW, HIGH)):
            x = next((x for x in (cell.x, *points) if x is not None and _holds(half, x)), None)
            if x is not None or not (finding := oracle.ask(half, _NODES)).is_empty:
                cells.append(Piece(half, finding.x if x is None else x))
    return list(cells)
