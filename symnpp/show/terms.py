"""The canonical terms, as lines of maths for the page."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.terms import Auxiliary, Form, Function, Monomial, Row
from symnpp.model.expr import Call, Expr, Named, Num, Power, Product, Sum, Var
from symnpp.model.numbers import ONE, ZERO, Number, to_expr
from symnpp.model.typed import Model
from symnpp.show.formulas import Draft, Line, block

#: A form with more variables than this gets a name, and is written out once.
_LONGEST_FORM = 4


def canonical_terms(model: Model) -> list[Line]:
    """One line for each term of the objective, then the rows that have terms, and what they rely on."""
    problem = canonicalize_model(model)
    writer = _Writer({*model.variables, *model.params, *problem.auxiliaries})
    objective = [] if model.objective is None else writer.term_by_term(problem.objective)
    rows = [(writer.row(row), row.source.statement) for row in problem.rows if row.function.terms]
    definitions: list[Draft] = [(writer.definition(each), None) for each in problem.auxiliaries.values()]
    signs: list[Draft] = [([writer.form(each.form), each.relation, Num(ZERO)], None) for each in problem.assumptions]
    definitions += [([named, "=", named.body], None) for named in writer.names.values()]
    lines = block("maximize" if model.maximize else "minimize", objective) + block("subject to", rows)
    return lines + block("where", definitions) + block("signs used", signs)


class _Writer:
    def __init__(self, taken: set[str]) -> None:
        self.names: dict[Form, Named] = {}
        self._letter = "f"
        while any(name.startswith(self._letter) and name[len(self._letter) :].isdigit() for name in taken):
            self._letter += "f"

    def form(self, form: Form) -> Expr:
        if form in self.names:
            return self.names[form]
        formula = _sum([(c, Var(name)) for name, c in form.c.items()], form.d)
        if len(form.c) <= _LONGEST_FORM:
            return formula
        return self.names.setdefault(form, Named(f"{self._letter}{len(self.names) + 1}", formula))

    def _monomial(self, monomial: Monomial) -> Expr:
        factors = [(self.form(form), alpha) for form, alpha in monomial]
        return Product(tuple(base if alpha == 1 else Power(base, to_expr(alpha)) for base, alpha in factors))

    def _function(self, function: Function) -> Expr:
        terms = [(t, self._monomial(monomial)) for monomial, t in function.terms.items()]
        return _sum(terms + [(c, Var(name)) for name, c in function.linear.items()], function.constant)

    def term_by_term(self, function: Function) -> list[Draft]:
        parts = [Function(terms={monomial: t}) for monomial, t in function.terms.items()]
        if function.linear or function.constant or not parts:
            parts.append(Function(function.constant, function.linear))
        drafts: list[Draft] = []
        for formula in map(self._function, parts):
            is_negative = isinstance(formula, Sum) and formula.weights[0] < 0
            drafts.append((["+", formula] if drafts and not is_negative else [formula], None))
        return drafts

    def row(self, row: Row) -> list[Expr | str]:
        body = self._function(row.function)
        if row.low is None or row.high is None:
            return [body, "<=", to_expr(row.high or ZERO)] if row.low is None else [body, ">=", to_expr(row.low)]
        low, high = to_expr(row.low), to_expr(row.high)
        return [body, "=", high] if row.low == row.high else [low, "<=", body, "<=", high]

    def definition(self, auxiliary: Auxiliary) -> list[Expr | str]:
        if auxiliary.value is not None:
            return [Var(auxiliary.name), "=", self._function(auxiliary.value)]
        return [Var(auxiliary.name), "=", Call(auxiliary.kind, tuple(map(self._function, auxiliary.args)))]


def _sum(terms: Sequence[tuple[Number, Expr]], constant: Number = ZERO) -> Expr:
    parts = [(t, arg) if isinstance(t, Fraction) else (ONE, Product((to_expr(t), arg))) for t, arg in terms]
    if constant or not parts:
        parts.append((-ONE, to_expr(-constant)) if constant < 0 else (ONE, to_expr(constant)))
    if len(parts) == 1 and parts[0][0] == 1:
        return parts[0][1]
    return Sum(tuple(weight for weight, _ in parts), tuple(arg for _, arg in parts))
