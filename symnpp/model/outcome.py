"""What a solve finds."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple


class Status(StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    NODE_LIMIT = "node_limit"
    PRECISION_LIMIT = "precision_limit"
    INTERRUPTED = "interrupted"


class Progress(NamedTuple):
    """The state of a search, in the user's sense of the objective."""

    seconds: float
    nodes: int
    objective: float | None
    bound: float | None
    #: True for the one report made just before the one-time compile, which the time limit does not count.
    compiling: bool = False

    @property
    def gap(self) -> float | None:
        return None if self.objective is None or self.bound is None else abs(self.objective - self.bound)


class Optimum(dict[str, Any]):
    """One separate optimum, or a connected set of them. Its three attributes are also its keys."""

    @property
    def x(self) -> dict[str, float]:
        return self["x"]

    @property
    def objective(self) -> float:
        return self["objective"]

    @property
    def box(self) -> dict[str, tuple[float, float]]:
        return self["box"]


@dataclass(slots=True)
class Outcome:
    """Why the solver stopped and what it holds, in the user's sense. Values that are not finite are None."""

    status: Status
    x: dict[str, float] | None = None
    objective: float | None = None
    bound: float | None = None
    max_violation: float | None = None
    nodes: int = 0
    iterations: int = 0
    max_open_nodes: int = 0
    seconds: float = 0.0
    method: str = "lifted"
    #: For a status that needs a reason, such as `precision_limit`: the cause and what to add.
    message: str = ""
    #: What the user should know of an answer that holds.
    notes: list[str] = field(default_factory=list)
    #: The best value and the bound over time.
    history: list[Progress] = field(default_factory=list, repr=False)
    optima: list[Optimum] | None = None
    optima_complete: bool | None = None

    @property
    def gap(self) -> float | None:
        return None if self.objective is None or self.bound is None else abs(self.objective - self.bound)
