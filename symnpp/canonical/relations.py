"""Splits every nonlinear quantity into relations between two or three quantities, which are easy to estimate."""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from symnpp.canonical.algebra import accumulate
from symnpp.canonical.lift import LiftedProblem
from symnpp.model.numbers import ONE, Number

#: Linking looks at every pair of terms.
_MAX_LINKED = 60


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
    #: It defines nothing, and only tightens the relaxation.
    redundant: bool = False

    @property
    def defines(self) -> int:
        return self.first if self.kind == Kind.QUOTIENT else self.result


class Splitter:
    """Lists the quantities in an order in which they can be computed, with the relations that define them.

    A term whose factors are all `positive` can be exp(Σ α·ln y), which has two levels however many factors there are.
    Any other term is a chain of powers, products and a quotient.
    """

    def __init__(self, lifted: LiftedProblem, positive: Callable[[int], bool]) -> None:
        self.lifted, self.table, self.positive = lifted, lifted.table, positive
        self.order: dict[int, None] = {}
        self.relations: list[Relation] = []
        for index in range(lifted.objective + 1):
            self._place(index)
        self._link_terms()

    def _link_terms(self) -> None:
        """Relates terms that are products of one another, as r²·h = r·(r·h). That can bound what has no typed bound."""
        table = self.table
        terms = [index for index in self.order if table[index].kind == "term"]
        open_ended = [index for index in terms if len(table[index].parts) > 1 and self.lifted.is_open_ended(index)]
        known = {(r.result, frozenset((r.first, r.second))) for r in self.relations if r.kind >= Kind.PRODUCT}
        for index in open_ended if len(terms) <= _MAX_LINKED else ():
            whole = table[index].parts
            for first in [
                *whole,
                *(other for other in terms if other != index and table[other].parts.keys() <= whole.keys()),
            ]:
                rest = dict(whole)
                for part, alpha in ({first: ONE} if first in whole else table[first].parts).items():
                    accumulate(rest, part, -alpha)
                second = table.find_term(rest)
                if second in self.order and second != first and (index, frozenset((first, second))) not in known:
                    known.add((index, frozenset((first, second))))
                    self.relations.append(Relation(Kind.PRODUCT, index, first, second, redundant=True))

    def _place(self, index: int) -> int:
        if index not in self.order:
            quantity = self.table[index]
            if quantity.kind == "term":
                factors = sorted(quantity.parts.items())
                if suits_logarithms(self.lifted, index) and all(self.positive(part) for part, _ in factors):
                    self._through_logarithms(index, factors)
                    self._add_plain_relation(index, factors)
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

    def _add_plain_relation(self, index: int, factors: list[tuple[int, Number]]) -> None:
        """A product or ratio of variables keeps McCormick's rows beside its logarithms."""
        (first, alpha), (second, beta) = sorted(factors, key=lambda factor: -factor[1])[:2]
        if (
            len(factors) == 2
            and alpha == 1
            and abs(beta) == 1
            and "variable" in (self.table[first].kind, self.table[second].kind)
        ):
            result, first = (index, first) if beta == 1 else (first, index)
            self.relations.append(Relation(Kind.PRODUCT, result, first, second, redundant=True))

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


def suits_logarithms(lifted: LiftedProblem, index: int) -> bool:
    """McCormick's rows serve a plain product or ratio better, but a ratio of longer forms needs fewer nodes in logs."""
    table, quantity = lifted.table, lifted.table[index]
    if quantity.kind != "term" or len(quantity.parts) < 2:
        return False
    exponents = list(quantity.parts.values())
    if all(part in lifted.nonzero and table[part].kind == "variable" for part in quantity.parts):
        return True  # each is a divisor somewhere, as in a geometric program
    if exponents in ([1, -1], [-1, 1]):
        return lifted.is_open_ended(index) or all(len(table[table.root(part)[0]].parts) > 1 for part in quantity.parts)
    return exponents != [1, 1]
