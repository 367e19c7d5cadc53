"""Closed boxes in the variables. A box is an array of two rows, whose ends stand for the decimals that print them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.runtime.kernel import FloatTable


def overlap(first: FloatTable, second: FloatTable) -> FloatTable | None:
    box = np.array([np.maximum(first[LOW], second[LOW]), np.minimum(first[HIGH], second[HIGH])])
    return box if (box[LOW] <= box[HIGH]).all() else None


def hull(boxes: Iterable[FloatTable]) -> FloatTable:
    stacked = np.array([*boxes])
    return np.array([stacked[:, LOW].min(axis=0), stacked[:, HIGH].max(axis=0)])


def with_end(box: FloatTable, side: int, column: int, value: float) -> FloatTable:
    changed = box.copy()
    changed[side, column] = value
    return changed


def without(region: FloatTable, hole: FloatTable, is_whole: np.ndarray) -> Iterator[FloatTable]:
    """Boxes that hold all of the region that is not in the hole. They are cut along the integers first."""
    shared = overlap(region, hole)
    if shared is None or ((shared[LOW] == shared[HIGH]) & (region[LOW] < region[HIGH]) & ~is_whole).any():
        yield region
        return
    for column in np.argsort(~is_whole, kind="stable").tolist():
        for side, way in ((LOW, -1), (HIGH, 1)):
            if (end := shared[side, column]) != region[side, column]:
                yield with_end(region, 1 - side, column, end + way * is_whole[column])
                region = with_end(region, side, column, end)
