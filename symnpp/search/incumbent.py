"""The best point so far, and the cut-off that it gives."""

from __future__ import annotations

import math
from dataclasses import replace

from symnpp.kernel import Floats
from symnpp.model.doubt import floats_may_mislead
from symnpp.model.evaluate import assess, exact_at_floats, violation
from symnpp.model.numbers import Undefined
from symnpp.model.options import Options
from symnpp.model.problem import Model

#: The share of the allowed gap that pruning uses. The rest absorbs the difference between two ways of evaluating.
_GAP_USED = 0.95
#: Cancellation is likely at a point this far out, so it is looked for at once, and not only at the search's last point.
_FAR = 1e6
#: Rounding that is no sign of cancellation: in an objective, and relative to a constraint's side.
_NOISE, _LAST_DIGITS = 1e-9, 1e-15


class Incumbent:
    """Values are for the minimised objective."""

    def __init__(self, model: Model, options: Options) -> None:
        self.model, self.options = model, options
        self.x: Floats | None = None
        self.value = math.inf
        #: Boxes whose bound reaches this are dropped. It never rises, so it bounds every dropped box.
        self.cutoff = math.inf
        #: Check every point on the typed problem, rather than only the delicate ones and the last.
        self.wary = False

    def named(self, x: Floats) -> dict[str, float]:
        return dict(zip(self.model.variables, (x + 0.0).tolist(), strict=True))

    def typed(self, x: Floats, delicate: bool) -> tuple[float, float] | None:
        """(value, violation) on the typed problem if x is feasible in floats.

        A point is also checked exactly if it is `delicate`, or if its floats may mislead.
        """
        point = self.named(x)
        found = assess(self.model, point)
        if found is None or not found[1] <= self.options.largest_violation:
            return None
        if delicate and (exact := assess(self.model, point, exact=True)):
            if exact[1] > self.options.largest_violation:
                return None
            if abs(exact[0] - found[0]) > 0.5 * self.options.allowed_gap(found[0]) + 1e-14 * abs(found[0]):
                return None
        elif self._misleads(point, found[0], delicate):
            return None
        return (-found[0] if self.model.maximize else found[0]), found[1]

    def _misleads(self, point: dict[str, float], objective: float, delicate: bool = False) -> bool:
        """Whether rounding hides a violation or spoils the objective, as at n = 1e16, where (1 + 1/n)^n comes out as 1.

        A miss in a constraint's last digit is let pass, as an equality between huge numbers can be met no better.
        """
        model, feas_tol = self.model, self.options.largest_violation
        error = max(0.5 * self.options.allowed_gap(objective), _NOISE * (1 + abs(objective)))
        if not delicate and not floats_may_mislead(model, point, error, feas_tol):
            return False
        exact = exact_at_floats(model, point)
        for constraint in (None, *model.constraints):
            try:
                if constraint is None:
                    if model.objective is not None and abs(float(exact(model.objective)) - objective) > error:
                        return True
                elif (excess := violation(constraint, exact)) > feas_tol:
                    if excess > feas_tol + _LAST_DIGITS * abs(float(exact(constraint.left))):
                        return True
            except Undefined:
                return True
            except ArithmeticError:  # out of reach, as exp(-1000) is, so the floats must be beyond doubt
                alone = replace(model, objective=None, constraints=(constraint,)) if constraint else None
                if floats_may_mislead(alone or replace(model, constraints=()), point, error, feas_tol):
                    return True
        return False

    def offer(self, x: Floats, value: float, delicate: bool = False) -> bool:
        """Takes a point that the arrays call feasible, if it is better. A delicate one is at the domain's edge."""
        if value < self.value and (delicate or self.wary):
            value = found[0] if (found := self.typed(x, True)) else math.inf
        elif value < self.value and abs(x).max(initial=0.0) > _FAR:
            value = math.inf if self._misleads(self.named(x), -value if self.model.maximize else value) else value
        if not value < self.value:
            return False
        self.x, self.value = x.copy(), value
        self.cutoff = min(self.cutoff, value - _GAP_USED * self.options.allowed_gap(value))
        return True
