"""The dense LP engine beside the sparse one, and the interpreter's share of a long solve.

    python benchmarks/engines.py [FILE ...]

With no file, generated problems of several sizes are used.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import symnpp
from generate import generate
from symnpp.numeric.lp.highs import HighsLP
from symnpp.runtime import kernel
from symnpp.search.box import workspace
from symnpp.search.points.finder import PointFinder

ENGINE_SIZES = ("powers-4-20x20", "signed-4-20x50", "ratios-6-20x60", "products-4-50x200", "powers-40-30x60")
LONG_SIZES = ("powers-40-30x60", "ratios-12-20x60", "signed-8-20x50", "products-16-20x100")
SECONDS = 5.0


def seconds_per_node(problem: symnpp.Problem, sparse: bool) -> float:
    with mock.patch.object(workspace, "is_sparse", lambda program: sparse):
        result = symnpp.solve(problem, node_limit=1000, time_limit=SECONDS)
    return result.seconds / result.nodes


class Stopwatch:
    """Adds up the time inside the functions that it wraps, counting nested calls once."""

    def __init__(self) -> None:
        self.seconds, self.running = 0.0, False

    def wrap(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*args: Any, **kwargs: Any) -> Any:
            if self.running:
                return function(*args, **kwargs)
            self.running, start = True, time.perf_counter()
            try:
                return function(*args, **kwargs)
            finally:
                self.seconds += time.perf_counter() - start
                self.running = False

        return timed


def interpreter_share(problem: symnpp.Problem) -> tuple[symnpp.Result, float]:
    """The share outside kernels, HiGHS and local solves. The stopwatch's own cost counts against the interpreter."""
    watch = Stopwatch()
    timed = [(each, "run") for each in kernel.kernels]
    timed += [(HighsLP, "solve"), (PointFinder, "descend"), (PointFinder, "project")]
    for owner, name in timed:
        mock.patch.object(owner, name, watch.wrap(getattr(owner, name))).start()
    try:
        result = symnpp.solve(problem, time_limit=SECONDS)
    finally:
        mock.patch.stopall()
    return result, 1 - watch.seconds / result.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path)
    given = {path.stem: symnpp.load(path) for path in parser.parse_args().files}
    kernel.compile_all()
    seconds_per_node(symnpp.parse(generate("powers-4-10x10", 1)), sparse=True)
    symnpp.solve(generate("constrained-3-10x10", 1))
    print("| Problem | Dense, µs a node | Sparse, µs a node | Ratio |\n| --- | --- | --- | --- |")
    for name, problem in (given or {size: symnpp.parse(generate(size, 1)) for size in ENGINE_SIZES}).items():
        dense, sparse = seconds_per_node(problem, sparse=False), seconds_per_node(problem, sparse=True)
        print(f"| `{name}` | {dense * 1e6:,.0f} | {sparse * 1e6:,.0f} | {sparse / dense:.1f}× |", flush=True)
    print("\n| Problem | Seconds | Nodes | Interpreter's share |\n| --- | --- | --- | --- |")
    for name, problem in (given or {size: symnpp.parse(generate(size, 1)) for size in LONG_SIZES}).items():
        result, share = interpreter_share(problem)
        print(f"| `{name}` | {result.seconds:.1f} | {result.nodes:,} | {share:.0%} |", flush=True)


if __name__ == "__main__":
    main()
