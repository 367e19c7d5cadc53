"""Certificates: which solved problems get one that verifies, and what writing and checking it cost.

python benchmarks/certificates.py coverage FOLDER... [--match REGEX] [--time-limit 10] [--certified-limit 60]
python benchmarks/certificates.py speed FOLDER... [--match powers-4-] [--repeats 5]
"""

import argparse
import re
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import symnpp
from symnpp.runtime import kernel

CERTIFIABLE = ("optimal", "infeasible")


def problems(folder: Path, match: str) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if path.suffix in (".txt", ".nl") and re.search(match, path.name)]


def timed(job: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    answer = job()
    return time.perf_counter() - start, answer


def coverage(arguments: argparse.Namespace, proof: Path) -> int:
    """A problem counts if a plain run proves it. Returns the number of those with no verified certificate."""
    missing = 0
    for folder in arguments.folders:
        paths, solved, verified, slowest, largest = problems(folder, arguments.match or ""), 0, 0, 0.0, 0
        for path in paths:
            problem = symnpp.load(path)
            status = symnpp.solve(problem, time_limit=arguments.time_limit).status
            if status not in CERTIFIABLE:
                continue
            solved += 1
            certified = symnpp.solve(problem, time_limit=arguments.certified_limit, certificate=proof).status
            seconds, verification = timed(partial(symnpp.verify, problem, proof))
            slowest, largest = max(slowest, seconds), max(largest, proof.stat().st_size)
            if certified != status:
                print(f"  {path.name}: {status}, but the certified run ended with {certified}", flush=True)
            elif not verification.message.startswith(f"Verified: {status}."):
                print(f"  {path.name}: {verification.message.splitlines()[0]}", flush=True)
            else:
                verified += 1
        print(
            f"{folder.name}: {verified} verified of {solved} optimal or infeasible, among {len(paths)} problems; "
            f"slowest check {slowest:.2f} s, largest file {largest / 1000:,.0f} kB",
            flush=True,
        )
        missing += solved - verified
    return missing


def speed(arguments: argparse.Namespace, proof: Path) -> int:
    """The fastest of several interleaved runs, with the problem already read. Returns the number of failures."""
    print("| Problem | Nodes | Plain (ms) | With certificate | Verify | File (kB) |\n| --- |" + " ---: |" * 5)
    rows, failures = [], 0
    for path in (path for folder in arguments.folders for path in problems(folder, arguments.match or "powers-4-")):
        problem = symnpp.load(path)
        solve = partial(symnpp.solve, problem, time_limit=arguments.certified_limit)
        jobs = (solve, partial(solve, certificate=proof), partial(symnpp.verify, problem, proof))
        runs = [[timed(job) for job in jobs] for _ in range(arguments.repeats)]
        plain, writing, checking = (min(seconds for seconds, _ in column) for column in zip(*runs, strict=True))
        _, result, verification = (answer for _, answer in runs[-1])
        if result.status not in CERTIFIABLE or not verification.ok:
            failures += 1
            print(f"| {path.stem} | {result.status}: {verification.message.splitlines()[0]} |", flush=True)
            continue
        rows.append((result.nodes, 1000 * plain, writing / plain, checking / plain, proof.stat().st_size / 1000))
        print_row(path.stem, *rows[-1])
    for name, summarise in (("Geometric mean", statistics.geometric_mean), ("Largest", max)) if rows else ():
        print_row(name, *map(summarise, zip(*rows, strict=True)))
    return failures


def print_row(name: str, nodes: float, plain: float, writing: float, checking: float, size: float) -> None:
    print(f"| {name} | {nodes:.0f} | {plain:.1f} | {writing:.2f}× | {checking:.1f}× | {size:.0f} |", flush=True)


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=("coverage", "speed"))
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--match", help="only files whose names match this regular expression")
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for the plain run of `coverage`")
    parser.add_argument("--certified-limit", type=float, default=60, help="seconds for any other run")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args(words)
    kernel.compile_all()
    with tempfile.TemporaryDirectory() as scratch:
        return int((coverage if arguments.job == "coverage" else speed)(arguments, Path(scratch) / "proof") > 0)


if __name__ == "__main__":
    sys.exit(main())
