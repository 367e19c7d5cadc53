"""What an explanation holds."""

from __future__ import annotations

from dataclasses import dataclass, field

from symnpp.model.problem import Statement


@dataclass(slots=True)
class Explanation:
    """Each part is None where it does not apply. A rate that does not exist is None, and `remarks` says why."""

    conflict: list[Statement] | None = None
    conflict_is_minimal: bool | None = None
    binding: list[str] | None = None
    shadow_prices: dict[str, float | None] | None = None
    sensitivities: dict[str, float | None] | None = None
    contributions: dict[str, float] | None = None
    #: The statement behind each key of `shadow_prices`.
    statements: dict[str, Statement] = field(default_factory=dict)
    #: The value of each key of `sensitivities`.
    param_values: dict[str, float] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
