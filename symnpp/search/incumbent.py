"""The best point so far, and the cut-off that it gives."""

from __future__ import annotations

import math

from symnpp.kernel import Floats
from symnpp.model.evaluate import assess
from symnpp.model.options import Options
from symnpp.model.problem import Model

#: The share of the allowed gap that pruning uses. The rest absorbs the difference between two ways of evaluating.
_GAP_USED = 0.95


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
        """(value, violation) on the typed problem if x is feasible: in floats, and if `delicate` also exactly."""
        point = self.named(x)
        found = assess(self.model, point)
        if found is None or not found[1] <= self.options.feas_tol:
            return None
        if delicate:
            exact = assess(self.model, point, exact=True)
            if exact is None or exact[1] > self.options.feas_tol:
                return None
            if abs(exact[0] - found[0]) > 0.5 * self.options.allowed_gap(found[0]) + 1e-14 * abs(found[0]):
                return None
        return (-found[0] if self.model.maximize else found[0]), found[1]

    def offer(self, x: Floats, value: float, delicate: bool = False) -> bool:
        """Takes a point that the arrays call feasible, if it is better. A delicate one is at the domain's edge."""
        if value < self.value and (delicate or self.wary):
            value = found[0] if (found := self.typed(x, True)) else math.inf
        if not value < self.value:
            return False
        self.x, self.value = x.copy(), value
        self.cutoff = min(self.cutoff, value - _GAP_USED * self.options.allowed_gap(value))
        return True
