"""Products and ratios of two long forms, written so that only one quantity of each has to be split.

a·b = ((a + s·b)² - (a - s·b)²)/4s      One square is convex on the side that is needed.
a/b = (√a)²/b                           This is convex in √a and b, and the secant of √a errs half as much as ln a's.
"""

from __future__ import annotations

import math
from collections import Counter
from fractions import Fraction
from functools import cached_property

from symnpp.canonical.lifting.quantities import Parts, Quantities
from symnpp.canonical.terms import CanonicalProblem, Form, Monomial
from symnpp.model.numbers import ONE, Number, accumulate, sign

#: Shorter forms come near the corners of their two ranges, where McCormick's rows are exact.
_FEWEST_VARIABLES = 5


class Pairs:
    def __init__(self, problem: CanonicalProblem, table: Quantities) -> None:
        self.problem, self.table = problem, table

    @cached_property
    def _uses(self) -> Counter[Form]:
        functions = (self.problem.objective, *(row.function for row in self.problem.rows))
        return Counter(form for each in functions for monomial in each.terms for form, _ in monomial)

    @cached_property
    def _ends(self) -> dict[str, tuple[float, float]]:
        """Of the continuous variables that have both."""
        lower, upper = self.problem.lower, self.problem.upper
        return {j: (float(lower[j]), float(upper[j])) for j in lower.keys() & upper.keys() - self.problem.integers}

    def _extent(self, form: Form) -> tuple[float, float]:
        """Roughly, its least value and its width. The width is 0 unless the form suits."""
        least, width = float(form.d), 0.0
        for name, exact in form.c.items() if self._ends.keys() >= form.c.keys() else ():
            a, (low, high) = float(exact), self._ends[name]
            least, width = least + a * (low if a > 0 else high), width + abs(a) * (high - low)
        return least, width if 1e-9 < width < 1e9 else 0.0

    def add(self, parts: Parts, t: Number, monomial: Monomial, places: list[int], pushed: int) -> bool:
        """parts += t·monomial, if it is such a pair. `places` are its forms' quantities."""
        if len(monomial) != 2 or any(len(form.c) < _FEWEST_VARIABLES for form, _ in monomial):
            return False
        ((top, alpha), a), ((bottom, beta), b) = sorted(zip(monomial, places, strict=True), key=lambda f: f[0][1] != 1)
        is_product = beta == 1 and self._uses[top] == self._uses[bottom] == 1
        table, is_ratio = self.table, beta == -1 and sign(t) == -pushed
        if alpha != 1 or not (is_product or is_ratio) or table.root(a)[0] == table.root(b)[0]:
            return False
        (a_least, a_width), (b_least, b_width) = self._extent(top), self._extent(bottom)
        if not (a_width and b_width) or (is_ratio and not (a_least > 1e-6 * a_width and b_least > 1e-6 * b_width)):
            return False
        if is_ratio:
            accumulate(parts, table.term([(table.term([(a, ONE / 2)]), 2 * ONE), (b, -ONE)]), t)
            return True
        scale = Fraction(2) ** round(math.log2(a_width / b_width))
        for side in (1, -1):
            accumulate(parts, table.term([(table.sum({a: ONE, b: side * scale}), 2 * ONE)]), t * side / (4 * scale))
        return True
