"""Time one solver on one file, in a worker process that is replaced when it crashes or overruns."""

import contextlib
import gc
import importlib.metadata
import multiprocessing
import os
import platform
import re
import sys
import tempfile
import time
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import generate
from harness import peers
from harness.structure import NotApplicable

#: Each solver and the package that it needs. `scip` stands for the better of SCIP's formulations.
SOLVERS = {
    "symnpp": "symnpp",
    "symnpp-paper": "symnpp",
    **dict.fromkeys(("scip", "scip-typed", "scip-lifted", "scip-log"), "pyscipopt"),
    "maingo": "maingopy",
}
PROVED = ("optimal", "infeasible", "unbounded")
#: Seconds allowed for the work that is not timed: starting a worker, compiling, reading a file.
_SETUP_ALLOWANCE = 300
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


@dataclass
class Answer:
    status: str
    objective: float | None = None
    bound: float | None = None
    seconds: float | None = None
    nodes: int | None = None
    iterations: int | None = None
    max_open_nodes: int | None = None
    megabytes: float | None = None
    formulation: str = ""
    message: str = ""

    def cost(self, time_limit: float) -> float:
        """The time that enters a mean: the limit, unless something was proved."""
        return min(self.seconds, time_limit) if self.status in PROVED and self.seconds is not None else time_limit

    def open_gap(self) -> float:
        """The gap as a share of max(1, |objective|)."""
        if self.objective is None or self.bound is None:
            return float("inf")
        return abs(self.objective - self.bound) / max(1.0, abs(self.objective))


class Runner:
    """Keeps one warm worker for each package. Only one of them runs at a time."""

    def __init__(self, time_limit: float) -> None:
        self.time_limit = time_limit
        self._workers: dict[str, tuple[Any, Connection]] = {}
        os.environ.update(dict.fromkeys(_ONE_THREAD, "1"))

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        for package in list(self._workers):
            self._stop(package)

    def solve(self, solver: str, path: Path, scip_form: str = "") -> Answer:
        if solver != "scip":
            return self._ask(solver, path)
        forms = [scip_form] if scip_form else [] if path.suffix == ".nl" else ["log", "lifted"]
        answers = [self._ask(f"scip-{form}", path) for form in forms]
        answers = [answer for answer in answers if answer.status != "not_applicable"]
        answers = answers or [self._ask("scip-typed", path)]
        return min(answers, key=lambda answer: (answer.cost(self.time_limit), answer.open_gap()))

    def _ask(self, solver: str, path: Path) -> Answer:
        package = SOLVERS[solver]
        if package not in self._workers:
            ours, theirs = multiprocessing.Pipe()
            process = multiprocessing.get_context("spawn").Process(target=_serve, args=(theirs, package), daemon=True)
            process.start()
            theirs.close()
            self._workers[package] = process, ours
        pipe = self._workers[package][1]
        try:
            pipe.send((solver, path, self.time_limit))
            # The worker sends None when the clock starts, and then the answer.
            for patience in (_SETUP_ALLOWANCE, 1.5 * self.time_limit + 15):
                if not pipe.poll(patience):
                    break
                if (answer := pipe.recv()) is not None:
                    return answer
            message = "ran far past its time limit"
        except (EOFError, OSError):
            message = "its process died"
        self._stop(package)
        return Answer("crash", message=message)

    def _stop(self, package: str) -> None:
        process, pipe = self._workers.pop(package)
        process.kill()
        process.join()
        pipe.close()


def _serve(pipe: Connection, package: str) -> None:
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    _warm_up(package)
    with contextlib.suppress(EOFError, KeyboardInterrupt):
        while True:
            pipe.send(_answer(pipe, *pipe.recv()))


def _answer(pipe: Connection, solver: str, path: Path, time_limit: float) -> Answer:
    from symnpp.model.errors import InputError

    try:
        _reset_peak_memory()
        run = _prepare(solver, path, time_limit)
        gc.collect()
        pipe.send(None)
        return Answer(**run(), megabytes=_peak_megabytes(), formulation=solver.partition("-")[2])
    except NotApplicable as error:
        return Answer("not_applicable", message=str(error))
    except InputError as error:
        return Answer("error", message=error.message)
    except Exception as error:
        return Answer("crash", message=repr(error))


def _prepare(solver: str, path: Path, time_limit: float) -> peers.Run:
    """Read the file, and return the part that is timed."""
    if solver == "maingo":
        return peers.maingo(path, time_limit)
    if solver.startswith("scip"):
        return peers.scip(path, solver.removeprefix("scip-"), time_limit)
    import symnpp

    problem, method = symnpp.load(path), "paper" if solver == "symnpp-paper" else "lifted"

    def run() -> dict[str, Any]:
        start = time.perf_counter()
        result = symnpp.solve(problem, method=method, time_limit=time_limit, abs_gap=peers.GAP, rel_gap=peers.GAP)
        seconds = time.perf_counter() - start
        fields = ("objective", "bound", "nodes", "iterations", "max_open_nodes")
        return {"status": str(result.status), "seconds": seconds} | {name: getattr(result, name) for name in fields}

    return run


def _warm_up(package: str) -> None:
    """Load libraries and kernels before anything is timed."""
    if package == "symnpp":
        import highspy  # noqa: F401
        import scipy.optimize  # noqa: F401

        from symnpp.runtime.kernel import compile_all

        compile_all()
    solver = {"symnpp": "symnpp", "pyscipopt": "scip-log", "maingopy": "maingo"}[package]
    with tempfile.TemporaryDirectory() as folder:
        for path in generate.write_folder(Path(folder), ["constrained-2-2x3"], [0]):
            _prepare(solver, path, 5.0)()


def _reset_peak_memory() -> None:
    gc.collect()
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def _peak_megabytes() -> float | None:
    """The process's peak resident memory since the reset, libraries included. Only Linux reports it."""
    with contextlib.suppress(OSError):
        if match := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(match[1]) / 1024
    return None


def missing_packages(solvers: list[str]) -> list[str]:
    return [package for package in dict.fromkeys(SOLVERS[solver] for solver in solvers) if not _version(package)]


def describe_machine(solvers: list[str]) -> str:
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError):
        if match := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = match[1]
    packages = ", ".join(f"{name} {_version(name)}" for name in dict.fromkeys(SOLVERS[solver] for solver in solvers))
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}; {packages}"


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return ""
