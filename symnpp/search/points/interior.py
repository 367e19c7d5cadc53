"""Local solves of large problems, by POUNCE's interior-point method. docs/benchmarks.md has the other candidates."""

from __future__ import annotations

import contextvars
import functools
import importlib
import os
import threading
from typing import Any

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.runtime import clock, kernel
from symnpp.runtime.apart import Apart
from symnpp.runtime.kernel import Floats, FloatTable
from symnpp.search.box.trial import Trial
from symnpp.search.points.probe import Probe
from symnpp.search.points.sparse import Restricted, SparseProblem

_OPTIONS = {
    "print_level": 0,
    "feral_min_par_flops": 1e18,
    "mu_strategy": "adaptive",
    "bound_relax_factor": 0.0,
    "tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "acceptable_iter": 4,
    "acceptable_constr_viol_tol": 1e-9,
    "max_resto_iter": 40,
}
#: Further tries after a failure, each of which would get the whole time limit again.
_RETRIES = """mu_strategy_fallback dual_divergence_retry feral_increase_quality_retry feral_infeasibility_scaling_retry
    infeasibility_mu_strategy_retry infeasibility_perturbed_start_retry""".split()
_lock = threading.Lock()


@functools.cache
def _library() -> Any:
    """It writes to standard error unless RUST_LOG says otherwise when it is loaded."""
    with clock.warming_up(), _lock:
        is_ours = "RUST_LOG" not in os.environ
        os.environ.setdefault("RUST_LOG", "off")
        try:
            return importlib.import_module("pounce")
        finally:
            if is_ours:
                del os.environ["RUST_LOG"]


class _Watched(Restricted):
    iterations = most = 0

    def intermediate(self, *_: object, **__: object) -> bool:
        self.iterations += 1
        return self.iterations < self.most and clock.seconds_left() > 0


class InteriorSolver:
    def __init__(self, probe: Probe) -> None:
        self.probe, self._problem, self._trial = probe, SparseProblem(probe.program), Trial(probe.program)
        #: An estimate of the time that it has taken.
        self.microseconds = 0.0
        self._apart = Apart()
        kernel.compile_all()

    def minimise(self, x: Floats, box: FloatTable, most_iterations: int = 80) -> Floats | None:
        """From x, with the variables in the box. None if propagation shows that it holds no point."""
        probe, columns, trial, count = self.probe, self._problem.columns, self._trial, self.probe.count
        self.microseconds += 50 + probe.program.column_count
        trial.load(probe.program.box)
        if not trial.narrow(box):
            return None
        ends = trial.box[:, columns]
        ends[:, :count] = np.clip(ends[:, :count], *probe.limits[:, :count])
        is_fixed = ends[HIGH] - ends[LOW] <= 1e-10 * np.maximum(np.abs(ends).min(axis=0), 1e-1)
        settled = np.clip(np.round(ends.mean(axis=0), 10), *ends)
        probe.value_at(np.where(is_fixed, settled, np.clip(np.resize(x, len(columns)), *ends))[:count])
        at = np.where(is_fixed, settled, np.clip(np.nan_to_num(probe.point[columns], posinf=1.0, neginf=-1.0), *ends))
        ends[:, count:] = probe.limits[:, columns[count:]]
        ends[:, is_fixed] = at[is_fixed]
        if not is_fixed[:count].all() and clock.seconds_left() > 0:
            problem, context = _Watched(self._problem, ends, at), contextvars.copy_context()
            problem.most, library = most_iterations, _library()
            try:
                self._apart(lambda: context.run(self._solve, library, problem, ends, at))
            finally:  # a signal handler may have raised, and then the solver must stop before the caller goes on
                problem.most = 0
                self._apart(lambda: None)
        return at[:count]

    @np.errstate(all="ignore")
    def _solve(self, library: Any, problem: _Watched, ends: FloatTable, at: Floats) -> None:
        """It refuses more equations than unknowns, which redundant ones can make, so those are given a hair's width."""
        free, (low, high) = problem.free, problem.ends
        width = 1e-10 * (low == high) * (np.count_nonzero(low == high) >= len(free))
        solver = library.Problem(len(free), len(low), problem, *ends[:, free], low - width, high + width)
        for name, value in (_OPTIONS | dict.fromkeys(_RETRIES, "no")).items():
            solver.add_option(name, value)
        solver.add_option("max_iter", problem.most)
        solver.add_option("max_wall_time", min(max(clock.seconds_left(), 1e-3), 1e6))
        at[free] = np.clip(np.nan_to_num(solver.solve(at[free])[0]), *ends[:, free])
        self.microseconds += 3e3 + problem.iterations * (300 + 3 * (len(free) + len(low)) + problem.entry_count / 2)
