"""Finds the powers a^b with a varying b whose base may be 0 or negative. All others are exp(b·ln a).

The certificate checker trusts this. A base that is not seen to be positive only costs time.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from symnpp.model.evaluate.intervals import ANYTHING, Interval, Intervals
from symnpp.model.expr import (
    Call,
    Expr,
    Named,
    Num,
    Param,
    Power,
    Product,
    Sum,
    Var,
    children,
    has_variable,
    operations,
    walk,
)
from symnpp.model.functions.definition import POSITIVE
from symnpp.model.functions.rounding import INF
from symnpp.model.functions.table import FUNCTIONS
from symnpp.model.logic import LAZY, negated
from symnpp.model.typed import Model
from symnpp.runtime.clock import heed


class Cases(NamedTuple):
    """What can happen to one power at a feasible point."""

    zero_base: bool
    negative_base: bool
    zero_exponent: bool
    negative_exponent: bool


class _Fact(NamedTuple):
    range: Interval = ANYTHING
    is_nonzero: bool = False


#: By a formula's key.
_Facts = dict[int, _Fact]


@np.errstate(all="ignore")
def cases_of(model: Model) -> dict[Power, Cases]:
    """Only of the powers whose base may not be positive."""
    if not any(type(node) is Power and _varies(node) for node in operations(model.formulas)):
        return {}
    signs = _Signs(model)
    comparisons = [Call(each.relation, (each.left, each.right)) for each in model.constraints]
    signs.learn(each for each in comparisons if {*map(type, each.args)} == {Var, Num})
    if not signs.cases(model.formulas):
        return {}
    signs.learn_domains(model.formulas)
    signs.learn(2 * comparisons)
    return signs.cases(model.formulas)


def _varies(power: Power) -> bool:
    return type(power.exponent) is not Num and has_variable(power.exponent)


def _add(facts: _Facts, key: int, fact: _Fact) -> None:
    (low, high), is_nonzero = facts.get(key, _Fact())
    low, high = max(low, fact.range[0]), min(high, fact.range[1])
    if low <= high:
        facts[key] = _Fact((low, high), is_nonzero or fact.is_nonzero)


def _factors(expr: Expr) -> tuple[Expr, ...]:
    """Parts of which one must be 0 for the formula to be 0; none if that is not known."""
    match expr:
        case Product(over, _):
            return over
        case Sum((weight,), only) if weight:
            return only
        case Named(_, only) | Call("sqrt" | "abs" | "cbrt", (only,)):
            return (only,)
        case Power(base, Num(alpha)) if alpha > 0:
            return (base,)
    return ()


class _Signs(Intervals):
    """Ranges at the feasible points, from the constraints on any formula and from the domain."""

    def __init__(self, model: Model) -> None:
        self._box = dict.fromkeys(model.variables, ANYTHING)
        super().__init__(self._box, model.params)
        self._box |= {name: (0.0, 1.0) for each in model.declarations if each.binary for name in each.names}
        self._facts: _Facts = {}
        self._keys: dict[Expr, int] = {}
        self._spellings: dict[Hashable, int] = {}
        self._nonzero: dict[Named, bool] = {}

    def _key(self, expr: Expr) -> int:
        """Equal for formulas that are written alike."""
        if expr not in self._keys:
            match expr:
                case Var(own) | Param(own) | Call(own):
                    detail: Hashable = own
                case Num(value):
                    detail = value
                case Sum(weights):
                    detail = weights
                case _:
                    detail = len(expr.over) if isinstance(expr, Product) else None
            spelling = (type(expr).__name__, detail, *map(self._key, children(expr)))
            self._keys[expr] = self._spellings.setdefault(spelling, len(self._spellings))
        return self._keys[expr]

    def __call__(self, expr: Expr) -> Interval:
        heed()
        try:
            value = super().__call__(expr)
        except ArithmeticError:
            value = ANYTHING
        return self._narrowed(expr, value, self._facts)

    def _narrowed(self, expr: Expr, value: Interval, facts: _Facts) -> Interval:
        (low, high), _ = facts.get(self._key(expr), _Fact())
        low, high = max(low, value[0]), min(high, value[1])
        return (low, high) if low <= high else value

    def learn(self, comparisons: Iterable[Call]) -> None:
        for comparison in comparisons:
            self._assume(comparison, self._facts)
            self._box |= {side.name: self(side) for side in comparison.args if isinstance(side, Var)}

    def _assume(self, condition: Expr, facts: _Facts) -> None:
        assert isinstance(condition, Call)
        relation = condition.function
        if relation == "and":
            for part in condition.args:
                self._assume(part, facts)
        elif relation != "or":
            left, right = condition.args
            for side, other, larger in ((left, right, ">"), (right, left, "<")):
                low, high = self(other)
                if relation != "=":
                    low, high = (low, INF) if relation[0] == larger else (-INF, high)
                _add(facts, self._key(side), _Fact((low, high), relation in ("<", ">") and 0 in (low, high)))

    def learn_domains(self, roots: Iterable[Expr]) -> None:
        """Divisors and the arguments of logarithms are not 0, unless they are in a branch."""
        divisors: list[Expr] = []
        for node in walk(roots, skipping=LAZY):
            match node:
                case Call(function, (argument,)) if function in FUNCTIONS and FUNCTIONS[function].needs == POSITIVE:
                    _add(self._facts, self._key(argument), _Fact((0.0, INF)))
                    divisors.append(argument)
                case Product(_, under):
                    divisors += under
                case Power(base, Num(alpha)) if alpha < 0:
                    divisors.append(base)
        for divisor in divisors:
            if not self._facts.get(self._key(divisor), _Fact()).is_nonzero:
                _add(self._facts, self._key(divisor), _Fact(is_nonzero=True))
                divisors += _factors(divisor)

    def _is_nonzero(self, expr: Expr, assumed: _Facts) -> bool:
        low, high = self._narrowed(expr, self(expr), assumed)
        facts = (each.get(self._key(expr), _Fact()) for each in (self._facts, assumed))
        if not low <= 0 <= high or any(fact.is_nonzero for fact in facts):
            return True
        match expr:
            case Named(_, body):
                if expr not in self._nonzero:
                    self._nonzero[expr] = self._is_nonzero(body, {})
                return self._nonzero[expr]
            case Call("exp") | Product(()):
                return True
            case Power(_, Num(alpha)) if alpha <= 0:
                return True
            case Power(base):
                return self._is_nonzero(base, assumed)
            case Sum(weights, (_, _, *_) as args):  # of terms with one sign
                terms = [self.sum([weight], [self(arg)]) for weight, arg in zip(weights, args, strict=True)]
                is_alike = all(low >= 0 for low, _ in terms) or all(high <= 0 for _, high in terms)
                pairs = zip(weights, args, strict=True)
                return is_alike and any(weight and self._is_nonzero(arg, assumed) for weight, arg in pairs)
        factors = _factors(expr)
        return bool(factors) and all(self._is_nonzero(factor, assumed) for factor in factors)

    def cases(self, roots: Iterable[Expr]) -> dict[Power, Cases]:
        self._named.clear()
        self._nonzero.clear()
        found: dict[Power, Cases] = {}
        for power, assumed in self._powers(roots):
            low, high = self._narrowed(power.base, self(power.base), assumed)
            least, most = self._narrowed(power.exponent, self(power.exponent), assumed)
            zero_base = most >= 0 and not self._is_nonzero(power.base, assumed)
            cases = Cases(zero_base, low < 0 and self.is_whole(power), least <= 0, least < 0)
            found[power] = Cases(*map(max, cases, found.get(power, cases)))
        return {power: cases for power, cases in found.items() if cases.zero_base or cases.negative_base}

    def _powers(self, roots: Iterable[Expr]) -> Iterator[tuple[Power, _Facts]]:
        """Each with what the conditions around it say. A `let` is entered once, with none."""
        stack: list[tuple[Expr, _Facts]] = [(root, {}) for root in roots]
        entered = set[Expr]()
        while stack:
            node, assumed = stack.pop()
            match node:
                case Named(_, body):
                    stack += [] if node in entered else [(body, {})]
                    entered.add(node)
                    continue
                case Call("if", (condition, *branches)):
                    stack.append((condition, assumed))
                    for branch, holds in zip(branches, (condition, negated(condition)), strict=False):
                        self._assume(holds, inner := dict(assumed))
                        stack.append((branch, inner))
                    continue
                case Power() if _varies(node):
                    yield node, assumed
            stack += [(child, assumed) for child in children(node)]
