"""The explanation that fits a solve's status."""

from __future__ import annotations

import numpy as np

from symnpp.model.options import Options
from symnpp.model.outcome import Outcome, Status
from symnpp.model.typed import Model
from symnpp.runtime.clock import Clock
from symnpp.studies.explain.budget import Budget
from symnpp.studies.explain.conflict import find_conflict
from symnpp.studies.explain.findings import Explanation


def explain_outcome(model: Model, options: Options, outcome: Outcome) -> Explanation:
    clock = Clock(None if options.time_limit is None else options.time_limit - outcome.seconds)
    with clock.running(), clock.interruptible(), np.errstate(all="ignore"):
        return _explain(model, outcome, Budget(options, outcome, clock))


def _explain(model: Model, outcome: Outcome, budget: Budget) -> Explanation:
    if outcome.status is Status.INFEASIBLE:
        return find_conflict(model, budget)
    if outcome.status is not Status.OPTIMAL or outcome.x is None:
        return Explanation(remarks=["Only an optimal or infeasible result can be explained."])
    if model.objective is None:
        return Explanation(remarks=["With no objective there are no shadow prices or sensitivities."])
    try:
        from symnpp.studies.explain.optimum import explain_optimum

        return explain_optimum(model, outcome.x, budget)
    except KeyboardInterrupt:
        return Explanation(remarks=["The explanation was interrupted."])
