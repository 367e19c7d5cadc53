"""Closes a problem that is convex, as typed or in logarithms, with one local solve and tangent planes."""

from __future__ import annotations

import itertools

import numpy as np

from symnpp.canonical.shapes.convexity import Tape, convex_tape
from symnpp.canonical.terms import CanonicalProblem
from symnpp.model.numbers import sign
from symnpp.model.typed import Model
from symnpp.runtime.kernel import Floats
from symnpp.runtime.tuning import TUNING
from symnpp.search.roles import OneAttempt
from symnpp.search.structure import convex


def _has_mixed_row(problem: CanonicalProblem) -> bool:
    """Whether a linear row has two coefficients of each sign, which is not convex in logarithms."""
    linear = (row.function.linear.values() for row in problem.rows[:3] if not row.function.terms)
    return any(2 <= sum(sign(a) > 0 for a in values) <= len(values) - 2 for values in linear)


class Convexity(OneAttempt):
    def applies(self) -> bool:
        program = self.space.program
        self.is_early = program.column_count > TUNING.convexity_first_columns
        is_small = program.variable_count <= TUNING.newton_variables and len(program.constraints) <= TUNING.newton_rows
        return is_small and program.relations.count > 0 and bool(self.finder.continuous.all())

    def suits(self, model: Model, problem: CanonicalProblem) -> bool:
        return self._tape(model, problem) is not None

    def _tape(self, model: Model, problem: CanonicalProblem) -> Tape | None:
        ways = (False,) if _has_mixed_row(problem) else (False, True)
        return next(filter(None, (convex_tape(model, problem, logs) for logs in ways if not self._bulges(logs))), None)

    def attempt(self) -> None:
        problem, best = self.space.program.lifted.canonical, self.incumbent
        if tape := self._tape(best.model, problem):
            self.reason = f"{convex.described(tape)}."
            guesses = itertools.chain([] if best.x is None else [best.x], self.finder.samples())
            if proof := convex.prove(problem, tape, best, guesses, self._offer):
                self.keep(proof, convex.reason(tape))

    def _bulges(self, in_logs: bool) -> bool:
        """Whether the objective is seen above a chord, which costs far less than trying the rules."""
        finder = self.finder
        low, high = self.space.box[:, : finder.count]
        if not np.isfinite(high - low).all() or (in_logs and low.min() < 0):
            return False
        low = np.maximum(low, high / 100) if in_logs else low
        middle = np.sqrt(low * high) if in_logs else (low + high) / 2
        finder.sensitivity(middle)
        value, size = finder.point[self.space.objective], finder.sizes[self.space.objective]
        chords = np.sin(np.arange(1, 12 * len(low) + 1) ** 2).reshape(12, -1) / 2  # numpy.random is slow to import
        # A product of rising forms bulges across its rise, so every other chord is made to sum to zero.
        chords[::2] = (chords[::2] - chords[::2].mean(axis=1, keepdims=True)) / 2
        for step in chords:
            steps = [
                middle * (high / low) ** (way * step) if in_logs else middle + way * step * (high - low)
                for way in (1, -1)
            ]
            if sum(map(finder.value_at, steps)) < 2 * value - 1e-9 * size:
                return True
        return False

    def _offer(self, x: Floats) -> None:
        if not self.finder.consider(x) and len(self.space.program.constraints):
            self.finder.project(x)
