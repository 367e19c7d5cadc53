"""How long a user waits: `symnpp solve FILE` as a whole process, beside a Python process that runs SCIP.

    python benchmarks/startup.py FOLDER

Builds the wheel and installs it in a new environment outside the checkout, which needs a package index. SCIP's process
reads its better formulation from a file in its own format, so it spends nothing on building it.
"""

import argparse
import csv
import importlib.metadata
import json
import math
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import peers
from harness.runner import describe_machine
from harness.summary import figure, markdown
from install import ROOT, prepare

SCIP = """
import pyscipopt
solver = pyscipopt.Model()
solver.hideOutput()
solver.readParams("peer.set")
solver.readProblem("peer.cip")
solver.optimize()
assert solver.getStatus() in ("optimal", "gaplimit")
"""


def install(folder: Path) -> Path:
    """Install a wheel built from a copy of the sources, and return the environment's folder of programs."""
    programs, source = prepare(folder), folder / "source"
    pip = [programs / "python", "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, source], check=True)
    peer = f"pyscipopt=={importlib.metadata.version('pyscipopt')}"
    subprocess.run([*pip, "install", *folder.glob("*.whl"), peer], check=True)
    shutil.rmtree(source)
    return programs


def run(command: list[str | Path], folder: Path, cache: str = "cache") -> tuple[float, str]:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / cache), "PYTHONPATH": ""}
    start = time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.PIPE, text=True)
    return time.perf_counter() - start, done.stdout


def in_turn(commands: list[list[str | Path]], folder: Path, repeats: int) -> list[float]:
    rounds = [[run(command, folder)[0] for command in commands] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def measure(programs: Path, folder: Path, path: Path, row: dict[str, str], repeats: int) -> list[float]:
    """Seconds for symnpp's first run with an empty cache, for its later runs, and for SCIP."""
    solver, _ = peers.scip_model(path, row.get("scip_form") or "lifted", 600)
    solver.writeProblem(str(folder / "peer.cip"), verbose=False)
    written = (folder / "peer.cip").read_text()  # SCIP takes a `<=` right after a number for the start of a name
    (folder / "peer.cip").write_text(re.sub(r"(\[nonlinear\] <\w+>: )(.*)( <= \S+;)", r"\1(\2)\3", written))
    solver.writeParams(str(folder / "peer.set"), verbose=False)
    solve = [programs / "symnpp", "solve", path]
    first, output = run([*solve, "--json"], folder, f"empty-{path.name}")
    if row["value"] and not math.isclose(json.loads(output)["objective"], float(row["value"]), rel_tol=1e-4):
        sys.exit(f"the installed wheel gave a wrong answer on {path}")
    return [first, *in_turn([solve, [programs / "python", "-c", SCIP]], folder, repeats)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="family instances and their reference.csv")
    parser.add_argument("--repeats", type=int, default=3, help="runs behind each median (default: %(default)s)")
    arguments = parser.parse_args()
    families: dict[str, list[list[float]]] = {}
    with tempfile.TemporaryDirectory() as name:
        programs = install(folder := Path(name))
        for row in csv.DictReader((arguments.folder / "reference.csv").read_text(encoding="utf-8").splitlines()):
            times = measure(programs, folder, arguments.folder.resolve() / row["file"], row, arguments.repeats)
            families.setdefault(row["file"].partition("-")[0], []).append(times)
        example = [programs / "symnpp", "solve", ROOT / "examples" / "ex5.txt"]
        ours, numpy = in_turn([example, [programs / "python", "-c", "import numpy"]], folder, 7 * arguments.repeats)
    rows = []
    for family, runs in (families | {"all": sum(families.values(), [])}).items():
        first, later, scip = map(statistics.geometric_mean, zip(*runs, strict=True))
        worst = max(times[0] / times[2] for times in runs)
        rows.append((family, *map(figure, (later, scip, scip / later, first / scip, worst))))
    print(markdown(("Family", "symnpp (s)", "SCIP (s)", "SCIP ÷ symnpp", "First run ÷ SCIP", "At most"), rows))
    print(
        f"ex5.txt: {ours:.3f} s, {ours / numpy:.2f} times `import numpy`",
        describe_machine(["symnpp", "scip"]),
        sep="\n",
    )


if __name__ == "__main__":
    main()
