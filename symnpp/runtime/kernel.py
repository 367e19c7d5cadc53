"""Hot loops, which run as plain Python until machine code is worth loading. Both give the same floats.

A kernel is a scalar loop that allocates nothing. It takes one `Record`, then numbers, and returns numbers; its
annotations are its signature. The functions that it calls are compiled with it, so they keep to the same rules.
"""

from __future__ import annotations

import array
import ctypes
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, Generic, ParamSpec, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import NDArray

from symnpp.runtime import clock, native

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
FloatTable = NDArray[np.float64]

#: The element type and dimensions of each kind of array, by its annotation.
ARRAYS = {"Floats": ("float64", 1), "Ints": ("int64", 1), "FloatTable": ("float64", 2)}
_LAYOUTS = {kind: (np.dtype(element), dimensions) for kind, (element, dimensions) in ARRAYS.items()}
#: A record's block starts with so many words for a kernel's result. Then each field has an address and two lengths.
RESULT_WORDS, FIELD_WORDS = 6, 3
#: Seconds of interpreted work after which machine code is loaded, and after which it is compiled if there is none.
_WORTH_LOADING, _WORTH_COMPILING = 0.03, 2.0

_P = ParamSpec("_P")
_R = TypeVar("_R")


@dataclass_transform(frozen_default=True)
class Record:
    """Named arrays, whole numbers and other records, which a kernel gets through one pointer. Only arrays change."""

    def __init__(self, *values: Any, **named: Any) -> None:
        vars(self).update(zip(self.__annotations__, values, strict=not named), **named)

    def __getattr__(self, name: str) -> Any:
        """`_block` and its `_address` are made when machine code first asks for them."""
        if name not in ("_block", "_address"):
            raise AttributeError(name)
        words = [0] * RESULT_WORDS
        for field, kind in self.__annotations__.items():
            value = getattr(self, field)
            if kind not in ARRAYS:
                words += (int(value) if kind == "int" else value._address, 0, 0)
            elif (value.dtype, value.ndim) == _LAYOUTS[kind] and value.flags.c_contiguous:
                words += (_address_of(value), len(value), value.shape[-1])
            else:
                raise TypeError(f"{field} must be contiguous {kind}")
        block = array.array("q", words)
        vars(self).update(_block=block, _address=block.buffer_info()[0])
        return vars(self)[name]


def _address_of(values: NDArray[Any]) -> int:
    """The first way is several times faster, but takes no array that is empty or read-only."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(values))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return values.__array_interface__["data"][0]


class _State:
    """Of the machine code, which the whole process shares."""

    interpreted_seconds = 0.0
    #: The interpreted work after which machine code is asked for again.
    patience = _WORTH_LOADING


state, kernels, _lock = _State(), list["Kernel[..., Any]"](), threading.Lock()


class Kernel(Generic[_P, _R]):
    """Call `run`, which is swapped for the machine code."""

    def __init__(self, function: Callable[_P, _R]) -> None:
        self.function, self.is_native = function, False
        self.run: Callable[_P, _R] = self._interpret
        kernels.append(self)

    def _interpret(self, *args: _P.args, **kwargs: _P.kwargs) -> _R:
        if state.interpreted_seconds >= state.patience:
            compile_all(build=state.interpreted_seconds >= _WORTH_COMPILING)
            if self.is_native:
                return self.run(*args, **kwargs)
        start = time.perf_counter()
        with np.errstate(all="ignore"):
            result = self.function(*args, **kwargs)
        state.interpreted_seconds += time.perf_counter() - start
        return result


def dispatch(functions: Sequence[Callable[..., _R]]) -> Callable[..., _R]:
    """For kernels: a function that passes its other arguments to the one that its first numbers."""

    def chosen(number: int, *args: Any) -> _R:
        return functions[number](*args)

    vars(chosen)["choices"] = functions
    return chosen


def compile_all(build: bool = True) -> None:
    """Loads the machine code of every kernel that is imported. With `build`, what is missing is compiled first."""
    with clock.warming_up(), _lock:
        waiting = [kernel for kernel in kernels if not kernel.is_native]
        if not waiting or state.patience == np.inf:
            return
        running = clock.current()
        loaded = native.load([kernel.function for kernel in waiting], running if build else None)
        for kernel, run in zip(waiting, loaded, strict=True):
            if run:
                kernel.run, kernel.is_native = run, True
        if None in loaded and not running.interrupted:  # if it could not be built now, it never can
            state.patience = np.inf if build else _WORTH_COMPILING
