"""Replaces functions that NumPy gives no way to override, as `np.asarray` or `np.exp` of a list, for one recording.

Only the names that the user's code mentions are touched. A stand-in passes anything without symbols to the original,
so other threads see no difference. For a recording in columns, Python's `sum` and the `dot` of data are replaced too.
"""

from __future__ import annotations

import builtins
import contextlib
import functools
import math
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from symnpp.read.traced.blame import is_library
from symnpp.read.traced.functions import REPLACEMENTS
from symnpp.read.traced.symbols import Long, SymbolArray, is_traced

_lock = threading.RLock()


class _StandIn:
    def __init__(self, original: Any) -> None:
        self._original = original

    def __call__(self, *args: Any, **settings: Any) -> Any:
        has_symbols = is_traced([*args, *settings.values()])
        return (REPLACEMENTS[self._original] if has_symbols else self._original)(*args, **settings)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)


_STAND_INS = {id(original): _StandIn(original) for original in REPLACEMENTS}


class _Data(np.ndarray):
    """The method `dot` of a plain array has no hook."""

    def dot(self, other: Any, out: Any = None) -> Any:  # type: ignore[override]
        return np.dot(self, other) if out is None else np.dot(self, other, out)

    def __array_function__(self, function: Any, types: Any, args: Any, settings: Any) -> Any:
        """It gives way to symbols, as a plain array does."""
        return NotImplemented if SymbolArray in types else super().__array_function__(function, types, args, settings)

    def __array_wrap__(self, array: Any, *_: Any) -> Any:
        return array.view(_Data) if array.ndim else array[()]


def _sum(values: Any, /, start: Any = 0) -> Any:
    return start + values.sum(0) if isinstance(values, Long) else builtins.sum(values, start)


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _places(start: Any, functions: list[FunctionType]) -> Iterator[tuple[Callable[[Any], None], Any]]:
    """The globals, modules' members and closures that the code can reach: how to set each, and its value.

    The user's functions on the way are added to the list.
    """
    seen: set[tuple[int, frozenset[str]]] = set()
    waiting = [(start, frozenset(["__call__"]))]
    while waiting:
        value, names = waiting.pop()
        if (key := (id(value), frozenset() if isinstance(value, FunctionType) else names)) in seen:
            continue
        seen.add(key)
        found: list[tuple[Callable[[Any], None], Any]] = []
        if isinstance(value, functools.partial):
            waiting += [(each, names) for each in (value.func, *value.args, *value.keywords.values())]
        elif isinstance(value, MethodType):
            inner = _names(value.__func__.__code__) if isinstance(value.__func__, FunctionType) else set()
            waiting += [(value.__func__, names), (value.__self__, frozenset(inner))]
        elif isinstance(value, FunctionType) and not is_library(value.__module__):
            names = frozenset(_names(value.__code__))
            functions.append(value)
            found = _members(value.__globals__, names)
            waiting += [(sys.modules[name], names) for name in names if name in sys.modules]
            for cell in value.__closure__ or ():
                with contextlib.suppress(ValueError):
                    found.append((functools.partial(setattr, cell, "cell_contents"), cell.cell_contents))
        elif isinstance(value, ModuleType):
            found = _members(vars(value), names)
        elif not is_library((kind := value if isinstance(value, type) else type(value)).__module__):
            methods = (getattr(each, "__func__", each) for base in kind.__mro__[:-1] for each in vars(base).values())
            waiting += [(each, names) for each in methods if isinstance(each, FunctionType)]
            if isinstance(own := getattr(value, "__dict__", None), dict):
                found = _members(own, frozenset(name for name, each in own.items() if type(each) is np.ndarray))
        yield from found
        waiting += [(member, names) for _, member in found]


def _members(space: dict[str, Any], names: frozenset[str]) -> list[tuple[Callable[[Any], None], Any]]:
    return [(functools.partial(space.__setitem__, name), space[name]) for name in names & space.keys()]


@contextlib.contextmanager
def standing_in(function: Any, args: Sequence[Any], fewest_rows: float) -> Iterator[list[Any]]:
    """It gives the arguments to call the function with. Data is long if it has `fewest_rows`."""
    with _lock, contextlib.ExitStack() as undo:
        functions: list[FunctionType] = []
        places = [place for each in (function, *args) for place in _places(each, functions)]
        has_dot = any("dot" in _names(each.__code__) for each in functions)

        def replaced(value: Any) -> Any:
            is_long = has_dot and type(value) is np.ndarray and max(value.shape, default=0) >= fewest_rows
            return value.view(_Data) if is_long and value.dtype != object else value

        for put, value in places:
            if (new := _STAND_INS.get(id(value)) or replaced(value)) is not value:
                undo.callback(put, value)
                put(new)
        for each in functions if fewest_rows < math.inf else ():
            if "sum" not in each.__globals__ and "sum" in _names(each.__code__):
                undo.callback(each.__globals__.pop, "sum")
                each.__globals__["sum"] = _sum
        yield [*map(replaced, args)]
