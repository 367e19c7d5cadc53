"""What indices and tables cost: the paper's Example 6 beside its written-out twin, and reading a fit to many rows.

    python benchmarks/indexed.py

Each time is the least processor time of a few runs. The exit status is 1 if ten times the rows take more than 13 times
as long, or 100,000 rows take 1 GB.
"""

import math
import random
import re
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import symnpp
from generate import FACTORS_PER_TERM, TABLE_2_SIZES, generate

STATEMENTS = r"""
\min \sum_{k=1}^K t_k \prod_{j=1}^J (c_{kj}^T x + d_{kj})^{\alpha_{kj}}
\text{s.t.} Ax \le b, \quad l \le x \le u, \quad x \in \mathbb{R}^n
"""
FIT = 'table obs from "rows.csv"\nminimize sum((obs.y[i] - a*exp(-b*obs.t[i]) - c)^2 for i in obs)\n0 <= a, b, c <= 9'


def coefficients(form: str, columns: int) -> list[float]:
    """Those of x1, x2 and so on, then the constant."""
    found = [0.0] * (columns + 1)
    for sign, size, column in re.findall(r"(- )?([\d.]+)(?:\*x(\d+))?", form):
        found[int(column or 0) - 1] = -float(size) if sign else float(size)
    return found


def indexed_twin(size: str, seed: int) -> str:
    """A `powers` instance as the paper prints it."""
    objective, _, *lines = generate(size, seed).splitlines()
    n = int(size.rpartition("x")[2])
    factors = re.findall(r"\((.*?)\)\^(\S+)", objective)
    terms = [factors[first : first + FACTORS_PER_TERM] for first in range(0, len(factors), FACTORS_PER_TERM)]
    rows, bounds = [line.split("<=") for line in lines[:-n]], [line.split("<=") for line in lines[-n:]]
    data = {
        "t": [float(t.replace(" ", "")) for t in re.findall(r"((?:- )?(?<= )[\d.]+) \* \(", objective)],
        "c": [[coefficients(form, n)[:-1] for form, _ in term] for term in terms],
        "d": [[coefficients(form, n)[-1] for form, _ in term] for term in terms],
        "alpha": [[float(alpha) for _, alpha in term] for term in terms],
        "A": [coefficients(form, n)[:-1] for form, _ in rows],
        "b": [float(limit) for _, limit in rows],
        "l": [float(low) for low, _, _ in bounds],
        "u": [float(high) for _, _, high in bounds],
    }
    params = [f"param {name} = {value}" for name, value in data.items()]
    params = [line.replace("], ", "],\n  ") if len(line) > 120 else line for line in params]
    return (
        f"{STATEMENTS.lstrip()}\nparam K = {len(terms)}, J = {FACTORS_PER_TERM}, n = {n}\n" + "\n".join(params) + "\n"
    )


def least_seconds(action: Callable[[], object], repeats: int) -> float:
    def once() -> float:
        started = time.process_time()
        action()
        return time.process_time() - started

    return min(once() for _ in range(repeats))


def twins() -> None:
    ratios = []
    for size in (f"powers-4-{size}" for size in TABLE_2_SIZES):
        texts = indexed_twin(size, 1), generate(size, 1)
        first, second = (symnpp.solve(text) for text in texts)
        assert first.status == second.status == "optimal" and first.objective == second.objective
        indexed, plain = (least_seconds(lambda text=text: symnpp.solve(text), 5) for text in texts)
        search = [least_seconds(lambda each=each: symnpp.solve(each.problem), 5) for each in (first, second)]
        ratios.append((search[0] / search[1], indexed / plain))
    print("| Indexed ÷ written out | Geometric mean | Largest |\n| --- | --- | --- |")
    for name, column in zip(("Solving", "Reading and solving"), zip(*ratios, strict=True), strict=True):
        print(f"| {name} | {math.prod(column) ** (1 / len(column)):.2f} | {max(column):.2f} |")


def rows() -> bool:
    rng, times = random.Random(0), []
    print("\n| Rows | Reading (s) | Peak MB |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "fit.txt")).write_text(FIT)
        for count in (10_000, 100_000):
            points = ((t := rng.uniform(0, 9), 2 * math.exp(-t / 3) + rng.gauss(1, 0.1)) for _ in range(count))
            Path(folder, "rows.csv").write_text("t,y\n" + "".join(f"{t:.5f},{y:.5f}\n" for t, y in points))
            times.append(least_seconds(lambda: symnpp.load(path).variables, 2))
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"| {count:,} | {times[-1]:.2f} | {peak:.0f} |")
    return times[1] <= 13 * times[0] and peak < 1000


if __name__ == "__main__":
    twins()
    sys.exit(int(not rows()))
