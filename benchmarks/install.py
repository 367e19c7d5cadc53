"""How long the README's `pip install -e .` takes, beside installing its dependencies alone.

    python benchmarks/install.py [--repeats 3]

Each install has a new environment and a new copy of the sources, and needs a package index. A first one, which is not
timed, fills pip's cache of downloads.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ARE_READY = """
from symnpp.runtime import compiler, kernel
compiler.import_kernels()
kernel.compile_all(build=False)
assert all(each.is_native for each in kernel.kernels), "the install left kernels to be compiled"
"""


def prepare(folder: Path) -> Path:
    """Copies the sources to `source`, makes an environment beside it, and returns that one's folder of programs."""
    for name in ("symnpp", "grammar"):
        shutil.copytree(ROOT / name, folder / "source" / name, ignore=shutil.ignore_patterns("__pycache__", "built"))
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder / "source")
    venv.create(folder / "venv", with_pip=True)
    return folder / "venv" / ("Scripts" if os.name == "nt" else "bin")


def seconds_to_install(wanted: list[str], check: str = "") -> float:
    with tempfile.TemporaryDirectory() as folder:
        python = prepare(Path(folder)) / "python"
        environment = os.environ | {"PYTHONPATH": "", "NUMBA_CACHE_DIR": folder}
        start = time.perf_counter()
        command = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *wanted]
        subprocess.run(command, cwd=Path(folder, "source"), env=environment, check=True)
        seconds = time.perf_counter() - start
        subprocess.run([python, "-c", check], cwd=folder, env=environment, check=True)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=3, help="installs behind each median (default: %(default)s)")
    repeats = parser.parse_args().repeats
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    seconds_to_install([*dependencies, "--no-compile"])
    rounds = [(seconds_to_install(dependencies), seconds_to_install(["-e", "."], ARE_READY)) for _ in range(repeats)]
    alone, whole = map(statistics.median, zip(*rounds, strict=True))
    print(f"Dependencies alone: {alone:.0f} s. With symnpp and its kernels: {whole:.0f} s, {whole / alone:.2f} times.")
    print(f"{os.cpu_count()} cores, Python {sys.version.split()[0]}")


if __name__ == "__main__":
    main()
