"""Compiles the kernels to object files: `python -m symnpp.runtime.compiler FOLDER [PROCESSOR]`.

Numba only translates. LLVM then optimises the same translation for each processor, with no change to its arithmetic.
This always runs as a process of its own.
"""

from __future__ import annotations

import importlib
import os
import sys
from pathlib import Path
from types import FunctionType
from typing import Any

from symnpp.runtime import kernel, native, store

for _name in [name for name in os.environ if name.startswith("NUMBA_")]:
    del os.environ[_name]
os.environ |= {"NUMBA_OPT": "0", "NUMBA_DISABLE_INTEL_SVML": "1"}

import llvmlite.binding as llvm  # noqa: E402
from llvmlite import ir  # noqa: E402

numba: Any = importlib.import_module("numba")
extending: Any = importlib.import_module("numba.extending")
types: Any = numba.types

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SCALARS = {"int": types.int64, "float": types.float64, "bool": types.boolean}
_known: set[native.Function] = set()


class RecordType(types.Type):
    """To Numba, a record is the address of its block."""

    def __init__(self, record: type) -> None:
        self.fields = {name: _type(kind, inner) for name, kind, inner in native.fields_of(record)}
        super().__init__(f"{record.__module__}.{record.__name__}")


def _type(kind: str, record: type | None) -> Any:
    if kind in kernel.ARRAYS:
        element, dimensions = kernel.ARRAYS[kind]
        return types.Array(getattr(types, element), dimensions, "C")
    return RecordType(record) if record else _SCALARS[kind]


extending.register_model(RecordType)(extending.models.OpaqueModel)


@extending.infer_getattr
class _Fields(numba.core.typing.templates.AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        return record.fields.get(name)


@extending.lower_getattr_generic(RecordType)
def _read_field(context: Any, builder: Any, record: RecordType, pointer: Any, name: str) -> Any:
    """The block never changes, and LLVM is told so, which lets it move these loads out of loops."""
    kind, whole = record.fields[name], ir.IntType(64)
    first = kernel.RESULT_WORDS + kernel.FIELD_WORDS * list(record.fields).index(name)

    def word(place: int, as_type: Any = whole) -> Any:
        at = builder.gep(builder.bitcast(pointer, whole.as_pointer()), [whole(first + place)])
        value = builder.load(builder.bitcast(at, as_type.as_pointer()))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if not isinstance(kind, types.Array):
        return word(0, context.get_value_type(kind))
    array, shape = context.make_array(kind)(context, builder), [word(1 + axis) for axis in range(kind.ndim)]
    strides = [builder.mul(shape[-1], whole(8)), whole(8)][-kind.ndim :]
    numba.np.arrayobj.populate_array(array, word(0, array.data.type), shape, strides, whole(8), None)
    return array._getvalue()


def _branches(choices: Any, numbers: list[int] | None = None) -> Any:
    """A chain of tests, which ends in the function that most choices share."""
    usual = max(choices, key=choices.count)
    if not (numbers := [k for k, each in enumerate(choices) if each is not usual] if numbers is None else numbers):
        return lambda wanted, *args: usual(*args)
    number, this = numbers[0], choices[numbers[0]]
    rest = extending.register_jitable(**_OPTIONS)(_branches(choices, numbers[1:]))
    return lambda wanted, *args: this(*args) if wanted == number else rest(wanted, *args)


def _declare(function: native.Function) -> None:
    if choices := getattr(function, "choices", None):
        extending.overload(function, jit_options=_OPTIONS, strict=False)(lambda *args: _branches(choices))
    else:
        extending.register_jitable(**_OPTIONS)(function)


def _translated(function: native.Function) -> tuple[str, str]:
    """The kernel and all that it calls as LLVM's text, and its name there."""
    for _, used in native.reached(function):
        if isinstance(used, FunctionType) and used not in _known:
            _known.add(used)
            _declare(used)
    *parameters, (_, returned, _) = native.fields_of(function)
    kinds = [_SCALARS.get(kind, types.none) for kind in returned.removeprefix("tuple[").removesuffix("]").split(", ")]
    signature = (types.Tuple(kinds) if kinds[1:] else kinds[0])(
        *(_type(kind, record) for _, kind, record in parameters)
    )
    (compiled,) = numba.njit(signature, no_cpython_wrapper=True, **_OPTIONS)(function).overloads.values()
    return compiled.library.get_llvm_str(), compiled.fndesc.mangled_name


def _object(text: str, entry: str, symbol: str, processor: str) -> bytes:
    module, machine = llvm.parse_assembly(text), native.machine(processor)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != entry:
            value.linkage = "internal"
    module.get_function(entry).name = symbol
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = tuning.slp_vectorization = True
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    outside = {value.name for value in (*module.functions, *module.global_variables) if value.is_declaration}
    if strangers := {name for name in outside if not name.startswith("llvm.")} - set(native.C_FUNCTIONS):
        raise RuntimeError(f"{symbol} needs {sorted(strangers)}, which a process without Numba lacks")
    return machine.emit_object(module)


def import_kernels() -> None:
    """A wheel is built with only the `requires` of pyproject.toml, so these modules may import no other library."""
    package = native.HERE.parent
    for path in sorted(package.rglob("*.py")):
        if b"\n@Kernel\n" in path.read_bytes().replace(b"\r", b""):
            importlib.import_module(".".join([package.name, *path.relative_to(package).with_suffix("").parts]))


def build(folder: Path, processors: list[str]) -> None:
    import_kernels()
    for function in [each.function for each in kernel.kernels]:
        names = {processor: native.file_name(function, processor) for processor in processors}
        if all(store.read(name, [folder, store.BUILT]) for name in names.values()):
            continue
        text, entry = _translated(function)
        for processor, name in names.items():
            store.write(name, _object(text, entry, native.symbol(function), processor), folder)


if __name__ == "__main__":
    build(Path(sys.argv[1]), sys.argv[2:] or native.processors())
