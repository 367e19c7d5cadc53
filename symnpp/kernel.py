"""Hot loops that run as plain Python until they have done enough work to be worth compiling with Numba.

A kernel is a scalar loop that allocates nothing, and gives the same floats whether it is compiled or not. Its
annotations are its Numba signature. It may call functions marked `helper`, but not other kernels.
"""

from __future__ import annotations

import contextlib
import hashlib
import importlib
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
FloatTable = NDArray[np.float64]
IntTable = NDArray[np.int64]

_P = ParamSpec("_P")
_R = TypeVar("_R")
_F = TypeVar("_F", bound=Callable[..., Any])

#: Seconds of interpreted work after which compiled code is loaded from the cache, and after which it is compiled.
_WORTH_LOADING, _WORTH_COMPILING = 0.3, 2.0

_kernels: list[Kernel[..., Any]] = []
_helpers: list[Callable[..., Any]] = []
_lock = threading.Lock()


class _State:
    compiled = False
    registered_helpers = 0
    interpreted_seconds = 0.0
    #: Spent compiling or loading kernels. No solve's time limit counts it.
    compile_seconds = 0.0
    #: Called just before a compile that will take a while.
    announce: Callable[[], None] | None = None
    #: Whether the solve is being stopped, and so has no use for the rest of a compile.
    interrupted: Callable[[], bool] | None = None


state = _State()


class Kernel(Generic[_P, _R]):
    """Call `run`, which is swapped for the compiled function and then costs nothing extra."""

    def __init__(self, function: Callable[_P, _R]) -> None:
        self.function = function
        self.run: Callable[_P, _R] = self._interpret
        _kernels.append(self)

    def _interpret(self, *args: _P.args, **kwargs: _P.kwargs) -> _R:
        spent = state.interpreted_seconds
        if spent > _WORTH_COMPILING or (spent > _WORTH_LOADING and _is_cached()):
            compile_all(state.interrupted or (lambda: False))
            if state.compiled:
                return self.run(*args, **kwargs)
        start = time.perf_counter()
        with np.errstate(all="ignore"):
            result = self.function(*args, **kwargs)
        state.interpreted_seconds += time.perf_counter() - start
        return result


def helper(function: _F) -> _F:
    """Lets kernels call the function."""
    _helpers.append(function)
    return function


def compile_all(abandon: Callable[[], bool] = lambda: False) -> None:
    """Compiles every kernel, or loads it from the cache. `abandon` is asked between kernels."""
    with _lock:
        if state.compiled or abandon():
            return
        start = time.perf_counter()
        if state.announce and not _is_cached():
            state.announce()
        try:
            state.compiled = _compile(abandon)
        finally:
            state.compile_seconds += time.perf_counter() - start


def _compile(abandon: Callable[[], bool]) -> bool:
    numba: Any = importlib.import_module("numba")
    register_jitable = importlib.import_module("numba.extending").register_jitable
    folder = _cache_folder()
    options = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    types = {"int": numba.int64, "float": numba.float64, "bool": numba.boolean}
    types |= {"Floats": numba.float64[::1], "FloatTable": numba.float64[:, ::1]}
    types |= {"Ints": numba.int64[::1], "IntTable": numba.int64[:, ::1]}
    for function in _helpers[state.registered_helpers :]:
        register_jitable(**options)(function)
        state.registered_helpers += 1
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        for kernel in _kernels:
            if abandon():
                return False
            annotations = [name for key, name in kernel.function.__annotations__.items() if key != "return"]
            signatures = [tuple(types[name] for name in annotations)]
            try:
                kernel.run = numba.njit(signatures, cache=folder is not None, nogil=True, **options)(kernel.function)
            except Exception:
                if folder is None:
                    raise
                kernel.run = numba.njit(signatures, nogil=True, **options)(kernel.function)  # a full or damaged cache
    finally:
        numba.config.CACHE_DIR = before
    if folder is not None:
        with contextlib.suppress(OSError):
            (folder / "ready").touch()
    return True


_folders: list[Path | None] = []


def _is_cached() -> bool:
    folder = _cache_folder()
    return folder is not None and (folder / "ready").exists()


def _cache_folder() -> Path | None:
    """A writable folder named after the source of all kernels, since Numba alone misses changes in other files."""
    if not _folders:
        from importlib.metadata import version

        importlib.import_module("symnpp.search.lifted")  # brings in every kernel
        modules = {function.__module__ for function in _helpers + [kernel.function for kernel in _kernels]}
        digest = hashlib.sha256(f"{sys.version} {version('numba')} {__file__}".encode())
        for name in sorted(modules | {__name__, "symnpp.canonical.arrays", "symnpp.canonical.relations"}):
            digest.update(Path(sys.modules[name].__file__ or "").read_bytes())
        caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        folder = Path(os.environ.get("NUMBA_CACHE_DIR") or caches) / "symnpp" / digest.hexdigest()[:16]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            _folders.append(folder)
        except OSError:
            _folders.append(None)
    return _folders[0]
