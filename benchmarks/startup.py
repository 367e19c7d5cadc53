"""How long a user waits: `symnpp solve ex5.txt` from an installed wheel, against importing its libraries.

    python benchmarks/startup.py

Builds the wheel and installs it in a new environment outside the checkout, which needs a package index.
"""

import argparse
import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

from runner import describe_machine
from summary import figure, markdown

ROOT = Path(__file__).resolve().parent.parent
BASELINE = "import sympy, scipy.optimize, numba"


def install(folder: Path) -> Path:
    """Install a wheel built from a copy of the sources, and return the environment's folder of programs."""
    source = folder / "source"
    for name in ("symnpp", "grammar"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    venv.create(folder / "venv", with_pip=True)
    programs = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    pip = [programs / "python", "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, source], check=True)
    subprocess.run([*pip, "install", *folder.glob("*.whl")], check=True)
    shutil.rmtree(source)
    return programs


def run(command: list[str | Path], folder: Path, cache: str) -> tuple[float, str]:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / cache), "PYTHONPATH": ""}
    start = time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.PIPE, text=True)
    return time.perf_counter() - start, done.stdout


def measure(programs: Path, folder: Path, repeats: int) -> dict[str, float]:
    shutil.copy(ROOT / "examples" / "ex5.txt", folder)
    baseline = [programs / "python", "-c", BASELINE]
    solve = [programs / "symnpp", "solve", "ex5.txt"]
    compile_all = [programs / "python", "-c", "import symnpp.runtime.kernel; symnpp.runtime.kernel.compile_all()"]
    run(baseline, folder, "cache")
    first = run(solve, folder, "cache")[0]
    pairs = [(run(baseline, folder, "cache")[0], run(solve, folder, "cache")[0]) for _ in range(repeats)]
    answer = json.loads(run([*solve, "--json"], folder, "cache")[1])
    if answer["status"] != "optimal" or not math.isclose(answer["objective"], 288, rel_tol=1e-6):
        sys.exit(f"the installed wheel gave a wrong answer: {answer}")
    return {
        f'`python -c "{BASELINE}"`': statistics.median(pair[0] for pair in pairs),
        "`symnpp solve ex5.txt`, first run, empty kernel cache": first,
        "`symnpp solve ex5.txt`, later runs": statistics.median(pair[1] for pair in pairs),
        "Compiling every kernel, empty cache": run(compile_all, folder, "other-cache")[0],
        "Loading every kernel from the cache": run(compile_all, folder, "other-cache")[0],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=5, help="runs behind each median (default: %(default)s)")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        times = measure(install(Path(name)), Path(name), max(1, arguments.repeats))
    baseline = next(iter(times.values()))
    rows = [(what, figure(seconds), figure(seconds / baseline)) for what, seconds in times.items()]
    print(markdown(("Command", "Seconds", "÷ the import"), rows), describe_machine(["symnpp"]), sep="\n")


if __name__ == "__main__":
    main()
