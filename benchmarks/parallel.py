"""Two workers against one process, what a slice costs, and an estimate for larger clusters.

python benchmarks/parallel.py [--seconds 30] [--count 2] [--instances SIZE:SEED:REL_GAP ...]

Run it on an otherwise idle machine with two cores or more. Without --instances, a trial run on each generated instance
finds a gap that takes over --seconds to close serially.
"""

import argparse
import contextlib
import itertools
import logging
import math
import statistics
import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

import psutil

import symnpp
from generate import generate
from harness.runner import describe_machine
from symnpp.runtime import kernel
from symnpp.search.parallel.coordinator import SHORT_SLICE, Costs, slice_seconds

SHORT = (("powers-4-20x20", 1), ("products-4-50x200", 1), ("ratios-4-50x200", 1), ("ratios-5-20x60", 1))
CANDIDATES = [(f"ratios-{terms}-20x60", 1) for terms in (12, 14, 16, 20, 24, 30)]
WORKERS = (16, 256)
SERIAL_RUNS = {"10 minutes": 600.0, "10 hours": 36_000.0}


class Run(NamedTuple):
    name: str
    serial: symnpp.Result
    parallel: symnpp.Result
    costs: Costs
    scheduler_seconds: float


class Listener(logging.Handler):
    """Collects the coordinator's costs, and the processor time of the local cluster's scheduler."""

    def __init__(self) -> None:
        super().__init__()
        self.costs, self.samples = Costs(), []

    def emit(self, record: logging.LogRecord) -> None:
        self.costs = getattr(record, "costs", self.costs)

    def sample(self, progress: object) -> None:
        if not self.samples or progress.seconds > self.samples[-1][0] + 1:
            with contextlib.suppress(psutil.Error):
                used = sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())
                self.samples.append((progress.seconds, used))

    def scheduler_seconds(self) -> float:
        """From the first slice on, which leaves out the start-up."""
        later = [used for seconds, used in self.samples if seconds >= self.costs.began]
        return later[-1] - later[0] if later else 0.0


def compare(size: str, seed: int, gap: float) -> Run:
    name, problem = f"{size}:{seed}:{gap:g}", symnpp.parse(generate(size, seed))
    serial = symnpp.solve(problem, rel_gap=gap)
    listener, log = Listener(), logging.getLogger("symnpp")
    log.setLevel(logging.DEBUG)
    log.addHandler(listener)
    parallel = symnpp.solve(problem, workers=2, rel_gap=gap, progress=listener.sample)
    log.removeHandler(listener)
    if parallel.status != "optimal" or abs(parallel.objective - serial.objective) > serial.gap + parallel.gap + 1e-9:
        sys.exit(f"{name}: two workers gave {parallel.status} {parallel.objective}, but one gave {serial.objective}")
    return Run(name, serial, parallel, listener.costs, listener.scheduler_seconds())


def short_table() -> None:
    print("| Instance | One process (s) | `--workers 2` (s) | Ratio |\n| --- | ---: | ---: | ---: |")
    for size, seed in SHORT:
        problem, times = symnpp.parse(generate(size, seed)), {1: [], 2: []}
        for _, workers in itertools.product(range(20), times):
            start = time.perf_counter()
            symnpp.solve(problem, workers=workers)
            times[workers].append(time.perf_counter() - start)
        one, two = min(times[1]), min(times[2])
        print(f"| {size}-{seed} | {one:.4f} | {two:.4f} | {two / one:.2f} |", flush=True)


def calibrated(seconds: float) -> Iterator[tuple[str, int, float]]:
    """Instances with a relative gap that a serial search does not close within `seconds`."""
    for size, seed in CANDIDATES:
        trial = symnpp.solve(generate(size, seed), time_limit=1.4 * seconds)
        if trial.status == "time_limit":
            yield size, seed, float(f"{trial.gap / abs(trial.objective):.3g}")
        elif trial.seconds >= seconds:
            yield size, seed, 1e-6


def long_table(instances: Iterator[tuple[str, int, float]]) -> list[Run]:
    print("| Instance:seed:`rel_gap` | One process (s) | Nodes | `--workers 2` (s) | Nodes | Speed-up |")
    print("| --- |" + " ---: |" * 5)
    runs = []
    for instance in instances:
        runs.append(run := compare(*instance))
        cells = " | ".join(f"{result.seconds:.1f} | {result.nodes:,}" for result in (run.serial, run.parallel))
        print(f"| {run.name} | {cells} | {run.serial.seconds / run.parallel.seconds:.2f}× |", flush=True)
    return runs


class Model(NamedTuple):
    """Measured costs, in seconds."""

    start_up: float
    slice_length: float
    #: For each slice: the worker's wait, and the processor time of the coordinator's client and of the scheduler.
    wait: float
    messaging: float
    scheduling: float
    #: For each second of search: the coordinator's time on nodes.
    handling: float
    #: The parallel search's nodes for each of the serial one's.
    extra_work: float

    @classmethod
    def measured(cls, runs: list[Run]) -> "Model":
        def total(name: str) -> float:
            return sum(getattr(run.costs, name) for run in runs)

        slices = total("slices")
        return cls(
            start_up=statistics.mean(run.costs.began for run in runs),
            slice_length=total("searching") / slices,
            wait=(total("away") - total("searching")) / slices,
            messaging=(total("processor") - total("handling")) / slices,
            scheduling=sum(run.scheduler_seconds for run in runs) / slices,
            handling=total("handling") / total("searching"),
            extra_work=sum(run.parallel.nodes for run in runs) / sum(run.serial.nodes for run in runs),
        )

    def most_workers(self, length: float) -> float:
        """How many workers the coordinator and the scheduler can keep busy with slices of this length."""
        return 1 / max(self.handling + self.messaging / length, self.scheduling / length)

    def speed_up(self, workers: int, serial_seconds: float) -> float:
        length = slice_seconds(workers)
        busy = min(workers * length / (length + self.wait), self.most_workers(length))
        ramps = math.log2(workers) * (SHORT_SLICE + self.wait) + 2 * length
        return serial_seconds / (self.start_up + ramps + max(self.extra_work, 1.0) * serial_seconds / busy)


def estimate_tables(model: Model) -> None:
    print("| Measured cost | |\n| --- | ---: |")
    print(f"| Serial search before the first slice | {model.start_up:.1f} s |")
    print(f"| Search in a slice, on average | {1e3 * model.slice_length:.0f} ms |")
    print(f"| A worker's wait for each slice | {1e3 * model.wait:.1f} ms |")
    print(f"| Coordinator: messages for each slice | {1e3 * model.messaging:.1f} ms |")
    print(f"| Coordinator: handling nodes, for each second of search | {1e3 * model.handling:.1f} ms |")
    print(f"| Scheduler, for each slice | {1e3 * model.scheduling:.1f} ms |")
    print(f"| Nodes, against the serial search | {model.extra_work:.2f}× |\n")
    heads = " | ".join(f"Estimated speed-up of {name}" for name in SERIAL_RUNS)
    print(f"| Workers | Slice (s) | Workers the coordinator can feed | {heads} |\n|" + " ---: |" * 5)
    for workers in WORKERS:
        length = slice_seconds(workers)
        cells = " | ".join(f"{model.speed_up(workers, seconds):.0f}×" for seconds in SERIAL_RUNS.values())
        print(f"| {workers} | {length:g} | {model.most_workers(length):.0f} | {cells} |")


def instance(text: str) -> tuple[str, int, float]:
    size, seed, gap = text.split(":")
    return size, int(seed), float(gap)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=30.0, help="the least serial time of a long instance")
    parser.add_argument("--count", type=int, default=2, help="the number of long instances")
    parser.add_argument("--instances", type=instance, nargs="+", metavar="SIZE:SEED:REL_GAP")
    arguments = parser.parse_args()
    kernel.compile_all()
    print(describe_machine(["symnpp"]), end="\n\n")
    short_table()
    print()
    runs = long_table(arguments.instances or itertools.islice(calibrated(arguments.seconds), arguments.count))
    print()
    if not (shared := [run for run in runs if run.costs.slices]):
        sys.exit("No run lasted long enough to use the workers, so there is no estimate.")
    estimate_tables(Model.measured(shared))


if __name__ == "__main__":
    main()
