"""A problem as it was typed, with the place that each statement came from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from symnpp.model.expr import Expr

Relation = Literal["<=", ">=", "="]


@dataclass(frozen=True, slots=True, eq=False)
class Statement:
    """One statement of the user's. `text` has no label; `line` is None when there was no text to count lines in."""

    text: str
    line: int | None = None
    label: str | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Constraint:
    """One relation. A chain or a list, such as `0 <= x, y <= 5`, gives several that share a statement."""

    left: Expr
    relation: Relation
    right: Expr
    statement: Statement


@dataclass(frozen=True, slots=True, eq=False)
class Declaration:
    """`integer` or `binary`. A binary variable is an integer in [0, 1]."""

    names: tuple[str, ...]
    binary: bool
    statement: Statement


@dataclass(frozen=True, slots=True, eq=False)
class Model:
    """What every reader makes and every solver takes. Bounds are ordinary constraints."""

    variables: tuple[str, ...]
    objective: Expr | None = None
    maximize: bool = False
    constraints: tuple[Constraint, ...] = ()
    declarations: tuple[Declaration, ...] = ()
    #: In order of definition. A value has no variable in it, and may use earlier params.
    params: Mapping[str, Expr] = field(default_factory=dict)
    objective_statement: Statement | None = None
    #: A first guess for some or all of the variables.
    start: Mapping[str, float] = field(default_factory=dict)
    #: Remarks and warnings from reading, for the user.
    notes: tuple[str, ...] = ()
    #: If the numbers were computed in floating point: the share of their size that they may be off by. See `rounded`.
    doubt: float = 0.0

    @property
    def formulas(self) -> list[Expr]:
        """The objective, if there is one, and both sides of each constraint."""
        sides = [side for each in self.constraints for side in (each.left, each.right)]
        return sides if self.objective is None else [self.objective, *sides]

    @property
    def statements(self) -> dict[Statement, list[Constraint]]:
        """The constraints, by the statement that they came from."""
        groups: dict[Statement, list[Constraint]] = {}
        for constraint in self.constraints:
            groups.setdefault(constraint.statement, []).append(constraint)
        return groups

    @property
    def integers(self) -> frozenset[str]:
        return frozenset(name for declaration in self.declarations for name in declaration.names)
