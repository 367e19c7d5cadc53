"""Fits and a regression over many rows, beside SciPy's local solvers.

    python benchmarks/columns.py [--rows 100000]

Each job has a process of its own, which first does a small one to load the code. A time is the least of three, and
includes reading the file or recording the function. Memory is that process's peak.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import optimize, special

import symnpp

TEXT = """table obs from "obs.csv"
minimize sum((obs.y[i] - (a*exp(-k*obs.t[i]) + c))^2 for i in obs)
0 <= a, k, c <= 20"""


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def fit(count, folder, from_file):
    """SciPy's call, and symnpp's."""
    random = np.random.default_rng(0)
    t = random.uniform(0, 10, count).round(6)
    y = (decay(t, 5, 0.5, 1) + 0.2 * random.normal(size=count)).round(6)
    if from_file:
        np.savetxt(folder / "obs.csv", np.c_[t, y], "%.6f", ",", header="t,y", comments="")
        (folder / "fit.txt").write_text(TEXT)

    def theirs():
        return ((decay(t, *optimize.curve_fit(decay, t, y, bounds=(0, 20))[0]) - y) ** 2).sum()

    def ours(progress):
        if from_file:
            return symnpp.solve(folder / "fit.txt", progress=progress)
        return symnpp.curve_fit(decay, t, y, bounds=(0, 20), full_output=True, progress=progress)[2]["result"]

    return theirs, ours


def logistic(count):
    random = np.random.default_rng(0)
    X = random.normal(size=(count, 10))
    y = np.where(random.random(count) < special.expit(X @ random.normal(size=10)), 1.0, -1.0)

    def loss(w):
        return np.logaddexp(0, -y * (X @ w)).sum() + 0.5 * w @ w

    def with_gradient(w):
        margins = y * (X @ w)
        return np.logaddexp(0, -margins).sum() + 0.5 * w @ w, w - X.T @ (y * special.expit(-margins))

    return (
        lambda: optimize.minimize(with_gradient, np.zeros(10), jac=True, method="L-BFGS-B").fun,
        lambda progress: symnpp.minimize(loss, np.zeros(10), progress=progress).result,
    )


def measure(job, count):
    with tempfile.TemporaryDirectory() as folder:
        for size in (2000, count):
            theirs, ours = logistic(size) if job == "logistic" else fit(size, Path(folder), job == "fit, CSV")
            runs = [timed(theirs, ours) for _ in range(3)]
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return [*np.min(runs, axis=0).tolist(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit]


def timed(theirs, ours):
    """Seconds: SciPy's, until a progress report has as good a value, and until the proof."""
    start = time.perf_counter()
    value, local, seen = theirs(), time.perf_counter() - start, []
    start = time.perf_counter()
    result = ours(lambda state: seen.append((time.perf_counter() - start, state.objective)))
    proved = time.perf_counter() - start
    if result.status != "optimal" or result.objective > value * (1 + 2e-6):
        raise SystemExit(f"{result!r} does not prove {value}")
    found = [seconds for seconds, objective in seen if objective is not None and objective <= value * (1 + 2e-6)]
    return local, min([proved, *found]), proved


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=100_000, help="of the fits; the regression has a fifth as many")
    parser.add_argument("--job", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.job:
        print(json.dumps(measure(arguments.job, arguments.rows)))
        return
    print("| Job | Rows | SciPy (s) | Found ÷ SciPy | Proved ÷ SciPy | Peak MB | Ten times the rows: time, memory |")
    print("| --- " * 7 + "|")
    for job, count in (
        ("fit, CSV", arguments.rows),
        ("fit, arrays", arguments.rows),
        ("logistic", arguments.rows // 5),
    ):
        commands = ([sys.executable, __file__, "--job", job, "--rows", str(size)] for size in (count, 10 * count))
        (local, found, proved, peak), large = (json.loads(subprocess.check_output(each)) for each in commands)
        ratios = f"{found / local:.2g} | {proved / local:.2g} | {peak:.0f}"
        print(f"| {job} | {count:,} | {local:.2g} | {ratios} | {large[2] / proved:.2g}×, {large[3] / peak:.2g}× |")


if __name__ == "__main__":
    main()
