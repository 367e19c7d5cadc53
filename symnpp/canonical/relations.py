"""Splits every nonlinear quantity into relations between two or three quantities, which are easy to estimate."""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from symnpp.canonical.quantities import Quantities
from symnpp.model.numbers import ONE, Number


class Kind(IntEnum):
    POWER = 0  # result = first^alpha
    ABS = 1  # result = |first|
    EXP = 2  # result = exp(first)
    LOG = 3  # result = ln(first)
    XLOG = 4  # result = first·ln(first)
    PRODUCT = 5  # result = first·second
    QUOTIENT = 6  # the same equation, where it is `first` that is defined: first = result/second


class Relation(NamedTuple):
    kind: Kind
    result: int
    first: int
    second: int = -1
    alpha: Number = ONE

    @property
    def defines(self) -> int:
        return self.first if self.kind == Kind.QUOTIENT else self.result


class Splitter:
    """Lists the quantities in an order in which they can be computed, with the relations that define them.

    A term whose factors are all `positive` can be exp(Σ α·ln y), which has two levels however many factors there are.
    Any other term is a chain of powers, products and a quotient.
    """

    def __init__(self, table: Quantities, count: int, positive: Callable[[int], bool]) -> None:
        self.table, self.positive = table, positive
        self.order: dict[int, None] = {}
        self.relations: list[Relation] = []
        for index in range(count):
            self._place(index)

    def _place(self, index: int) -> int:
        if index not in self.order:
            quantity = self.table[index]
            if quantity.kind == "term":
                factors = sorted(quantity.parts.items())
                if suits_logarithms(self.table, index) and all(self.positive(part) for part, _ in factors):
                    self._through_logarithms(index, factors)
                else:
                    self._as_chain(index, factors)
            elif quantity.kind == "sum":
                for part in [part for part in quantity.parts if part not in self.order]:
                    self._place(part)
            elif quantity.kind != "variable":
                self.relations.append(Relation(Kind[quantity.kind.upper()], index, next(iter(quantity.parts))))
            self.order[index] = None
        return index

    def _through_logarithms(self, index: int, factors: list[tuple[int, Number]]) -> None:
        logarithms = {self._place(self.table.call("log", part)): alpha for part, alpha in factors}
        self.relations.append(Relation(Kind.EXP, index, self._place(self.table.sum(logarithms))))

    def _as_chain(self, index: int, factors: list[tuple[int, Number]]) -> None:
        if len(factors) == 1:
            self.relations.append(Relation(Kind.POWER, index, factors[0][0], alpha=factors[0][1]))
            return
        (first, alpha), (second, beta) = factors[:2]
        if len(factors) == 2 and alpha == beta == 1 and self.table.is_log(second, first):
            self.relations.append(Relation(Kind.XLOG, index, first))
            return
        divisors = [factor for factor in factors if factor[1] == -1]
        if divisors and len(divisors) < len(factors):
            top = self._piece([factor for factor in factors if factor is not divisors[-1]])
            self.relations.append(Relation(Kind.QUOTIENT, top, index, divisors[-1][0]))
            return
        cut = len(factors) - 1 if len(factors) <= 4 else len(factors) // 2
        self.relations.append(Relation(Kind.PRODUCT, index, self._piece(factors[:cut]), self._piece(factors[cut:])))

    def _piece(self, factors: list[tuple[int, Number]]) -> int:
        return self._place(self.table.term(factors))


def suits_logarithms(table: Quantities, index: int) -> bool:
    """For one product or one ratio McCormick's rows are the convex hull, so logarithms have nothing to add."""
    quantity = table[index]
    if quantity.kind != "term" or len(quantity.parts) < 2:
        return False
    exponents = list(quantity.parts.values())
    import symnpp.search.lifted as L

    if L.T.get("logs"):
        return True
    if L.T.get("nologs") and all(a in (1, 2, 3, 4) for a in exponents):
        return False
    if exponents in ([1, -1], [-1, 1]):
        return all(len(table[table.root(part)[0]].parts) > L.T.get("rl", 1) for part in quantity.parts)
    return len(exponents) > 2 or exponents.count(1) < L.T.get("ones", 2)
