"""Long lists, whose entries are made when they are asked for: one at a time, or many as one formula with columns."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from symnpp.model.expr import Column, Num
from symnpp.model.rows import FEWEST_ROWS, number_at
from symnpp.read.indexed.matrices import Listed
from symnpp.read.indexed.names import TOO_LARGE
from symnpp.read.indexed.values import Array, Key, Mistake, Value
from symnpp.read.limits import MAX_PARTS
from symnpp.read.tables.cells import Counted

#: A matrix with more columns than this is written out.
WIDEST = 50


@dataclass(slots=True, eq=False)
class Places:
    """A place in a list, from 0, for each row that is being read."""

    array: Any
    #: The index that chose them, for showing.
    name: str
    #: What has been worked out for them.
    known: dict[object, Any] = field(default_factory=dict)


Where = int | Places


class Long(Mapping[Key, Value]):
    def __init__(self, places: Mapping[Key, int], entry: Callable[[Where], Value], flaw: int | None = None) -> None:
        #: `flaw` is the place of the first entry that is no number.
        self.places, self._entry, self.flaw = places, entry, flaw
        self.known: dict[object, Value] = {}

    def at(self, where: Where) -> Value:
        known, key = (self.known, where) if isinstance(where, int) else (where.known, self._entry)
        if key not in known:
            known[key] = self._entry(where)
        return known[key]

    def __getitem__(self, key: Key) -> Value:
        return self.at(self.places[key])

    def __contains__(self, key: object) -> bool:
        return key in self.places

    def __iter__(self) -> Iterator[Key]:
        return iter(self.places)

    def __len__(self) -> int:
        return len(self.places)

    @functools.cached_property
    def names(self) -> Sequence[Key]:
        return self.places.numbers if isinstance(self.places, Counted) else [*self.places]

    def array(self, is_row: bool = False) -> Array:
        return Array(self, is_row)  # type: ignore[arg-type]


def long_of(value: object) -> Long | None:
    entries = getattr(value, "entries", None)
    return entries if isinstance(entries, Long) else None


class Tall(Listed):
    """A given vector, or a matrix of many rows, as its columns."""

    def __init__(self, columns: list[Column], keys: Sequence[Key] | None) -> None:
        #: `keys` are those of a matrix's columns.
        self.function, self.columns, self.keys, self.count = "@list", columns, keys, len(columns[0].values)

    @property
    def is_vast(self) -> bool:
        """Too large to write out, so that a problem's text leaves it out, as it does a table."""
        return self.count * len(self.columns) > MAX_PARTS

    def row(self, entry: Callable[[Column, Key | None], Value]) -> Value:
        if self.keys is None:
            return entry(self.columns[0], None)
        return Array({key: entry(column, key) for key, column in zip(self.keys, self.columns, strict=True)})

    def at(self, place: int) -> Value:
        return self.row(lambda column, _: Num(number_at(column, place)))

    @functools.cached_property
    def array(self) -> Array:  # type: ignore[override]
        if self.is_vast:
            raise Mistake(*TOO_LARGE)
        return Array.of(map(self.at, range(self.count)))


def given_tall(value: Any, name: str) -> Tall | None:
    """None for anything but a long array or list of ordinary floats or integers."""
    if type(value).__name__ not in ("ndarray", "list") or getattr(value, "ndim", 1) not in (1, 2):
        return None
    if len(value) < FEWEST_ROWS or (isinstance(value, list) and {*map(type, value)} not in ({float}, {int})):
        return None
    import numpy as np

    if (value := np.asarray(value)).dtype.kind not in "fiu" or value.itemsize > 8 or not 0 < value[0].size <= WIDEST:
        return None
    columns = np.array(value.reshape(len(value), -1).T, float, order="C")
    largest = 1e290 if value.dtype.kind == "f" else 2**53
    if not all((((size := abs(each)) < largest) & ((size > 1e-290) | (size == 0))).all() for each in columns):
        return None
    return Tall([Column(name, each) for each in columns], range(1, len(columns) + 1) if value.ndim > 1 else None)
