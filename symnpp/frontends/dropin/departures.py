"""Solves a recorded problem as NumPy computes it, where that departs from the formulas as they are written.

exp(-t/k) has no value at k = 0 as written, but NumPy gives 0. Branches for such points would hide the structure that
proofs rest on, such as a sum of squares. So the written problem is solved first, and those points are searched apart.
Only if they may be as good is the whole problem solved again, with its branches.
"""

from __future__ import annotations

import dataclasses
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from symnpp.api import solve
from symnpp.model.errors import InputError
from symnpp.model.evaluate.assess import assess
from symnpp.model.expr import Call, Expr, Num, Var, bottom_up, children, rebuilt
from symnpp.model.numbers import ONE, ZERO
from symnpp.model.outcome import Status
from symnpp.model.rows import has_rows
from symnpp.model.typed import Model
from symnpp.problem import Problem
from symnpp.read.traced.conditions import Predicate, Truth, covering
from symnpp.read.traced.extended import Extended, Range
from symnpp.read.traced.recorded import Recorded
from symnpp.result import Result

Box = Mapping[Var, Range]
#: The model on a box, from each function's formulas and from any formula that must be 1.
Build = Callable[[Extended, list[list[Expr]], Expr | None], Model]

_MOST_FACES = 24
#: A search apart stops as soon as its bound is high enough, which is mostly at once.
_NODE_LIMITS = (20, 300, 5000, 100_000)
#: These searches may take this long after the time limit, as otherwise the bound would be lost.
_GRACE_SECONDS = 1.0
_PROVED = (Status.OPTIMAL, Status.INFEASIBLE)
_NOT_RULED_OUT = (
    "NumPy also gives values where the formula as written has none, as with a divisor of 0 or a negative base, "
    "and those points were not ruled out. Add bounds that leave them out."
)
_SHARED_OPTIONS = ("abs_gap", "rel_gap", "feas_tol", "memory_limit")


def solve_model(model: Model, options: Mapping[str, Any]) -> Result:
    return solve(Problem._from_model(model), **options)


@dataclasses.dataclass
class Departures:
    functions: Sequence[Recorded]
    extended: Extended
    build: Build
    options: dict[str, Any]
    _deadline: float = math.inf

    def solved(self, written: Model) -> Result:
        result = solve_model(written, self.options)
        if (limit := self.options.get("time_limit")) is not None:
            self._deadline = time.monotonic() + max(limit - result.seconds, _GRACE_SECONDS)
        has_nothing = result.status is Status.TIME_LIMIT and result.x is None and result.bound is None
        if result.status in (Status.UNBOUNDED, Status.INTERRUPTED) or has_nothing:
            return result if result.status is Status.UNBOUNDED else _with_bound(result, -math.inf)
        try:
            return self._confirmed(result)
        except InputError as error:
            return _unproved(result, -math.inf, Status.PRECISION_LIMIT, f"{_NOT_RULED_OUT} {error}")

    def _confirmed(self, result: Result) -> Result:
        best, allowed = math.inf, 0.0
        if result.objective is not None and result.x is not None:
            best, allowed = result.objective, result._options.allowed_gap(result.objective)
            points = [result.x, *(optimum.x for optimum in result.optima or ())]
            for x in points:
                formulas = [each.exact_at([x[name.name] for name in self.extended.box]) for each in self.functions]
                seen = assess(self.build(self.extended, formulas, None), x, result._options.largest_violation)
                if seen is None or abs(seen.objective - best) > 2 * allowed:
                    return self._again(None)
        is_proved, bound = result.status in _PROVED, _bound(result)
        # Any point that is about as good belongs in a list of all optima.
        enough = best + allowed if result.optima is not None else bound
        for model in self._parts():
            found = self._apart(model, enough, _NODE_LIMITS if is_proved else _NODE_LIMITS[:1])
            bound = min(bound, _bound(found))
            if found.objective is not None and found.objective < best - allowed:
                again = self._again(found.x)
                if again.objective is not None or again.status is Status.UNBOUNDED:
                    return again
                kept = dataclasses.replace(found, problem=again.problem, status=again.status, message=again.message)
                return _with_bound(kept, _bound(again))
            if _bound(found) < enough and (result.optima is not None or (is_proved and bound < best - allowed)):
                if found.status in (Status.INTERRUPTED, Status.TIME_LIMIT):
                    return _unproved(result, -math.inf, found.status, _NOT_RULED_OUT)
                again = self._again(result.x)
                if again.status in (*_PROVED, Status.UNBOUNDED) or (again.x and (again.objective or 0.0) < best):
                    return again
                return _unproved(result, _bound(again), again.status, _NOT_RULED_OUT)
        return _with_bound(result, bound)

    def _with_branches(self, within: Extended, flag: Expr | None = None) -> Model:
        return self.build(within, [each.with_branches(within) for each in self.functions], flag)

    def _parts(self) -> Iterator[Model]:
        """Problems that cover the departures. Mostly these lie on faces, where some variable is 0 or whole.

        There the branches fall away, so faces are followed for as long as the conditions name any.
        """
        boxes = [self.extended.box]
        for box in boxes:
            within = self.extended if box is self.extended.box else Extended(box, self.extended.meanings)
            departs = within.any(*(each.departures(within) for each in self.functions))
            condition = within.all(*(each.has_values(within) for each in self.functions if each.is_binding), departs)
            tests = covering(condition) if isinstance(condition, Predicate) else None
            if tests is not None and len(boxes) + len(tests) <= _MOST_FACES:
                for test in tests:
                    face = _narrowed(_around(box, condition) if test.whole else box, test)
                    if face in boxes or any(each.low > each.high for each in face.values()):
                        continue
                    boxes.append(face)
                    if test.whole:  # a negative base is then no departure
                        inner = Extended(face, self.extended.meanings)
                        yield self.build(inner, [each.written(inner) for each in self.functions], None)
                if all(_narrowed(box, test) != box for test in tests):
                    continue
            if condition is not False:
                flag = None
                if isinstance(departs, Predicate) and _fixed(box) == _fixed(self.extended.box):
                    indicator = Call("if", (departs.node, Num(ONE), Num(ZERO)))
                    (flag,) = self.functions[0].finished([indicator], within)
                yield self._with_branches(within, flag)

    def _apart(self, model: Model, enough: float, node_limits: tuple[int, ...]) -> Result:
        options = {name: self.options[name] for name in _SHARED_OPTIONS if name in self.options}
        most = self.options.get("node_limit")
        if (wider := _widened(model)) is not None:
            found = self._apart(wider, enough, node_limits[:1])
            if _bound(found) >= enough:
                return dataclasses.replace(found, x=None, objective=None)
        for node_limit in dict.fromkeys(limit if most is None else min(limit, most) for limit in node_limits):
            found = solve_model(model, options | {"node_limit": node_limit, "time_limit": self._seconds_left()})
            is_lower = found.objective is not None and found.objective < enough
            if found.status is not Status.NODE_LIMIT or is_lower or _bound(found) >= enough:
                break
        return found

    def _again(self, start: Mapping[str, float] | None) -> Result:
        whole = self._with_branches(self.extended)
        options = self.options | {"time_limit": self._seconds_left(), "start": start}
        if options.get("checkpoint") is not None:  # that file holds the search of the written problem
            options["checkpoint"] = f"{os.fspath(self.options['checkpoint'])}.branches"
        return solve_model(whole, options)

    def _seconds_left(self) -> float | None:
        return None if self._deadline == math.inf else max(self._deadline - time.monotonic(), 0.0)


def _widened(model: Model) -> Model | None:
    """Without the conditions under which a sum over rows has a value, as they differ by row. Only its bound holds."""
    if (objective := model.objective) is None or not has_rows([objective]):
        return None
    done: dict[Expr, Expr] = {}
    for node in bottom_up(objective):
        parts = tuple(done[child] for child in children(node))
        is_partial = type(node) is Call and node.function == "if" and len(parts) == 2
        done[node] = parts[1] if is_partial else rebuilt(node, parts)
    return None if done[objective] is objective else dataclasses.replace(model, objective=done[objective])


def _with_bound(result: Result, bound: float) -> Result:
    if not math.isfinite(bound):
        return dataclasses.replace(result, bound=None, gap=None)
    return dataclasses.replace(result, bound=bound, gap=None if result.objective is None else result.objective - bound)


def _unproved(result: Result, bound: float, status: Status, message: str) -> Result:
    complete = None if result.optima is None else False
    return _with_bound(dataclasses.replace(result, status=status, message=message, optima_complete=complete), bound)


def _fixed(box: Box) -> int:
    return sum(each.low == each.high for each in box.values())


def _bound(result: Result) -> float:
    if result.status is Status.INFEASIBLE:
        return math.inf
    return -math.inf if result.bound is None else result.bound


def _around(box: Box, condition: Truth) -> Box:
    """A part of the box that holds every point at which the condition does."""
    if not isinstance(condition, Predicate) or not (tests := covering(condition, only_ranges=True)):
        return box
    parts = [_narrowed(box, test) for test in tests]
    return {
        variable: Range(min(part[variable].low for part in parts), max(part[variable].high for part in parts), whole)
        for variable, (_, _, whole) in box.items()
    }


def _narrowed(box: Box, test: Predicate) -> Box:
    """A strict test leaves out the level itself, so the formulas need not tell that case."""
    if test.whole:
        return {**box, test.whole: Range.of(*box[test.whole][:2], True)}
    assert isinstance(test.subject, Var)
    (low, high, is_whole), level = box[test.subject], float(test.level)
    if Fraction(repr(level)) != test.level:
        return box
    if -1 not in test.signs:
        low = max(low, level if 0 in test.signs else math.nextafter(level, math.inf))
    if 1 not in test.signs:
        high = min(high, level if 0 in test.signs else math.nextafter(level, -math.inf))
    return {**box, test.subject: Range.of(low, high, is_whole)}
