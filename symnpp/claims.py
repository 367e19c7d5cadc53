"""What may be claimed from a search, once its best point is checked on the typed problem."""

from __future__ import annotations

import math

from symnpp.model.problem import Model
from symnpp.model.result import Outcome, Status
from symnpp.search.incumbent import Incumbent
from symnpp.search.tree import Tree


def in_users_sense(model: Model, value: float) -> float | None:
    return (0.0 - value if model.maximize else value + 0.0) if math.isfinite(value) else None


def supports_cutoff(incumbent: Incumbent) -> bool:
    """Whether the typed problem bears out the point for whose sake boxes were dropped."""
    if incumbent.cutoff == math.inf:
        return True
    typed = None if incumbent.x is None else incumbent.typed(incumbent.x, False)
    return typed is not None and typed[0] - incumbent.cutoff <= incumbent.options.allowed_gap(typed[0])


def conclude(tree: Tree, status: Status) -> Outcome | None:
    """None if the typed problem does not bear out the best point, which calls for a wary search."""
    incumbent, options, model = tree.incumbent, tree.options, tree.incumbent.model
    bound = max(tree.bound, tree.method.plain_bound)
    outcome = Outcome(status, nodes=max(tree.nodes, 1), iterations=tree.iterations, method=options.method)
    outcome.max_open_nodes = tree.max_open_nodes
    if incumbent.x is not None:
        typed = incumbent.typed(incumbent.x, False)
        closed = typed is not None and typed[0] - bound <= options.allowed_gap(typed[0])
        doubtful = typed is None or (status == Status.OPTIMAL and not closed)
        if doubtful and not incumbent.wary and tree.clock.seconds_left() > 0:
            return None
        if typed is not None:
            outcome.x, outcome.objective = incumbent.named(incumbent.x), in_users_sense(model, typed[0])
            outcome.max_violation, bound = typed[1], min(bound, typed[0])
        if closed != (status == Status.OPTIMAL):
            outcome.status = Status.OPTIMAL if closed else Status.PRECISION_LIMIT
    elif status == Status.OPTIMAL:
        outcome.status = Status.INFEASIBLE
    if outcome.status == Status.PRECISION_LIMIT and bound == -math.inf and (ray := tree.method.ray()):
        outcome.status, outcome.message = Status.UNBOUNDED, ray
        outcome.x = outcome.objective = outcome.max_violation = None
    elif outcome.status == Status.PRECISION_LIMIT:
        outcome.message = tree.method.why_stuck()
    outcome.bound = in_users_sense(model, bound)
    return outcome
