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

#: Kernels for one process, which takes as long to start as a small one does to compile.
_BATCH = 4


def import_kernels() -> None:
    """A wheel is built with only the `requires` of pyproject.toml, so these modules may import no other library."""
    package = native.HERE.parent
    for path in sorted(package.rglob("*.py")):
        if b"\n@Kernel\n" in path.read_bytes().replace(b"\r", b""):
            importlib.import_module(".".join([package.name, *path.relative_to(package).with_suffix("").parts]))


def _emit(batch: list[tuple[str, Path, bytes]]) -> None:
    """A process, as llvmlite lets only one thread in; and a file, as feeding a pipe would wait for the translation."""
    with tempfile.TemporaryFile() as file:
        file.writelines(bitcode for _, _, bitcode in batch)
        file.seek(0)
        words = [str(word) for processor, path, bitcode in batch for word in (processor, path, len(bitcode))]
        subprocess.run([sys.executable, "-B", "-m", "symnpp.runtime.emission", *words], stdin=file, check=True)


def build(folder: Path, processors: list[str]) -> None:
    import_kernels()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs, batch = [], list[tuple[str, Path, bytes]]()
        for function in [each.function for each in kernel.kernels]:
            names = {processor: native.file_name(function, processor) for processor in processors}
            if not all(store.read(name, [folder, store.BUILT]) for name in names.values()):
                bitcode = translation.translated(function)
                batch += [(processor, folder / name, bitcode) for processor, name in names.items()]
            if len(batch) >= _BATCH:
                jobs.append(pool.submit(_emit, batch))
                batch = []
        jobs += [pool.submit(_emit, each) for each in (batch[::2], batch[1::2]) if each]
        for job in jobs:
            job.result()


if __name__ == "__main__":
    gc.disable()  # Numba keeps most of what it makes, so looking for garbage only takes time
    build(Path(sys.argv[1]), native.processors() if "--portable" in sys.argv else [native.this_processor()])
    os._exit(0)  # and so would freeing it
