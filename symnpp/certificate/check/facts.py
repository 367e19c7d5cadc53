"""What the canonical problem says of every feasible point, as formulas that are at least zero or are not zero."""

from __future__ import annotations

from fractions import Fraction

from symnpp.canonical.logarithms import Split
from symnpp.canonical.terms import Auxiliary, CanonicalProblem, Form, Function
from symnpp.certificate.check.formulas import Atoms, Formula, Monomial
from symnpp.model.numbers import ONE, Number, is_integer

_HALF = Fraction(1, 2)


class Facts:
    def __init__(self, problem: CanonicalProblem, splits: dict[str, Split]) -> None:
        self.problem, self._splits = problem, splits
        self.atoms = atoms = Atoms(10**6 + 1000 * _size(problem))
        self.nonnegative: set[int] = {atoms.zero}
        self.nonzero: set[int] = set()
        #: The calls that the problem makes, each of which has a value.
        self.defined: set[Monomial] = set()
        #: The atom of each side of each constraint, with the constraint's text.
        self.constraints: dict[int, str] = {}
        self._forms: dict[Form, int] = {}
        self._names = {name: atoms.variable(name) for name in problem.variables}
        for name, formula in self._names.items():
            self.nonnegative.update(
                map(atoms.name, self.sides(formula, problem.lower.get(name), problem.upper.get(name)))
            )
        for name, auxiliary in problem.auxiliaries.items():
            self._names[name] = self._auxiliary(auxiliary)
        #: The function to be minimised.
        self.objective = atoms.sum([(-ONE if problem.maximize else ONE, self._function(problem.objective))])
        for row in problem.rows:
            for side in self.sides(self._function(row.function), row.low, row.high):
                self.constraints[atoms.name(side)] = row.source.statement.text
        self.nonnegative.update(self.constraints)
        for condition in problem.domain + problem.assumptions:
            self._note(self._form(condition.form), condition.relation != "!=", condition.relation != ">=")

    def sides(self, formula: Formula, low: Number | None, high: Number | None) -> list[Formula]:
        """The formulas that are at least zero if low <= formula <= high."""
        sides = [] if low is None else [self.atoms.sum([(ONE, formula)], -low)]
        return sides if high is None else [*sides, self.atoms.sum([(-ONE, formula)], high)]

    def is_product(self, formula: Formula, factor: Formula) -> bool:
        """Whether the formula is `factor` times something, where both are at least zero or the something is zero."""
        atoms = self.atoms
        return any(
            atom in self.nonnegative
            and (atoms.name(factor) in self.nonnegative or atoms.name(atoms.sum([(-ONE, other)])) in self.nonnegative)
            and atoms.equal(formula, atoms.times(other, factor))
            for atom, other in atoms.like(atoms.value(formula) / atoms.value(factor))
        )

    def _note(self, atom: int, nonnegative: bool, nonzero: bool) -> None:
        if nonnegative:
            self.nonnegative.add(atom)
        if nonzero:
            self.nonzero.add(atom)

    def _linear(self, linear: dict[str, Number], constant: Number) -> Formula:
        return self.atoms.sum(((value, self._names[name]) for name, value in linear.items()), constant)

    def _form(self, form: Form) -> int:
        if form not in self._forms:
            self._forms[form] = self.atoms.name(self._linear(form.c, form.d))
        return self._forms[form]

    def _function(self, function: Function) -> Formula:
        """A canonical function is defined at every feasible point, which tells the signs of some bases."""
        parts: list[tuple[Number, Formula]] = [(ONE, self._linear(function.linear, function.constant))]
        for factors, t in function.terms.items():
            for form, alpha in factors:
                self._note(self._form(form), not is_integer(alpha), alpha < 0)
            parts.append((t, {self.atoms.monomial((self._form(form), alpha) for form, alpha in factors): ONE}))
        return self.atoms.sum(parts)

    def _split(self, split: Split) -> Formula:
        parts = [(alpha, self._function(function)) for alpha, function in split.functions]
        for alpha, form in split.forms:
            self._note(self._form(form), True, True)
            parts.append((alpha, self.atoms.call("log", self._linear(form.c, form.d))))
        return self.atoms.sum(parts, split.constant)

    def _auxiliary(self, auxiliary: Auxiliary) -> Formula:
        atoms = self.atoms
        if auxiliary.value is not None:
            return self._function(auxiliary.value)
        result, *others = map(self._function, auxiliary.args)
        if auxiliary.kind == "log":
            self._note(atoms.name(result), True, True)
            if split := self._splits.get(auxiliary.name):
                return atoms.logarithm_as(result, self._split(split))
        if auxiliary.kind not in ("min", "max"):
            self.defined.update(call := atoms.call(auxiliary.kind, result))
            if auxiliary.kind == "xlogx":
                self._note(atoms.name(result), True, False)
            return call
        for other in others:  # max(a, b) and min(a, b) are (a + b ± |a - b|)/2
            distance = atoms.call("abs", atoms.sum([(ONE, result), (-ONE, other)]))
            half = _HALF if auxiliary.kind == "max" else -_HALF
            result = atoms.sum([(_HALF, result), (_HALF, other), (half, distance)])
        return result


def _size(problem: CanonicalProblem) -> int:
    functions = [problem.objective, *(row.function for row in problem.rows)]
    for auxiliary in problem.auxiliaries.values():
        functions += auxiliary.functions
    forms = {form for function in functions for factors in function.terms for form, _ in factors}
    sizes = [1 + len(function.linear) + len(function.terms) for function in functions] + [len(f.c) for f in forms]
    return len(problem.variables) + sum(sizes)
