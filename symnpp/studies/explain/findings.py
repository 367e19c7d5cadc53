"""What an explanation holds."""

from __future__ import annotations

from dataclasses import dataclass, field

from symnpp.model.typed import Constraint, Statement


@dataclass(frozen=True, slots=True, eq=False)
class Limit:
    """What one shadow price belongs to: a constraint, or the two ends of a range such as `0 <= x <= 5`."""

    key: str
    text: str
    statement: Statement
    #: Places in `Model.constraints`.
    rows: tuple[int, ...]
    constraints: tuple[Constraint, ...]


@dataclass(slots=True)
class Explanation:
    """Each part is None where it does not apply. A rate that does not exist is None, and `remarks` says why."""

    conflict: list[Statement] | None = None
    conflict_is_minimal: bool | None = None
    binding: list[str] | None = None
    shadow_prices: dict[str, float | None] | None = None
    sensitivities: dict[str, float | None] | None = None
    contributions: dict[str, float] | None = None
    limits: list[Limit] = field(default_factory=list)
    #: The places in `Model.constraints` that hold with equality.
    tight_rows: frozenset[int] = frozenset()
    #: The value of each param in `sensitivities`, or in the statements of `conflict`.
    param_values: dict[str, float] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
