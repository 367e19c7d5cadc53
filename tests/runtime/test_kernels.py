"""Machine code is run only if it is whole and was built from this source, and it changes no digit."""

import concurrent.futures
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import symnpp
from generate import generate
from symnpp.runtime import kernel, native, store
from symnpp.search.box.propagate import propagate

TOY = """
from __future__ import annotations
from symnpp.runtime.kernel import Floats, Kernel, Record

STEP = {}

class Numbers(Record):
    values: Floats

@Kernel
def total(numbers: Numbers, scale: float) -> tuple[float, int]:
    return scale * numbers.values[0] + STEP, len(numbers.values)
"""
RUN = """
import sys, numpy, symnpp.toy as toy
from symnpp.runtime import kernel
kernel.compile_all(build=len(sys.argv) > 1)
print(*toy.total.run(toy.Numbers(numpy.ones(3)), 2.0), toy.total.is_native, "numba" in sys.modules)
"""


@pytest.fixture
def toy(tmp_path):
    """A package with the runtime and one small kernel. Returns a function that runs that in a new process."""
    shutil.copytree(native.HERE, tmp_path / "symnpp" / "runtime", ignore=shutil.ignore_patterns("built"))
    (tmp_path / "symnpp" / "__init__.py").touch()
    (tmp_path / "symnpp" / "toy.py").write_text(TOY.format(1))

    def run(*build, cache="cache", **variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)} | variables
        command = [sys.executable, "-B", "-c", RUN, *build]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    return run


def test_only_whole_code_from_the_same_source_is_run(toy, tmp_path):
    assert toy() == "3.0 3 False False"
    with concurrent.futures.ThreadPoolExecutor() as pool:
        both = list(pool.map(lambda jit: toy("build", NUMBA_DISABLE_JIT=jit), "01"))
    assert [*both, toy()] == ["3.0 3 True False"] * 3
    (path,) = (tmp_path / "cache" / "symnpp").iterdir()
    content = path.read_bytes()
    path.write_bytes(content[:200] + bytes([content[200] ^ 1]) + content[201:])
    assert (toy(), toy("build")) == ("3.0 3 False False", "3.0 3 True False")
    (tmp_path / "symnpp" / "toy.py").write_text(TOY.format(5))
    assert toy() == "7.0 3 False False"


def test_an_unwritable_cache_is_done_without(toy, tmp_path):
    (tmp_path / "file").touch()
    assert toy("build", cache="file") == "3.0 3 True False"


def test_code_for_another_processor_is_not_taken_for_this_ones(tmp_path):
    ours, theirs = (native.file_name(propagate.function, processor) for processor in ("x86-64", "x86-64-v3"))
    store.write(theirs, b"code", tmp_path)
    assert store.read(theirs, [tmp_path]) == b"code"
    (tmp_path / theirs).rename(tmp_path / ours)
    assert store.read(ours, [tmp_path]) is None


def test_where_no_code_can_be_loaded_the_solver_still_works():
    code = "import sys; sys.modules['llvmlite'] = None; import symnpp.runtime.kernel as k; k.state.patience = 0\n"
    code += "import symnpp, pathlib; print(symnpp.solve(pathlib.Path(sys.argv[1])).objective)"
    example = Path(__file__).parents[2] / "examples" / "ex3.txt"
    assert float(subprocess.check_output([sys.executable, "-c", code, example])) == symnpp.solve(example).objective


def test_the_kernels_import_only_what_is_there_when_a_wheel_is_built():
    settings = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))
    needed, there = (
        {re.match(r"\w+", each)[0] for each in listed}
        for listed in (settings["project"]["dependencies"], settings["build-system"]["requires"])
    )
    absent = needed - there - {"llvmlite"}  # Numba brings it
    code = "import sys; sys.modules.update(dict.fromkeys(sys.argv[1:])); from symnpp.runtime import compiler, kernel\n"
    code += "compiler.import_kernels(); print(len(kernel.kernels))"
    count = int(subprocess.check_output([sys.executable, "-c", code, *absent]))
    assert "scipy" in absent and count >= len(kernel.kernels)


@pytest.mark.parametrize(
    "text",
    [
        generate("powers-2-3x4", 3),
        generate("constrained-2-2x3", 1),
        "minimize x^4 - 3x^2 + x*y + exp(y) + abs(x - y) + n^3/9; x*log(x + 3) >= n - 2; -2 <= x, y, n <= 2; integer n",
        "minimize x^5 - x^3 + y*log(y) + x*y; -1.5 <= x <= 1; y <= 2",
    ],
)
def test_compiling_changes_no_digit(text, monkeypatch):
    def answer():
        result = symnpp.solve(text)
        return result.status, result.objective, result.bound, result.x, result.nodes

    answer()
    kernel.compile_all()
    assert all(each.is_native for each in kernel.kernels)
    compiled = answer()
    for each in kernel.kernels:
        monkeypatch.setattr(each, "run", each.function)
    assert answer() == compiled and compiled[0] == "optimal"
