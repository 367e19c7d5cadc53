"""Reads a formula once for many rows, with its index as a column.

Whatever needs one value, as a condition or a variable's index does, raises `Split` if the rows differ in it. Each part
is then read again. Parts are taken in the order of their first rows, so variables and errors come as if written out.
"""

from __future__ import annotations

import contextlib
import heapq
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from symnpp.model import logic, printing
from symnpp.model.errors import InputError
from symnpp.model.expr import Call, Column, Expr, Num, Sum, variables_in
from symnpp.model.numbers import ONE, Number, to_expr
from symnpp.model.rows import FEWEST_ROWS, by_row, picked
from symnpp.read.indexed import data, values
from symnpp.read.indexed.long import WIDEST, Long, Places, Where, long_of
from symnpp.read.indexed.names import TOO_LARGE, Scope
from symnpp.read.indexed.statements import ModelWriter
from symnpp.read.indexed.values import Array, Key, Mistake, Value
from symnpp.read.limits import MAX_PARTS, ROWS_PER_PART
from symnpp.read.tables.cells import Counted, DataTable, TableError

_T = TypeVar("_T")
#: A part with fewer rows is written out.
_SMALLEST = 40


class Split(Exception):
    """Rows with the same label stay together. Those with a negative one are written out, as all are by default."""

    def __init__(self, labels: Any = -1) -> None:
        self.labels = labels


class Keys(str):
    """A key for each row: whole numbers, or else places among the keys of `owner`."""

    numbers: Any
    owner: Mapping[Key, int] | None

    @staticmethod
    def of(name: str, numbers: Any, owner: Mapping[Key, int] | None = None) -> Keys:
        keys = Keys(name)
        keys.numbers, keys.owner = numbers, owner
        return keys


def common(labels: Any) -> Any:
    """The value that all rows have."""
    if (labels != labels[0]).any():
        raise Split(np.unique(labels, return_inverse=True)[1])
    return labels[0]


def write_out(marked: Any) -> None:
    if marked.any():
        raise Split(-1 * marked)


def varies(value: Value) -> bool:
    if long_of(value) is not None:
        return False
    leaves = values.leaves(value)
    return any(type(leaf) is Keys if isinstance(leaf, str) else by_row([values.scalar(leaf)]) for leaf in leaves)


class PartWriter(ModelWriter):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        #: The rows that are being read together.
        self.part: Places | None = None
        self._lists: dict[object, tuple[object, Any]] = {}

    @contextlib.contextmanager
    def reading(self, part: Places | None) -> Iterator[None]:
        outer, self.part = self.part, part
        try:
            yield
        finally:
            self.part = outer

    def in_parts(
        self, count: int, name: str, read: Callable[[Where], list[_T]], give_up: Callable[[], None] | None = None
    ) -> list[tuple[int, _T]]:
        """What `read` gives for each part, and for each row that is left, with the number of rows.

        `give_up` is called once most rows must be written out. Without it, their size is judged by one of them.
        """
        waiting: list[tuple[int, Any]] = [(0, np.arange(count))]
        found, together, alone = dict[int, tuple[int, list[_T]]](), list[Any](), 0
        while waiting:
            first, rows = heapq.heappop(waiting)
            spent = self._parts
            try:
                with self.reading(None if rows is None else Places(rows, name)):
                    with contextlib.nullcontext() if rows is None else self.trying():
                        found[first] = 1 if rows is None else len(rows), read(self.part or first)
                if rows is None and not give_up and len(found) == _SMALLEST:
                    self._afford_parts((self._parts - spent) * len(waiting))
                together += [rows] if rows is not None and found[first][1] else []
                continue
            except Split as split:
                self._parts, labels = spent, np.broadcast_to(split.labels, len(rows))
            except (Mistake, TableError, InputError, ArithmeticError, data.Inexact):
                if rows is None:
                    raise
                self._parts, rows, labels = spent, rows[1:], np.full(len(rows) - 1, -1)
                with self.reading(None):
                    found[first] = 1, read(first)
            is_alone = (labels < 0) | (np.bincount(labels + 1)[labels + 1] < _SMALLEST)
            if alone <= count / 2 < (alone := alone + int(is_alone.sum())) and give_up:
                give_up()
            self._afford_parts(int(is_alone.sum()))
            waiting += [(row, None) for row in rows[is_alone].tolist()]
            order = np.argsort(labels := labels[~is_alone], kind="stable")
            groups = np.split(rows[~is_alone][order], np.flatnonzero(np.diff(labels[order])) + 1)
            waiting += [(int(group[0]), group) for group in groups if len(group)]
            heapq.heapify(waiting)
        with self.reading(None):
            for rows in together if sum(map(len, together)) < FEWEST_ROWS else ():
                found |= {row: (1, read(row)) for row in rows.tolist()}
        self.is_compact |= alone < count - 1
        return [(found[first][0], each) for first in sorted(found) for each in found[first][1]]

    def _afford_parts(self, parts: int) -> None:
        if self._parts + parts > MAX_PARTS:
            raise Mistake(*TOO_LARGE)

    def spend(self, parts: int) -> None:
        super().spend(parts * (1 + len(self.part.array) // ROWS_PER_PART) if self.part else parts)

    def defined(self, name: str) -> Value | DataTable | range | None:
        if self.part is None:
            return super().defined(name)
        with self.reading(None):
            return super().defined(name)

    def is_data(self, value: Value) -> bool:
        """Whether it differs from row to row, and has no variable."""
        if self.part is None or isinstance(value, str | Array):
            return False
        return bool(by_row([value])) and not variables_in([value])

    def settled(self, value: Value) -> Expr:
        """Checked for each row."""
        expr = self.checked(value)
        if self.part:
            write_out(data.doubtful([expr], self.checker))
        return expr

    # What needs one value

    def constant(self, value: Value, what: str) -> Number:
        if not self.is_data(value):
            return super().constant(value, what)
        tops, bottom = data.exactly(self.checked(value), self.checker)
        return Fraction(common(tops), bottom)

    def as_key(self, value: Value) -> Key:
        if type(value) is not Keys:
            return super().as_key(value)
        if value.owner is not None:
            raise Split
        return int(common(value.numbers))

    def variable(self, stem: str, keys: Sequence[Key], below: bool = False) -> Expr:
        keys = [self.as_key(key) if type(key) is Keys else key for key in keys] if self.part else keys
        return super().variable(stem, keys, below)

    def _compared(self, word: str, left: Value, right: Value) -> Expr | bool:
        if Keys in (type(left), type(right)):
            raise Split
        if not (self.is_data(left) or self.is_data(right)):
            return super()._compared(word, left, right)
        text, column = (left, right) if isinstance(left, str) else (right, left)
        if word in ("=", "!=") and type(text) is str:
            if type(column) is not Column:
                raise Split
            number = to_expr(self.constant(column, "") if any(map(str.isdigit, text)) else ONE)
            return super()._compared(word, text, number)
        difference = self.settled(Sum((ONE, -ONE), (self.checked(left), self.checked(right))))
        if variables_in([difference]):
            return super()._compared(word, left, right)
        write_out(np.isnan(signs := data.signs(difference, self.checker)))
        return bool(common(np.isin(signs, logic.COMPARISONS.get(word, (-1, 1)))))

    # Entries

    def _index(self, value: Value) -> Key:
        if self.part is None or not self.is_data(value):
            return value if type(value) is Keys else self.as_key(value)
        if (expr := self.checked(value)) not in self.part.known:
            tops, bottom = data.exactly(expr, self.checker)
            write_out((tops % bottom != 0) | (abs(tops) > bottom << 53))
            self.part.known[expr] = Keys.of(printing.text(expr), (tops // bottom).astype(np.int64))
        return self.part.known[expr]

    def _entry(self, base: Expr, keys: list[Key], scope: Scope, below: bool = False) -> Value:
        if isinstance(base, Call) and base.function == "@column" and [*map(type, keys)] == [Keys]:
            return self._picked(self._whole_column(base), keys[0], "")
        return super()._entry(base, keys, scope, below)

    def _picked(self, array: Array, key: Key, name: str) -> Value:
        if type(key) is not Keys or self.part is None:
            return super()._picked(array, key, name)
        if (long := self.as_long(array, name)) is not None and key.owner is long.places:
            places = key.numbers
        elif long is not None and key.owner is None and isinstance(long.names, range):
            places = key.numbers - long.names.start
            write_out((places < 0) | (places >= len(long)))
        else:
            return super()._picked(array, self.as_key(key), name)
        where = self.part if np.array_equal(places, self.part.array) else None
        return long.at(where or self.part.known.setdefault(places.tobytes(), Places(places, str(key))))

    def _whole_column(self, node: Call) -> Array:
        table, heading = self._column(node)
        if len(table.keys) < FEWEST_ROWS:
            return super()._whole_column(node)
        if (table, heading) not in self._lists:
            column, texts = table.whole(heading)

            def entry(where: Where) -> Value:
                if isinstance(where, int):
                    return table.cell(heading, long.names[where])
                if texts is not None and common(texts[where.array]):
                    return entry(int(where.array[0]))
                return gathered(column, where, f"{printing.text(node.args[0])}.{heading}")

            long = Long(table.keys, entry, None if texts is None else int(np.argmax(texts > 0)))
            self._lists[table, heading], self.is_compact = (table, long), True
        return self._lists[table, heading][1].array()

    def as_long(self, array: Array, name: str = "data") -> Long | None:
        """If it is one already, or is a vector or a narrow matrix of numbers."""
        if type(entries := array.entries) is not dict or not entries:
            return long_of(array)
        if (key := (id(entries), len(entries))) not in self._lists:
            self._lists[key] = entries, _of_numbers(array, name)
        return self._lists[key][1]


def gathered(column: Column, where: Places, name: str, key: Key | None = None) -> Expr:
    if len(where.array) != len(column.values) or (np.diff(where.array) != 1).any():
        (column,) = picked([column], where.array)  # type: ignore[assignment]
    return Column(f"{name}[{where.name}{'' if key is None else f',{key}'}]", column.values, column.exact)


def _of_numbers(array: Array, name: str) -> Long | None:
    entries, columns = [*array.entries.values()], list[Column]()
    rows = values.rows_of(array) if array.is_matrix else [array]
    keys = [*rows[0].entries]
    if array.is_matrix and (len(keys) > WIDEST or any([*row.entries] != keys for row in rows)):
        return None
    if not all(values.has_only(Num, row) for row in rows):
        return None

    def entry(where: Where) -> Value:
        if isinstance(where, int):
            return entries[where]
        if not array.is_matrix:
            columns[:] = columns or [_column(entries)]
            return gathered(columns[0], where, name)
        columns[:] = columns or [_column([row.entries[key] for row in rows]) for key in keys]
        return Array({key: gathered(each, where, name, key) for key, each in zip(keys, columns, strict=True)})

    counted = range(1, len(entries) + 1)
    is_counted = [*array.entries] == [*counted]
    return Long(Counted(counted) if is_counted else {key: place for place, key in enumerate(array.entries)}, entry)


def _column(entries: list[Any]) -> Column:
    numbers = [entry.value for entry in entries]
    floats = [*map(float, numbers)]
    printed = (Decimal(repr(each)).as_integer_ratio() for each in floats)
    is_printed = all(ratio == number.as_integer_ratio() for ratio, number in zip(printed, numbers, strict=True))
    return Column("", np.array(floats), None if is_printed else numbers)
