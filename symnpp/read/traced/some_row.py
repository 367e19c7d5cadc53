"""Turns a condition that differs from row to row into the condition that it holds in some row."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from symnpp.model.expr import Call, Column, Num, Over, Var
from symnpp.model.numbers import ONE, ZERO
from symnpp.model.rows import columns_in
from symnpp.read.traced.conditions import ABOVE, Predicate, Predicates, Truth

#: With more tests of data alone, the rest are counted row by row like any other.
_MOST_TESTS = 16


class RowPredicates(Predicates):
    def __init__(self) -> None:
        super().__init__()
        self._counts: dict[Predicate, int] = {}
        self._somewhere: dict[Predicate, Truth] = {}
        self._totals: dict[Predicate, Over] = {}

    def somewhere(self, truth: Truth) -> Truth:
        """Tests of data alone are settled for each kind of row that there is, so that those of variables remain."""
        if isinstance(truth, bool) or not self._row_count(truth):
            return truth
        if truth not in self._somewhere:
            tests = [*filter(_is_of_data, _tests(truth))][:_MOST_TESTS]
            kinds = np.zeros(1, int) + sum(_holds(test) * 2**place for place, test in enumerate(tests))
            cases = []
            for kind in np.flatnonzero(np.bincount(kinds)).tolist():
                held = [test if kind >> place & 1 else test.opposite for place, test in enumerate(tests)]
                known: dict[Predicate, Truth] = {each: each is test for test in held for each in (test, test.opposite)}
                cases.append(self._among(self._given(truth, known), self.all(*held)))
            self._somewhere[truth] = self.any(*cases)
        return self._somewhere[truth]

    def _row_count(self, truth: Predicate) -> int:
        if truth not in self._counts:
            counts = (
                map(self._row_count, truth.parts) if truth.word else (len(c.values) for c in columns_in([truth.node]))
            )
            self._counts[truth] = max(counts, default=0)
        return self._counts[truth]

    def _given(self, truth: Predicate, known: dict[Predicate, Truth]) -> Truth:
        if truth not in known and truth.word:
            parts = (self._given(part, known) for part in truth.parts)
            known[truth] = (self.all if truth.word == "and" else self.any)(*parts)
        return known.get(truth, truth)

    def _among(self, truth: Truth, rows: Truth) -> Truth:
        """It holds in one of those rows, of which there are some. Each part still comes after those that guard it."""
        if isinstance(truth, bool) or not self._row_count(truth):
            return truth
        if truth.word == "or":
            return self.any(*(self._among(part, rows) for part in truth.parts))
        if not truth.word:
            return self._counted(self.all(rows, truth))
        varying = [part for part in truth.parts if self._row_count(part)]
        # What it implies of single variables is also said outright, so that `covering` sees it.
        implied = self._given(truth, {test: True for test in _tests(truth) if type(test.subject) is not Var})
        return self.all(
            implied,
            *(
                self._counted(self.all(rows, *truth.parts[:end])) if part in varying[1:] else self._among(part, rows)
                for end, part in enumerate(truth.parts, 1)
            ),
        )

    def _counted(self, truth: Truth) -> Truth:
        if isinstance(truth, bool) or not (count := self._row_count(truth)):
            return truth
        if truth not in self._totals:
            self._totals[truth] = Over(Call("if", (truth.node, Num(ONE), Num(ZERO))), count)
        return self.test(self._totals[truth], ONE / 2, ABOVE)


def _tests(truth: Predicate) -> list[Predicate]:
    found, seen = [truth], {truth}
    for each in found:
        found += [part for part in dict.fromkeys(each.parts) if part not in seen]
        seen.update(each.parts)
    return [each for each in found if not each.word]


def _is_of_data(test: Predicate) -> bool:
    """Whether it compares a column with a float."""
    return type(test.subject) is Column and Fraction(repr(float(test.level))) == test.level


def _holds(test: Predicate) -> np.ndarray:
    assert type(test.subject) is Column
    return np.isin(np.sign(test.subject.values - float(test.level)), [*test.signs])
