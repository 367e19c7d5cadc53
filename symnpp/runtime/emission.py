"""Makes kernels' object files: `python -m symnpp.runtime.emission PROCESSOR FILE SIZE ... < BITCODES`.

LLVM optimises the translation for the processor, with no change to its arithmetic.
"""

from __future__ import annotations

import sys
from pathlib import Path

import llvmlite.binding as llvm

from symnpp.runtime import native, store


def machine_code(bitcode: bytes, processor: str) -> bytes:
    module, machine = llvm.parse_bitcode(bitcode), native.machine(processor)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = tuning.slp_vectorization = True
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    outside = {value.name for value in (*module.functions, *module.global_variables) if value.is_declaration}
    if strangers := {name for name in outside if not name.startswith("llvm.")} - set(native.C_FUNCTIONS):
        raise RuntimeError(f"a kernel needs {sorted(strangers)}, which are not in C_FUNCTIONS of runtime/native.py")
    return machine.emit_object(module)


if __name__ == "__main__":
    for target, path, size in zip(sys.argv[1::3], map(Path, sys.argv[2::3]), sys.argv[3::3], strict=True):
        store.write(path.name, machine_code(sys.stdin.buffer.read(int(size)), target), path.parent)
