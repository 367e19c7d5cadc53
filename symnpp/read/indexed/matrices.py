"""Turns a NumPy or SciPy matrix into a list of rows, with one conversion for each distinct number."""

from __future__ import annotations

import functools
import itertools
from decimal import Decimal
from fractions import Fraction
from typing import Any

from symnpp.model.errors import InputError
from symnpp.model.expr import Call, Expr, Num
from symnpp.read.indexed.values import MOST_IN_FULL, Array, Sparse, scalar
from symnpp.read.limits import MAX_PARTS, collector_paused
from symnpp.read.objects import exact_number


class Listed(Call):
    """A list of numbers, or of such lists, whose value is known. Its nodes are only made for showing it."""

    def __init__(self, array: Array) -> None:
        self.function, self.array = "@list", array

    @functools.cached_property
    def args(self) -> tuple[Expr, ...]:  # type: ignore[override]
        return tuple(Listed(each) if isinstance(each, Array) else scalar(each) for each in self.array.entries.values())


def given_matrix(value: Any) -> Listed | None:
    """None for anything but a matrix of floats or integers."""
    is_sparse = hasattr(value, "tocoo")
    if getattr(value, "ndim", 0) != 2 or not (is_sparse or hasattr(value, "strides")) or hasattr(value, "mask"):
        return None
    if value.dtype.kind not in "fiu" or value.dtype.itemsize > 8 or not 0 < min(value.shape):
        return None
    import numpy as np

    height, width = value.shape
    with collector_paused():
        if is_sparse:
            (value := value.tocsr(copy=True)).sum_duplicates()
            value.eliminate_zeros()
            starts, columns, numbers = value.indptr, value.indices, value.data
        elif (value := np.asarray(value)).size > MOST_IN_FULL:
            rows, columns = value.nonzero()
            starts, numbers = np.searchsorted(rows, np.arange(height + 1)), value[rows, columns]
        else:
            entries = _nodes(value.ravel())
            return Listed(Array.of(Array.of(entries[k : k + width]) for k in range(0, len(entries), width)))
        if len(numbers) + height > MAX_PARTS:
            raise InputError(f"a matrix may have at most {MAX_PARTS:,} entries that are not 0")
        keys, entries = (columns + 1).tolist(), _nodes(numbers)
        stored = (dict(zip(keys[a:b], entries[a:b], strict=True)) for a, b in itertools.pairwise(starts.tolist()))
        return Listed(Array.of(Array(Sparse(width, row)) for row in stored))  # type: ignore[arg-type]


def _nodes(numbers: Any) -> list[Num]:
    import numpy as np

    distinct, places = np.unique(numbers, return_inverse=True)
    sizes = np.abs(kept := distinct[distinct != 0])
    for extreme in kept[[sizes.argmin(), sizes.argmax()]].tolist() if len(kept) else ():
        exact_number(extreme)  # the others are within its limits too, and argmax finds any NaN
    nodes = [Num(Fraction(*Decimal(repr(each)).as_integer_ratio())) for each in distinct.tolist()]
    return [nodes[place] for place in places.tolist()]
