"""NumPy's functions of whole arrays, for those with a long axis. Each gives None where it meets no such axis."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from symnpp.read.traced.row_arrays import RowArray, give_up, lifted, long_axis, mixed, plain, together
from symnpp.read.traced.symbols import BY_ROW, apply, cast, entries, kind_of, objects


def _kind(array: Any) -> str:
    sample = array.first if isinstance(array, RowArray) else array
    return kind_of(sample.flat[0]) if sample.dtype == object and sample.size else sample.dtype.kind


def _each(rule: Callable[..., Any], *arrays: Any) -> RowArray | None:
    return together(functools.partial(entries, rule), arrays)


def _ufunc(ufunc: Any, method: str, *inputs: Any, **settings: Any) -> Any:
    if ufunc is np.matmul:
        return _product(*inputs)
    arrays = [*map(plain, inputs)]
    if method == "reduce":
        return arrays[0].reduced(ufunc, **settings) if isinstance(arrays[0], RowArray) else None
    if method == "accumulate" or not any(map(long_axis, arrays)):
        return None
    if method == "outer":
        arrays[0] = arrays[0].reshape(arrays[0].shape + (1,) * arrays[1].ndim)
    if ufunc.__name__ in ("add", "subtract", "multiply") and "f" in map(_kind, arrays):
        if ufunc.__name__ == "multiply" and arrays[0] is arrays[1]:
            return _each(functools.partial(apply, np.square), arrays[0])
        arrays = [each.astype(float) if each.dtype == bool else each for each in arrays]  # truths would split the rows
    return _each(functools.partial(apply, ufunc), *arrays)


def _product(a: Any, b: Any) -> Any:
    a, b = plain(a), plain(b)
    if not (0 < a.ndim <= 2 and 0 < b.ndim <= 2) or _kind(a) == _kind(b) == "b":
        return None
    terms = _ufunc(np.multiply, "__call__", a if b.ndim == 1 else a[..., None], b)
    return None if terms is None else terms.reduced(np.add, -b.ndim)


def _outer(a: Any, b: Any) -> Any:
    return _ufunc(np.multiply, "outer", plain(a).ravel(), plain(b).ravel())


def _gathered(array: np.ndarray, key: Any) -> RowArray | None:
    """`p[group]`, whose rows are of as many kinds as there are groups."""
    if isinstance(key, tuple) or np.ndim(key) != 1 or (key := plain(key)).dtype.kind not in "iu" or not long_axis(key):
        return None
    which = np.arange(len(array))[key]
    return mixed([*objects(array).copy()[:, None]], which, which, -array.ndim)


def _of_one_type(arrays: Sequence[Any]) -> list[Any]:
    arrays = [*map(lifted, arrays)]
    rule = functools.partial(cast, kind=min(map(_kind, arrays), key="Ofiub".index))
    return [_each(rule, each) if isinstance(each, RowArray) else entries(rule, each) for each in arrays]


def _concatenate(arrays: Sequence[Any], axis: int = 0) -> Any:
    arrays = _of_one_type(arrays)
    axis = axis % arrays[0].ndim - arrays[0].ndim
    if all(each.axis != axis for each in arrays if isinstance(each, RowArray)):
        return together(lambda *cells: np.concatenate(cells, axis), arrays)
    sources: list[Any] = []
    for each in arrays:
        if isinstance(each, RowArray):
            sources.append(each if each.axis == axis else give_up())
        else:
            sources += [each.take([place], axis) for place in range(each.shape[axis])]
    counts = [each.shape[axis] for each in sources]
    return mixed(sources, np.repeat(np.arange(len(counts)), counts), np.concatenate([*map(np.arange, counts)]))


def _stack(arrays: Sequence[Any], axis: int = 0) -> Any:
    shapes = (np.expand_dims(np.broadcast_to(False, np.shape(each)), axis).shape for each in arrays)
    return _concatenate([plain(each).reshape(shape) for each, shape in zip(arrays, shapes, strict=True)], axis)


def _reduced(ufunc: Any, a: Any, axis: Any = None, **settings: Any) -> Any:
    return ufunc.reduce(a, axis, **settings)


def _average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is not None and np.shape(weights) != np.shape(a):
        give_up()
    return np.mean(a, axis) if weights is None else np.sum(a * weights, axis) / np.sum(weights, axis)


def _diff(a: RowArray, n: int = 1, axis: int = -1) -> Any:
    before, rule = (slice(None),) * (axis % a.ndim), np.not_equal if _kind(a) == "b" else np.subtract
    for _ in range(n):
        a = rule(a[(*before, slice(1, None))], a[(*before, slice(-1))])
    return a


def _filled(value: float, a: RowArray) -> Any:
    return a.mapped(functools.partial(entries, lambda entry: cast(value, kind_of(entry))))


def in_pieces(result: Any) -> tuple[tuple[int, ...], list[np.ndarray], np.ndarray] | None:
    """A function's result, if it has a long axis: its shape, the flat places of each formula, and the formulas."""
    if not isinstance(result := plain(result), RowArray):
        return None
    pieces, flat = [*result.pieces()], np.moveaxis(np.arange(result.size).reshape(result.shape), result.axis, -1)
    places = [lane[rows] for rows, _ in pieces for lane in flat.reshape(-1, result.count)]
    return result.shape, places, np.concatenate([cells.ravel() for _, cells in pieces])


def _on_rows(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function in which data alone does not make a long axis."""

    def guarded(*args: Any, **settings: Any) -> Any:
        values = itertools.chain(*(each if isinstance(each, list | tuple) else [each] for each in args))
        return function(*args, **settings) if any(isinstance(each, RowArray) for each in values) else None

    return guarded


_REDUCTIONS = {np.sum: np.add, np.prod: np.multiply, np.max: np.maximum, np.min: np.minimum}
_OF_ROW_ARRAYS: dict[Any, Callable[..., Any]] = {
    **{function: functools.partial(_reduced, ufunc) for function, ufunc in _REDUCTIONS.items()},
    np.average: _average,
    np.concatenate: _concatenate,
    np.hstack: lambda arrays: _concatenate(
        [each if np.ndim(each) else [each] for each in arrays], -1 if np.ndim(arrays[0]) < 2 else 1
    ),
    np.stack: _stack,
    np.vstack: lambda arrays: _concatenate(
        [plain(each).reshape(-1, *np.shape(each)[np.ndim(each) > 1 :]) for each in arrays]
    ),
    np.column_stack: lambda arrays: _concatenate([plain(each).reshape(len(each), -1) for each in arrays], 1),
    np.ravel: lambda a: a.reshape(-1),
    np.transpose: lambda a: a.T,
    np.copy: RowArray.copy,
    np.diff: _diff,
    np.polyval: lambda p, x: functools.reduce(lambda total, each: total * x + each, p, np.zeros_like(x)),
    np.zeros_like: functools.partial(_filled, 0.0),
    np.ones_like: functools.partial(_filled, 1.0),
}
BY_ROW.update({function: _on_rows(rule) for function, rule in _OF_ROW_ARRAYS.items()})
BY_ROW.update(
    {np.dot: _product, np.outer: _outer, np.inner: lambda a, b: _product(a, b if np.ndim(b) < 2 else plain(b).T)}
)
BY_ROW.update({"each": _each, "ufunc": _ufunc, "gathered": _gathered, "lifted": lifted})
