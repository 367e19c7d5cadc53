"""The stand-in for an array with a long axis, along which its entries are one formula with columns of data.

It holds a recipe: given some rows, that records the entries for all of them at once, by the rules for single values.
A rule that meets data of two kinds raises `Split`, and each kind of row then gets a formula of its own.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from symnpp.model.expr import Over
from symnpp.read.traced import blame, symbols
from symnpp.read.traced.columns import Rows, Split, alike, groups
from symnpp.read.traced.symbols import Long, Symbol, cast, entries, from_data, is_data, kind_of, objects, table

#: From some rows to a plain array of objects, in which the long axis has length 1.
Recipe = Callable[[Rows], np.ndarray]
_MOST_PIECES = 256


def give_up(*_: Any, **__: Any) -> NoReturn:
    """The function is then recorded again, entry by entry, so nobody sees this refusal."""
    blame.refuse("this cannot be recorded in columns", "")


def _cooked(recipe: Recipe, rows: Rows) -> np.ndarray:
    if recipe not in rows.entries:
        rows.entries[recipe] = recipe(rows)
    return rows.entries[recipe]


def _taken_out(cells: np.ndarray, is_view: bool) -> Any:
    """A copy that stands for a view is read-only, as a change to it would not show in the long array."""
    cells.flags.writeable = not is_view
    return symbols.traced(cells)


class RowArray(Long, NDArrayOperatorsMixin):  # type: ignore[misc]
    dtype = np.dtype(object)
    __array__ = __iter__ = __bool__ = __float__ = give_up

    def __init__(self, recipe: Recipe, count: int, axis: int) -> None:
        """The `axis` is counted from the end, as in broadcasting, and so is negative."""
        table().longest = max(table().longest, count)
        self.recipe, self.count, self.axis, self.is_viewed = recipe, count, axis, False
        self.first = self.row(0)
        self.shape = (*self.first.shape[:axis], count, *self.first.shape[axis:][1:])
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getattr__(self, name: str) -> Any:
        if name in "sum prod max min mean var std clip round dot ravel any all".split():
            return functools.partial(getattr(np, name), self)
        if name[0] == "_":
            raise AttributeError(name)
        give_up()

    def row(self, place: int) -> np.ndarray:
        return _cooked(self.recipe, table().rows([place]))

    def pieces(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The places of each kind of row, and the entries there."""
        waiting = [np.arange(self.count)]
        for places in waiting:
            try:
                yield places, _cooked(self.recipe, table().rows(places))
            except Split as split:
                for group in groups(split.labels):
                    waiting.append(places[group])
                    if len(waiting) > _MOST_PIECES:
                        give_up()

    def mapped(self, change: Callable[[np.ndarray], Any], axis: int | None = None) -> RowArray:
        recipe = self.recipe
        return RowArray(lambda rows: objects(change(_cooked(recipe, rows))), self.count, axis or self.axis)

    def _view(self, change: Callable[[np.ndarray], Any], axis: int) -> RowArray:
        view = self.mapped(change, axis)
        view.is_viewed = self.is_viewed = True
        return view

    def copy(self) -> RowArray:
        return RowArray(self.recipe, self.count, self.axis)

    def become(self, other: Any) -> None:
        """A change in place, which would have to show in any view."""
        if self.is_viewed or not isinstance(other, RowArray) or other.shape != self.shape:
            give_up()
        other = other.astype({"b": bool, "i": int}.get(kind_of(self.first.flat[0]), float))
        self.recipe, self.first, self.count, self.axis = other.recipe, other.first, other.count, other.axis

    @property
    def T(self) -> RowArray:
        return self._view(np.transpose, -1 - self.ndim - self.axis)

    def reshape(self, *shape: Any) -> RowArray:
        """The long axis must stay as it is, or the result must be flat."""
        shape = np.broadcast_to(False, self.shape).reshape(*shape).shape
        for axis in range(-len(shape), 0):
            if shape[axis] == self.count and math.prod(shape[:axis]) == math.prod(self.shape[: self.axis]):
                return self._view(operator.methodcaller("reshape", (*shape[:axis], 1, *shape[axis:][1:])), axis)
        if len(shape) > 1:
            give_up()
        lanes = [self._view(operator.methodcaller("take", [k]), -1) for k in range(self.first.size)]
        which = np.broadcast_to(np.arange(self.first.size).reshape(self.first.shape), self.shape)
        return mixed(lanes, which.ravel(), np.indices(self.shape)[self.axis].ravel())._view(symbols.as_array, -1)

    def flatten(self) -> RowArray:
        return self.copy().reshape(-1).copy()

    def __getitem__(self, key: Any) -> Any:
        keys = [*key] if isinstance(key, tuple) else [key]
        keys = [symbols.as_array(each).copy() if np.ndim(each) else each for each in keys]
        arrays = [each for each in keys if isinstance(each, np.ndarray)]
        if arrays and (arrays[0].ndim != 1 or sum(not isinstance(each, slice | None) for each in keys) > 1):
            give_up()
        gap = next((place for place, each in enumerate(keys) if each is ...), len(keys))
        keys[gap : gap + 1] = [slice(None)] * (self.ndim - sum(each is not None and each is not ... for each in keys))
        own = [place for place, each in enumerate(keys) if each is not None][self.axis]
        places = np.arange(self.count)[keys[own]]
        keys[own] = slice(None) if places.ndim else 0
        self.is_viewed |= not arrays and (self.ndim > 1 or places.ndim > 0)
        if not places.ndim:
            return _taken_out(objects(self.row(places)[tuple(keys)]).copy(), is_view=not arrays)
        axis = -sum(isinstance(each, slice | np.ndarray | None) for each in keys[own:])
        whole = self.mapped(lambda cells: cells[tuple(keys)], axis)
        if len(places) < table().fewest:
            rows = [whole.row(place) for place in places] or [np.delete(whole.first, 0, axis)]
            return _taken_out(np.concatenate(rows, axis), is_view=not arrays)
        found = mixed([whole], np.zeros(len(places), np.int8), places)
        found.is_viewed = not arrays
        return found

    def __setitem__(self, key: Any, value: Any) -> None:
        if not isinstance(key, RowArray):
            places, back = np.arange(self.count)[key], np.full(self.count, -1)
            back[places] = np.arange(places.size)
            key, value = back >= 0, (lifted(value)[back] if np.ndim(value) else value)
        elif np.ndim(value) or kind_of(key.first.flat[0]) != "b":
            give_up()
        self.become(np.where(key, value, self) if self.ndim == 1 else None)

    def reduced(self, ufunc: Any, axis: Any = 0, keepdims: bool = False, **settings: Any) -> Any:
        axes = tuple(np.arange(-self.ndim, 0)[... if axis is None else np.atleast_1d(axis)].tolist())

        def across(cells: np.ndarray, keepdims: bool) -> Any:
            return ufunc.reduce(cells.view(symbols.SymbolArray), axes, keepdims=keepdims, **settings)

        if self.axis not in axes:
            shift = 0 if keepdims else sum(each > self.axis for each in axes)
            return self.mapped(functools.partial(across, keepdims=keepdims), self.axis + shift)
        rule = {"add": _added, "logical_and": _settled, "logical_or": _settled}.get(ufunc.__name__, give_up)
        parts = [entries(functools.partial(rule, len(places)), cells) for places, cells in self.pieces()]
        return across(np.concatenate(parts, self.axis), keepdims)


def _added(count: int, value: Any) -> Any:
    value = cast(value, "i") if kind_of(value) == "b" else value
    if type(value) is not Symbol:
        return count * value
    if is_data(value):
        return cast(math.fsum(value.node.values), kind_of(value))  # type: ignore[union-attr]
    return value if count == 1 else Symbol(Over(value.node, count), value.is_integer_type)


def _settled(_: int, value: Any) -> Any:
    return give_up() if type(value) is Symbol else value


def mixed(sources: Sequence[RowArray | np.ndarray], which: np.ndarray, places: np.ndarray, axis: int = -1) -> RowArray:
    """Row k is row `places[k]` of source `which[k]`. A source that is a plain array is the same in every row."""
    recipes = [each.recipe if isinstance(each, RowArray) else each for each in sources]

    def recipe(rows: Rows) -> np.ndarray:
        source = recipes[alike(which[rows.places])]
        return _cooked(source, table().rows(places[rows.places])) if callable(source) else source

    return RowArray(recipe, len(which), next((each.axis for each in sources if isinstance(each, RowArray)), axis))


def _of_data(data: np.ndarray, axis: int) -> RowArray:
    lanes = np.moveaxis(data, axis, -1).copy()

    def recipe(rows: Rows) -> np.ndarray:
        taken = lanes.take(rows.places, -1).reshape(-1, len(rows.places))
        cells = np.fromiter(map(from_data, taken), object, len(taken))
        return np.expand_dims(cells.reshape(lanes.shape[:-1]), axis)

    return RowArray(recipe, data.shape[axis], axis)


def plain(value: Any) -> Any:
    """A `RowArray`, or one of NumPy's own."""
    if isinstance(value, list | tuple) and any(isinstance(each, RowArray) for each in value):
        return np.stack(value)
    if isinstance(value, np.ma.MaskedArray):
        return objects(value)
    return value if isinstance(value, RowArray) else symbols.as_array(value)


def long_axis(array: Any) -> int | None:
    if isinstance(array, RowArray):
        return array.axis
    is_long = array.dtype.kind in "biuf" and array.size and max(array.shape, default=0) >= table().fewest
    return int(np.argmax(array.shape)) - array.ndim if is_long else None


def lifted(value: Any) -> Any:
    """As `plain`, with long data as a `RowArray`."""
    array = plain(value)
    return array if isinstance(array, RowArray) or not (axis := long_axis(array)) else _of_data(array, axis)


def together(change: Callable[..., np.ndarray], values: Sequence[Any]) -> RowArray | None:
    """The change, made to arrays that share a long axis or are broadcast along it. None if there is no such axis."""
    arrays = [*map(plain, values)]
    axes = [each.axis for each in arrays if isinstance(each, RowArray)] or [*filter(None, map(long_axis, arrays))]
    if not axes:
        return None
    axis, recipes, count = axes[0], list[Any](), 0
    runs = [each.ndim >= -axis and each.shape[axis] != 1 for each in arrays]
    has_symbols = any(
        run and type(each) is np.ndarray and each.dtype.kind not in "biuf"
        for run, each in zip(runs, arrays, strict=True)
    )
    if has_symbols or len(set(axes)) > 1:
        return give_up() if any(isinstance(each, RowArray) for each in arrays) else None
    for run, each in zip(runs, arrays, strict=True):
        count = each.shape[axis] if run else count
        recipes.append(
            (each if isinstance(each, RowArray) else _of_data(each, axis)).recipe if run else objects(each).copy()
        )
    return RowArray(lambda rows: change(*(_cooked(r, rows) if callable(r) else r for r in recipes)), count, axis)
