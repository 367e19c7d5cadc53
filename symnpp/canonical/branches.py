"""Conditions and choices as algebra. A condition is 0 or 1, and `if(c, a, b)` is c·a + (1 - c)·b.

A branch need only be defined where it is taken. So inside one, an operation with a domain gets g·y + (1 - g)/2 in place
of its argument y, where the *guard* g is 1 exactly if the branch is taken. The result is defined everywhere else.
"""

from __future__ import annotations

import contextlib
from abc import abstractmethod
from collections.abc import Hashable, Iterator, Sequence

from symnpp.canonical.algebra import Algebra, key_of
from symnpp.canonical.bases import Cases
from symnpp.canonical.terms import Function
from symnpp.model.evaluate.walk import Evaluator
from symnpp.model.expr import Call, Expr
from symnpp.model.functions.definition import NOT_NEGATIVE, Needs
from symnpp.model.numbers import ONE, ZERO

_HALF = ONE / 2
#: What stands in for a base of 0 under a logarithm: for one variable, and for a sum, whose rounding would swallow that.
HAIRS = (ONE / 2**80, ONE / 2**20)


class Branches(Evaluator[Function]):
    algebra: Algebra
    _guard = Function(ONE)
    #: In an alternative of a constraint, a point may leave the domain. Each of these is 1 where it does, else 0.
    _failures: list[Function] | None = None
    #: The arguments that were guarded in this branch. As factors they are guarded too, which keeps y·ln y whole.
    _guarded: dict[Hashable, Function] = {}
    _guards_made = 0

    @abstractmethod
    def is_positive(self, value: Function) -> bool: ...

    def _not(self, value: Function) -> Function:
        return self.sum([ONE, -ONE], [Function(ONE), value])

    def _both(self, first: Function, second: Function) -> Function:
        return self.algebra.affine(self.algebra.product([self.algebra.affine(first), self.algebra.affine(second)]))

    def _compared(self, difference: Function, relation: str) -> Function:
        if relation in ("=", "!="):
            difference = self.absolute(difference)
        holds = self.step(difference if relation in (">=", "<") else self.sum([-ONE], [difference]))
        return self._not(holds) if relation in ("<", ">", "!=") else holds

    @contextlib.contextmanager
    def _within(self, share: Function, failures: list[Function] | None) -> Iterator[None]:
        outer, made = (self._guard, self._failures, self._guarded, dict(self._named)), self._guards_made
        self._guard, self._failures, self._guarded = self._both(self._guard, share), failures, {}
        yield
        self._guard, self._failures, self._guarded, named = outer
        self._named = self._named if self._guards_made == made else named

    def guarded(self, value: Function, needs: Needs) -> Function:
        if self._guard.is_constant and self._failures is None:
            return value
        sides = [(self.sum([a * ONE, b * ONE], [value, Function(ONE)]), relation) for a, b, relation in needs]
        if not (sides := [(side, relation) for side, relation in sides if not self.is_positive(side)]):
            return value
        guard = self._guard
        if self._failures is not None:
            for side in sides:
                guard = self._both(guard, self._compared(*side))
            self._failures.append(self.sum([ONE, -ONE], [self._guard, guard]))
        self._guards_made += 1
        safe = self.algebra.affine(self.sum([ONE, _HALF], [self._both(guard, value), self._not(guard)]))
        self._guarded[key_of(value)] = safe
        return safe

    def as_guarded(self, factors: list[Function]) -> list[Function]:
        return [self._guarded.get(key_of(each), each) for each in factors] if self._guarded else factors

    def _indicator(self, condition: Expr) -> Function:
        assert isinstance(condition, Call)
        if condition.function not in ("and", "or"):
            return self._compared(self.sum([ONE, -ONE], [*map(self, condition.args)]), condition.function)
        undecided, turned = Function(ONE), condition.function == "or"
        for part in condition.args:
            if not undecided.is_constant or undecided.constant:
                with self._within(undecided, self._failures):
                    holds = self._indicator(part)
                undecided = self._both(undecided, self._not(holds) if turned else holds)
        return self._not(undecided) if turned else undecided

    def choose(self, condition: Expr, branches: Sequence[Expr]) -> Function:
        holds, parts = self._indicator(condition), []
        for share, branch in zip((holds, self._not(holds)), (*branches, None), strict=False):
            if not share.is_constant or share.constant:
                with self._within(share, self._failures):
                    value = self.power(Function(-ONE), _HALF) if branch is None else self(branch)
                if branch is not None:
                    parts.append(
                        value if share.is_constant else self.algebra.product([share, self.algebra.affine(value)])
                    )
        return self.sum([ONE] * len(parts), parts) if parts else Function(ZERO)

    def power_by_cases(self, base: Function, exponent: Function, cases: Cases, is_whole_base: bool) -> Function:
        """a^b is |a|^b, times (-1)^b where a < 0."""
        if not cases.negative_base:
            base = base if base.is_constant and not base.constant else self.guarded(base, NOT_NEGATIVE)
            self.algebra.require(base, ">=")
            return self._power_of_size(base, exponent, cases, is_whole_base)
        size = self.absolute(base)
        if cases.zero_base:
            value = self._power_of_size(size, exponent, cases, is_whole_base)
        else:
            value = self.positive_power(size, exponent)
        is_odd = self.sum([_HALF, -_HALF], [Function(ONE), self.parity(exponent)])
        turn = self.sum([ONE, -2 * ONE], [Function(ONE), self._both(self._compared(base, "<"), is_odd)])
        return self.algebra.product([self.algebra.affine(turn), value])

    def _power_of_size(self, base: Function, exponent: Function, cases: Cases, is_whole_base: bool) -> Function:
        """With z = 1 where a = 0: a^b is (1 - z)·s^b + z·[b = 0], for any positive s that is a where z = 0.

        An s that is always close to a keeps the intervals of a small box narrow, even while z is open.
        """
        scale, unit = (ONE, base) if base.is_constant or is_whole_base else self.algebra.factored(base)
        is_zero, parts = self._compared(unit, "<="), []
        if cases.negative_exponent:
            self.algebra.require(self.guarded(self._both(is_zero, exponent), NOT_NEGATIVE), ">=")
        if cases.zero_exponent:
            parts.append(self._both(is_zero, self._compared(exponent, "<=")))
        if base.is_constant and not base.constant:
            return self.sum([ONE] * len(parts), parts)
        if is_whole_base:
            safe = self.extreme([unit, Function(ONE)], 1)
        else:
            is_sum = bool(unit.constant) or len(unit.linear) > 1 or not self.point.keys() >= unit.linear.keys()
            safe = self.sum([ONE, HAIRS[is_sum]], [unit, is_zero])
            exponent = exponent if unit.is_constant else self.algebra.replaced(exponent, unit, safe)  # keeps a·ln a
        logarithm = self.algebra.call("log", [self.times(Function(scale), safe)])  # it needs no guard
        value = self.call("exp", [self.times(exponent, logarithm)])
        return self.sum([ONE] * (1 + len(parts)), [self.algebra.product([self._not(is_zero), value]), *parts])

    def least_excess(self, alternatives: Sequence[Expr]) -> Function:
        values = []
        for alternative in alternatives:
            failures: list[Function] = []
            with self._within(Function(ONE), failures):
                value = self.excess(alternative)
            if failures:
                value = self.extreme(
                    [value, self.sum([2 * ONE] * len(failures) + [-ONE], [*failures, Function(ONE)])], 1
                )
            values.append(value)
        return self.extreme(values, -1)
