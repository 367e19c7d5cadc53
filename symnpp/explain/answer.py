"""The explanation that fits a solve's status."""

from __future__ import annotations

from symnpp.explain.budget import Budget
from symnpp.explain.conflict import find_conflict
from symnpp.explain.findings import Explanation
from symnpp.model.options import Options
from symnpp.model.problem import Model
from symnpp.model.result import Outcome, Status


def explain_outcome(model: Model, options: Options, outcome: Outcome) -> Explanation:
    budget = Budget(options, outcome)
    if outcome.status is Status.INFEASIBLE:
        return find_conflict(model, budget)
    if outcome.status is not Status.OPTIMAL or outcome.x is None:
        return Explanation(remarks=["Only an optimal or infeasible result can be explained."])
    if model.objective is None:
        return Explanation(remarks=["With no objective there are no shadow prices or sensitivities."])
    try:
        from symnpp.explain.optimum import explain_optimum

        return explain_optimum(model, outcome.x, budget)
    except KeyboardInterrupt:
        return Explanation(remarks=["The explanation was interrupted."])
