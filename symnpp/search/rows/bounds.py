"""A bound on a box for a problem with sums over rows, at a level of clusters."""

from __future__ import annotations

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, float_exponent
from symnpp.canonical.shapes.convexity import Step, Unknown
from symnpp.canonical.shapes.rows import RowSteps, Term
from symnpp.model.evaluate.intervals import Interval, added, around, multiplied
from symnpp.model.functions.ranges import image, preimage
from symnpp.model.functions.rounding import EPSILON, INF, TINY
from symnpp.model.functions.table import KINDS
from symnpp.model.numbers import ONE, sign
from symnpp.numeric.relax.forms import NUMBERS, Forms
from symnpp.runtime import kernel
from symnpp.runtime.kernel import Floats, FloatTable
from symnpp.search.direct.minorants import POINT, SCALARS, VECTORS, Minorants
from symnpp.search.rows import passes
from symnpp.search.rows.clusters import WEIGHT, Clusters, Template
from symnpp.search.rows.passes import Pass


class Wrapping:
    """The objective as a function of one sum, such as its root or its logarithm. The sum is what is bounded."""

    def __init__(self, writer: RowSteps, goal: int) -> None:
        steps, self.side, self._steps = writer.steps, ONE, list[Step]()
        while (
            len((step := steps[goal]).parts) == 1
            and step.kind in ("sum", "power", "exp", "log")
            and goal in writer.summed
        ):
            self.side *= (
                sign(step.weights[0]) if step.kind == "sum" else sign(step.number) if step.kind == "power" else 1
            )
            self._steps.append(step)
            goal = step.parts[0]
        self.sum = goal

    def _signed(self, ends: Interval) -> Interval:
        return ends if self.side > 0 else (-ends[1], -ends[0])

    def bound(self, least: float) -> float:
        """On the objective, from one on the sum."""
        ends = self._signed((least, INF))
        for step in reversed(self._steps):
            if step.kind == "sum":
                ends = added([multiplied(around(step.weights[0]), ends), around(step.number)])
            elif not (ends := image(KINDS[step.kind], _alpha(step), *ends, -INF, INF))[0] <= ends[1]:
                return INF
        return float(ends[0])

    def cutoff(self, most: float) -> float:
        """From this value of the sum on, the objective is above `most` or has no value."""
        ends = (-INF, most)
        for step in self._steps:
            if step.kind == "sum":
                ends = multiplied(around(1 / step.weights[0]), added([ends, around(-step.number)]))
            elif not (ends := preimage(KINDS[step.kind], _alpha(step), *ends, -INF, INF))[0] <= ends[1]:
                return -INF
        return math.nextafter(self._signed(ends)[1], INF)


def _alpha(step: Step) -> float:
    return float_exponent(step.number) if step.kind == "power" else 1.0


def _cost(template: Template) -> float:
    return 0.1 + 0.04 * len(template.forms.order)


class Verdict(NamedTuple):
    bound: float
    #: What is left of the box, and the point that looks best, with how far below the cut-off the forms put it.
    box: FloatTable
    point: Floats
    promise: float
    #: As in `Pass`, and what the bound must gain. Like the promise, they are in the units of the sum.
    blame: Floats
    room: float


class Bounds:
    def __init__(self, writer: RowSteps) -> None:
        """Raises an `ArithmeticError` if the objective has no such bound. Constraints that have none are left out."""
        if (goal := writer.goal().step) < 0:
            raise Unknown
        self.wrapping, self.count = Wrapping(writer, goal), writer.box.shape[1]
        self.terms = writer.terms(self.wrapping.sum, self.wrapping.side)
        if not (terms := [Clusters(writer, term) for term in self.terms]):
            raise Unknown
        self._terms = [(each, passes.SQUARE if each.is_square else passes.PLAIN) for each in terms]
        for constraint in writer.constraints:
            with contextlib.suppress(ArithmeticError):
                if (step := writer.overshoot(constraint).step) >= 0 and step not in writer.summed:
                    role = passes.EQUATION if constraint.relation == "=" else passes.INEQUALITY
                    self._terms.append((Clusters(writer, Term(step, 1)), role))
        self._terms.sort(key=lambda term: term[1] == passes.PLAIN)
        #: The work of a pass over all rows.
        self.full_pass = sum(term.rows * _cost(each.template) for term, each in zip(self.terms, terms, strict=True))
        self._levels: dict[int, list[Pass]] = {}
        self._box, self._blame, self._targets = np.zeros((2, self.count)), np.zeros(self.count + 1), {INF: INF}
        #: In estimated microseconds.
        self.work = 0.0
        kernel.compile_all()

    def is_finest(self, level: int) -> bool:
        return all(clusters.is_finest(level) for clusters, _ in self._terms)

    def _passes(self, level: int) -> list[Pass]:
        if level not in self._levels:
            tables, roles = [clusters.table(level) for clusters, _ in self._terms], [role for _, role in self._terms]
            firsts, weights = np.cumsum([0, *map(len, tables)]), np.concatenate([t[:, WEIGHT] for t in tables])
            slacks = self.count + np.cumsum([role == passes.INEQUALITY for role in roles])
            n, m, places = int(slacks[-1]), firsts[len(roles) - roles.count(passes.PLAIN)], np.arange(len(weights))
            shape: Any = self._terms[0][0].template.forms
            lists = (np.arange(n), places[:0], places[:0])
            found: Any = (
                np.zeros((2, len(places))),
                np.zeros((NUMBERS, len(places))),
                np.zeros((len(places), n)),
                0 * places,
            )
            forms = Forms(shape.rows, shape.columns, shape.relations, shape.limits, *lists, *found)
            scratch: Any = [np.zeros(size) for size in (2, (2, m), m, m, (VECTORS, n), SCALARS, (2, n), (n, n), (n, n))]
            means = Minorants(forms, places[:m], places[:m], weights[:m], places[m:], weights[m:], *scratch)
            self._levels[level] = [
                Pass(clusters.template, table, role, means, first, slack - 1, self._box, self._blame)
                for (clusters, role), table, first, slack in zip(self._terms, tables, firsts, slacks, strict=False)
            ]
        return self._levels[level]

    def judge(self, box: FloatTable, level: int, cutoff: float, earlier: float) -> Verdict | None:
        """None if no point of the box is better than the cut-off. `earlier` guesses at what its bound must gain."""
        if cutoff not in self._targets:
            self._targets = {cutoff: self.wrapping.cutoff(cutoff)}
        every, target, self._box[:] = self._passes(level), self._targets[cutoff], box
        means, room = every[0].means, min(max(earlier, 1e-100), 1e100)
        self.work += 150 + sum(3 + len(each.clusters) * _cost(each.template) for each in every)
        within = sum(passes.take_clusters.run(each, room) for each in every)
        if within == INF:
            return None
        means.constant[LOW] = within * (1 - len(every) * EPSILON)
        least, expected = passes.bound_and_trim.run(means, target)
        if least >= target:
            return None
        self._blame[:], room = 0.0, min(target - least, 1e100)
        for each in every:
            passes.lay_blame.run(each, room)
        # As in `forms.middle`, whose ε the planes are in.
        centre = box[LOW] / 2 + box[HIGH] / 2
        half = np.maximum(centre - box[LOW], box[HIGH] - centre) * (1 + 2 * EPSILON)
        doubt = np.array([[-1.0], [1.0]]) * (4 * EPSILON * (np.abs(centre) + half) + TINY)
        left = np.clip(centre + half * means.left[:, : self.count] + doubt, *box)
        point = centre + half * means.vectors[POINT, : self.count]
        return Verdict(self.wrapping.bound(least), left, point, target - expected, self._blame.copy(), room)
