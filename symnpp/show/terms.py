"""The canonical terms, as lines of maths for the page."""

from __future__ import annotations

from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.terms import Form
from symnpp.canonical.writing import FormulaWriter
from symnpp.model.expr import Expr, Named, Num, Var
from symnpp.model.numbers import ZERO
from symnpp.model.typed import Model
from symnpp.show.formulas import Draft, MathsLine, block

#: A form with more variables than this gets a name, and is written out once.
_LONGEST_FORM = 4


def canonical_terms(model: Model) -> list[MathsLine]:
    """One line for each term of the objective, then the rows that have terms, and what they rely on."""
    problem = canonicalize_model(model)
    writer = _Naming({*model.variables, *model.params, *problem.auxiliaries})
    terms = [] if model.objective is None else writer.term_by_term(problem.objective)
    rows = [(writer.row(row), row.source.statement) for row in problem.rows if row.function.terms]
    where: list[Draft] = [([Var(v), "=", writer.definition(each)], None) for v, each in problem.auxiliaries.items()]
    signs: list[Draft] = [([writer.form(each.form), each.relation, Num(ZERO)], None) for each in problem.assumptions]
    where += [([named, "=", named.body], None) for named in writer.names.values()]
    lines = block("maximize" if model.maximize else "minimize", [(term, None) for term in terms])
    return lines + block("subject to", rows) + block("where", where) + block("signs used", signs)


class _Naming(FormulaWriter):
    def __init__(self, taken: set[str]) -> None:
        super().__init__()
        self.names: dict[Form, Named] = {}
        self._letter = "f"
        while any(name.startswith(self._letter) and name[len(self._letter) :].isdigit() for name in taken):
            self._letter += "f"

    def form(self, form: Form) -> Expr:
        if form in self.names:
            return self.names[form]
        formula = super().form(form)
        if len(form.c) <= _LONGEST_FORM:
            return formula
        return self.names.setdefault(form, Named(f"{self._letter}{len(self.names) + 1}", formula))
