"""Machine code is run only if it is whole and was built from this source, and it changes no digit."""

import concurrent.futures
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

import pytest

import symnpp
from generate import generate
from symnpp.runtime import kernel, native, store
from symnpp.search.box.propagate import propagate

ROOT = Path(__file__).parents[2]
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


FOR_MACOS = """
import llvmlite.binding as llvm, symnpp.toy as toy, sys
from symnpp.runtime import emission, native, translation
bitcode = translation.translated(toy.fill.function)
triple = llvm.get_process_triple().partition("-")[0] + "-apple-macosx13.0.0"
llvm.get_process_triple = lambda: triple
sys.stdout.buffer.write(emission.machine_code(bitcode, native.this_processor()))
"""
FILL = """
@Kernel
def fill(numbers: Numbers) -> None:
    for k in range(len(numbers.values)):
        numbers.values[k] = 1.5
"""


def test_a_loop_that_fills_an_array_is_built_for_macos(toy, tmp_path):
    """The LLVM of llvmlite up to 0.45 makes it a call of `memset_pattern16` there."""
    (tmp_path / "symnpp" / "toy.py").write_text(TOY.format(1) + FILL)
    code = subprocess.check_output([sys.executable, "-B", "-c", FOR_MACOS], cwd=tmp_path)
    assert code.startswith(bytes.fromhex("cffaedfe"))  # Mach-O


@pytest.fixture
def build_wheel(toy, tmp_path):
    """Returns a function that runs the project's setup.py on the toy package."""
    pytest.importorskip("setuptools", "70.1")
    shutil.copy(ROOT / "setup.py", tmp_path)
    for folder in ("read/text", "grammar"):
        (tmp_path / "symnpp" / folder).mkdir(parents=True)
    for name in ("read/__init__.py", "read/text/__init__.py", "read/text/grammar.py"):
        (tmp_path / "symnpp" / name).touch()
    command = [sys.executable, "-c", "from setuptools import build_meta; build_meta.build_wheel('.')"]
    return lambda **variables: subprocess.run(
        command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True
    )


@pytest.mark.parametrize("portable", ["", "1"])
def test_a_wheel_holds_its_kernels_and_names_its_platform(build_wheel, tmp_path, portable):
    assert build_wheel(SYMNPP_PORTABLE=portable).returncode == 0
    (wheel,) = tmp_path.glob("*.whl")
    assert f"-py3-none-{sysconfig.get_platform().partition('-')[0]}" in wheel.name
    with zipfile.ZipFile(wheel) as archive:
        built_for = {name.partition(f"-{sys.platform}-")[2] for name in archive.namelist() if name.endswith(".o")}
    assert built_for == {f"{each}.o" for each in (native.processors() if portable else [native.this_processor()])}


@pytest.mark.parametrize(
    ("step", "complaint"), [("unknown", "TypingError"), ("math.lgamma(scale)", "not in C_FUNCTIONS")]
)
def test_a_kernel_that_cannot_be_built_fails_the_wheel(build_wheel, tmp_path, step, complaint):
    (tmp_path / "symnpp" / "toy.py").write_text(TOY.format(1).replace("+ STEP", f"+ {step}") + "import math")
    done = build_wheel()
    assert done.returncode and complaint in done.stderr and not list(tmp_path.glob("*.whl"))


def test_where_no_code_can_be_loaded_the_solver_still_works():
    code = "import sys; sys.modules['llvmlite'] = None; import symnpp.runtime.kernel as k; k.state.patience = 0\n"
    code += "import symnpp, pathlib; print(symnpp.solve(pathlib.Path(sys.argv[1])).objective)"
    example = ROOT / "examples" / "ex3.txt"
    assert float(subprocess.check_output([sys.executable, "-c", code, example])) == symnpp.solve(example).objective


def test_the_kernels_import_only_what_is_there_when_a_wheel_is_built():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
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
