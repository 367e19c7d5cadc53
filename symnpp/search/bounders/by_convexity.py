"""Closes a problem that is convex, as typed or in logarithms, with one local solve and tangent planes."""

from __future__ import annotations

import itertools

from symnpp.canonical.convexity import convex_tape
from symnpp.runtime.kernel import Floats
from symnpp.search.bounders import Bounder
from symnpp.structure import convex

_MANY_COLUMNS = 60


class ByConvexity(Bounder):
    def applies(self) -> bool:
        program = self.space.program
        self.attempts = ["early" if program.column_count > _MANY_COLUMNS else "late"]
        is_small = program.variable_count <= convex.MOST_VARIABLES and len(program.constraints) <= convex.MOST_ROWS
        return is_small and program.relations.count > 0 and bool(self.finder.continuous.all())

    def attempt(self) -> None:
        problem, best = self.space.program.lifted.canonical, self.incumbent
        if tape := convex_tape(best.model, problem, False) or convex_tape(best.model, problem, True):
            self.reason = f"{convex.described(tape)}."
            guesses = itertools.chain([] if best.x is None else [best.x], self.finder.samples())
            if proof := convex.prove(problem, tape, best, guesses, self._offer):
                self.keep(proof, convex.reason(tape))

    def _offer(self, x: Floats) -> None:
        if not self.finder.consider(x) and len(self.space.program.constraints):
            self.finder.project(x)
