"""The best point so far, the cut-off that it gives, and how near to it the bound must come.

An `abs_gap` that the user set is simply obeyed. The default one would pass any point of a small objective, so it is
measured in the objective's `unit`; and where the best value is small, the search goes on for a while beyond it.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from symnpp.canonical.presolve import Reduction
from symnpp.model.evaluate.assess import Assessment, assess
from symnpp.model.options import USUAL_TOLERANCE, Options
from symnpp.model.typed import Model
from symnpp.runtime.kernel import Floats

#: The share of the allowed gap that pruning uses. The rest absorbs the difference between two ways of evaluating.
_GAP_USED = 0.95
#: Cancellation is likely at a point this far out, so it is looked for at once, and not only at the search's last point.
_FAR = 1e6
_AGREED = 3e-8
#: Below this size a value, or a whole objective, is small beside the default `abs_gap`.
SMALL = 1e-2
#: Shares of the objective's sensitivity: no finer gap is sought, and a value below the second may well be zero.
_FINEST, _NEGLIGIBLE = 1e-11, 1e-7


class Incumbent:
    """Values are for the minimised objective."""

    def __init__(self, problem: Model | Reduction, options: Options) -> None:
        """Points have the variables of `model`, and are judged on the problem that presolve made it from."""
        self.reduction = problem if isinstance(problem, Reduction) else Reduction(problem, problem)
        self.options = options
        self.x: Floats | None = None
        self.value = math.inf
        #: What the value would change by if every number in it were doubled, to first order and with no cancelling.
        self.sensitivity = 0.0
        #: Boxes whose bound reaches this are dropped. It never rises, so it bounds every dropped box.
        self.cutoff = math.inf
        #: Check every point on the typed problem, rather than only the delicate ones and the last.
        self.wary = False
        #: With jumps or waves, a last digit can change everything. A point is then taken only if floats get it right.
        self.is_rough = False
        #: Gives the largest size that the objective is seen to take, or any that is not small.
        self.measure: Callable[[], float] | None = None
        self._unit: float | None = None
        self.on_improvement: Callable[[], None] | None = None

    @property
    def model(self) -> Model:
        return self.reduction.model

    def restored(self, x: Floats) -> dict[str, float]:
        """With the variables that presolve took out. Raises an `ArithmeticError` if one of them has no value."""
        return self.reduction.restored(self.named(x)) if self.reduction.formulas else self.named(x)

    def named(self, x: Floats) -> dict[str, float]:
        return dict(zip(self.model.variables, (x + 0.0).tolist(), strict=True))

    def typed(self, x: Floats) -> Assessment | None:
        """The point on the typed problem, with the minimised objective, if it is accepted."""
        options = self.options
        try:
            point = self.restored(x)
        except ArithmeticError:
            return None
        found = assess(self.reduction.original, point, options.largest_violation, min(1e-9, options.rel_gap / 100))
        if found and found.is_unseen and found.share > USUAL_TOLERANCE and options.feas_tol is None:
            return None
        return found._replace(objective=-found.objective) if found and self.model.maximize else found

    def offer(self, x: Floats, value: float, delicate: bool = False, sensitivity: float = 0.0) -> bool:
        """Takes a point that the arrays call feasible, if it is better. At a delicate one they may well be wrong."""
        agreed = _AGREED * max(1.0, abs(value))
        delicate = delicate or (self.is_rough and not 1e-15 * sensitivity < agreed)
        if value < self.value and (delicate or self.wary or abs(x).max(initial=0.0) > _FAR):
            found = self.typed(x)
            value = (
                found.objective if found and not (self.is_rough and abs(found.objective - value) > agreed) else math.inf
            )
        return self._keep(x, value, sensitivity)

    def take(self, x: Floats) -> bool:
        """Takes a point on the word of the typed problem alone, if it is better."""
        found = self.typed(x)
        return found is not None and self._keep(x, found.objective, abs(found.objective))

    def _keep(self, x: Floats, value: float, sensitivity: float) -> bool:
        if not value < self.value:
            return False
        self.x, self.value, self.sensitivity = x.copy(), value, sensitivity if sensitivity < math.inf else 0.0
        self.cutoff = min(self.cutoff, value - _GAP_USED * self.wanted_gap(value))
        if self.on_improvement:
            self.on_improvement()
        return True

    @property
    def unit(self) -> float:
        """The size of an objective that is small everywhere, and otherwise 1."""
        if self._unit is None and self.measure:
            self._unit = size if 1e-280 < (size := self.measure()) < SMALL / 10 else 1.0
        return self._unit or 1.0

    def allowed_gap(self, value: float) -> float:
        """What `optimal` needs."""
        if self.options.abs_gap is not None or not abs(value) < SMALL:
            return self.options.allowed_gap(value)
        return max(USUAL_TOLERANCE * self.unit, self.options.rel_gap * abs(value))

    def wanted_gap(self, value: float) -> float:
        """What the search aims for. Where the two gaps nearly agree, it costs next to nothing to meet both."""
        relative, given = self.options.rel_gap * abs(value), self.options.abs_gap
        if given is not None and given / 2 < relative < given and self.options.method == "lifted":
            return relative
        if self.options.abs_gap is not None or not abs(value) < SMALL or self.model.objective is None:
            return self.options.allowed_gap(value)
        relative = max(self.options.rel_gap, USUAL_TOLERANCE) * abs(value)
        return min(self.allowed_gap(value), max(relative, _FINEST * self.sensitivity, 1e-290))

    @property
    def is_ambitious(self) -> bool:
        """Whether the search aims for a finer gap than it needs."""
        is_small = self.options.abs_gap is None and abs(self.value) < SMALL
        return is_small and self.wanted_gap(self.value) < self.allowed_gap(self.value)

    def is_near(self, bound: float) -> bool:
        return self.value - bound <= _GAP_USED * self.allowed_gap(self.value)

    def may_be_zero(self, bound: float) -> bool:
        """Whether an optimum between the bound and the best value could be zero."""
        return bound <= 1e-290 and self.value >= -_NEGLIGIBLE * self.sensitivity

    def is_zero(self, bound: float) -> bool:
        """Whether the bound and the best value are both zero but for rounding and the last digits of the point."""
        return max(abs(bound), abs(self.value)) <= _NEGLIGIBLE * self.sensitivity + 1e-290
