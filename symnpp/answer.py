"""The data of a result, which is all that a report needs. `Result` adds the ways to show it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from symnpp.model.options import Options
from symnpp.model.outcome import Optimum, Progress, Status
from symnpp.model.typed import Statement
from symnpp.problem import Problem
from symnpp.studies.explain.findings import Explanation


@dataclass(slots=True, repr=False, eq=False, kw_only=True)
class Answer:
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
    #: With `all_optima`: each separate optimum, with `x`, `objective` and `box`.
    optima: list[Optimum] | None = None
    #: True when every global optimum is proved to lie in one of their boxes.
    optima_complete: bool | None = None
    _options: Options
    _explanation: Explanation
    _history: list[Progress] = field(default_factory=list)
    _known: dict[str, Any] = field(default_factory=dict)

    @property
    def standard_errors(self) -> dict[str, float | None] | None:
        """For a least-squares fit: variable -> its standard error at `x`, or None if the data do not determine it."""
        if "errors" not in self._known and self.x:
            from symnpp.studies.fits.errors import standard_errors

            self._known["errors"] = standard_errors(self.problem._compact, self.x, self.problem._table_rows)
        return self._known.get("errors")
