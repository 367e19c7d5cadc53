"""Guesses at a ray p + s·d that shows a problem to be unbounded. The numbers are exact, and nothing is proved here."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, Program
from symnpp.canonical.terms import CanonicalProblem, Function
from symnpp.model.numbers import ONE, ZERO, sign
from symnpp.runtime import clock
from symnpp.runtime.kernel import Floats, FloatTable
from symnpp.runtime.tuning import TUNING
from symnpp.search.box.polytope import Ends, Polytope, Vector
from symnpp.search.points.finder import PointFinder
from symnpp.search.points.incumbent import Incumbent


class Guesses:
    def __init__(self, program: Program, box: FloatTable | None, incumbent: Incumbent) -> None:
        self.program, self.incumbent = program, incumbent
        self.problem = problem = program.lifted.canonical
        self.polytope = Polytope.of(problem)
        self.count = count = len(problem.variables)
        self.whole = {j for j, name in enumerate(problem.variables) if name in problem.integers}
        #: Points that the search was led to, which tend to lie far out along a ray.
        self.leads = [] if incumbent.x is None else [incumbent.x]
        if box is not None:
            self.leads.append(np.clip(np.clip(0.0, box[LOW, :count], box[HIGH, :count]), -1e30, 1e30))
        self._points, self._directions = _Remembered(self._find_points()), _Remembered(self._find_directions())
        self._steps_left = 20 + TUNING.ray_guesses / self.polytope.microseconds

    def _affords_a_step(self) -> bool:
        """An LP, or the rounding of a point."""
        self._steps_left -= 1
        return self._steps_left > 0 and clock.seconds_left() > 0

    def rays(self) -> Iterator[tuple[Vector, Vector]]:
        """Pairs of a point and a direction, the likeliest of both first."""
        for diagonal in range(TUNING.ray_directions + 40):
            for i in range(min(diagonal // 2 + 1, 20)):
                if (point := self._points.get(i)) is None:
                    break
                if direction := self._directions.get(diagonal - 2 * i):
                    yield point, direction
                    if i < 3 and any(point[j] for j in direction):
                        yield point | dict.fromkeys(direction, ZERO), direction

    # Points

    def resting_places(self, lead: Floats) -> list[Vector]:
        """Exact points near the lead, the simplest first."""
        found: list[Vector] = []
        for denominator in (1, 10, 1000, 10**6):
            with contextlib.suppress(ArithmeticError):
                point = self.polytope.snap(np.where(np.abs(lead) < 1e6, lead, 0.0), denominator, self.whole)
                found += [point] * (point not in found)
        return found

    def _find_points(self) -> Iterator[Vector]:
        for x, denominator in self._rough_points():
            with contextlib.suppress(ArithmeticError):
                if self._affords_a_step():
                    yield self.polytope.snap(x, denominator, self.whole)

    def _rough_points(self) -> Iterator[tuple[Floats, int]]:
        modest = [np.where(np.abs(x) < 1e6, x, 0.0) for x in self.leads]
        yield np.zeros(self.count), 1
        yield from ((x, 1000) for x in modest)
        if (vertex := self.polytope.vertex(np.zeros(self.count))) is not None:
            yield vertex, 10**6
        yield np.ones(self.count), 1
        for x, margin in itertools.product([*modest[:1], np.ones(self.count)], (1e-3, 1e-6)):
            if (inside := self._inside(x, margin)) is not None:
                yield inside, round(1e3 / margin)
        yield -np.ones(self.count), 1
        yield from ((x, denominator) for x in modest[:1] + self.leads[:1] for denominator in (1, 10, 10**12))
        yield from ((np.full(self.count, value), 2) for value in (0.5, 2.0, -2.0, 1e3, -1e3))

    def _inside(self, x: Floats, margin: float) -> Floats | None:
        """A feasible point near x with slack in each inequality, so that rounding keeps it feasible."""
        incumbent = Incumbent(self.incumbent.model, self.incumbent.options)
        finder = PointFinder(self.program, incumbent)
        rows = self.program.column_count + self.program.constraints
        low, high = finder.limits[:, rows]
        inward = np.where(high - low > 4 * margin, margin, 0.0)
        finder.limits[:, rows] = low + inward, high - inward
        finder.project(x)
        return incumbent.x

    # Directions

    def _find_directions(self) -> Iterator[Vector]:
        problem, cone = self.problem, self._cone(set())
        curved = _in_nonlinear_parts(problem, [row.function for row in problem.rows])
        cones = [self._cone(curved | _in_nonlinear_parts(problem, [problem.objective])), self._cone(curved), cone]
        slope = np.array([float(problem.objective.linear.get(name, ZERO)) for name in problem.variables])
        slope = slope * (-1 if problem.maximize else 1) / max(np.abs(slope).max(), 1e-300)
        outward = [x / np.abs(x).max() for x in self.leads if x.any()]
        yield from self._vertices(cones, [slope, *(-x for x in outward)])
        yield from self._exact(cone, [np.round(x) for x in outward] + outward, 100)
        open_ends = [(j, side) for j in range(self.count) for side in (1, -1) if cone.box[int(side > 0), j]]
        open_ends.sort(key=lambda end: -sum(end[1] * x[end[0]] for x in outward))
        axes = [side * np.eye(1, self.count, j)[0] for j, side in open_ends[: TUNING.ray_costs]]
        yield from self._exact(cone, axes, 1)
        yield from self._vertices(cones[1:], [-axis for axis in axes])
        pairs = list(itertools.combinations(axes[:8], 2))
        yield from self._exact(cone, (a + b for a, b in pairs), 1)
        random = np.random.default_rng(0)
        yield from self._vertices([cone], random.normal(size=(TUNING.ray_costs, self.count)))
        yield from self._exact(cone, (a * w + b * (1.5 - w) for a, b in pairs for w in (0.5, 1.0)), 2)

    def _cone(self, held: set[str]) -> Polytope:
        """The directions that keep to the linear rows and, if variables are held, to the other rows' linear parts."""
        problem, position = self.problem, self.polytope.position
        rows = list(self.polytope.rows)
        for row in problem.rows if held else ():
            if row.function.terms or not position.keys() >= row.function.linear.keys():
                linear = {position[name]: a for name, a in row.function.linear.items() if name in position}
                rows.append((linear, (row.low, row.high)))
        ends: list[Ends] = [
            (ZERO, ZERO) if name in held else (-ONE if low is None else ZERO, ONE if high is None else ZERO)
            for name, (low, high) in zip(position, self.polytope.ends, strict=True)
        ]
        homogeneous: list[tuple[Vector, Ends]] = [
            (row, (None if a is None else ZERO, None if b is None else ZERO)) for row, (a, b) in rows
        ]
        return Polytope(problem.variables, ends, homogeneous)

    def _vertices(self, cones: list[Polytope], costs: Iterable[Floats]) -> Iterator[Vector]:
        for cost, cone in itertools.product(costs, cones):
            if self._affords_a_step() and (x := cone.vertex(cost)) is not None and cost @ x < 0:
                yield from self._exact(cone, [x], 10**6)

    def _exact(self, cone: Polytope, directions: Iterable[Floats], denominator: int) -> Iterator[Vector]:
        """Scaled so that the integers move by whole steps, and to small whole numbers where there are such."""
        for x in directions:
            with contextlib.suppress(ArithmeticError):
                snapped = cone.snap(x, denominator) if self._affords_a_step() else {}
                direction = {j: value for j, value in snapped.items() if sign(value)}
                steps = {j: value.denominator for j, value in direction.items() if isinstance(value, Fraction)}
                if (scale := math.lcm(*steps.values())) > 1000:
                    scale = math.lcm(*(step for j, step in steps.items() if j in self.whole))
                if direction:
                    yield {j: value * scale for j, value in direction.items()}


def _in_nonlinear_parts(problem: CanonicalProblem, functions: list[Function]) -> set[str]:
    names = {name for function in functions for name in function.linear if name in problem.auxiliaries}
    names |= {name for function in functions for term in function.terms for form, _ in term for name in form.c}
    for auxiliary in reversed(problem.auxiliaries.values()):
        for function in auxiliary.functions if auxiliary.name in names else ():
            names |= function.names()
    return names


class _Remembered:
    """The distinct items of an iterator, each worked out when first asked for."""

    def __init__(self, items: Iterator[Vector]) -> None:
        self._coming = items
        self._seen: list[Vector] = []

    def get(self, index: int) -> Vector | None:
        while len(self._seen) <= index and (item := next(self._coming, None)) is not None:
            if item not in self._seen:
                self._seen.append(item)
        return self._seen[index] if index < len(self._seen) else None
