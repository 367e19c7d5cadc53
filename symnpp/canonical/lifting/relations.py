"""Splits every nonlinear quantity into relations between two or three quantities, which are easy to estimate."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from symnpp.canonical.lifting.lift import LiftedProblem
from symnpp.model.functions.table import KINDS, PRODUCT, QUOTIENT
from symnpp.model.numbers import ONE, Number, accumulate, is_integer
from symnpp.runtime.clock import heed

#: Linking looks at every pair of terms.
_MAX_LINKED = 60
#: So many of the steepest powers at one pole are related to one another.
_MAX_RUNGS = 5


class Relation(NamedTuple):
    """result = f(first), for the curve that `kind` numbers; or for PRODUCT and QUOTIENT, result = first·second.

    A QUOTIENT defines `first`, and every other kind its result.
    """

    kind: int
    result: int
    first: int
    second: int = -1
    alpha: Number = ONE
    #: It defines nothing, and only tightens the relaxation.
    redundant: bool = False
    #: It is redundant and convex, and its tangents are what bounds the problem beside a pole.
    guards_pole: bool = False

    @property
    def defines(self) -> int:
        return self.first if self.kind == QUOTIENT else self.result


class Splitter:
    """Lists the quantities in an order in which they can be computed, with the relations that define them.

    A term whose factors are all `positive` can be exp(Σ α·ln y), which has two levels however many factors there are.
    Any other term is a chain of powers, products and a quotient.
    """

    def __init__(self, lifted: LiftedProblem, positive: Callable[[int], bool]) -> None:
        self.lifted, self.table, self.positive = lifted, lifted.table, positive
        self.order: dict[int, None] = {}
        self.relations: list[Relation] = []
        self._poles = self._shared_poles()
        for index in range(lifted.objective):
            self._place(index)
        self._link_poles()
        self._place(lifted.objective)
        self._link_terms()

    def _shared_poles(self) -> set[int]:
        """The quantities that may near zero, and that have several functions which then grow without limit."""
        lifted, ways = self.lifted, defaultdict(set)
        for quantity in self.table[: lifted.objective]:
            for part, alpha in quantity.parts.items() if quantity.kind in ("term", "log") else ():
                if quantity.kind == "log" or alpha < 0:
                    ways[part].add(alpha)
        return {part for part in ways if len(ways[part]) > 1 and not lifted.plainly_positive([part])}

    def _link_poles(self) -> None:
        """Relates the steepest power at a pole to the others and to the logarithm: 1/y² is (1/y)², and exp(-2·ln y).

        Apart, each runs off to infinity and their difference is unknown. A tangent shows that the steepest wins.
        """
        table, powers = self.table, defaultdict[int, dict[Fraction, int]](dict)
        for index in self.order:
            if table[index].kind == "term" and len(table[index].parts) == 1:
                ((base, alpha),) = table[index].parts.items()
                if base in self._poles and isinstance(alpha, Fraction) and alpha < 0:
                    powers[base][alpha] = index
        logarithms = {next(iter(table[index].parts)): index for index in self.order if table[index].kind == "log"}
        for base, by_exponent in powers.items():
            signed = self.lifted.lower.get(base, -ONE) < 0
            for steep, alpha in itertools.combinations(sorted(by_exponent)[:_MAX_RUNGS], 2):
                if not signed or is_integer(steep / alpha) or steep % 2 == alpha % 2 == 0:
                    self._guard(KINDS["power"], by_exponent[steep], by_exponent[alpha], steep / alpha)
            for alpha, power in by_exponent.items() if base in logarithms else ():
                self._guard(KINDS["exp"], power, self._place(table.sum({logarithms[base]: alpha})), ONE)

    def _guard(self, kind: int, result: int, first: int, alpha: Number) -> None:
        self.relations.append(Relation(kind, result, first, alpha=alpha, redundant=True, guards_pole=True))

    def _link_terms(self) -> None:
        """Relates terms that are products of one another, as r²·h = r·(r·h). That can bound what has no typed bound."""
        table = self.table
        terms = [index for index in self.order if table[index].kind == "term"]
        open_ended = [index for index in terms if len(table[index].parts) > 1 and self.lifted.is_open_ended(index)]
        known = {(r.result, frozenset((r.first, r.second))) for r in self.relations if r.kind >= PRODUCT}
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
                    self.relations.append(Relation(PRODUCT, index, first, second, redundant=True))

    def _place(self, index: int) -> int:
        if index not in self.order:
            heed()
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
                self.relations.append(Relation(KINDS[quantity.kind], index, next(iter(quantity.parts))))
            self.order[index] = None
        return index

    def _through_logarithms(self, index: int, factors: list[tuple[int, Number]]) -> None:
        logarithms = {self._place(self.table.call("log", part)): alpha for part, alpha in factors}
        self.relations.append(Relation(KINDS["exp"], index, self._place(self.table.sum(logarithms))))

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
            self.relations.append(Relation(PRODUCT, result, first, second, redundant=True))

    def _as_chain(self, index: int, factors: list[tuple[int, Number]]) -> None:
        if len(factors) == 1:
            self.relations.append(Relation(KINDS["power"], index, factors[0][0], alpha=factors[0][1]))
            return
        plain = [part for part, alpha in factors if alpha == 1] if len(factors) <= 4 else []
        pair = next(((y, log) for y in plain for log in plain if self.table.is_log(log, y)), ())
        factors = sorted(factors, key=lambda factor: factor[0] not in pair)  # y·ln y is bounded where ln y is not
        (first, alpha), (second, beta) = factors[:2]
        if len(factors) == 2 and alpha == beta == 1 and self.table.is_log(second, first):
            self.relations.append(Relation(KINDS["xlog"], index, first))
            return
        divisors = [factor for factor in factors if factor[1] == -1 and factor[0] not in self._poles]
        if divisors and len(divisors) < len(factors):
            top = self._piece([factor for factor in factors if factor is not divisors[-1]])
            self.relations.append(Relation(QUOTIENT, top, index, divisors[-1][0]))
            return
        cut = len(factors) - 1 if len(factors) <= 4 else len(factors) // 2
        self.relations.append(Relation(PRODUCT, index, self._piece(factors[:cut]), self._piece(factors[cut:])))

    def _piece(self, factors: list[tuple[int, Number]]) -> int:
        return self._place(self.table.term(factors))


def suits_logarithms(lifted: LiftedProblem, index: int) -> bool:
    """McCormick's rows serve a plain product or ratio better, but a ratio of longer forms needs fewer nodes in logs."""
    table, quantity = lifted.table, lifted.table[index]
    if quantity.kind != "term" or len(quantity.parts) < 2:
        return False
    exponents = list(quantity.parts.values())
    if exponents == [2, -1] and table[next(iter(quantity.parts))].kind == "term":
        return False  # a ratio from `pairs`
    if all(part in lifted.nonzero and table[part].kind == "variable" for part in quantity.parts):
        return True  # each is a divisor somewhere, as in a geometric program
    if exponents in ([1, -1], [-1, 1]):
        return lifted.is_open_ended(index) or all(len(table[table.root(part)[0]].parts) > 1 for part in quantity.parts)
    return exponents != [1, 1]
