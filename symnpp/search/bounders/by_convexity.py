"""Closes a problem that is convex, as typed or in logarithms, with one local solve and tangent planes."""

from __future__ import annotations

import contextlib

import numpy as np

from symnpp.box.nodes import Node
from symnpp.box.observers import Planes
from symnpp.canonical.convexity import Tape, convex_tape
from symnpp.points.local import one_thread
from symnpp.runtime.kernel import Floats
from symnpp.search.bounders import Bounder
from symnpp.structure import planes
from symnpp.structure.newton import Failed, Lagrangian

#: The Hessian is dense. With more columns than the last figure, this comes before the first LP and not after.
_MOST_VARIABLES, _MOST_ROWS, _MANY_COLUMNS = 2000, 500, 60


class ByConvexity(Bounder):
    def applies(self) -> bool:
        program = self.space.program
        self._untried = [True]
        is_small = program.variable_count <= _MOST_VARIABLES and len(program.constraints) <= _MOST_ROWS
        return is_small and program.relations.count > 0 and bool(self.finder.continuous.all())

    def before_root(self) -> bool:
        return self.space.program.column_count <= _MANY_COLUMNS or self._try()

    def before_lp(self, node: Node) -> bool:
        return node.number > 0 or self._try()

    def _try(self) -> bool:
        problem = self.space.program.lifted.canonical
        for in_logs in (False, True) if self._untried and self._untried.pop() else ():
            if tape := convex_tape(self.incumbent.model, problem, in_logs):
                with contextlib.suppress(ArithmeticError, np.linalg.LinAlgError), one_thread(with_scipy=False):
                    how = " in the logarithms of its variables" * in_logs
                    reason = f"The problem is convex{how}, so tangent planes at the best point prove the bound."
                    self.keep(self._prove(tape, in_logs), reason)
                break
        return self.whole_bound < self.incumbent.cutoff

    def _prove(self, tape: Tape, in_logs: bool) -> Planes:
        best, is_log = self.incumbent, np.array(tape.is_log)
        outer, inner = planes.boxes(self.space.program.lifted.canonical, tape)
        function = Lagrangian(tape, inner, self.space.seconds_left)
        centre = function.minimise(self._start(function, is_log), 100 * (len(is_log) + 3))
        if not self.finder.consider(x := np.where(is_log, np.exp(centre), centre)) and tape.rows:
            self.finder.project(x)
        found = planes.at_the_centre(function, outer, centre, in_logs)
        if found.bound < best.cutoff < np.inf:
            loss = 1e-3 * max(best.wanted_gap(best.value), 1e-3 * best.allowed_gap(best.value))
            found = max(found, planes.all_round(function, outer, centre, in_logs, loss) or found)
        return found

    def _start(self, function: Lagrangian, is_log: Floats) -> Floats:
        known = [np.where(is_log, np.log(x), x) for x in [self.incumbent.x] if x is not None]
        samples = (np.where(is_log, np.log(x), x) for x in self.finder.samples())
        for guesses in ([np.zeros(len(is_log)), *known], samples):
            for guess in guesses:
                with contextlib.suppress(Failed):
                    function.values(x := np.clip(np.nan_to_num(guess, neginf=-30.0), *function.box))
                    function.slopes(function.multipliers)
                    return x
        raise Failed
