"""Has Numba translate kernels to LLVM's language. Importing this changes Numba, so only the `compiler` does.

Numba would also link, optimise and load every function with all that it calls, which takes longer than translating it.
Here each function is translated once and set aside, and a kernel is linked once.
"""

from __future__ import annotations

import functools
import importlib
import operator
import os
from collections.abc import Sequence
from types import FunctionType
from typing import Any

from symnpp.runtime import kernel, native

for _name in [name for name in os.environ if name.startswith("NUMBA_")]:
    del os.environ[_name]
os.environ |= {"NUMBA_OPT": "0", "NUMBA_DISABLE_INTEL_SVML": "1"}

import llvmlite.binding as llvm  # noqa: E402
from llvmlite import ir  # noqa: E402

numba: Any = importlib.import_module("numba")
extending: Any = importlib.import_module("numba.extending")
types: Any = numba.types

_SCALARS = {"int": types.int64, "float": types.float64, "bool": types.boolean}
_known: set[native.Function] = set()


class _Unlinked(numba.core.codegen.JITCodeLibrary):
    """One function's translation, which only remembers the libraries of the functions that it calls."""

    def add_ir_module(self, module: Any) -> None:
        self._final_module.link_in(llvm.parse_assembly(str(module)))

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def linked(self) -> Any:
        module, libraries = self._final_module.clone(), [self]
        for library in libraries:
            for called in library._linking_libraries:
                if called not in libraries:
                    libraries.append(called)
                    module.link_in(called._final_module, preserve=True)
        return module


class _FewPasses(numba.core.compiler.CompilerBase):
    """Without Numba's passes for what no kernel has: inner functions, array expressions, and memory to free."""

    def define_pipelines(self) -> list[Any]:
        untyped, typed = numba.core.untyped_passes, numba.core.typed_passes
        manager = numba.core.compiler_machinery.PassManager("kernel")
        for each in (
            untyped.TranslateByteCode,
            untyped.FixupArgs,
            untyped.IRProcessing,
            untyped.GenericRewrites,
            untyped.ReconstructSSA,
            typed.NopythonTypeInference,
            typed.PreLowerStripPhis,
            typed.AnnotateTypes,
            typed.NativeLowering,
            typed.NoPythonBackend,
        ):
            manager.add_pass(each)
        manager.finalize()
        return [manager]


def _remembering(call_type: Any) -> Any:
    """Numba would try every meaning of an operator again wherever it meets it."""
    known = functools.cache(lambda function, typing, args, named: call_type(function, typing, args, dict(named)))
    return lambda function, typing, args, named: known(function, typing, tuple(args), tuple(dict(named).items()))


_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_OPTIONS["pipeline_class"] = _FewPasses
types.Function.get_call_type = _remembering(types.Function.get_call_type)
numba.core.base.BaseContext.get_abi_sizeof = functools.cache(numba.core.base.BaseContext.get_abi_sizeof)
numba.core.codegen.JITCPUCodegen._library_class = _Unlinked
numba.core.codegen.JITCPUCodegen.set_env = lambda *_: None  # it would write into the loaded code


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
    array, shape = context.get_value_type(kind)(None), [word(1 + axis) for axis in range(kind.ndim)]
    strides = [builder.mul(shape[-1], whole(8)), whole(8)][-kind.ndim :]
    place = context.data_model_manager[kind].get_field_position
    for part, value in (
        ("nitems", functools.reduce(builder.mul, shape)),
        ("itemsize", whole(8)),
        ("data", word(0, array.type.elements[place("data")])),
        ("shape", numba.core.cgutils.pack_array(builder, shape)),
        ("strides", numba.core.cgutils.pack_array(builder, strides)),
    ):
        array = builder.insert_value(array, value, place(part))
    return array


def _element(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """An element's address. Numba's own way copies the array's description to the stack, for LLVM to undo."""
    place, offset = context.data_model_manager[kind].get_field_position, None
    for axis in range(kind.ndim):
        at = builder.extract_value(index, axis) if kind.ndim > 1 else index
        length = builder.extract_value(array, [place("shape"), axis])
        at = builder.select(builder.icmp_signed("<", at, at.type(0)), builder.add(at, length), at)
        offset = builder.add(builder.mul(offset, length), at) if axis else at
    return builder.gep(builder.extract_value(array, place("data")), [offset])


def _get_element(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.load(_element(context, builder, call.args[0], *values))


def _set_element(context: Any, builder: Any, call: Any, values: Any) -> None:
    value = context.cast(builder, values[2], call.args[2], call.args[0].dtype)
    builder.store(value, _element(context, builder, call.args[0], *values[:2]))


for _array in [_type(kind, None) for kind in kernel.ARRAYS]:
    _index = types.UniTuple(types.int64, _array.ndim) if _array.ndim > 1 else types.int64
    extending.lower_builtin(operator.getitem, _array, _index)(_get_element)
    extending.lower_builtin(operator.setitem, _array, _index, types.Number)(_set_element)


def _switch(choices: Sequence[native.Function]) -> native.Function:
    """`kernel.dispatch` as one jump, whose default is the function that most choices share."""
    usual = max(choices, key=choices.count)

    @extending.intrinsic
    def jump(typing: Any, wanted: Any, arguments: Any) -> Any:
        callees = {choice: typing.resolve_value_type(choice) for choice in choices}
        calls = {choice: typing.resolve_function_type(callees[choice], arguments.types, {}) for choice in callees}
        returned = typing.unify_types(*(call.return_type for call in calls.values()))

        def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
            given = numba.core.cgutils.unpack_tuple(builder, values[1])
            result = numba.core.cgutils.alloca_once(builder, context.get_value_type(returned))
            blocks, end = {choice: builder.append_basic_block() for choice in calls}, builder.append_basic_block()
            switch = builder.switch(values[0], blocks[usual])
            for number, choice in enumerate(choices):
                switch.add_case(number, blocks[choice])
            for choice, call in calls.items():
                builder.position_at_end(blocks[choice])
                passed = [context.cast(builder, *each) for each in zip(given, arguments.types, call.args, strict=True)]
                value = context.get_function(callees[choice], call)(builder, passed)
                builder.store(context.cast(builder, value, call.return_type, returned), result)
                builder.branch(end)
            builder.position_at_end(end)
            return builder.load(result)

        return returned(types.int64, arguments), lower

    return lambda wanted, *args: jump(wanted, args)


def _declare(function: native.Function) -> None:
    if choices := getattr(function, "choices", None):
        extending.overload(function, jit_options=_OPTIONS, strict=False)(lambda *args: _switch(choices))
    else:
        extending.register_jitable(**_OPTIONS)(function)


def translated(function: native.Function) -> bytes:
    """The kernel and all that it calls as LLVM's bitcode, in which only the kernel's `symbol` is public."""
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
    module = compiled.library.linked()
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != compiled.fndesc.mangled_name:
            value.linkage = "internal"
    module.get_function(compiled.fndesc.mangled_name).name = native.symbol(function)
    return module.as_bitcode()
