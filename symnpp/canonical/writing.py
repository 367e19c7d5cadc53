"""From canonical forms and functions back to formulas, for every printer."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction

from symnpp.canonical.terms import Auxiliary, Form, Function, Monomial, Row
from symnpp.model import printing
from symnpp.model.expr import Call, Expr, Num, Power, Product, Var, summed
from symnpp.model.numbers import ONE, ZERO, Number, to_expr

#: One line: formulas, and the signs between them.
Parts = Sequence[Expr | str]


class FormulaWriter:
    def __init__(self) -> None:
        #: The formulas that stand in place of some variables.
        self.meanings: dict[str, Expr] = {}

    def form(self, form: Form) -> Expr:
        return self.function(Function(form.d, form.c))

    def monomial(self, monomial: Monomial) -> Expr:
        return product_of((alpha, self.form(form)) for form, alpha in numerators_first(monomial))

    def function(self, function: Function) -> Expr:
        terms = [(t, self.monomial(monomial)) for monomial, t in function.terms.items()]
        terms += [(c, self.meanings.get(name) or Var(name)) for name, c in function.linear.items()]
        return sum_of(terms, function.constant)

    def definition(self, auxiliary: Auxiliary) -> Expr:
        if auxiliary.value is not None:
            return self.function(auxiliary.value)
        return Call(auxiliary.kind, tuple(map(self.function, auxiliary.args)))

    def term_by_term(self, function: Function) -> list[Parts]:
        lines: list[Parts] = []
        for monomial, t in function.terms.items():
            sign = ["-" if t < 0 else "+"] if lines else []
            lines.append([*sign, self.function(Function(terms={monomial: abs(t) if lines else t}))])
        if function.linear or function.constant or not lines:
            affine = self.function(Function(function.constant, function.linear))
            starts_with_minus = printing.text(affine).startswith("-")
            lines.append(["+", affine] if lines and not starts_with_minus else [affine])
        return lines

    def row(self, row: Row) -> Parts:
        low, high = (None if end is None else to_expr(end) for end in (row.low, row.high))
        body = self.function(row.function)
        return [body, "=", high] if high is not None and row.low == row.high else between(low, body, high)


def sum_of(terms: Iterable[tuple[Number, Expr]], constant: Number) -> Expr:
    """A weight must be a fraction, so an irrational one becomes a factor."""
    parts = [(t, arg) if isinstance(t, Fraction) else (ONE, Product((t.expr, arg))) for t, arg in terms]
    if isinstance(constant, Fraction):
        return summed(parts, constant)
    return summed([*parts, (ONE if constant > 0 else -ONE, to_expr(abs(constant)))], ZERO)


def product_of(powers: Iterable[tuple[Number, Expr]]) -> Expr:
    factors = tuple(base if alpha == 1 else Power(base, to_expr(alpha)) for alpha, base in powers)
    return Product(factors) if len(factors) > 1 else factors[0]


def numerators_first(monomial: Monomial) -> list[tuple[Form, Number]]:
    return sorted(monomial, key=lambda factor: factor[1] < 0)


def between(low: Expr | None, middle: Expr, high: Expr | None) -> Parts:
    if low is not None and high is not None:
        return [low, "<=", middle, "<=", high]
    return [middle, ">=", low] if low is not None else [middle, "<=", high or Num(ZERO)]
