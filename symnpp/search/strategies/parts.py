"""Closes a long sum of parts in one or two variables, with few links between them or one linear row."""

from __future__ import annotations

import contextlib

import numpy as np

from symnpp.canonical.shapes.convexity import Step, Tape
from symnpp.canonical.shapes.parts import Parts, parts_of
from symnpp.canonical.terms import CanonicalProblem
from symnpp.model.numbers import ONE, float_above, float_below
from symnpp.model.typed import Model
from symnpp.runtime import clock, kernel
from symnpp.runtime.tuning import TUNING
from symnpp.search.points.local import one_thread
from symnpp.search.roles import OneAttempt
from symnpp.search.structure.newton import Lagrangian

_REASON = "The objective is a sum of parts in one or two variables, which were bounded one by one."


class SumOfParts(OneAttempt):
    def applies(self) -> bool:
        program = self.space.program
        self.is_early = program.variable_count > TUNING.parts_first_variables
        return self._is_long() and len(program.constraints) < 2 and program.relations.count > 0

    def _is_long(self) -> bool:
        return self.finder.count >= TUNING.parts_fewest_variables

    def suits(self, model: Model, problem: CanonicalProblem) -> bool:
        return self._is_long() and parts_of(model, problem) is not None

    def attempt(self) -> None:
        problem = self.space.program.lifted.canonical
        if parts := parts_of(self.incumbent.model, problem):
            from symnpp.search.structure.sums import Sums

            kernel.compile_all()
            with contextlib.suppress(ArithmeticError):
                ends = [(float_below(problem.lower[j]), float_above(problem.upper[j])) for j in problem.variables]
                sums = Sums(parts, np.array(ends).T.copy(), self.finder)
                clock.heed()
                self.keep(sums.prove(), _REASON)
                self._polish(parts, sums.best_price)

    def _polish(self, parts: Parts, price: float) -> None:
        """Cells give a point only as well as the gap needs. Newton's method gives all its digits."""
        if (x := self.incumbent.x) is None or len(x) > TUNING.parts_polished_variables:
            return
        lasts = tuple(part.last for part in parts.singles + parts.links)
        steps, rows = [*parts.steps, Step("sum", lasts, (ONE,) * len(lasts))], []
        if price and (limit := parts.high if price > 0 else parts.low) is not None:
            used = tuple(j for j, weight in enumerate(parts.row) if weight)
            steps, rows = [*steps, Step("sum", used, tuple(filter(None, parts.row)), -limit)], [(len(steps), True)]
        tape = Tape(steps, [False] * len(x), len(parts.steps), rows)
        function = Lagrangian(tape, self.finder.limits[:, : len(x)])
        function.multipliers[:] = price
        with contextlib.suppress(np.linalg.LinAlgError), one_thread(with_scipy=False):
            self.finder.consider(function.minimise(x, 10 * len(x), 1e4))
