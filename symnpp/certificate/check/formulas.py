"""Decides whether two formulas are equal wherever both are defined, expanding as little as it can.

A formula is a sum of monomials in *atoms*. An atom is a variable, a function of an atom, or a *bracket*: a
formula held whole. Equal formulas get the same atom. To find it, each atom is given an arbitrary value; these values
only suggest candidates, and `equal` alone decides.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from flint import arb

from symnpp.certificate.check.balls import Ball, ball
from symnpp.certificate.layout import Rejected
from symnpp.model.numbers import ONE, Number, checked, is_integer
from symnpp.runtime.clock import heed

#: (atom, exponent) pairs, where an exponent is an `int` exactly if it is whole. The empty monomial is 1.
Monomial = frozenset[tuple[int, Any]]
Formula = dict[Monomial, Number]
UNIT: Monomial = frozenset()


def single(atom: int, exponent: Any = 1) -> Formula:
    return {frozenset([(atom, exponent)]): ONE}


class Atoms:
    def __init__(self, allowance: int) -> None:
        #: The operations on coefficients that are left, so that no certificate can ask for endless algebra.
        self.allowance = allowance
        self._logarithms: dict[Monomial, int] = {}
        self._leaves: dict[tuple[str, object], int] = {}
        self._contents: list[Formula] = []
        self._brackets: set[int] = set()
        self._values: list[Ball] = []
        self._by_value: dict[float, list[int]] = defaultdict(list)
        self._exponents: dict[float, Number] = {}
        self._random = random.Random(0)
        self.zero = self.name({})

    # Arithmetic

    def _spend(self, operations: int) -> None:
        heed()
        self.allowance -= operations
        if self.allowance < 0:
            raise Rejected("it needs more algebra than the limit for a problem of this size")

    def sum(self, parts: Iterable[tuple[Number, Formula]], constant: Number | int = 0) -> Formula:
        total: Formula = {UNIT: ONE * constant} if constant else {}
        for weight, formula in parts:
            self._spend(len(formula))
            for monomial, value in formula.items():
                _add(total, monomial, weight if value is ONE else value if weight is ONE else checked(weight * value))
        return total

    def times(self, first: Formula, second: Formula) -> Formula:
        """Uses y^a·y^b = y^(a+b), which holds wherever the left side is defined."""
        total: Formula = {}
        for monomial, weight in first.items():
            self._spend(len(second) * (1 + len(monomial) // 8))
            for other, value in second.items():
                _add(total, self.monomial([*monomial, *other]), checked(weight * value))
        return total

    def monomial(self, factors: Iterable[tuple[int, Any]]) -> Monomial:
        exponents: dict[int, Any] = {}
        for atom, exponent in factors:
            _add(exponents, atom, exponent)
        return frozenset((atom, a if type(a) is int else self._exponent(a)) for atom, a in exponents.items())

    def _exponent(self, exponent: Number) -> Any:
        if isinstance(exponent, Fraction):
            return exponent.numerator if is_integer(exponent) else exponent
        known = self._exponents.setdefault(float(exponent), exponent)
        return exponent if is_integer(exponent) or known - exponent else known

    # Equality

    def equal(self, first: Formula, second: Formula) -> bool:
        """Opens the brackets that have not cancelled, latest first. False only means that no proof was found."""
        if first == second:
            return True
        rest, last = self.sum([(ONE, first), (-ONE, second)]), len(self._contents)
        while rest:
            self._spend(len(rest))
            whole = (atom for monomial in rest for atom, a in monomial if atom < last and type(a) is int)
            last = max(self._brackets.intersection(whole), default=-1)
            if last < 0:
                return False
            rest = self._opened(rest, last)
        return True

    def _opened(self, formula: Formula, bracket: int) -> Formula:
        """A formula that is zero where this one is. A bracket that is a denominator is non-zero, and is cleared."""
        exponents = [dict(monomial).get(bracket, 0) for monomial in formula]
        if (lowest := min((a for a in exponents if type(a) is int), default=0)) < 0:
            formula = self.times(formula, single(bracket, -lowest))
        by_degree: dict[int, Formula] = defaultdict(dict)
        for monomial, value in formula.items():
            degree = next((a for atom, a in monomial if atom == bracket and type(a) is int and a > 0), 0)
            by_degree[degree][monomial - {(bracket, degree)}] = value
        total: Formula = {}
        for degree in range(max(by_degree), -1, -1):
            self._spend(1)
            total = self.sum([(ONE, self.times(total, self._contents[bracket])), (ONE, by_degree.get(degree, {}))])
        return total

    # Atoms

    def value(self, formula: Formula) -> Ball:
        total = arb(0)
        for monomial, coefficient in formula.items():
            term = ball(coefficient)
            for atom, a in monomial:
                term *= self._values[atom] ** a if type(a) is int else abs(self._values[atom]) ** ball(a)
            total += term
        return total

    def like(self, value: Ball) -> list[tuple[int, Formula]]:
        """The atoms that have about this value, each with what it stands for."""
        near = self._by_value.get(_key(value), [])
        self._spend(len(near))
        return [(atom, self._contents[atom]) for atom in near if value.overlaps(self._values[atom])]

    def name(self, formula: Formula) -> int:
        """The atom that equals the formula, which is a new bracket if there is none yet."""
        value = self.value(formula)
        for atom, content in self.like(value):
            if self.equal(formula, content):
                return atom
        self._brackets.add(len(self._contents))
        return self._new(formula, value)

    def variable(self, name: str) -> Formula:
        return self._leaf("variable", name)

    def call(self, function: str, argument: Formula) -> Formula:
        atom = self.name(argument)
        if function == "abs":
            if atom == self.zero:
                return {}
            atom = min(atom, self.name(self.sum([(-ONE, argument)])))
        formula = self._leaf(function, atom)
        if function == "log":
            self._logarithms |= dict.fromkeys(formula, atom)
        return formula

    def logarithm_as(self, argument: Formula, value: Formula) -> Formula:
        """The logarithm of the argument, which from now on is a bracket around a formula that equals it."""
        self._leaves.setdefault(("log", self.name(argument)), self.name(value))
        return self.call("log", argument)

    def exp_of_logarithms(self, formula: Formula) -> Formula | None:
        """exp(Σ α·ln y) as ∏ y^α, if the formula is such a sum."""
        if not formula.keys() <= self._logarithms.keys():
            return None
        return {self.monomial((self._logarithms[monomial], alpha) for monomial, alpha in formula.items()): ONE}

    def _leaf(self, kind: str, of: object) -> Formula:
        if (kind, of) not in self._leaves:
            self._leaves[kind, of] = self._new(single(len(self._contents)), arb(self._random.random() - 0.5).exp())
        return single(self._leaves[kind, of])

    def _new(self, content: Formula, value: Ball) -> int:
        self._by_value[_key(value)].append(len(self._contents))
        self._contents.append(content)
        self._values.append(value)
        return len(self._contents) - 1


def _key(value: Ball) -> float:
    return float(value) if value > 0 or value < 0 else 0.0


def _add(into: dict[Any, Any], key: object, value: Any) -> None:
    if key in into:
        value = checked(into.pop(key) + value)
    if value:
        into[key] = value
