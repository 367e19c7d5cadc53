"""The data that a recording meets: one `Column` for the same numbers, and the rows that need a formula of their own."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symnpp.model import rows
from symnpp.model.expr import Column, Expr, Product, Sum, children


class Split(Exception):
    """One formula will not do for the rows at hand. Those with the same label are to be tried together."""

    def __init__(self, labels: np.ndarray) -> None:
        self.labels = labels


def alike(labels: np.ndarray) -> Any:
    """The label that all rows have."""
    if (labels != labels[0]).any():
        raise Split(labels)
    return labels[0]


def groups(labels: np.ndarray) -> Iterator[np.ndarray]:
    """The places of each label."""
    return (np.flatnonzero(labels == label) for label in np.unique(labels))


def fits(*arrays: np.ndarray) -> bool:
    """Whether columns can hold these floats."""
    return all(((sizes < 1e290) & ((sizes > 1e-290) | (sizes == 0))).all() for sizes in map(np.abs, arrays))


def factors(node: Expr) -> list[Column]:
    """The columns at whose zeros the node is 0 or infinite, whatever the variables are."""
    found, waiting = [], {node: None}
    while waiting:
        found += [each for each in waiting if type(each) is Column]
        opened = (each for each in waiting if type(each) is Product or (type(each) is Sum and len(each.args) == 1))
        waiting = dict.fromkeys(child for each in opened for child in children(each))
    return found


@dataclass(eq=False)
class Rows:
    """Some places along a long axis, with each array's entries there."""

    places: np.ndarray
    entries: dict[Any, np.ndarray] = field(default_factory=dict)


class Table:
    def __init__(self, variable_count: int) -> None:
        #: An axis that is not much longer than the vector of variables is taken to run over those.
        self.fewest = max(rows.FEWEST_ROWS, 2 * variable_count + 1)
        self._columns: dict[Any, list[tuple[np.ndarray, Any]]] = {}
        self._rows: dict[Any, list[tuple[np.ndarray, Any]]] = {}
        self._count = 0
        #: The longest axis that the current recording has met.
        self.longest = 0

    def forget_rows(self) -> None:
        self._rows, self.longest = {}, 0

    def rows(self, places: Any) -> Rows:
        places = np.asarray(places, np.int64)
        return _shared(self._rows, places, Rows(places))

    def entry(self, values: np.ndarray) -> Any:
        """A number if all are the same, and otherwise a `Column`. Truths, infinities and NaNs split the rows."""
        if values.dtype == bool or len(values) == 1:
            return alike(values).item() if len(values) > 1 else values.item()
        floats = np.ascontiguousarray(values, float)
        if not (largest := np.abs(floats).max()) < math.inf:
            alike(np.isnan(floats) + np.isinf(floats) * np.where(floats > 0, 2, 3))
            return values.item(0)
        if floats[0] == floats[-1] and (floats == floats[0]).all() and largest < 2**53:
            alike(np.signbit(floats))
            return values.item(0)
        if not fits(floats) or (largest >= 2**53 and values.dtype.kind != "f"):
            raise OverflowError("a column cannot hold these numbers")
        return self.column(floats)

    def column(self, values: np.ndarray, name: str | None = None) -> Column:
        """Nothing may change the values later."""
        new = Column(f"{name or f'data_{self._count + 1}'}[i]", values)
        found = _shared(self._columns, values.view(np.int64), new)
        self._count += found is new and name is None
        return found


def _shared(known: dict[Any, list[tuple[np.ndarray, Any]]], bits: np.ndarray, new: Any) -> Any:
    """What was first kept for these bits."""
    similar = known.setdefault((len(bits), bits[:: 1 + len(bits) // 64].tobytes()), [])
    for others, old in similar:
        if np.array_equal(bits, others):
            return old
    similar.append((bits, new))
    return new
