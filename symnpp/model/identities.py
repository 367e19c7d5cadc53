"""Proves that a constant such as `sqrt(2)^2` or `log10(1000)` is a whole number, with a bounded amount of work.

SymPy can do this too, but may try to factor a 300-digit number on the way. Here a constant becomes a sum of products of
powers of atoms, by rules that hold for real numbers wherever the constant is defined. An atom is one of
    an integer above 1, whose exponent is kept between 0 and 1;
    ("pi",);
    ("exp", product), so that exp(c·product) is its power c;
    ("log", atom), for a positive atom;
    ("call", name, terms), for any other function;
    ("whole", terms), a sum that cannot be taken apart, whose exponent is kept below 1.
An atom only ever gets a fractional exponent or a logarithm when it is positive.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from symnpp.model.expr import Call, Expr, Num, Pi, Power, Product, Sum, bottom_up, children, flattened, weighted

#: Each product is a set of (atom, exponent), and maps to its coefficient.
_Terms = dict[frozenset[tuple[Any, Fraction]], Fraction]

_ONE = Fraction(1)
_MOST_STEPS = 3000
_MOST_BITS = 20_000
_MOST_DEPTH = 40
_MOST_MERGED = 10**6
_LARGEST_TRIAL_DIVISOR = 1000


class _GiveUp(Exception):
    pass


def constant_equals(expr: Expr, whole: int) -> bool:
    """True only when a defined constant provably equals `whole`. False proves nothing."""
    with contextlib.suppress(_GiveUp):
        return _proves(expr, whole)
    with contextlib.suppress(_GiveUp):
        return _proves(_Merger().merged(flattened(expr)), whole)
    return False


def _proves(expr: Expr, whole: int) -> bool:
    prover = _Prover()
    difference = prover.add([(_ONE, prover.terms(expr, 0)), (-_ONE, _number(Fraction(whole)))])
    while below := [(atom, -power) for key in difference for atom, power in key if power < 0 and _is_whole(atom)]:
        difference = prover.times(difference, {frozenset([max(below, key=lambda factor: factor[1])]): _ONE})
    return not difference


class _Merger:
    """Cancels like terms and like factors, which is cheap enough for formulas that are too long for the prover."""

    def __init__(self) -> None:
        self.nodes: dict[object, Expr] = {}
        self.ranks: dict[Expr, int] = {}
        self.steps = 0
        self.one = Num(_ONE)
        #: Of each product made here, its factors and their exponents.
        self.powers: dict[Expr, dict[Expr, Fraction]] = {}

    def merged(self, root: Expr) -> Expr:
        """Parts that are equal become one node, and every number becomes a weight."""
        done: dict[Expr, Expr] = {}
        for node in bottom_up(root):
            args = tuple(done[child] for child in children(node))
            if isinstance(node, Num):
                done[node] = self._sum([(node.value, self.one)])
            elif isinstance(node, Sum | Product):
                pairs = [(weight, done[arg]) for weight, arg in weighted(node)]
                done[node] = self._sum(pairs) if isinstance(node, Sum) else self._product(pairs)
            elif isinstance(node, Power):
                exponent = node.exponent if isinstance(node.exponent, Num) else args[1]
                done[node] = self.nodes.setdefault(("^", args), Power(args[0], exponent))
            elif isinstance(node, Call):
                done[node] = self.nodes.setdefault((node.function, args), Call(node.function, args))
            else:
                done[node] = self.nodes.setdefault("pi" if isinstance(node, Pi) else node, node)
        return done[root]

    def _gather(self, total: dict[Expr, Fraction], scale: Fraction, parts: Iterable[tuple[Fraction, Expr]]) -> None:
        for weight, part in parts:
            self.steps += 1
            if (
                self.steps > _MOST_MERGED
                or weight.denominator.bit_length() + weight.numerator.bit_length() > _MOST_BITS
            ):
                raise _GiveUp
            if value := total.pop(part, 0) + scale * weight:
                total[part] = value

    def _sum(self, pairs: list[tuple[Fraction, Expr]]) -> Expr:
        total: dict[Expr, Fraction] = {}
        for weight, arg in pairs:
            self._gather(total, weight, weighted(arg) if isinstance(arg, Sum) else [(_ONE, arg)])
        if list(total.values()) == [_ONE]:
            return next(iter(total))
        return self.nodes.setdefault(("+", frozenset(total.items())), Sum(tuple(total.values()), tuple(total)))

    def _product(self, pairs: list[tuple[Fraction, Expr]]) -> Expr:
        total: dict[Expr, Fraction] = {}
        scale = _ONE
        for exponent, arg in pairs:
            if isinstance(arg, Sum) and arg.args:  # multiples of one sum become the same factor
                lead, _ = min(weighted(arg), key=lambda term: self.ranks.setdefault(term[1], len(self.ranks)))
                scale, arg = scale * lead**exponent.numerator, self._sum([(1 / lead, arg)])
            factors = {} if arg is self.one else self.powers.get(arg, {arg: _ONE})
            self._gather(total, exponent, ((power, factor) for factor, power in factors.items()))
        if list(total.values()) in ([], [_ONE]):
            return self._sum([(scale, next(iter(total), self.one))])
        raised = tuple(factor if power == 1 else Power(factor, Num(power)) for factor, power in total.items())
        product = self.nodes.setdefault(("*", frozenset(total.items())), Product(raised))
        self.powers[product] = total
        return self._sum([(scale, product)])


def _number(value: Fraction) -> _Terms:
    return {frozenset(): value} if value else {}


def _is_whole(atom: Any) -> bool:
    return not isinstance(atom, int) and atom[0] == "whole"


def _is_positive(atom: Any) -> bool:
    return isinstance(atom, int) or atom[0] in ("pi", "exp") or (atom[0] == "log" and _is_above_one(atom[1]))


def _is_above_one(atom: Any) -> bool:
    return isinstance(atom, int) or atom == ("pi",)


def _factors(value: Fraction) -> dict[Any, Fraction]:
    """A positive fraction as powers of small primes, and of whatever is left."""
    counts: Counter[int] = Counter()
    for rest, step in ((value.numerator, 1), (value.denominator, -1)):
        for divisor in range(2, min(rest, _LARGEST_TRIAL_DIVISOR)):
            while rest % divisor == 0:
                rest //= divisor
                counts[divisor] += step
        counts[rest] += step
    return {factor: Fraction(count) for factor, count in counts.items() if factor > 1}


class _Prover:
    def __init__(self) -> None:
        self.steps = 0

    def _spend(self, steps: int = 1, number: Fraction = _ONE) -> None:
        self.steps += steps
        if self.steps > _MOST_STEPS or number.numerator.bit_length() + number.denominator.bit_length() > _MOST_BITS:
            raise _GiveUp

    def terms(self, expr: Expr, depth: int) -> _Terms:
        self._spend(_MOST_STEPS if depth > _MOST_DEPTH else 1)
        inner = functools.partial(self.terms, depth=depth + 1)
        match expr:
            case Num(value):
                return _number(value)
            case Pi():
                return self._product({("pi",): _ONE})
            case Sum(weights, args):
                return self.add(zip(weights, map(inner, args), strict=True))
            case Product(over, under):
                factors = [*map(inner, over), *(self._power(inner(arg), -_ONE) for arg in under)]
                return functools.reduce(self.times, factors, _number(_ONE))
            case Power(base, Num(exponent)):
                return self._power(inner(base), exponent)
            case Power(base, exponent):  # numbers.power has made the base positive
                return self._exp(self.times(inner(exponent), self._log(inner(base))))
            case Call("exp", (arg,)):
                return self._exp(inner(arg))
            case Call("log", (arg,)):
                return self._log(inner(arg))
            case Call(function, (arg,)):
                return self._product({("call", function, frozenset(inner(arg).items())): _ONE})
        raise _GiveUp

    def add(self, parts: Iterable[tuple[Fraction, _Terms]]) -> _Terms:
        total: _Terms = {}
        for weight, terms in parts:
            for key, coefficient in terms.items():
                total[key] = total.get(key, 0) + weight * coefficient
                self._spend(1, total[key])
        return {key: coefficient for key, coefficient in total.items() if coefficient}

    def times(self, left: _Terms, right: _Terms) -> _Terms:
        parts = []
        for first, a in left.items():
            for second, b in right.items():
                powers = dict(first)
                for atom, power in second:
                    powers[atom] = powers.get(atom, 0) + power
                parts.append((a * b, self._product(powers)))
        return self.add(parts)

    def _product(self, powers: Mapping[Any, Fraction]) -> _Terms:
        self._spend()
        coefficient, kept, sums = _ONE, [], []
        for atom, power in powers.items():
            self._spend(1, power)
            count = math.floor(power)
            if isinstance(atom, int):
                self._spend(_MOST_STEPS * (abs(count) * atom.bit_length() > _MOST_BITS))
                coefficient, power = coefficient * Fraction(atom) ** count, power - count
            elif _is_whole(atom) and count > 0:
                self._spend(count)
                sums += [dict(atom[1])] * count
                power -= count
            if power:
                kept.append((atom, power))
        return functools.reduce(self.times, sums, {frozenset(kept): coefficient})

    def _positive_powers(self, terms: _Terms) -> dict[Any, Fraction]:
        """The same value as one product, whose atoms are positive if the value is."""
        if len(terms) == 1:
            ((key, coefficient),) = terms.items()
            if coefficient > 0 and all(_is_positive(atom) or power.denominator > 1 for atom, power in key):
                self._spend(20 + (coefficient.numerator * coefficient.denominator).bit_length() // 20)
                powers = _factors(coefficient)
                return powers | {atom: powers.get(atom, 0) + power for atom, power in key}
        return {("whole", frozenset(terms.items())): _ONE}

    def _power(self, base: _Terms, exponent: Fraction) -> _Terms:
        return self._product({atom: power * exponent for atom, power in self._positive_powers(base).items()})

    def _log(self, terms: _Terms) -> _Terms:
        return self.add((power, self._log_of_atom(atom)) for atom, power in self._positive_powers(terms).items())

    def _log_of_atom(self, atom: Any) -> _Terms:
        is_exp = not isinstance(atom, int) and atom[0] == "exp"
        return {atom[1]: _ONE} if is_exp else self._product({("log", atom): _ONE})

    def _exp(self, terms: _Terms) -> _Terms:
        total = _number(_ONE)
        for key, coefficient in terms.items():
            atom: Any
            atom, power = next(iter(key)) if len(key) == 1 else (0, 0)
            is_log = power == 1 and not isinstance(atom, int) and atom[0] == "log"
            total = self.times(total, self._product({atom[1] if is_log else ("exp", key): coefficient}))
        return total
