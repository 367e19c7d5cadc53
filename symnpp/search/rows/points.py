"""Good points for a problem with sums over rows: starts are tried on a sample, and the best is polished on all rows."""

from __future__ import annotations

import contextlib
import functools
from fractions import Fraction

import numpy as np

from symnpp.canonical.fits.squares import squares_of
from symnpp.model.evaluate.floats import ArrayEvaluator
from symnpp.model.expr import Expr, Num, Sum
from symnpp.model.numbers import ONE, ZERO
from symnpp.model.typed import Constraint, Model
from symnpp.numeric.tape.slopes import linearised
from symnpp.runtime.clock import Clock, seconds_left
from symnpp.runtime.kernel import Floats, FloatTable
from symnpp.runtime.tuning import TUNING
from symnpp.search.points.fitting import LeastSquares
from symnpp.search.points.incumbent import Incumbent
from symnpp.search.points.local import one_thread
from symnpp.search.rows.samples import sampled


class Descent(LeastSquares):
    """Local solves: Levenberg-Marquardt for a sum of squares, and SLSQP for anything else or where a row binds."""

    def __init__(self, model: Model, is_a_row: list[bool], clock: Clock) -> None:
        self.model, self._at, self._clock = model, np.zeros(0), clock
        #: The passes that SLSQP may make past the limit, at the root. With no feasible point it wants thousands.
        self._spare = 50
        self.cost = Sum((-ONE if model.maximize else ONE,), (model.objective or Num(ZERO),))
        self.rows = [each for each, is_row in zip(model.constraints, is_a_row, strict=True) if is_row]
        self._rooms = [*map(_room, self.rows)]
        self._is_equal = np.array([each.relation == "=" for each in self.rows], bool)
        squares = squares_of(model)
        self._residuals = [
            Sum((Fraction(float(weight) ** 0.5),), (residual,)) if weight != 1 else residual
            for weight, residual in (zip(squares.weights, squares.residuals, strict=True) if squares else ())
        ]

    def _values(self, x: Floats) -> ArrayEvaluator:
        return ArrayEvaluator(dict(zip(self.model.variables, x, strict=True)), self.model.params)

    def _linearised(self, formulas: list, x: Floats) -> tuple[Floats, FloatTable]:
        names = self.model.variables
        return linearised(formulas, dict(zip(names, x.tolist(), strict=True)), self.model.params, names)

    def judged(self, x: Floats) -> tuple[float, float]:
        """The largest violation, if it is not slight, and the objective. They are infinite where there is no value."""
        values = self._values(x)
        rooms, cost = np.array([*map(values, self._rooms)], float), float(values(self.cost))
        miss = np.where(self._is_equal, np.abs(rooms), -rooms).max(initial=0.0)
        return (miss * (miss > 1e-7), cost) if np.isfinite(miss + cost) else (np.inf, np.inf)

    def residuals(self, at: Floats) -> Floats:
        self._at = at
        return np.hstack([*map(self._values(at), self._residuals)])

    def jacobian(self) -> FloatTable:
        return self._linearised(self._residuals, self._at)[1]

    def minimise(self, x: Floats, low: Floats, high: Floats) -> Floats:
        if not (low < high).any():
            return x
        with contextlib.suppress(ArithmeticError, np.linalg.LinAlgError):
            if self._residuals:
                with one_thread(with_scipy=False):
                    fitted = self.descend(x, low, high, np.inf)
                if not self.judged(fitted)[0]:
                    return fitted
            with one_thread(with_scipy=True):
                x = self._constrained(x, low, high)
        return x

    def _constrained(self, x: Floats, low: Floats, high: Floats) -> Floats:
        from scipy.optimize import Bounds, minimize

        unit = np.where(low < high, np.minimum(high - low, np.maximum(np.abs(x), 1.0)), 1.0)

        @functools.lru_cache(1)
        def at(z: bytes) -> tuple[Floats, FloatTable]:
            self._spare -= self._clock.seconds_left() <= 0
            values, slopes = self._linearised([self.cost, *self._rooms], np.frombuffer(z) * unit)
            return np.nan_to_num(values, nan=1e30, posinf=1e30), np.nan_to_num(slopes * unit).copy("C")

        values, slopes = at((x / unit).tobytes())
        sizes = np.maximum(np.abs(slopes).max(axis=1), 1e-3 * np.abs(values)) + 1e-300

        def part(lines: np.ndarray | int) -> dict[str, object]:
            return {
                "fun": lambda z: (at(z.tobytes())[0] / sizes)[lines],
                "jac": lambda z: (at(z.tobytes())[1] / sizes[:, None])[lines],
            }

        def watch(_: Floats) -> None:
            if seconds_left() <= 0 or self._spare <= 0:
                raise StopIteration

        kinds = (("eq", 1 + np.flatnonzero(self._is_equal)), ("ineq", 1 + np.flatnonzero(~self._is_equal)))
        constraints = [{"type": kind, **part(lines)} for kind, lines in kinds if len(lines)]
        settings = {"ftol": 1e-13, "maxiter": TUNING.fit_steps}
        with contextlib.suppress(StopIteration):
            bounds = Bounds(low / unit, high / unit)
            found = minimize(
                x0=x / unit,
                bounds=bounds,
                constraints=constraints,
                method="SLSQP",
                options=settings,
                callback=watch,
                **part(0),
            )
            x = np.clip(found.x * unit, low, high)
        return x


def _room(constraint: Constraint) -> Expr:
    side = ONE if constraint.relation == ">=" else -ONE
    return Sum((side, -side), (constraint.left, constraint.right))


class RowPoints:
    def __init__(
        self, incumbent: Incumbent, model: Model, box: FloatTable, rows: list[Constraint], clock: Clock
    ) -> None:
        """`box` has the floats within the bounds, and `rows` are the other constraints."""
        self.incumbent, self.box = incumbent, box
        is_a_row = [each in rows for each in model.constraints]
        self.whole, self.sample = (
            Descent(each, is_a_row, clock) for each in (model, sampled(model, TUNING.rows_sampled))
        )
        self.is_integer = np.array([name in model.integers for name in model.variables], bool)
        self._random = np.random.default_rng(0)
        #: The least value on the sample that has been polished.
        self._best = (np.inf, np.inf)

    def _inside(self, x: Floats) -> Floats:
        return np.clip(np.where(self.is_integer, np.rint(x), x), *self.box)

    def given(self) -> Floats:
        """Where no start is given, it is SciPy's: the middle of a range, or else 1."""
        low, high = self.box
        usual = np.where(np.isfinite(high - low), low / 2 + high / 2, np.clip(1.0, low + 1, high - 1))
        start = {**self.incumbent.model.start, **(self.incumbent.options.start or {})}
        return self._inside(np.array([*map(start.get, self.incumbent.model.variables, usual)]))

    def drawn(self) -> Floats:
        """Each coordinate is even on its range, or even in its logarithm."""
        (low, high), random = self.box, self._random
        reach = np.where(np.isfinite(high - low), np.maximum(-low, high), 1e2)
        sized = reach * 10 ** random.uniform(-4, 0, len(low)) * random.choice([-1, 1], len(low))
        sized = np.where(low >= 0, low + np.abs(sized), np.where(high <= 0, high - np.abs(sized), sized))
        even = low + random.random(len(low)) * (high - low)
        return self._inside(np.where(np.isfinite(even) & (random.random(len(low)) < 0.6), even, sized))

    def _minimum(self, descent: Descent, x: Floats) -> Floats:
        """Integers move at first, and are then rounded and held."""
        x = self._inside(descent.minimise(x, *self.box))
        return descent.minimise(x, *np.where(self.is_integer, x, self.box)) if self.is_integer.any() else x

    def offer(self, x: Floats) -> bool:
        x = self._inside(x)
        miss, cost = self.whole.judged(x)
        return not miss and cost < self.incumbent.value and self.incumbent.take(x)

    def polish(self, x: Floats) -> None:
        x, self.whole.is_linear = self._inside(x), np.zeros(len(x), bool)  # so near a minimum, plain steps do as well
        self.offer(self.whole.minimise(x, *np.where(self.is_integer, x, self.box))) or self.offer(x)

    def looks_better(self, x: Floats) -> bool:
        """On the sample, than any point that has been polished."""
        miss, cost = self.sample.judged(self._inside(x))
        return (miss, cost + 1e-4 * abs(cost)) < self._best

    def start_from(self, starts: list[Floats]) -> None:
        found = [self._minimum(self.sample, x) for x in starts if self.sample.judged(x)[1] < np.inf]
        for x in sorted(found, key=self.sample.judged)[:1]:
            if self.looks_better(x):
                self._best = self.sample.judged(x)
                self.polish(x)

    def largest(self) -> float:
        """The largest size that the objective is seen to take."""
        costs = np.abs([self.sample.judged(self.drawn())[1] for _ in range(8)])
        return float(costs[costs < np.inf].max(initial=abs(self.incumbent.value)))
