"""The stand-ins for a float and for an array of floats. NumPy hands its ufuncs and functions over to them."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from numbers import Integral, Number
from typing import Any, NoReturn

import numpy as np
from scipy import special

from symnpp.model.expr import Column, Expr, Num, Sum
from symnpp.model.logic import is_condition
from symnpp.model.numbers import ONE, ZERO
from symnpp.read.traced import blame, nodes
from symnpp.read.traced.columns import Table, alike, factors

#: What a ufunc does to single values, of which one at least is a symbol, by its name. `ufuncs` fills it.
UFUNCS: dict[str, Callable[..., Any]] = {}
#: The NumPy functions whose own code would decide on a value or make a float of it. `functions` fills it.
FUNCTIONS: dict[Any, Callable[..., Any]] = {}
#: What records an operation in columns, if it meets a long axis. `row_functions` fills it.
BY_ROW: dict[Any, Callable[..., Any]] = {}
#: The argument at whose zeros these ufuncs have no value or no slope. Such rows get a formula of their own.
_SINGULAR = {"divide": 1} | dict.fromkeys("power float_power log log2 log10".split(), 0)


def by_row(operation: Any, *args: Any, **settings: Any) -> Any:
    """None unless it is recorded in columns."""
    recording = blame.current.get(None)
    return BY_ROW[operation](*args, **settings) if recording and recording.table and operation in BY_ROW else None


def table() -> Table:
    found = blame.current.get().table
    assert found is not None
    return found


class _Traced:
    __slots__ = ()
    __pandas_priority__ = 5000

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, out: Any = None, **settings: Any) -> Any:
        if ufunc is np.matmul:
            if (result := by_row("ufunc", ufunc, method, *inputs)) is None:
                result = np.matmul(*map(objects, inputs))
        elif ufunc.__name__ not in UFUNCS or method not in _METHODS or settings.pop("where", True) is not True:
            name = ufunc.__name__ + f".{method}" * (method != "__call__") + " with where=" * (ufunc.__name__ in UFUNCS)
            blame.refuse(f"{name} cannot be recorded", "Write it with arithmetic, np.where, and functions like np.exp.")
        else:
            if (dtype := settings.get("dtype")) is not None and np.dtype(dtype).kind not in "fO":
                blame.refuse(
                    f"a result of type {np.dtype(dtype)} cannot be recorded", "Leave out dtype=, and skip no NaNs."
                )
            if (result := by_row("ufunc", ufunc, method, *inputs, **settings)) is None:
                result = _METHODS[method](functools.partial(apply, ufunc), ufunc, *map(objects, inputs), **settings)
        if out is None:
            return traced(result)
        if out[0].dtype != object:
            blame.refuse(*blame.INTO_AN_ARRAY)
        if isinstance(out[0], Long):
            out[0].become(result)
        else:
            out[0].view(SymbolArray)[...] = result
        return out[0]

    def __array_function__(self, function: Any, types: Any, args: Any, settings: Any) -> Any:
        if (result := by_row(function, *args, **settings)) is not None:
            return result
        if function in FUNCTIONS:
            return traced(FUNCTIONS[function](*args, **settings))
        result = np.empty(0).__array_function__(function, (np.ndarray,), args, settings)
        is_objects = isinstance(result, np.ndarray) and result.dtype == object
        return of_one_type(result) if is_objects else result

    def astype(self, dtype: Any, *_: Any, copy: bool = True, **__: Any) -> Any:
        if not copy and is_of_type(self, dtype):
            return self
        return traced(each(functools.partial(cast, kind=np.dtype(dtype).kind), self))


class Long(_Traced):
    """The base of `RowArray`."""

    #: The entries of its first row.
    first: np.ndarray
    become: Callable[..., None]
    copy: Callable[[], Long]
    sum: Callable[..., Any]


class Symbol(_Traced):
    """One value that depends on the variables: a number, or the truth of a comparison."""

    __slots__ = ("is_integer_type", "node")
    shape, ndim, size, imag = (), 0, 1, 0.0
    real = T = property(lambda self: self)

    def __init__(self, node: Expr, is_integer_type: bool = False) -> None:
        self.node, self.is_integer_type = node, is_integer_type

    def __bool__(self) -> bool:
        return nodes.decided(self.node)

    def __float__(self) -> NoReturn:
        blame.refuse_a_float()

    def __int__(self) -> NoReturn:
        remedy = "Leave out int(), and see integrality=. To pick from a table, use np.select([x == 0, ...], table)."
        blame.refuse("a value that depends on the variables is used as a plain integer or an index", remedy)

    def __hash__(self) -> NoReturn:
        remedy = "To pick from a table, use np.select([x == 1, ...], values). Leave out any cache."
        blame.refuse("a value that depends on the variables is looked up in a dict or a set", remedy)

    def __round__(self, digits: int | None = None) -> Any:
        return FUNCTIONS[np.round](self, digits or 0)

    def __format__(self, _: str = "") -> str:
        return "<depends on the variables>"

    def item(self) -> Symbol:
        return self

    def __getattr__(self, name: str) -> Any:
        """A plain array of objects calls the method that is named after the ufunc."""
        if name in UFUNCS:
            return functools.partial(apply, getattr(np, name, None) or getattr(special, name), self)
        if name[0] == "_" or name == "dtype":
            raise AttributeError(name)
        return getattr(objects(self).view(SymbolArray), name)

    __index__, __complex__, __repr__ = __int__, __float__, __format__


class SymbolArray(_Traced, np.ndarray):  # type: ignore[misc]
    """An array of objects, each a symbol or a number."""

    __array_priority__ = 100.0  # so that `data.dot(x)` is one too

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key := _index(key), int | slice) and (rows := by_row("gathered", self, key)) is not None:
            return rows
        return super().__getitem__(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, SymbolArray) and key.shape == self.shape and np.ndim(value) == 0 and is_traced(key):
            key, value = ..., np.where(key, value, self)
        if self.size and (kind := kind_of(self.flat[0])) != "O" and self.dtype == object:
            value = traced(each(functools.partial(cast, kind=kind), value))
        super().__setitem__(_index(key), value)

    def __repr__(self) -> str:
        return f"<array of shape {self.shape} that depends on the variables>"

    __str__ = __repr__


def _index(key: Any) -> Any:
    if not isinstance(key, _Traced):
        return key
    if is_traced(objects(key)):
        remedy = "Write np.where(condition, a, b). To pick from a table, use np.select."
        blame.refuse("an index or a mask depends on the variables", remedy)
    return np.array(objects(key).tolist())


def is_traced(value: Any) -> bool:
    """Whether there is a symbol in it."""
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(is_traced, value.flat))
    return isinstance(value, Symbol | Long) or (isinstance(value, list | tuple) and any(map(is_traced, value)))


def objects(value: Any) -> np.ndarray:
    """As a plain array, which NumPy treats by itself."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        blame.refuse("a masked array cannot be recorded", "Take out the masked entries first.")
    return as_array(value, dtype=object)


#: While a function is recorded, NumPy's own names may be those of stand-ins.
as_array = np.asarray


def traced(result: Any) -> Any:
    """An array of no dimensions becomes its entry, as a ufunc's result does."""
    if not isinstance(result, np.ndarray) or result.dtype != object:
        return result
    return result.view(SymbolArray) if result.ndim else result.item()


def node_of(value: Any) -> Expr:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.node if type(value) is Symbol else nodes.number(value)


def is_data(value: Any) -> bool:
    """Whether it is a column. What is done to columns alone is left to NumPy, as it is for numbers."""
    return type(value) is Symbol and type(value.node) is Column


def from_data(values: np.ndarray) -> Any:
    entry = table().entry(values)
    return Symbol(entry, values.dtype.kind != "f") if type(entry) is Column else entry


def _data(value: Any) -> Any:
    if type(value) is Symbol and type(value.node) is Column:
        return value.node.values.astype(int) if value.is_integer_type else value.node.values
    return value if is_whole(value) else float(value)


def kind_of(value: Any) -> str:
    """The kind of the dtype that it would have in NumPy."""
    if type(value) is Symbol:
        if value.is_integer_type:
            return "i"
        return "b" if is_condition(value.node) else "f"
    if isinstance(value, float):
        return "f"
    if isinstance(value, bool | np.bool_):
        return "b"
    return "i" if isinstance(value, Integral) else "O"


def is_of_type(array: Any, dtype: Any) -> bool:
    """Whether NumPy would need no copy to convert it."""
    first = next((array.first if isinstance(array, Long) else objects(array)).flat, 0.0)
    return np.dtype(dtype) == {"b": bool, "i": int, "f": float}.get(kind_of(first), object)


def is_truth(value: Any) -> bool:
    return kind_of(value) == "b"


def is_whole(value: Any) -> bool:
    return kind_of(value) in "bi"


def cast(value: Any, kind: str) -> Any:
    if kind == (own := kind_of(value)) or kind not in "biuf":
        return value
    if type(value) is not Symbol:
        return {"b": np.bool_, "f": np.float64}.get(kind, np.int64)(value)
    if is_data(value):
        return from_data(_data(value).astype({"b": bool, "f": float}.get(kind, int)))
    if kind == "b":
        return Symbol(nodes.condition(value.node))
    if own == "f":
        return _integer(np.trunc(value))
    return Symbol(nodes.numeric(value.node), is_integer_type=kind != "f")


def _integer(value: Any) -> Symbol:
    """Adding 0 takes the sign off a zero."""
    return Symbol(Sum((ONE, ONE), (nodes.numeric(value.node), Num(ZERO))), is_integer_type=True)


def of_one_type(array: np.ndarray) -> np.ndarray:
    """Truths among numbers become numbers, as they do in an array of NumPy's."""
    kinds = set(map(kind_of, array.flat))
    if len(kinds) > 1 and "O" not in kinds:
        array = each(functools.partial(cast, kind="f" if "f" in kinds else "i"), array)
    return array.view(SymbolArray)


def apply(ufunc: Any, *values: Any) -> Any:
    """The ufunc on single values, with the type that NumPy would give the result."""
    kinds = [*map(kind_of, values)]
    is_floats = "f" in kinds or "O" in kinds
    if Symbol not in map(type, values):
        return ufunc(*map(float, values)) if is_floats else ufunc(*values)
    if all(is_data(value) for value in values if type(value) is Symbol):
        result = from_data(ufunc(*map(_data, values)))
        return np.bool_(result) if type(result) is bool else result
    if ufunc.__name__ in _SINGULAR and type(edge := values[_SINGULAR[ufunc.__name__]]) is Symbol:
        for column in factors(edge.node):
            alike(column.values == 0)
    if is_floats:
        if "b" in kinds and not ufunc.__name__.startswith("logical"):
            values = tuple(cast(value, "f") for value in values)
        result = UFUNCS[ufunc.__name__](*values)
        return cast(result, "f") if kind_of(result) == "i" else result
    kind = ufunc(*(np.True_ if each == "b" else 1 for each in kinds)).dtype.kind
    if kind != "b":
        values = tuple(cast(value, "f" if kind == "f" else "i") for value in values)
    result = UFUNCS[ufunc.__name__](*values)
    return _integer(result) if kind == "i" and type(result) is Symbol else cast(result, kind)


def each(rule: Callable[..., Any], *arrays: Any) -> Any:
    """The rule's value on each entry, with broadcasting."""
    return entries(rule, *arrays) if (rows := by_row("each", rule, *arrays)) is None else rows


def entries(rule: Callable[..., Any], *arrays: Any) -> np.ndarray:
    """As `each`, but never in columns."""
    spread = np.broadcast(*map(objects, arrays))
    return np.fromiter(itertools.starmap(rule, spread), object, spread.size).reshape(spread.shape)


def _reduce(rule: Any, ufunc: Any, array: np.ndarray, axis: Any = 0, keepdims: bool = False, **settings: Any) -> Any:
    axes = tuple(range(array.ndim)) if axis is None or not array.ndim else tuple(np.atleast_1d(axis) % array.ndim)
    first = settings.get("initial", ufunc.identity)
    start = [first] if isinstance(first, Number | Symbol) else []
    lanes = np.moveaxis(array, axes, range(-len(axes), 0))
    result = np.empty(lanes.shape[: array.ndim - len(axes)], object)
    for place in np.ndindex(result.shape):
        result[place] = functools.reduce(rule, [*start, *lanes[(*place, ...)].flat])
    return np.expand_dims(result, axes) if keepdims else result


def _accumulate(rule: Any, ufunc: Any, array: np.ndarray, axis: int = 0, **_: Any) -> np.ndarray:
    def running(lane: np.ndarray) -> np.ndarray:
        counts = ufunc in (np.add, np.multiply)
        entries = (cast(entry, "i") if counts and is_truth(entry) else entry for entry in lane)
        return np.fromiter(itertools.accumulate(entries, rule), object)

    return np.apply_along_axis(running, axis, array)


_METHODS: dict[str, Callable[..., Any]] = {
    "__call__": lambda rule, ufunc, *arrays, **_: each(rule, *arrays),
    "outer": lambda rule, ufunc, a, b, **_: each(rule, a.reshape(a.shape + (1,) * b.ndim), b),
    "reduce": _reduce,
    "accumulate": _accumulate,
}


def _operator(ufunc: Any, is_reflected: bool = False) -> Callable[..., Any]:
    def method(*values: Any) -> Any:
        is_single = type(values[-1]) in (Symbol, float, int) or isinstance(values[-1], Number)
        values = values[::-1] if is_reflected else values
        # NumPy adds two truths as `or`, but counts them in a sum, which a library works out with this same operator.
        if ufunc is np.add and all(map(is_truth, values)) and not blame.here().is_plain_addition:
            blame.refuse("two conditions are added", "Write a | b for either, or 1*a + 1*b or np.sum to count them.")
        return apply(ufunc, *values) if is_single else ufunc(*values)

    return method


def _as_method(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args, **settings: function(*args, **settings)


_ARITHMETIC: dict[str, Any] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "pow": np.power,
}
_ARITHMETIC |= {"floordiv": np.floor_divide, "mod": np.remainder, "and": np.bitwise_and, "or": np.bitwise_or}
_ARITHMETIC |= {"xor": np.bitwise_xor}
_OTHERS: dict[str, Any] = {"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal, "eq": np.equal}
_OTHERS |= {"ne": np.not_equal, "neg": np.negative, "pos": np.positive, "abs": np.absolute, "invert": np.invert}
_OTHERS |= {"floor": np.floor, "ceil": np.ceil, "trunc": np.trunc}
for _name, _ufunc in (_ARITHMETIC | _OTHERS).items():
    setattr(Symbol, f"__{_name}__", _operator(_ufunc))
for _name, _ufunc in _ARITHMETIC.items():
    setattr(Symbol, f"__r{_name}__", _operator(_ufunc, is_reflected=True))
for _name in ("mean", "var", "std", "clip", "round", "dot"):
    setattr(SymbolArray, _name, _as_method(getattr(np, _name)))
