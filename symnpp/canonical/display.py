"""What users see of the canonical form: exact, readable views of a formula's terms and of a whole problem."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from symnpp.canonical.terms import CanonicalProblem, Condition, Form, Function, Monomial, Row
from symnpp.canonical.writing import FormulaWriter, Parts, between, numerators_first
from symnpp.model import printing
from symnpp.model.expr import Expr, Named, Num, Var
from symnpp.model.numbers import ONE, ZERO, Number, to_expr
from symnpp.model.symbolic import Converter, to_sympy

if TYPE_CHECKING:
    import sympy

#: A heading and its lines.
_Section = tuple[str, list[Parts]]

_PLAIN = FormulaWriter()
_DERIVED = "(derived, to 7 digits)"
_LATEX_SIGNS = {"<=": r"\leq", ">=": r"\geq", "!=": r"\neq", _DERIVED: rf"\quad \text{{{_DERIVED}}}"}


class _Shown:
    """Prints as text, and as LaTeX in a notebook."""

    def _sections(self) -> list[_Section]:
        raise NotImplementedError

    def __repr__(self) -> str:
        lines = []
        for heading, rows in self._sections():
            lines += [heading] if heading and rows else []
            for row in rows:
                shown = "".join(_spaced(part if isinstance(part, str) else printing.text(part)) for part in row)[1:]
                lines.append(f"  {shown}" if heading else shown)
        return "\n".join(lines)

    def _repr_latex_(self) -> str | None:
        lines = []
        for heading, rows in self._sections():
            for index, row in enumerate(rows):
                parts = (
                    _LATEX_SIGNS.get(part, part) if isinstance(part, str) else printing.latex(part) for part in row
                )
                lines.append((rf"\text{{{heading}}} \quad " if heading and not index else "") + "& " + " ".join(parts))
        return printing.for_notebook(printing.aligned(lines))


class Factor(_Shown):
    """(cᵀx + d)^alpha. A number is a `Fraction`, or a SymPy expression when it is irrational."""

    def __init__(self, form: Form, alpha: Number) -> None:
        self._form, self._alpha = form, alpha
        self.c = {name: _exact(value) for name, value in form.c.items()}
        self.d = _exact(form.d)
        self.alpha = _exact(alpha)

    def _sections(self) -> list[_Section]:
        return [("", [[_PLAIN.monomial(((self._form, self._alpha),))]])]


class Term(_Shown):
    """t·∏ factors. A constant has no factors."""

    def __init__(self, t: Number, monomial: Monomial) -> None:
        self._function = Function(terms={monomial: t}) if monomial else Function(t)
        self.t = _exact(t)
        self.factors = tuple(Factor(form, alpha) for form, alpha in numerators_first(monomial))

    def _sections(self) -> list[_Section]:
        return [("", [[_PLAIN.function(self._function)]])]


class _Context(_Shown):
    """What a formula and a problem share: auxiliary variables, the domain and the signs relied on."""

    def __init__(self, problem: CanonicalProblem) -> None:
        self._problem = problem

    @property
    def auxiliaries(self) -> dict[str, sympy.Expr]:
        """Each auxiliary variable's definition, in terms of the variables and earlier auxiliaries."""
        return {name: to_sympy(_PLAIN.definition(each)) for name, each in self._problem.auxiliaries.items()}

    @property
    def domain(self) -> tuple[sympy.Rel, ...]:
        """Where the formulas as typed are defined."""
        return _relations(self._conditions(self._problem.domain))

    @property
    def assumptions(self) -> tuple[sympy.Rel, ...]:
        """The signs that giving a fractional power to each factor relied on."""
        return _relations(self._conditions(self._problem.assumptions))

    def _conditions(self, conditions: Iterable[Condition]) -> list[Condition]:
        """With `>= 0` and `!= 0` on one form joined as `> 0`."""
        listed = list(conditions)
        nonzero = {each.form for each in self._problem.domain if each.relation != ">="}
        signed = {each.form for each in listed if each.relation != "!="}
        merged = [
            Condition(each.form, ">") if each.form in signed and nonzero & {each.form, each.form.opposite} else each
            for each in listed
            if each.relation != "!=" or each.form.opposite not in signed
        ]
        return list(dict.fromkeys(merged))

    def _context(self, signs: str) -> list[_Section]:
        problem = self._problem
        assumed = self._conditions(problem.assumptions)
        positive = {form for each in assumed if each.relation == ">" for form in (each.form, each.form.opposite)}
        domain = [
            each for each in self._conditions(problem.domain) if each.relation != "!=" or each.form not in positive
        ]
        return [
            ("where", [[Var(name), "=", _PLAIN.definition(each)] for name, each in problem.auxiliaries.items()]),
            ("defined for", [[_PLAIN.form(each.form), each.relation, Num(ZERO)] for each in domain]),
            (signs, [[_PLAIN.form(each.form), each.relation, Num(ZERO)] for each in assumed]),
        ]


class CanonicalForm(_Context):
    """A formula as a sum of terms t·∏(cᵀx+d)^α. Its affine part, if it has one, is the last term."""

    def __init__(self, function: Function, problem: CanonicalProblem, alone: bool = False) -> None:
        super().__init__(problem)
        self._function, self._alone = function, alone

    @functools.cached_property
    def terms(self) -> tuple[Term, ...]:
        function = self._function
        terms = [Term(t, monomial) for monomial, t in function.terms.items()]
        if len(function.linear) == 1 and not function.constant:
            ((name, t),) = function.linear.items()
            terms.append(Term(t, ((Form({name: ONE}, ZERO, -1), ONE),)))
        elif function.linear:
            terms.append(Term(ONE, ((Form(function.linear, function.constant, -1), ONE),)))
        elif function.constant:
            terms.append(Term(function.constant, ()))
        return tuple(terms)

    def to_sympy(self) -> sympy.Expr:
        """The sum of the terms, with each auxiliary variable's definition in its place."""
        convert, writer = Converter({}), FormulaWriter()
        for name, auxiliary in self._problem.auxiliaries.items():
            writer.meanings[name] = Named(name, writer.definition(auxiliary))
            convert(writer.meanings[name])  # one at a time, so that the recursion stays shallow
        return convert(writer.function(self._function))

    def _sections(self) -> list[_Section]:
        return [("", _PLAIN.term_by_term(self._function)), *(self._context("assuming") if self._alone else [])]


class CanonicalConstraint(_Shown):
    """low <= function <= high, where None is no limit."""

    def __init__(self, row: Row, problem: CanonicalProblem) -> None:
        self._row = row
        self.function = CanonicalForm(row.function, problem)
        self.low, self.high = (None if end is None else _exact(end) for end in (row.low, row.high))
        self.label = row.source.statement.label

    def _sections(self) -> list[_Section]:
        return [("", [_row(self._row)])]


class CanonicalView(_Context):
    """A whole problem in canonical form. Its `assumptions` are proved on the feasible set."""

    def __init__(self, problem: CanonicalProblem, bounds: Mapping[str, tuple[Any, Any]], has_objective: bool) -> None:
        super().__init__(problem)
        self.sense = "maximize" if problem.maximize else "minimize"
        self.objective = CanonicalForm(problem.objective, problem) if has_objective else None
        self.constraints = tuple(CanonicalConstraint(row, problem) for row in problem.rows)
        #: Each variable's (low, high) as floats, typed or derived from the constraints; infinite where none is known.
        self.bounds = {name: (float(bounds[name][0]), float(bounds[name][1])) for name in problem.variables}

    def _sections(self) -> list[_Section]:
        problem = self._problem
        integers = [part for name in problem.variables if name in problem.integers for part in (Var(name), ",")]
        return [
            (self.sense, [] if self.objective is None else _PLAIN.term_by_term(problem.objective)),
            ("subject to", [_row(row) for row in problem.rows]),
            ("bounds", [line for name in problem.variables for line in self._bound(name)]),
            ("integer", [integers[:-1]] if integers else []),
            *self._context("using the proved signs"),
        ]

    def _bound(self, name: str) -> Iterator[Parts]:
        """The typed bounds, and the derived ones where they say more."""
        typed = self._problem.lower.get(name), self._problem.upper.get(name)
        low, high = (None if end is None else to_expr(end) for end in typed)
        if low or high:
            yield between(low, Var(name), high)
        low, high = (
            _tighter(found, end, side) for found, end, side in zip(self.bounds[name], typed, (-1, 1), strict=True)
        )
        if low or high:
            yield [*between(low, Var(name), high), _DERIVED]


def _spaced(part: str) -> str:
    return part if part in (",", ":") else f" {part}"


def _tighter(found: float, typed: Number | None, side: int) -> Expr | None:
    """A derived bound, rounded to seven digits, unless the typed bound is as good."""
    if not math.isfinite(found):
        return None
    tiny = side * found > 0 and abs(found) < 1e-12  # only the solver's safety margin beyond zero
    shown = ZERO if tiny else Fraction(f"{found:.7g}")
    if typed is not None and side * float(shown) >= side * float(f"{float(typed):.7g}"):
        return None
    return Num(shown)


def _exact(number: Number) -> Any:
    return number if isinstance(number, Fraction) else to_sympy(number.expr)


def _relations(conditions: Iterable[Condition]) -> tuple[sympy.Rel, ...]:
    import sympy

    return tuple(sympy.Rel(to_sympy(_PLAIN.form(each.form)), 0, each.relation, evaluate=False) for each in conditions)


def _row(row: Row) -> Parts:
    label = row.source.statement.label
    return [Var(label), ":", *_PLAIN.row(row)] if label else _PLAIN.row(row)
