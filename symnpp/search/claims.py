"""What may be claimed from a search, once its best point is checked on the typed problem."""

from __future__ import annotations

import math

from symnpp.model.evaluate.assess import Assessment
from symnpp.model.outcome import Outcome, Status
from symnpp.model.typed import Model
from symnpp.runtime.clock import Clock
from symnpp.search.advice import how_to_go_on, why_stopped
from symnpp.search.points.incumbent import Incumbent
from symnpp.search.tree import Tree

#: A violation or a gap that is more than this share of what it belongs to gets a note.
LARGE_SHARE = 1e-4
#: A gap around zero that needs no note, for an objective of size 1.
_LAST_DIGITS = 1e-12


def in_users_sense(model: Model, value: float) -> float | None:
    return (0.0 - value if model.maximize else value + 0.0) if math.isfinite(value) else None


def supports_cutoff(incumbent: Incumbent) -> bool:
    """Whether the typed problem bears out the point for whose sake boxes were dropped."""
    if incumbent.cutoff == math.inf:
        return True
    typed = None if incumbent.x is None else incumbent.typed(incumbent.x)
    return typed is not None and typed.objective - incumbent.cutoff <= incumbent.options.allowed_gap(typed.objective)


def proved_bound(tree: Tree) -> float:
    return max(tree.bound, tree.method.plain_bound)


def limit_reached(clock: Clock) -> Status:
    return Status.INTERRUPTED if clock.interrupted else Status.TIME_LIMIT


def unsearched(incumbent: Incumbent, status: Status, reason: str, bound: float, nodes: int) -> Outcome:
    """For a run that searched nothing. The point, the bound and the nodes may come from a checkpoint."""
    model, options = incumbent.model, incumbent.options
    message = f"Nothing was searched, as {reason}. {how_to_go_on(status, options, is_stepping=False)}"
    outcome = Outcome(status, nodes=nodes, method=options.method, message=message)
    if incumbent.x is not None and (typed := incumbent.typed(incumbent.x)):
        outcome.x, outcome.objective = incumbent.restored(incumbent.x), in_users_sense(model, typed.objective)
        outcome.max_violation, bound = typed.violation, min(bound, typed.objective)
    outcome.bound = in_users_sense(model, bound)
    return outcome


def conclude(tree: Tree, status: Status) -> Outcome | None:
    """None if the typed problem does not bear out the best point, which calls for a wary search."""
    incumbent, options, model = tree.incumbent, tree.options, tree.incumbent.model
    bound, typed = proved_bound(tree), None
    outcome = Outcome(status, nodes=max(tree.nodes, 1), iterations=tree.iterations, method=options.method)
    outcome.max_open_nodes = tree.max_open_nodes
    if incumbent.x is not None:
        typed = incumbent.typed(incumbent.x)
        closed = typed is not None and typed.objective - bound <= incumbent.allowed_gap(typed.objective)
        doubtful = typed is None or (status == Status.OPTIMAL and not closed)
        if doubtful and not incumbent.wary and tree.clock.seconds_left() > 0:
            return None
        if closed != (status == Status.OPTIMAL):
            outcome.status = Status.OPTIMAL if closed else Status.PRECISION_LIMIT
        if typed is not None:
            outcome.x, outcome.objective = incumbent.restored(incumbent.x), in_users_sense(model, typed.objective)
            outcome.max_violation, bound = typed.violation, min(bound, typed.objective)
            outcome.notes = _about_violation(typed)
            if closed:
                outcome.message = tree.method.why_closed()
                outcome.notes += tree.method.remarks() + _about_gap(incumbent, typed.objective, bound)
    elif status == Status.OPTIMAL:
        outcome.status = Status.INFEASIBLE
    if outcome.status == Status.PRECISION_LIMIT and bound == -math.inf and (ray := tree.method.ray()):
        outcome.status, outcome.message, outcome.notes = Status.UNBOUNDED, ray, []
        outcome.x = outcome.objective = outcome.max_violation = None
    elif outcome.status == Status.PRECISION_LIMIT and tree.clock.seconds_left() > 0:
        outcome.message = tree.method.advice() or tree.method.why_stuck()
    elif outcome.status not in (Status.OPTIMAL, Status.INFEASIBLE):
        if outcome.status == Status.PRECISION_LIMIT:  # the step that failed may have been cut short
            outcome.status = limit_reached(tree.clock)
        outcome.message = why_stopped(tree, outcome.status, typed.objective if typed else None, bound)
    outcome.bound = in_users_sense(model, bound)
    return outcome


def _about_violation(typed: Assessment) -> list[str]:
    if typed.culprit is None or typed.share <= LARGE_SHARE:
        return []
    statement = typed.culprit.statement
    name = statement.label or (f"line {statement.line}" if statement.line else statement.text[:60])
    return [
        f"The point misses a constraint ({name}) by {100 * typed.share:.2g}% of the size of its terms, which an "
        "absolute tolerance lets pass. Lower feas_tol (--feas-tol) if that matters."
    ]


def _about_gap(incumbent: Incumbent, value: float, bound: float) -> list[str]:
    gap, options = value - bound, incumbent.options
    if gap <= max(LARGE_SHARE, options.rel_gap) * abs(value) or incumbent.is_zero(bound):
        return []
    if incumbent.may_be_zero(bound) and gap <= _LAST_DIGITS * incumbent.unit:
        return []
    return [
        f"The gap, {gap:.2g}, is not small beside the objective, so this answer rests on an absolute tolerance. "
        "Lower abs_gap (--abs-gap) if differences of that size matter."
    ]
