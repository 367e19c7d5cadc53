"""The canonical form: every function is an affine part plus terms t·∏(cᵀx+d)^α, with exact numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from symnpp.canonical.bases import Cases
from symnpp.model.expr import Expr, Power
from symnpp.model.numbers import ZERO, Number, sign
from symnpp.model.typed import Constraint


@dataclass(slots=True, eq=False)
class Form:
    """cᵀx+d. A problem has one object for all positive multiples of a form; `c` may name auxiliary variables."""

    c: dict[str, Number]
    d: Number
    #: The order in which the problem's forms were met.
    index: int
    #: The same form with its sign turned, once something has needed it.
    opposite: Form | None = field(default=None, repr=False)

    def extreme(self, if_positive: Mapping[str, Number], if_negative: Mapping[str, Number]) -> Number | None:
        """The value with each variable at the end that its coefficient's sign picks; None if one is missing."""
        total = self.d
        for name, value in self.c.items():
            end = (if_positive if sign(value) > 0 else if_negative).get(name)
            if end is None:
                return None
            total = total + value * end
        return total


#: ∏ form^α, in the order of the forms' indices. Never a single form to the power one.
Monomial = tuple[tuple[Form, Number], ...]


@dataclass(slots=True, eq=False)
class Function:
    """constant + Σ linear[name]·name + Σ terms[monomial]·monomial, with no zero coefficient. Treat it as frozen."""

    constant: Number = ZERO
    linear: dict[str, Number] = field(default_factory=dict)
    terms: dict[Monomial, Number] = field(default_factory=dict)

    @property
    def is_constant(self) -> bool:
        return not self.linear and not self.terms

    def names(self) -> set[str]:
        return {*self.linear, *(name for monomial in self.terms for form, _ in monomial for name in form.c)}


@dataclass(slots=True, eq=False)
class Auxiliary:
    """A variable that stands for `value` when `kind` is "value", and for kind(*args) otherwise."""

    name: str
    kind: str
    value: Function | None = None
    #: Affine functions.
    args: tuple[Function, ...] = ()

    @property
    def functions(self) -> tuple[Function, ...]:
        return self.args if self.value is None else (self.value,)


@dataclass(frozen=True, slots=True)
class Condition:
    """form >= 0, form > 0 or form != 0."""

    form: Form
    relation: Literal[">=", ">", "!="]


@dataclass(slots=True, eq=False)
class Row:
    """low <= function <= high, where the function has no constant and None is no limit."""

    function: Function
    low: Number | None
    high: Number | None
    source: Constraint


@dataclass(slots=True, eq=False)
class CanonicalProblem:
    variables: tuple[str, ...]
    integers: frozenset[str]
    #: As typed, whether it is minimised or maximised. Zero when the problem has no objective.
    objective: Function
    maximize: bool
    #: Every constraint but those that only bound one variable.
    rows: list[Row]
    #: The typed bounds. A variable that has none is absent.
    lower: dict[str, Number]
    upper: dict[str, Number]
    #: Each uses only the problem's variables and earlier auxiliaries.
    auxiliaries: dict[str, Auxiliary]
    #: Where the formulas as typed are defined.
    domain: list[Condition]
    #: The signs that distributing a fractional power relied on.
    assumptions: list[Condition]
    #: If the last constraint only fixes a scale: the variables that scale, and the formula that it sets to 1.
    scaled: tuple[str, ...] = ()
    scale: Expr | None = None
    #: The variables whose bounds were narrowed to one period, with their periods.
    periods: dict[str, Number] = field(default_factory=dict)
    #: The powers with a varying exponent whose base may be 0 or negative.
    cases: dict[Power, Cases] = field(default_factory=dict)

    @property
    def has_nonlinear_rows(self) -> bool:
        return any(row.function.terms or self.auxiliaries.keys() & row.function.linear.keys() for row in self.rows)
