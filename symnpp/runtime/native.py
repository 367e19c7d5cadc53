"""Finds, checks and loads the kernels' machine code, without Numba.

Each kernel is one object file in the `store`. Its name holds a digest of all the source that went into it, and the
processor that it needs, so that no other code is ever run. One that is missing or damaged is compiled into the cache.
"""

from __future__ import annotations

import atexit
import contextlib
import ctypes
import functools
import os
import struct
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any

from symnpp.runtime import store
from symnpp.runtime.clock import Clock

Function = Callable[..., Any]

HERE = Path(__file__).parent
#: What a processor must have to run the faster of the two builds for x86-64.
_LEVEL_3 = "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave".split()
#: All that machine code may call. Adding to it is safe only for functions of the C library.
C_FUNCTIONS = """exp exp2 log log10 pow sqrt sin cos sincos asin atan sinh cosh tanh erf erfc
fmod floor ceil rint trunc round ldexp memset memcpy memmove""".split()
C_FUNCTIONS += "memset_pattern16 bzero __bzero __sincos_stret __exp10".split()  # LLVM calls these on macOS
_CODES = {"int": "q", "float": "d", "bool": "?"}
_C_TYPES: dict[str, Any] = {"int": ctypes.c_int64, "float": ctypes.c_double, "bool": ctypes.c_bool}


def reached(function: Function) -> Iterator[tuple[str, Any]]:
    """The package's functions, classes and constants that a kernel uses, directly or not, with their names."""
    seen, stack = {function}, [function]
    yield function.__name__, function
    while stack:
        current = stack.pop()
        used = [(f"choice {k}", choice) for k, choice in enumerate(getattr(current, "choices", ()))]
        used += [(name, current.__globals__[name]) for name in current.__code__.co_names if name in current.__globals__]
        for name, value in used:
            ours = isinstance(value, FunctionType | type) and value.__module__.startswith("symnpp")
            if ours or isinstance(value, int | float | tuple):
                yield name, value
            if ours and isinstance(value, FunctionType) and value not in seen:
                seen.add(value)
                stack.append(value)


def fields_of(owner: Any) -> Iterator[tuple[str, str, Any]]:
    """A function's parameters or a record's fields: each one's name and annotation, and its class if it is a record."""
    scope = vars(sys.modules[owner.__module__])
    for name, kind in owner.__annotations__.items():
        yield name, kind, record if isinstance(record := scope.get(kind), type) else None


def _layout(owner: Any) -> str:
    return " ".join(f"{name}:{kind}({_layout(record) if record else ''})" for name, kind, record in fields_of(owner))


@functools.cache
def _source(path: str) -> str:
    return store.digest(Path(path).read_bytes())


@functools.cache
def symbol(function: Function) -> str:
    files = {str(HERE / name) for name in ("kernel.py", "native.py", "translation.py", "emission.py")}
    words = [_layout(function)]
    for name, value in reached(function):
        if isinstance(value, int | float | tuple):
            words.append(f"{name}={value!r}")
        else:
            files.add(sys.modules[value.__module__].__file__ or "")
            words.append(f"{name}={value.__module__}.{value.__qualname__}")
    return f"{function.__name__}_{store.digest(' '.join(sorted(map(_source, files)) + words).encode())}"


def processors() -> list[str]:
    """The processors that are built for on this kind of machine, the fastest last."""
    return ["x86-64", "x86-64-v3"] if _llvm().get_process_triple().startswith("x86_64") else ["generic"]


def this_processor() -> str:
    """The fastest of them that this one can stand in for."""
    features = _llvm().get_host_cpu_features() if processors()[1:] else {}
    return processors()[-1 if all(map(features.get, _LEVEL_3)) else 0]


def file_name(function: Function, processor: str) -> str:
    return f"{symbol(function)}.{_llvm().get_process_triple().partition('-')[0]}-{sys.platform}-{processor}.o"


@functools.cache
def _llvm() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm


def machine(processor: str) -> Any:
    target = _llvm().Target.from_triple(_llvm().get_process_triple())
    return target.create_target_machine(cpu=processor, opt=3, jit=True)


@functools.cache
def _engine() -> tuple[Any, str]:
    """The linker, and the processor whose code it takes. Raises where no code may be loaded."""
    llvm = _llvm()
    llvm.check_jit_execution()
    processor = this_processor()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine(processor))
    library = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)
    for name in C_FUNCTIONS:  # LLVM ends the process if it cannot find one
        if not llvm.address_of_symbol(name) and hasattr(library, name):  # it calls only those that the system has
            llvm.add_symbol(name, ctypes.cast(getattr(library, name), ctypes.c_void_p).value)
    return engine, processor


def load(functions: list[Function], builder: Clock | None) -> list[Function | None]:
    """Each kernel as machine code, or None. Given a clock, it compiles what is missing, off that clock."""
    try:
        engine, processor = _engine()
        names, folders = [file_name(function, processor) for function in functions], [store.BUILT, store.cache()]
    except (ImportError, OSError, RuntimeError, AttributeError):
        return [None] * len(functions)
    if builder and not all(store.read(name, folders) for name in names):
        start = time.perf_counter()
        try:
            folders.append(_build(builder))
        finally:
            builder.leave_out(time.perf_counter() - start)
    codes = [store.read(name, folders) for name in names]
    for code in filter(None, codes):
        engine.add_object_file(_llvm().ObjectFileRef.from_data(code))
    engine.finalize_object()
    pairs = zip(functions, codes, strict=True)
    return [_bound(each, engine.get_function_address(symbol(each))) if code else None for each, code in pairs]


def _build(running: Clock) -> Path:
    """Compiles in another process, which keeps Numba and its settings apart from the caller's, and can be stopped."""
    import shutil
    import subprocess
    import tempfile

    folder = store.cache()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        atexit.register(shutil.rmtree, folder := Path(tempfile.mkdtemp()), ignore_errors=True)
    if running.announce:
        running.announce()
    command = [sys.executable, "-m", "symnpp.runtime.compiler", str(folder)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(HERE.parents[1]), *sys.path]), "PYTHONSAFEPATH": "1"}
    quiet = subprocess.DEVNULL
    with contextlib.suppress(OSError), subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet) as child:
        try:
            while child.poll() is None and not running.interrupted:
                time.sleep(0.02)
        finally:
            child.kill()
    return folder


def _bound(function: Function, address: int) -> Function:
    """Numba's convention: where the result goes, where an error would go, then the arguments."""
    _, *scalars, returned = function.__annotations__.values()
    call = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 3, *map(_C_TYPES.__getitem__, scalars))(address)
    kinds = returned.removeprefix("tuple[").removesuffix("]").split(", ")
    read, is_tuple = struct.Struct("".join(_CODES.get(kind, "q") for kind in kinds)).unpack_from, len(kinds) > 1

    def run(record: Any, *numbers: Any) -> Any:
        at = record._address
        if call(at, at, at, *numbers) not in (0, -2):
            raise RuntimeError(f"the kernel {function.__name__} failed")
        return read(record._block) if is_tuple else read(record._block)[0]

    return run
