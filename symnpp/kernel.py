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

from symnpp import clock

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
    """Of the compiled code, which the whole process shares. What belongs to one solve is on its clock."""

    compiled = False
    registered_helpers = 0
    interpreted_seconds = 0.0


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
            compile_all(lambda: clock.current().interrupted)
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
    start, running = time.perf_counter(), clock.current()
    try:
        with _lock:
            if state.compiled or abandon():
                return
            if running.announce and not _is_cached():
                running.announce()
            state.compiled = _compile(abandon)
    finally:
        running.leave_out(time.perf_counter() - start)


def _compile(abandon: Callable[[], bool]) -> bool:
    numba: Any = importlib.import_module("numba")
    if numba.config.DISABLE_JIT:
        for kernel in _kernels:
            kernel.run = np.errstate(all="ignore")(kernel.function)
        return True
    register_jitable = importlib.import_module("numba.extending").register_jitable
    folder = _cache_folder()
    options = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    types = {"int": numba.int64, "float": numba.float64, "bool": numba.boolean}
    types |= {"Floats": numba.float64[::1], "FloatTable": numba.float64[:, ::1]}
    types |= {"Ints": numba.int64[::1], "IntTable": numba.int64[:, ::1]}
    for function in _helpers[state.registered_helpers :]:
        register_jitable(**options)(function)
        state.registered_helpers += 1

    def compiled(function: Callable[..., Any], cache: Path | None) -> Any:
        dispatcher = numba.njit(nogil=True, **options)(function)
        if cache:  # Numba reads this process-wide setting here only, so it is put back before the long compile
            before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache)
            try:
                dispatcher.enable_caching()
            finally:
                numba.config.CACHE_DIR = before
        dispatcher.compile(tuple(types[name] for key, name in function.__annotations__.items() if key != "return"))
        dispatcher.disable_compile()
        return dispatcher

    if folder and (folder / "ready").exists() and not _is_intact(folder):
        _discard(folder, "*")
    for kernel in _kernels:
        if abandon():
            return False
        for cache in (folder, folder):
            try:
                kernel.run = compiled(kernel.function, cache)
                break
            except Exception:
                if cache is None:
                    raise
                _discard(cache, f"*.{kernel.function.__name__}-*")
        else:  # the disk is full
            kernel.run, folder = compiled(kernel.function, None), None
    with contextlib.suppress(OSError):
        if folder and not _is_intact(folder):
            (folder / "ready").write_bytes(_contents(folder))
    return True


def _contents(folder: Path) -> bytes:
    """A digest of Numba's files. It runs what it loads unchecked, so a damaged file could crash the process."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.nb[ic]")))).digest()


def _is_intact(folder: Path) -> bool:
    try:
        return (folder / "ready").read_bytes() == _contents(folder)
    except OSError:
        return False


def _discard(folder: Path, pattern: str) -> None:
    for path in [folder / "ready", *folder.rglob(f"{pattern}.nb[ic]")]:
        with contextlib.suppress(OSError):
            path.unlink()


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
