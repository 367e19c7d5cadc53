"""Takes a problem with rows apart into problems that the engine can solve, and puts their answers together."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from symnpp.canonical.presolve import Reduction
from symnpp.canonical.shapes.components import Pieces
from symnpp.model import rows
from symnpp.model.evaluate.assess import assess
from symnpp.model.evaluate.rows import RowBalls
from symnpp.model.expr import Over, variables_in, walk
from symnpp.model.numbers import ONE
from symnpp.model.options import Options
from symnpp.model.outcome import Outcome, Status
from symnpp.model.typed import Constraint, Model
from symnpp.runtime.clock import Clock, OutOfTime
from symnpp.runtime.tuning import TUNING
from symnpp.search.advice import how_to_go_on
from symnpp.search.claims import limit_reached
from symnpp.search.points.probe import TIGHT
from symnpp.search.rows.samples import first_rows, sampled, spread_rows

_PROVED = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)


def _best(model: Model, values: Any, way: int) -> float | None:
    """The least for `way` -1 and the largest for +1, in the sense that is minimised."""
    return max(
        (each for each in values if each is not None), key=lambda v: v * (-way if model.maximize else way), default=None
    )


def _capped(model: Model, bound: float | None, objective: float | None) -> float | None:
    """A bound never passes the objective. An objective alone is no bound."""
    return None if bound is None else _best(model, (bound, objective), -1)


def _after(options: Options, earlier: int) -> Options:
    return (
        options
        if options.node_limit is None
        else dataclasses.replace(options, node_limit=max(options.node_limit - earlier, 1))
    )


@dataclasses.dataclass
class RowSolver:
    #: The engine, for any model; and its search alone, for one that is presolved.
    solve: Callable[[Model, Options], Outcome]
    search: Callable[[Reduction, Options], Outcome]
    clock: Clock

    def solved(self, reduction: Reduction, options: Options) -> Outcome:
        if any(map(rows.row_count, reduction.original.constraints)):
            return self._by_generating_rows(reduction.original, options)
        if reduction.model.integers and (outcome := self._apart(reduction.original, options)):
            return outcome
        alone = dataclasses.replace(options, workers=1, scheduler=None)
        first = self.search(reduction, alone)
        if first.status != Status.PRECISION_LIMIT or self.clock.seconds_left() <= 0:
            return first
        return self._written_out(reduction, options, self._from_a_sample(reduction, alone, first))

    def _apart(self, model: Model, options: Options) -> Outcome | None:
        """Variables that no sum over rows is linked to are solved by themselves, each part to half the gap."""
        pieces, linked = Pieces(model), set(variables_in(node for node in walk(model.formulas) if type(node) is Over))
        while grown := {name for names in pieces.links if not linked.isdisjoint(names) for name in names} - linked:
            linked |= grown
        if not (linked and (others := [name for name in model.variables if name not in linked])):
            return None
        halved = dataclasses.replace(
            options, abs_gap=options.abs_gap and options.abs_gap / 2, rel_gap=options.rel_gap / 4, progress=None
        )
        rest, main = (self.solve(part, halved) for part in pieces.components([[*linked], others], {})[::-1])
        if Status.INFEASIBLE in (rest.status, main.status):
            return rest if rest.status == Status.INFEASIBLE else main
        if rest.status != Status.OPTIMAL or main.x is None or rest.x is None or main.bound is None:
            return None
        x = {name: (main.x | rest.x)[name] for name in model.variables}
        if (typed := assess(model, x, options.largest_violation)) is None:
            return None
        bound = main.bound + (rest.bound or 0.0)
        bound = math.nextafter(bound, math.inf if model.maximize else -math.inf) if rest.bound else bound
        if main.status == Status.OPTIMAL and abs(typed.objective - bound) > options.allowed_gap(typed.objective):
            return None
        main.x, main.objective, main.max_violation, main.history = x, typed.objective, typed.violation, []
        main.bound, main.nodes = _capped(model, bound, typed.objective), main.nodes + rest.nodes
        return main

    def _from_a_sample(self, reduction: Reduction, options: Options, first: Outcome) -> Outcome:
        """Every heuristic gets a few rows, written out. The point that they find is polished on all rows."""
        model = reduction.original
        trial = dataclasses.replace(options, node_limit=TUNING.rows_written_nodes, progress=None, known_solution=None)
        x = self.solve(rows.written_out(sampled(model, TUNING.rows_written)), trial).x
        if x is None or self.clock.seconds_left() <= 0:
            return first
        second = self.search(reduction, dataclasses.replace(options, start=x, node_limit=1, progress=None))
        return _merged(model, first, second) if second.status not in _PROVED else second

    def _written_out(self, reduction: Reduction, options: Options, first: Outcome) -> Outcome:
        """The last resort, which has every technique."""
        if first.status in _PROVED or not rows.can_be_written(model := reduction.original):
            return first
        with contextlib.suppress(OutOfTime):
            with self.clock.abandoning():
                written = rows.written_out(model)
            second = self.solve(
                written, dataclasses.replace(_after(options, first.nodes), start=first.x or options.start)
            )
            if second.status in _PROVED or (second.nodes and self.clock.seconds_left() > 0):
                return _merged(model, second, first)
            first = _merged(model, first, second)
        first.status = limit_reached(self.clock)
        first.message = f"{first.message}\n{how_to_go_on(first.status, options, is_stepping=False)}"
        return first

    def _by_generating_rows(self, model: Model, options: Options) -> Outcome:
        """Constraint generation: a constraint's rows are left out until a point breaks them, so each bound holds."""
        counts = {each: rows.row_count(each) for each in model.constraints}
        taken = {each: np.zeros(count, bool) for each, count in counts.items() if count}
        constraints, nodes, bound = [each for each, count in counts.items() if not count], 0, None
        wanted = {each: first_rows((each.left, each.right), counts[each], len(model.variables)) for each in taken}
        if progress := options.progress:  # the points on the way are not feasible
            options = dataclasses.replace(options, progress=lambda state: progress(state._replace(objective=None)))
        while True:
            for family, new in wanted.items():
                constraints += rows.constraints_at(family, new.tolist())
                taken[family][new] = True
            outcome = self.solve(dataclasses.replace(model, constraints=tuple(constraints)), _after(options, nodes))
            outcome.nodes = nodes = nodes + outcome.nodes
            outcome.bound = bound = _best(model, (bound, outcome.bound), 1)
            if outcome.status == Status.INFEASIBLE or all(each.all() for each in taken.values()):
                return dataclasses.replace(outcome, bound=None) if outcome.status == Status.INFEASIBLE else outcome
            if outcome.x is None:
                wanted = {each: _spread_among(~done, 3 * done.sum()) for each, done in taken.items()}
            else:
                wanted = dict(_broken_rows(model, options, outcome, taken))
                if not any(map(len, wanted.values())):
                    outcome.bound, outcome.history = _capped(model, bound, outcome.objective), []
                    return outcome
                options = dataclasses.replace(options, start=outcome.x)
            is_stopped = outcome.status in (Status.NODE_LIMIT, Status.INTERRUPTED) or self.clock.seconds_left() <= 0
            if is_stopped or len(constraints) > rows.MAX_PARTS // 100:
                status = outcome.status if outcome.status == Status.NODE_LIMIT else limit_reached(self.clock)
                message = f"No point met every row of the constraints, of which {len(constraints):,} were taken in."
                message += f" {how_to_go_on(status, options, is_stepping=False)}" * is_stopped
                return Outcome(
                    status if is_stopped else Status.PRECISION_LIMIT, bound=bound, nodes=nodes, message=message
                )


def _merged(model: Model, kept: Outcome, other: Outcome) -> Outcome:
    """The first outcome, with the better point and the better bound unless it is proved."""
    kept.nodes += other.nodes
    if kept.status not in _PROVED:
        if _best(model, (kept.objective, other.objective), -1) != kept.objective:
            kept.x, kept.objective, kept.max_violation = other.x, other.objective, other.max_violation
        kept.bound = _capped(model, _best(model, (kept.bound, other.bound), 1), kept.objective)
    return kept


def _spread_among(is_free: np.ndarray, wanted: int) -> np.ndarray:
    free = np.flatnonzero(is_free)
    return free if wanted >= len(free) else free[spread_rows(len(free), wanted)]


def _broken_rows(
    model: Model, options: Options, outcome: Outcome, taken: dict[Constraint, np.ndarray]
) -> Iterator[tuple[Constraint, np.ndarray]]:
    """Some of those that are not proved to hold, or to miss by next to nothing: the worst, and others spread out."""
    assert outcome.x is not None
    balls, wanted = RowBalls(outcome.x, model.params), TUNING.rows_taken_in // 2 + len(model.variables)
    for family, done in taken.items():
        excess, size = np.full(len(done), np.inf), 0.0
        with contextlib.suppress(ArithmeticError):
            sides = [balls(family.left), balls(family.right)]
            middle, radius = balls.sum([ONE, -ONE], sides)
            middle = abs(middle) if family.relation == "=" else middle if family.relation == "<=" else -middle
            excess, size = np.nan_to_num(middle + 2 * radius, nan=np.inf), abs(sides[0][0]) + abs(sides[1][0])
        excess[done] = 0.0
        is_broken = ~(excess <= TIGHT * options.largest_violation * np.fmin(size, 1.0))
        outcome.max_violation = max(outcome.max_violation or 0.0, float(excess.max()))
        worst = np.argpartition(-np.where(is_broken, excess, 0.0), min(wanted, len(done) - 1))[:wanted]
        yield family, np.union1d(worst[is_broken[worst]], _spread_among(is_broken, max(wanted // 2, done.sum() // 8)))
