"""The method of Zhou and Cao (2014): Steps 0 to 6, as parts of the shared loop.

The paper bounds both halves of a box as soon as it is split, and keeps only those that survive. So a node is queued
with its own bound, `branch` does a whole iteration, and the loop's counts are the paper's Iter. and L_max.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from fractions import Fraction

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.terms import CanonicalProblem, Function
from symnpp.model.errors import InputError
from symnpp.model.evaluate.assess import assess
from symnpp.model.evaluate.floats import FloatEvaluator
from symnpp.model.evaluate.walk import ExactEvaluator
from symnpp.model.numbers import ONE, ZERO, Number
from symnpp.model.options import USUAL_TOLERANCE
from symnpp.model.typed import Model
from symnpp.runtime.clock import Clock
from symnpp.runtime.kernel import Floats, FloatTable
from symnpp.search.box.known import SolutionLost
from symnpp.search.box.nodes import Node, Queue
from symnpp.search.box.polytope import Polytope
from symnpp.search.far.stuck import beyond_floating_point
from symnpp.search.paper.relaxation import PaperRelaxation, sigma_vector
from symnpp.search.paper.scope import derive_box, factor_signs, require_products_of_forms
from symnpp.search.points.incumbent import Incumbent
from symnpp.search.points.probe import float_inside
from symnpp.search.ranges import canonical_with_signs


class PaperMethod:
    """A node's state is its box: the low ends, then the high ends."""

    def __init__(self, model: Model, incumbent: Incumbent, clock: Clock) -> None:
        if incumbent.options.certificate is not None:
            raise InputError("the paper's method writes no certificate", remedy="Use the default method.")
        self.model, self.incumbent, self.clock = model, incumbent, clock
        self.sigma = sigma_vector(incumbent.options.sigma, model.variables)
        self.problem = canonical_with_signs(model)
        if clock.seconds_left() > 0:  # else some signs were not looked for, and `start` goes no further
            require_products_of_forms(model, self.problem)
        self.polytope = Polytope.of(self.problem)
        #: The typed bounds, as the nearest floats that print as decimals within them.
        self.limits = [
            [float_inside(ends[name], side) if name in ends else missing for name in model.variables]
            for side, ends, missing in ((LOW, self.problem.lower, -math.inf), (HIGH, self.problem.upper, math.inf))
        ]
        self.numbers = itertools.count()
        self.plain_bound = -math.inf

    def start(self) -> list[Node]:
        """Step 0."""
        problem, polytope, clock = self.problem, self.polytope, self.clock
        nowhere_defined = any(not condition.form.c for condition in problem.domain)
        if nowhere_defined or not derive_box(self.model, problem, polytope, clock):
            return []
        signs = factor_signs(self.model, problem, polytope, clock) if clock.seconds_left() > 0 else {}
        if clock.seconds_left() <= 0:
            return [Node(-math.inf, 0, next(self.numbers), polytope.box.flatten())]
        self.relaxation = PaperRelaxation(_functions(problem), problem.variables, signs, self.sigma)
        self.incumbent.measure = self._objective_size
        root = self._bounded(polytope.box, -math.inf, 0)
        self.plain_bound = root.bound if root.bound < math.inf else -math.inf
        return [root] if root.bound < self.incumbent.cutoff else []

    def tighten(self, node: Node) -> bool:
        self.node = node
        return True

    def bound(self) -> float:
        return self.node.bound

    def find_point(self) -> None:
        """Points are found while branching."""

    def branch(self, queue: Queue) -> bool:
        """Steps 1 to 6. The loop then takes the open box with the least bound."""
        node, incumbent, cutoff = self.node, self.incumbent, self.incumbent.cutoff
        box = node.state.reshape(2, -1)
        halves = _bisected(box)
        children = [self._bounded(half, node.bound, node.minus_depth - 1) for half in halves]
        self._consider(box[LOW] / 2 + box[HIGH] / 2)
        if incumbent.cutoff < cutoff and any(other.bound >= incumbent.cutoff for other in queue):
            children += [queue.pop() for _ in range(len(queue))]
        for child in children:
            if child.bound < incumbent.cutoff:
                queue.push(child)
        return bool(halves)

    def _bounded(self, box: FloatTable, at_least: float, minus_depth: int) -> Node:
        """Steps 2 and 3: a box that breaks a linear constraint is dropped, and any other gets its LP's bound."""
        polytope, bound = self.polytope, math.inf
        low, high = polytope.row_ranges(box)
        if not ((low > polytope.row_box[HIGH]) | (high < polytope.row_box[LOW])).any():
            slopes, constants = self.relaxation.rows(box)
            bound, x = polytope.minimise(box, slopes, -constants)
            if x is not None:
                self._consider(x)
        self._check_known_solution(box, bound)
        return Node(max(bound, at_least), minus_depth, next(self.numbers), box.flatten())

    def _consider(self, x: Floats) -> None:
        """Step 4."""
        incumbent, objective = self.incumbent, self.model.objective
        x = np.clip(
            np.where(np.abs(x - np.round(x)) < 1e-12 * np.abs(x), np.round(x), x), self.limits[LOW], self.limits[HIGH]
        )
        try:
            value = 0.0 if objective is None else FloatEvaluator(incumbent.named(x), self.model.params)(objective)
        except ArithmeticError:
            return
        if (-value if self.model.maximize else value) < incumbent.value and (found := incumbent.typed(x)):
            if found.share <= USUAL_TOLERANCE or incumbent.options.feas_tol is not None:
                incumbent.offer(x, found.objective)

    def _objective_size(self) -> float:
        model, (low, high) = self.model, self.polytope.box
        points = (self.incumbent.named(low * (1 - share) + high * share) for share in (0.1, 0.3, 0.5, 0.7, 0.9))
        values = (assess(dataclasses.replace(model, constraints=()), point) for point in points)
        return max((abs(found.objective) for found in values if found), default=0.0)

    def _check_known_solution(self, box: FloatTable, bound: float) -> None:
        known, model = self.incumbent.options.known_solution, self.model
        if known is None:
            return
        try:
            point = {name: Fraction(str(known[name])) for name in model.variables}
            value = ZERO if model.objective is None else ExactEvaluator(point, model.params)(model.objective)
        except (KeyError, ArithmeticError) as error:
            raise InputError(f"known_solution has no value for the problem: {error!r}") from None
        inside = all(low <= x <= high for x, (low, high) in zip(point.values(), box.T.tolist(), strict=True))
        if inside and bound > -math.inf:
            if bound == math.inf or (-value if model.maximize else value) < Fraction(bound):
                raise SolutionLost(f"the paper's relaxation gave the bound {bound!r}, which loses the known solution")

    def finish(self) -> None:
        """The paper has no local solve."""

    def remarks(self) -> list[str]:
        return []

    def why_closed(self) -> str:
        return ""

    def advice(self) -> str:
        return ""

    def why_open(self, queue: Queue) -> str:
        return (
            "The paper's relaxation is loose on all but small boxes, and it only halves the longest edge. The default "
            "method mostly needs far fewer nodes."
        )

    def why_stuck(self) -> str:
        return beyond_floating_point(self.incumbent)

    def ray(self, *_: object) -> str | None:
        """A finite box has none."""
        return None


def _bisected(box: FloatTable) -> list[FloatTable]:
    """Step 1: the two halves on the longest edge that can be split, the first among equals."""
    width = box[HIGH] - box[LOW]
    width[~(width > 1e-13 * np.abs(box).max(axis=0) + 1e-120)] = 0.0
    if not width.any():
        return []
    edge = int(np.argmax(width))
    lower, upper = box.copy(), box.copy()
    lower[HIGH, edge] = upper[LOW, edge] = box[LOW, edge] / 2 + box[HIGH, edge] / 2
    return [lower, upper]


def _functions(problem: CanonicalProblem) -> list[Function]:
    """The objective to minimise, then each side of each nonlinear constraint as a function that must be <= 0."""
    functions = [_shifted(problem.objective, ZERO, -ONE if problem.maximize else ONE)]
    for row in problem.rows:
        sides = ((row.low, -ONE), (row.high, ONE)) if row.function.terms else ()
        functions += [_shifted(row.function, limit, scale) for limit, scale in sides if limit is not None]
    return functions


def _shifted(function: Function, limit: Number, scale: Number) -> Function:
    """scale·(function - limit)."""
    linear = {name: scale * a for name, a in function.linear.items()}
    return Function(scale * (function.constant - limit), linear, {m: scale * t for m, t in function.terms.items()})
