"""The further solves that an explanation needs, within what is left of the user's limits."""

from __future__ import annotations

import math

from symnpp import engine
from symnpp.model.errors import InputError
from symnpp.model.options import USUAL_TOLERANCE, Options
from symnpp.model.outcome import Outcome, Progress, Status
from symnpp.model.typed import Model
from symnpp.runtime.clock import Clock

_FEWEST_NODES = 500


class Budget:
    """Solves variants of a problem. They never touch the user's certificate, checkpoint or workers."""

    def __init__(self, options: Options, outcome: Outcome, clock: Clock) -> None:
        self.options, self.clock = options, clock
        self._nodes = max(_FEWEST_NODES, 3 * outcome.nodes)

    @property
    def spent(self) -> bool:
        return self.clock.seconds_left() <= 0

    def nodes(self, effort: int) -> int:
        """A variant can be far harder than the original, so each has a node limit: a multiple of the original's."""
        limit = self.options.node_limit
        return self._nodes * effort if limit is None else min(self._nodes * effort, limit)

    def solve(self, model: Model, effort: int = 1) -> Outcome:
        if (seconds := self.clock.seconds_left()) <= 0:
            return Outcome(Status.TIME_LIMIT)
        options = Options(
            abs_gap=None if self.options.abs_gap is None else min(self.options.abs_gap, USUAL_TOLERANCE),
            rel_gap=min(self.options.rel_gap, USUAL_TOLERANCE),
            feas_tol=self.options.feas_tol,
            time_limit=None if math.isinf(seconds) else seconds,
            node_limit=self.nodes(effort),
            memory_limit=self.options.memory_limit,
            progress=self._announce_compile if self.options.progress else None,
        )
        try:
            outcome = engine.solve_model(model, options)
        except InputError:  # Without its bounds, a part of a problem can pass a limit that the whole did not.
            return Outcome(Status.PRECISION_LIMIT)
        left = 0.0 if outcome.status is Status.TIME_LIMIT else seconds - outcome.seconds
        self.clock.limit = min(self.clock.limit, self.clock.seconds() + left)
        self.clock.interrupted |= outcome.status is Status.INTERRUPTED
        return outcome

    def _announce_compile(self, progress: Progress) -> None:
        if progress.compiling and self.options.progress:
            self.options.progress(progress._replace(objective=None, bound=None))
