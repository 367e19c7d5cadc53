"""Compiles the kernels to object files: `python -m symnpp.runtime.compiler FOLDER [--portable]`.

They are for this processor, or with `--portable` for every one of its kind. The `translation` of all kernels is done
here, as they share most of their functions, while other processes see to the `emission` of those that are translated.
This always runs as a process of its own.
"""

from __future__ import annotations

import gc
import importlib
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from symnpp.runtime import kernel, native, store, translation


def import_kernels() -> None:
    """A wheel is built with only the `requires` of pyproject.toml, so these modules may import no other library."""
    package = native.HERE.parent
    for path in sorted(package.rglob("*.py")):
        if b"\n@Kernel\n" in path.read_bytes().replace(b"\r", b""):
            importlib.import_module(".".join([package.name, *path.relative_to(package).with_suffix("").parts]))


def _emit(bitcode: bytes, processor: str, path: Path) -> None:
    """A process, as llvmlite lets only one thread in; and a file, as feeding a pipe would wait for the translation."""
    with tempfile.TemporaryFile() as file:
        file.write(bitcode)
        file.seek(0)
        subprocess.run([sys.executable, "-B", "-m", "symnpp.runtime.emission", processor, path], stdin=file, check=True)


def build(folder: Path, processors: list[str]) -> None:
    import_kernels()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = []
        for function in [each.function for each in kernel.kernels]:
            names = {processor: native.file_name(function, processor) for processor in processors}
            if not all(store.read(name, [folder, store.BUILT]) for name in names.values()):
                bitcode = translation.translated(function)
                jobs += [pool.submit(_emit, bitcode, processor, folder / name) for processor, name in names.items()]
        for job in jobs:
            job.result()


if __name__ == "__main__":
    gc.disable()  # Numba keeps most of what it makes, so looking for garbage only takes time
    build(Path(sys.argv[1]), native.processors() if "--portable" in sys.argv else [native.this_processor()])
    os._exit(0)  # and so would freeing it
