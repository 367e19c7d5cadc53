"""The known-solution check: follows one feasible point down the tree, and names any step that loses it."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.terms import CanonicalProblem
from symnpp.model import numbers
from symnpp.model.errors import InputError
from symnpp.model.evaluate.walk import ExactEvaluator, exact_call
from symnpp.model.expr import Expr
from symnpp.model.functions.table import kind_name
from symnpp.model.numbers import Number
from symnpp.model.typed import Model
from symnpp.search.box.nodes import Node
from symnpp.search.box.observers import Division, Observer, Planes, Separation, Sweep, SweepPlan
from symnpp.search.box.trail import BY_CUTOFF, EMPTY, REASONS
from symnpp.search.box.workspace import Workspace


class SolutionLost(AssertionError):
    """A step of the search cut off the known solution."""


class KnownSolution(Observer):
    """The point must be exactly feasible: a float stands for the decimal that prints it. Nothing is tolerated."""

    def __init__(self, point: Mapping[str, float], params: Mapping[str, Expr] | None = None) -> None:
        self.params, self._given = params or {}, point
        self.point: dict[str, Number] = {name: Fraction(str(value)) for name, value in point.items()}
        self.holders = {0}
        self.inside, self._is_beaten = True, False

    def begin(self, space: Workspace) -> None:
        self.space, program = space, space.program
        values: dict[int, Number] = {}
        self.ends: list[tuple[Fraction, Fraction]] = []
        if not self.inside:
            return
        try:
            self._fix_scale(program.lifted.canonical)
            for index in program.quantities:
                values[index] = self._value(index, values)
            sums = [sum((v * values[q] for q, v in row.parts.items()), numbers.ZERO) for row in program.exact_rows]
            self.ends = [numbers.enclosure(value) for value in [*values.values(), *sums]]
        except (KeyError, ArithmeticError) as error:
            raise InputError(f"known_solution has no value for the problem: {error!r}") from None
        typed = [program.column_count + row for row in program.constraints] + list(range(program.variable_count))
        if any(self._outside(program.box, v) for v in typed):
            raise InputError("known_solution is not exactly feasible")
        for v in range(len(self.ends)):
            if self.inside and self._outside(space.box, v):
                raise SolutionLost(f"the starting range of {self._name(v)} excludes the known solution")

    def _fix_scale(self, problem: CanonicalProblem) -> None:
        if problem.scale is not None:
            scale = ExactEvaluator(self.point, self.params)(problem.scale)
            self.point |= {name: self.point[name] / scale for name in problem.scaled}
        for name, period in problem.periods.items():
            turns = ExactEvaluator({}, {}).floor((self.point[name] - problem.lower[name]) / period)
            self.point[name] = self.point[name] - turns * period

    def _value(self, index: int, values: dict[int, Number]) -> Number:
        quantity = self.space.program.lifted.table[index]
        if quantity.kind == "variable":
            return self.point[quantity.name]
        if quantity.kind not in ("sum", "term"):
            return exact_call(quantity.kind, [values[part] for part in quantity.parts])
        result = quantity.constant if quantity.kind == "sum" else numbers.ONE
        for part, value in quantity.parts.items():
            result = (
                result + value * values[part] if quantity.kind == "sum" else result * numbers.power(values[part], value)
            )
        return result

    def _outside(self, box: np.ndarray, v: int) -> bool:
        return self.ends[v][1] < float(box[LOW, v]) or self.ends[v][0] > float(box[HIGH, v])

    def _name(self, v: int) -> str:
        program = self.space.program
        if v >= program.column_count:
            return f"row {program.exact_rows[v - program.column_count].origin}"
        quantity = program.lifted.table[program.quantities[v]]
        return quantity.name or f"{quantity.kind} {program.quantities[v]} of {dict(list(quantity.parts.items())[:4])}"

    def enter(self, node: Node) -> None:
        self.inside = node.number in self.holders or not (node.number or self._is_beaten)

    def split(self, node: Node, children: tuple[Node, Node]) -> None:
        if self.inside:
            low, high = self.ends[children[0].column]
            holders = [c.number for c in children if (high >= c.value if c.side == LOW else low <= c.value)]
            if not holders:
                raise SolutionLost(
                    f"neither side of a split on {self._name(children[0].column)} has the known solution"
                )
            self.holders = {holders[0]}

    def tightened(self, first_line: int, exact: Mapping[int, Number] | None = None) -> None:
        program = self.space.program
        for column, side, value, reason in self.space.trail.lines(first_line) if self.inside else ():
            low, high = self.ends[column]
            if column != EMPTY and (high >= value if side == LOW else low <= value):
                continue
            if (reason, column, side) == (BY_CUTOFF, self.space.objective, HIGH):
                self.inside, self.holders, self._is_beaten = False, set(), True
                return
            step = REASONS.get(reason) or (
                self._name(program.column_count + reason) if reason >= 0 else self._relation(-1 - reason)
            )
            what = "closed the box" if column == EMPTY else f"gave {self._name(column)} the bound {value!r}"
            raise SolutionLost(f"{step} {what}, which loses the known solution")

    def closed(self, technique: str, cutoff: float) -> None:
        if self.inside and self.ends[self.space.objective][HIGH] < cutoff:
            raise SolutionLost(f"{technique} closed the box, which loses the known solution")

    def evaluated(self, cost: float) -> None:
        if self.inside and self.ends[self.space.objective][HIGH] < cost:
            raise SolutionLost("working out a single point overstates the known solution")

    def begin_sweeps(self, plan: SweepPlan) -> None:
        self._swept = plan.variables.tolist()

    def swept(self, sweep: Sweep) -> None:
        """Whichever node has the point: its bounds must hold there, and it may lose it only for being no better."""
        if not self.ends:
            return
        value, point = self.ends[self.space.objective][HIGH], [self.ends[j] for j in self._swept]
        holds = [
            all(a <= low and high <= b for (low, high), a, b in zip(point, *ranges.tolist(), strict=True))
            for ranges in sweep.ranges
        ]
        if holds[0] and value < sweep.cutoff and (value < float(sweep.bounds[-1]) or not holds[-1]):
            raise SolutionLost(f"the search in the variables loses the known solution in its node {sweep.number}")
        if holds[0] and value < float(sweep.bounds[:2][-1]) < sweep.cutoff:
            raise SolutionLost(f"the search in the variables overstates the known solution in its node {sweep.number}")

    def bounded(self, proof: Planes | Division) -> None:
        if self.ends and self.ends[self.space.objective][HIGH] < proof.bound:
            raise SolutionLost(f"the bound from {type(proof).__name__} overstates the known solution")

    def of_component(self, component: Model, fixed: Mapping[str, int]) -> Observer | None:
        has_it = all(self.point[name] == value for name, value in fixed.items())
        return KnownSolution(self._given, self.params) if has_it else None

    def separated(self, proof: Separation) -> None:
        if self.ends and all(self.ends[j][LOW] == value for j, value in proof.fixed.items()):
            if self.ends[self.space.objective][HIGH] < proof.bound:
                raise SolutionLost("solving components apart overstates the known solution")

    def _relation(self, r: int) -> str:
        relation = self.space.program.exact_relations[r]
        return f"the {kind_name(relation.kind)} relation of quantity {relation.defines}"

    def relaxed(self) -> None:
        program, box = self.space.program, self.space.box
        for row in range(program.fixed_count, program.row_count) if self.inside else ():
            constant = float(box[LOW, program.column_count + row])
            if constant > -np.inf:
                entries = slice(program.rows.start[row], program.rows.start[row + 1])
                pairs = zip(program.rows.index[entries].tolist(), program.rows.value[entries].tolist(), strict=True)
                if sum(Fraction(a) * self.ends[j][a > 0] for j, a in pairs) < constant:
                    if row >= program.first_cut:
                        raise SolutionLost("a cut loses the known solution")
                    if row >= program.groups.row[0]:
                        group = program.exact_groups[np.searchsorted(program.groups.row, row, side="right") - 1]
                        raise SolutionLost(f"an estimator of {group} cuts off the known solution")
                    r = int(np.searchsorted(program.relations.row, row, side="right")) - 1
                    raise SolutionLost(f"an estimator of {self._relation(r)} cuts off the known solution")
