"""Arithmetic on canonical functions. Each operation records the domain that it needs before it simplifies."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from typing import Any, Literal

from symnpp.canonical.terms import Auxiliary, Condition, Form, Function, Monomial
from symnpp.model import numbers
from symnpp.model.evaluate.walk import exact_call
from symnpp.model.functions.table import FUNCTIONS
from symnpp.model.numbers import ONE, ZERO, Number, OutOfReach, Undefined, accumulate, checked, is_integer, sign

#: Says +1 for a form that is at least zero on the feasible set, -1 for at most zero, and 0 when it cannot tell.
SignOracle = Callable[[Form], int]

MAX_EXPONENT = 10**9
#: A product is distributed over a sum of at most this many nonlinear terms; a longer sum gets an auxiliary variable.
_MAX_DISTRIBUTED = 4

_Term = tuple[Number, Monomial]


def direction_key(c: dict[Any, Number]) -> Hashable:
    """Equal for coefficient vectors that are multiples of one another, and cheap for long ones."""
    names = sorted(c)
    return (tuple(names), c[names[-1]] / c[names[0]], c[names[len(names) // 2]] / c[names[0]]) if names else ()


def multiple(c: dict[Any, Number], other: dict[Any, Number]) -> Number | None:
    """The r with c = r·other, for vectors over the same names."""
    if c == other:
        return ONE
    first = next(iter(c))
    ratio = c[first] / other[first]
    return ratio if all(value == ratio * other[name] for name, value in c.items()) else None


def key_of(function: Function) -> Hashable:
    return function.constant, frozenset(function.linear.items()), frozenset(function.terms.items())


class Algebra:
    """Owns one problem's forms, auxiliary variables, domain and sign assumptions."""

    def __init__(self, taken_names: Collection[str], signs: SignOracle) -> None:
        self.auxiliaries: dict[str, Auxiliary] = {}
        self.domain: dict[Condition, None] = {}
        self.assumptions: dict[Condition, None] = {}
        self._signs = signs
        self._forms: dict[Hashable, list[Form]] = {}
        self._variable_forms: dict[str, Form] = {}
        self._indices = itertools.count()
        self._lifted: dict[Hashable, str] = {}
        self._names = (name for n in itertools.count(1) if (name := f"z{n}") not in taken_names)

    # Sums and products

    def add(self, total: Function, weight: Number, function: Function) -> None:
        """total += weight·function."""
        if not weight:
            return
        if weight == 1 and not total.linear and not total.terms:
            total.linear.update(function.linear)
            total.terms.update(function.terms)
        else:
            for name, value in function.linear.items():
                accumulate(total.linear, name, checked(weight * value))
            for monomial, value in function.terms.items():
                accumulate(total.terms, monomial, checked(weight * value))
        if function.constant:
            total.constant = checked(total.constant + weight * function.constant)

    def product(self, factors: Sequence[Function]) -> Function:
        sums = [factor for factor in factors if _is_nonlinear_sum(factor)]
        distribute = len(sums) == 1 and len(sums[0].terms) <= _MAX_DISTRIBUTED
        if len(sums) == 1 and all(factor is sums[0] or factor.is_constant for factor in factors):
            distribute = True
        t, monomial = self._times(self._term(factor) for factor in factors if not (distribute and factor is sums[0]))
        if not distribute:
            return self._function(t, monomial)
        total = Function()
        if not monomial:
            self.add(total, t, sums[0])
            return total
        parts = [self._term(Function(sums[0].constant, sums[0].linear))]
        for part in parts + [(value, other) for other, value in sums[0].terms.items()]:
            self.add(total, ONE, self._function(*self._times([(t, monomial), part])))
        return total

    def _times(self, terms: Iterable[_Term]) -> _Term:
        t: Number = ONE
        exponents: dict[Form, Number] = {}
        for coefficient, monomial in terms:
            if coefficient is not ONE:
                t = checked(t * coefficient)
            for form, alpha in monomial:
                accumulate(exponents, form, alpha)
        for form in sorted(exponents, key=lambda form: -form.index):
            if form.opposite in exponents and form.opposite and is_integer(exponents.get(form, ONE / 2)):
                alpha = exponents.pop(form)
                t = -t if _is_odd(alpha) else t
                accumulate(exponents, form.opposite, alpha)
        return t, tuple(sorted(exponents.items(), key=lambda factor: factor[0].index))

    def _term(self, function: Function) -> _Term:
        """The function as one term, through an auxiliary variable if it is a nonlinear sum."""
        if function.is_constant:
            return function.constant, ()
        if function.terms and not _is_nonlinear_sum(function):
            ((monomial, t),) = function.terms.items()
            return t, monomial
        scale, form = self._form(self.affine(function))
        return scale, ((form, ONE),)

    def _function(self, t: Number, monomial: Monomial) -> Function:
        if not t or not monomial:
            return Function(t)
        if len(monomial) > 1 or monomial[0][1] != 1:
            return Function(terms={monomial: t})
        total = Function()
        self.add(total, t, Function(monomial[0][0].d, monomial[0][0].c))
        return total

    # Forms

    def _form(self, affine: Function) -> tuple[Number, Form]:
        """(r, form) with affine = r·form. The first spelling of a form is the one that is kept."""
        c, d = affine.linear, affine.constant
        if len(c) == 1 and not d:
            ((name, scale),) = c.items()
            if name not in self._variable_forms:
                self._variable_forms[name] = Form({name: ONE}, ZERO, next(self._indices))
            return scale, self._variable_forms[name]
        alike = self._forms.setdefault((direction_key(c), d / c[min(c)]), [])
        for form in alike:
            if (ratio := multiple(c, form.c)) is not None:
                return ratio, form
        alike.append(Form(c, d, next(self._indices)))
        return ONE, alike[-1]

    def _oriented(self, form: Form, side: int) -> Form:
        if side > 0:
            return form
        if form.opposite is None:
            form.opposite = Form({name: -value for name, value in form.c.items()}, -form.d, next(self._indices), form)
        return form.opposite

    def _require(self, form: Form, relation: Literal[">=", ">", "!="]) -> None:
        self.domain[Condition(form, relation)] = None

    def _nowhere_defined(self) -> Function:
        self._require(Form({}, ZERO, next(self._indices)), ">")
        return Function()

    def _sign(self, form: Form) -> int:
        for side, oriented in ((1, form), (-1, form.opposite)):
            if oriented and (Condition(oriented, ">=") in self.domain or Condition(oriented, ">") in self.domain):
                return side
        return self._signs(form)

    # Powers

    def power(self, base: Function, alpha: Number) -> Function:
        if alpha == 1:
            return base
        if not alpha:
            return Function(ONE)
        if base.is_constant:
            try:
                return Function(numbers.power(base.constant, alpha))
            except Undefined:
                return self._nowhere_defined()
        t, monomial = self._term(base)
        oriented = (t, monomial) if is_integer(alpha) else self._positive_factors(t, monomial, alpha)
        try:
            if oriented is not None:
                return self._raised(oriented[0], oriented[1], alpha)
        except OutOfReach:
            pass  # the scale or an exponent cannot be taken out of the base, so the base stays whole
        _, form = self._form(self._lift("value", base))
        if not is_integer(alpha):
            self._require(form, ">=")
        return self._raised(ONE, ((form, ONE),), alpha)

    def _raised(self, t: Number, monomial: Monomial, alpha: Number) -> Function:
        raised = tuple((form, alpha if beta is ONE else checked(beta * alpha)) for form, beta in monomial)
        if any(abs(float(beta)) > MAX_EXPONENT for _, beta in raised):
            raise OutOfReach(f"an exponent's size must be at most {MAX_EXPONENT:,}")
        if sign(alpha) < 0:
            for form, _ in monomial:
                self._require(form, "!=")
        return self._function(numbers.power(t, alpha), raised)

    def _positive_factors(self, t: Number, monomial: Monomial, alpha: Number) -> _Term | None:
        """The same term with t > 0 and factors that the fractional α can be given to one by one.

        (a·b)^α = a^α·b^α holds for a, b >= 0. A factor with a fractional exponent is non-negative by the domain. One
        with an even exponent may be replaced by its absolute value. One with an odd exponent needs a known sign, and
        if it stands alone the domain of the new power gives it one.
        """
        if len(monomial) == 1 and _is_odd(monomial[0][1]):
            form = self._oriented(monomial[0][0], sign(t))
            self._require(form, ">=")
            return t * sign(t), ((form, monomial[0][1]),)
        factors, relied_on = [], []
        for form, beta in monomial:
            if _is_odd(beta) or (is_integer(beta) and (not is_integer(beta * alpha) or _is_odd(beta * alpha))):
                if side := self._sign(form):
                    form = self._oriented(form, side)
                    relied_on.append(Condition(form, ">="))
                    t = t * side if _is_odd(beta) else t
                elif any(_is_odd(other) for _, other in monomial):
                    return None
                else:
                    form = self._form(self._lift("abs", Function(form.d, form.c)))[1]
            factors.append((ONE, ((form, beta),)))
        t, merged = self._times([(t, ()), *factors])
        if sign(t) < 0:
            return None
        self.assumptions.update(dict.fromkeys(relied_on))
        return t, merged

    # Other functions

    def call(self, function: str, args: Sequence[Function]) -> Function:
        if all(arg.is_constant for arg in args):
            try:
                return Function(exact_call(function, [arg.constant for arg in args]))
            except Undefined:
                return self._nowhere_defined()
        if function in ("min", "max") and len(args) == 1:
            return args[0]
        affine = [self.affine(arg) for arg in args]
        if function == "log":
            scale, form = self._form(affine[0])
            form = self._oriented(form, sign(scale))
            self._require(form, ">")
            return Function(numbers.log(abs(scale)), self._lift("log", Function(form.d, form.c)).linear)
        for a, b, relation in FUNCTIONS[function].needs:
            side = Function(ONE * b)
            self.add(side, ONE * a, affine[0])
            self.require(side, ">" if relation == ">" else ">=")
        return self._lift(function, *affine)

    def require(self, function: Function, relation: Literal[">=", ">"]) -> None:
        """Adds to the domain that the function is at least 0, or above it."""
        if not function.is_constant:
            scale, form = self._form(self.affine(function))
            self._require(self._oriented(form, sign(scale)), relation)
        elif sign(function.constant) < (relation == ">"):
            self._nowhere_defined()

    def factored(self, function: Function) -> tuple[Number, Function]:
        """(r, f) with r > 0 and function = r·f, where f is affine and the same for all positive multiples."""
        scale, form = self._form(self.affine(function))
        form = self._oriented(form, sign(scale))
        return abs(scale), Function(form.d, form.c)

    def replaced(self, function: Function, old: Function, new: Function) -> Function:
        """With the affine `new` in place of the affine `old`, where that is a factor of a term or the whole."""
        (scale, form), total = self._form(old), Function()
        terms = [(t, monomial) for monomial, t in function.terms.items()]
        for t, monomial in [self._term(Function(function.constant, function.linear)), *terms]:
            rest = tuple(factor for factor in monomial if factor != (form, ONE))
            if rest == monomial:
                self.add(total, ONE, self._function(t, monomial))
            else:
                self.add(total, ONE, self.product([self._function(t / scale, rest), new]))
        return total

    def affine(self, function: Function) -> Function:
        return self._lift("value", function) if function.terms else function

    def _lift(self, kind: str, *args: Function) -> Function:
        key = (kind, *map(key_of, args))
        if key not in self._lifted:
            name = self._lifted[key] = next(self._names)
            self.auxiliaries[name] = (
                Auxiliary(name, kind, args[0]) if kind == "value" else Auxiliary(name, kind, None, args)
            )
        return Function(linear={self._lifted[key]: ONE})


def _is_nonlinear_sum(function: Function) -> bool:
    return len(function.terms) > 1 or bool(function.terms and (function.linear or function.constant))


def _is_odd(number: Number) -> bool:
    return is_integer(number) and numbers.enclosure(number)[0].numerator % 2 == 1
