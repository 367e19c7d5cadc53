"""Quantities: the variables, and every form, term and function of them that the search keeps a range for."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from fractions import Fraction

from symnpp.canonical.algebra import direction_key, multiple
from symnpp.model.functions.table import is_stairs
from symnpp.model.numbers import ONE, ZERO, Number, accumulate
from symnpp.runtime.clock import heed

#: A quantity's index in its table -> a coefficient or an exponent.
Parts = dict[int, Number]


@dataclass(slots=True, eq=False)
class Quantity:
    """A function of the variables, defined through quantities that come before it.

    A "sum" is constant + Σ value·part, a "term" is ∏ part^value, and any other kind but "variable" is the
    name of a curve, and has one part.
    """

    kind: str
    parts: Parts = field(default_factory=dict)
    constant: Number = ZERO
    name: str = ""
    #: A whole number wherever the integer variables are.
    integer: bool = False


class Quantities(list[Quantity]):
    """A table in which each quantity stands once. The variables come first."""

    def __init__(self, variables: Iterable[str], integers: frozenset[str]) -> None:
        super().__init__(Quantity("variable", name=name, integer=name in integers) for name in variables)
        self._known: dict[Hashable, int] = {}
        self._directions: dict[Hashable, list[int]] = {}

    def add(self, quantity: Quantity) -> int:
        heed()
        self.append(quantity)
        return len(self) - 1

    def _once(self, quantity: Quantity) -> int:
        key = (quantity.kind, quantity.constant, frozenset(quantity.parts.items()))
        if key not in self._known:
            self._known[key] = self.add(quantity)
        return self._known[key]

    def along(self, parts: Parts) -> tuple[int, Number] | None:
        """(q, r) such that Σ parts is r times the sum q, apart from q's constant."""
        for index in self._directions.get(direction_key(parts), ()) if len(parts) > 1 and self._directions else ():
            if (ratio := multiple(parts, self[index].parts)) is not None:
                return index, ratio
        return None

    def sum(self, parts: Parts, constant: Number = ZERO) -> int:
        """Sums that differ only in scale and constant are defined through one another, so they share a range."""
        if len(parts) > 1:
            if (found := self.along(parts)) is None:
                index = self.add(self.new_sum(parts, constant))
                self._directions.setdefault(direction_key(parts), []).append(index)
                return index
            parts, constant = {found[0]: found[1]}, constant - found[1] * self[found[0]].constant
        if not constant and list(parts.values()) == [ONE]:
            return next(iter(parts))
        return self._once(self.new_sum(parts, constant))

    def new_sum(self, parts: Parts, constant: Number) -> Quantity:
        integer = _whole(constant) and all(self[part].integer and _whole(value) for part, value in parts.items())
        return Quantity("sum", parts, constant, integer=integer)

    def product(self, first: int, second: int) -> int:
        """As `term`, with no exact arithmetic once it is known."""
        if (pair := (min(first, second), max(first, second))) not in self._known:
            self._known[pair] = self.term([(first, ONE), (second, ONE)])
        return self._known[pair]

    def term(self, factors: Iterable[tuple[int, Number]]) -> int:
        parts: Parts = {}
        for part, alpha in factors:
            accumulate(parts, part, alpha)
        if not parts:
            return self.sum({}, ONE)
        if list(parts.values()) == [ONE]:
            return next(iter(parts))
        integer = all(self[part].integer and _whole(alpha) and alpha > 0 for part, alpha in parts.items())
        return self._once(Quantity("term", parts, integer=integer))

    def find_term(self, parts: Parts) -> int | None:
        if list(parts.values()) == [ONE]:
            return next(iter(parts))
        return self._known.get(("term", ZERO, frozenset(parts.items())))

    def call(self, kind: str, part: int) -> int:
        return self._once(Quantity(kind, {part: ONE}, integer=is_stairs(kind) or kind == "abs" and self[part].integer))

    def as_sum(self, index: int) -> int:
        return self._once(self.new_sum({index: ONE}, ZERO)) if self[index].kind == "variable" else index

    def is_log(self, index: int, of: int) -> bool:
        return self[index].kind == "log" and of in self[index].parts

    def root(self, index: int) -> tuple[int, Number, Number]:
        """(q, r, s) such that the quantity is r·q + s."""
        quantity = self[index]
        if quantity.kind == "sum" and len(quantity.parts) == 1:
            ((part, scale),) = quantity.parts.items()
            return part, scale, quantity.constant
        return index, ONE, ZERO

    def step(self, parts: Parts) -> Fraction | None:
        """The largest number that Σ parts is always a whole multiple of, if there is one of any use."""
        values = [value for part, value in parts.items() if self[part].integer and isinstance(value, Fraction)]
        if len(parts) < 2 or len(values) < len(parts):
            return None
        step = Fraction(math.gcd(*(v.numerator for v in values)), math.lcm(*(v.denominator for v in values)))
        return step if max(map(abs, values)) <= step * 10**6 else None

    def as_whole_multiple(self, parts: Parts) -> Parts:
        """Σ parts as a multiple of one whole-valued sum, if it is one, so that its bounds can be rounded."""
        if (step := self.step(parts)) is None:
            return parts
        return {self._once(self.new_sum({part: value / step for part, value in parts.items()}, ZERO)): step}


def _whole(number: Number) -> bool:
    return isinstance(number, Fraction) and number.denominator == 1
