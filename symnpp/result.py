"""The public result of a solve."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from symnpp.explain.findings import Explanation
from symnpp.model.options import Options
from symnpp.model.problem import Statement
from symnpp.model.result import Outcome, Progress, Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from symnpp.problem import Problem

_EXPLAIN_HINT = "To see which statements conflict, add --explain (in Python, explain=True)."
_PLAIN_FIELDS = (
    "x",
    "objective",
    "bound",
    "gap",
    "max_violation",
    "nodes",
    "iterations",
    "max_open_nodes",
    "seconds",
    "method",
    "message",
    "notes",
    "conflict",
    "conflict_is_minimal",
    "binding",
    "shadow_prices",
    "sensitivities",
    "contributions",
)


@dataclass(slots=True, repr=False, eq=False, kw_only=True)
class Result:
    """Why the solver stopped and what it holds. A value that is missing or not finite is None."""

    #: The problem that was solved, with any `params` applied.
    problem: Problem
    status: Status
    #: Variable name -> value at the best point.
    x: dict[str, float] | None
    objective: float | None
    #: No feasible point is better than this.
    bound: float | None
    gap: float | None
    #: The largest violation of a typed constraint at `x`.
    max_violation: float | None
    nodes: int
    iterations: int
    max_open_nodes: int
    seconds: float
    method: str
    #: The reason for the status, where it needs one.
    message: str
    #: Remarks from reading the problem and from explaining the answer.
    notes: list[str]
    #: Statements that cannot hold together, each with `line`, `label` and `text`.
    conflict: list[Statement] | None
    #: True when dropping any one statement of `conflict` was shown to make the rest feasible.
    conflict_is_minimal: bool | None
    #: The keys of `shadow_prices` whose constraints hold with equality.
    binding: list[str] | None
    #: Constraint -> the optimum's local rate of change with its right-hand side; None where there is no such rate.
    shadow_prices: dict[str, float | None] | None
    #: Param -> the optimum's local rate of change with it, most influential first; None where there is no such rate.
    sensitivities: dict[str, float | None] | None
    #: Term of the objective -> its value at `x`.
    contributions: dict[str, float] | None
    _options: Options
    _explanation: Explanation
    _history: list[Progress] = field(default_factory=list)

    @classmethod
    def _from_outcome(
        cls, problem: Problem, options: Options, outcome: Outcome, explanation: Explanation | None = None
    ) -> Result:
        message = outcome.message
        if explanation is None:
            explanation = Explanation()
            if outcome.status is Status.INFEASIBLE:
                message = f"{message}\n{_EXPLAIN_HINT}".lstrip()
        return cls(
            problem=problem,
            status=outcome.status,
            x=outcome.x,
            objective=outcome.objective,
            bound=outcome.bound,
            gap=outcome.gap,
            max_violation=outcome.max_violation,
            nodes=outcome.nodes,
            iterations=outcome.iterations,
            max_open_nodes=outcome.max_open_nodes,
            seconds=outcome.seconds,
            method=outcome.method,
            message=message,
            notes=[*problem._model.notes, *outcome.notes, *explanation.remarks],
            conflict=explanation.conflict,
            conflict_is_minimal=explanation.conflict_is_minimal,
            binding=explanation.binding,
            shadow_prices=explanation.shadow_prices,
            sensitivities=explanation.sensitivities,
            contributions=explanation.contributions,
            _options=options,
            _explanation=explanation,
            _history=outcome.history,
        )

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: only dicts, lists, strings, finite numbers, booleans and None."""
        return {"status": self.status.value} | {name: _plain(getattr(self, name)) for name in _PLAIN_FIELDS}

    def plot(self) -> Figure:
        """A Matplotlib figure of the objective around the best point, and of the search. Needs the extra `report`."""
        from symnpp.report.extra import require

        require()
        from symnpp.report.figures import overview

        return overview(self)

    def __repr__(self) -> str:
        from symnpp.report.summary import one_line

        return one_line(self)

    def __str__(self) -> str:
        from symnpp.report.table import plain_text

        return plain_text(self)

    def _repr_html_(self) -> str:
        from symnpp.report.notebook import fragment

        return fragment(self)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Statement):
        return {"line": value.line, "label": value.label, "text": value.text}
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_plain(entry) for entry in value]
    return _plain(value.item()) if hasattr(value, "item") else value  # NumPy's scalars have `item`.
