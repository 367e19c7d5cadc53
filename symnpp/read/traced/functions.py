"""NumPy's and SciPy's functions, written again where their own code would decide on a value or make a float of it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from symnpp.read.traced import blame, ufuncs
from symnpp.read.traced.symbols import (
    FUNCTIONS,
    UFUNCS,
    Long,
    SymbolArray,
    by_row,
    cast,
    each,
    is_of_type,
    is_traced,
    is_truth,
    kind_of,
    objects,
    of_one_type,
)

#: What stands for the largest float, which is beyond the limit on a formula's constants.
_LARGEST = 1e299


def _array(value: Any) -> Any:
    return rows if isinstance(rows := by_row("lifted", value), Long) else of_one_type(objects(value))


def _where(condition: Any, *branches: Any) -> Any:
    if not branches:
        blame.refuse_a_decision()
    samples = (rows.first if isinstance(rows := by_row("lifted", each), Long) else objects(each) for each in branches)
    kinds = {kind_of(entry) for sample in samples for entry in sample.flat}
    kind = min(kinds, key="Ofib".index, default="O")
    return each(lambda *entries: cast(ufuncs.where(*entries), kind), condition, *branches)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed([*zip(condlist, choicelist, strict=True)]):
        default = _where(condition, choice, default)
    return default


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for ufunc, limit in ((np.maximum, a_min), (np.maximum, min), (np.minimum, a_max), (np.minimum, max)):
        a = a if limit is None else ufunc(_array(a), limit)
    return _array(a).copy()


def _total(a: Any, axis: Any, keepdims: Any) -> Any:
    return np.add.reduce(_array(a), axis=axis, keepdims=keepdims)


def _mean(a: Any, axis: Any = None, dtype: Any = None, *, keepdims: Any = False, ddof: float = 0) -> Any:
    total = _total(a := _array(a), axis, keepdims)
    return total / (np.size(a) // np.size(total) - ddof)


def _var(a: Any, axis: Any = None, dtype: Any = None, *, ddof: float = 0, keepdims: Any = False) -> Any:
    return _mean((_array(a) - _mean(a, axis, keepdims=True)) ** 2, axis, keepdims=keepdims, ddof=ddof)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: Any = False) -> Any:
    x = _array(x)
    is_vector = (x.ndim if axis is None else np.size(axis)) == 1
    if ord in (None, "fro") or (is_vector and ord == 2):
        return np.sqrt(_total(x**2, axis, keepdims))
    if not is_vector or ord == 0:
        blame.refuse(f"this norm, of order {ord!r}, cannot be recorded", "Write it out with np.abs, np.sum and np.max.")
    if np.isinf(ord):
        return (np.maximum if ord > 0 else np.minimum).reduce(abs(x), axis=axis, keepdims=keepdims)
    return _total((x if ord % 2 == 0 else abs(x)) ** ord, axis, keepdims) ** (1 / ord)


def _round(a: Any, decimals: int = 0) -> Any:
    return np.rint(a * 10.0**decimals) / 10.0**decimals


def _filled(value: Any, a: Any, dtype: Any = None, *_: Any, shape: Any = None, **__: Any) -> Any:
    """It can take symbols, unless it is to hold something other than floats."""
    is_floats = dtype is None or np.dtype(dtype).kind == "f"
    kind = {"b": bool, "i": int}.get(kind_of(next(_array(a).flat, 0.0)), float)
    result = np.empty(objects(a).shape if shape is None else shape, object if is_floats else dtype)
    result[...] = value
    return result.view(SymbolArray).astype(dtype or kind) if is_floats else result


def _diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    """Of truths, it tells where they change."""
    if not n:
        return a
    a = np.moveaxis(_array(a), axis, -1)
    before, after = ([] if end is None else [_edge(end, axis, a.shape)] for end in (prepend, append))
    a = np.concatenate([*before, a, *after], axis=-1)
    for _ in range(n):
        a = (np.not_equal if all(map(is_truth, a.flat)) else np.subtract)(a[..., 1:], a[..., :-1])
    return np.moveaxis(a, -1, axis)


def _edge(end: Any, axis: int, shape: tuple[int, ...]) -> Any:
    end = objects(end)
    return np.moveaxis(end, axis, -1) if end.ndim else np.broadcast_to(end, (*shape[:-1], 1))


def _nan_to_num(x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    result = _array(x)
    tests = np.isnan(result), np.equal(result, np.inf), np.equal(result, -np.inf)
    values = nan, _LARGEST if posinf is None else posinf, -_LARGEST if neginf is None else neginf
    for test, value in zip(tests, values, strict=True):
        result = each(ufuncs.unless, result, test, value)
    if not copy and isinstance(x, Long):
        x.become(result)
    elif not copy and isinstance(x, SymbolArray):
        x[...] = result
    else:
        return result
    return x


def _logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: Any = False) -> Any:
    terms = np.exp(_array(a))
    return np.log(_total(terms if b is None else b * terms, axis, keepdims))


def _softmax(x: Any, axis: Any = None) -> Any:
    terms = np.exp(_array(x))
    return terms / _total(terms, axis, keepdims=True)


def _converting(original: Callable[..., Any]) -> Callable[..., Any]:
    def convert(value: Any, dtype: Any = None, *args: Any, **settings: Any) -> Any:
        if isinstance(rows := by_row("lifted", value), Long) and not args and not settings:
            rows = rows.copy() if original.__name__ == "array" else rows
            return rows if dtype is None else rows.astype(dtype, copy=False)
        array = of_one_type(original(value, object, *args, **settings))
        is_right = dtype is None or np.dtype(dtype).kind == "O" or is_of_type(array, dtype)
        return array if is_right else array.astype(dtype)

    return convert


def _on_an_array(original: Callable[..., Any]) -> Callable[..., Any]:
    def converted(value: Any) -> Any:
        """pandas would wrap a long result in a series of its own."""
        is_long = hasattr(type(value), "to_numpy") and isinstance(by_row("lifted", value), Long)
        return _array(value) if is_long or is_traced([value]) else value

    return lambda *args, **settings: original(*map(converted, args), **settings)


FUNCTIONS.update(
    {
        np.where: _where,
        np.select: _select,
        np.clip: _clip,
        np.diff: _diff,
        np.nan_to_num: _nan_to_num,
        np.mean: _mean,
        np.var: _var,
        np.std: lambda *args, **settings: np.sqrt(_var(*args, **settings)),
        np.linalg.norm: _norm,
        np.round: _round,
        np.around: _round,
        np.dot: lambda a, b: np.dot(objects(a), objects(b)),
        np.any: lambda a, axis=None: np.logical_or.reduce(_array(a), axis=axis),
        np.all: lambda a, axis=None: np.logical_and.reduce(_array(a), axis=axis),
        np.count_nonzero: lambda a, axis=None: _total(_array(a) != 0, axis, False),
        np.sinc: lambda x: _where(x == 0, 1.0, np.sin(np.pi * x) / (np.pi * x)),
        np.zeros_like: functools.partial(_filled, 0.0),
        np.empty_like: functools.partial(_filled, np.nan),
        np.ones_like: functools.partial(_filled, 1.0),
        np.full_like: lambda a, fill_value, *args, **settings: _filled(fill_value, a, *args, **settings),
    }
)

_CONVERTERS = (np.array, np.asarray, np.asanyarray, np.asarray_chkfinite, np.ascontiguousarray)
_NAMES = [*UFUNCS, *"sum prod cumsum cumprod max min amax amin mean var std where diff nan_to_num".split()]
_TAKING_LISTS = [np.linalg.norm, *(getattr(np, name, None) or getattr(special, name) for name in _NAMES)]
#: These cannot be told of symbols, or not of those in a list, so `stand_ins` puts the replacements in their places.
REPLACEMENTS: dict[Any, Callable[..., Any]] = {
    **{original: _converting(original) for original in _CONVERTERS},
    **{original: _on_an_array(original) for original in _TAKING_LISTS},
    special.logsumexp: _logsumexp,
    special.softmax: _softmax,
}
