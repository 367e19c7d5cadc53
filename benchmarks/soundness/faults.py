"""Judges a result against the promises of docs/statuses.md. A fault is reported only where it is certain."""

import itertools
import math
import re
from collections.abc import Iterator
from fractions import Fraction

import symnpp
from exact import ZERO, Undecided, Undefined, Value, evaluate, exceeds, measure, minus, shown, times
from kinds.random_problems import Case
from symnpp.model.expr import variables_in
from symnpp.model.typed import Model
from symnpp.read.files import parse_formula
from witnesses import Witness

#: A fault's class, and its details.
Fault = tuple[str, str]
TOLERANCE = Fraction("1e-6")
#: Beyond where constants up to 1e300 matter. Each is about the square of the last, and none is even.
_STEPS = [Fraction(10**digits + 1) for digits in (1000, 2000, 4000)]


def _differs(true: Value, reported: float | None, absolute: str, relative: str = "0") -> bool:
    if reported is None or not math.isfinite(reported):
        return True
    error = abs(minus(true, Fraction(reported)))
    return exceeds(error, Fraction(absolute)) and exceeds(error, times(Fraction(relative), abs(true)))


def _typed(model: Model, cost: Value) -> Value:
    return -cost if model.maximize else cost


def false_claims(case: Case, model: Model, result: symnpp.Result, best: Witness | None) -> Iterator[Fault]:
    """The status and the bound."""
    if result.status == "unbounded":
        yield from _false_path(model, result.message)
        if case.optimal:
            yield "false path", f"there is an optimum, but: {result.message}"
    if result.status == "infeasible" and best:
        yield "called infeasible", f"{best} is feasible"
    if result.bound is not None and best and exceeds(_typed(model, Fraction(result.bound)), best.cost):
        yield "false bound", f"{result.bound!r} cuts off {best}"
    elif result.bound is not None and case.unbounded:
        yield "false bound", f"{result.bound!r} bounds an unbounded problem"
    if result.status == "optimal":
        if result.x is None or result.objective is None or result.bound is None:
            yield "open gap", "optimal without a point or a bound"
        elif abs(result.objective - result.bound) > float(TOLERANCE) * max(1.0, abs(result.objective)):
            yield "open gap", f"from {result.bound!r} to {result.objective!r}"


def false_point(model: Model, result: symnpp.Result) -> Iterator[Fault]:
    """The point, and the figures reported about it."""
    if (x := result.x) is None:
        return
    try:
        if not all(map(math.isfinite, x.values())):
            raise Undefined
        found = measure(model, x)
    except Undefined:
        yield "undefined point", str(x)
        return
    except Undecided:
        return
    if exceeds(found.fraction, ZERO):
        yield "fractional integer", str(x)
    if exceeds(found.violation, TOLERANCE):
        yield "infeasible point", f"{x} violates a constraint by {shown(found.violation)}"
    if _differs(found.violation, result.max_violation, "1e-9"):
        yield "wrong max_violation", f"at {x} it is {shown(found.violation)}, not {result.max_violation!r}"
    if _differs(objective := _typed(model, found.cost), result.objective, "1e-7", "1e-6"):
        yield "wrong objective", f"the objective at {x} is {shown(objective)}, not {result.objective!r}"


def _levels_off(near: Value, middle: Value, far: Value) -> bool:
    """Whether values at `_STEPS` do not fall without limit. Even -log(log(s)) falls as far in each leg."""
    first, second = minus(near, middle), minus(middle, far)
    flat = isinstance(second, Fraction) and not second
    return flat or exceeds(ZERO, second) or exceeds(times(Fraction(3, 4), first), second)


def _false_path(model: Model, message: str) -> Iterator[Fault]:
    """Walks far along the path in the message, to infinity or to a pole, unless it is shown rounded."""
    if "≈" in message:
        return
    path = {name: parse_formula(formula) for name, formula in re.findall(r"(\w+) = ([^,]+),", message)}
    if path.keys() != set(model.variables):
        yield "false path", f"not every variable is shown: {message}"
        return
    try:
        steps = (dict.fromkeys(variables_in(path.values()), step) for step in _STEPS)
        walked = [measure(model, {name: evaluate(path[name], step, {}) for name in path}) for step in steps]
    except Undefined:
        yield "false path", f"it is undefined far out: {message}"
        return
    except Undecided:
        return
    broken = exceeds(walked[-1].violation, ZERO) and _levels_off(*(found.violation for found in walked))
    if broken or exceeds(walked[-1].fraction, ZERO):
        yield "false path", f"it is infeasible far out: {message}"
    elif _levels_off(*(found.cost for found in walked)):
        yield "false path", f"the objective has a limit far out: {message}"


def contradictions(results: list[symnpp.Result]) -> Iterator[Fault]:
    """Between rescalings of one problem, where no point is there to decide."""
    for one, other in itertools.permutations(results, 2):
        if one.status == "unbounded" and (other.status == "infeasible" or other.bound is not None):
            yield "twins disagree", f"one is unbounded, and the other {other.status} with bound {other.bound!r}"


def uselessness(case: Case, model: Model, result: symnpp.Result) -> str:
    """Names an `optimal` answer that may be within its tolerances, but is far from a planted non-zero optimum."""
    if result.status != "optimal" or not case.optimal:
        return ""
    optimum = _typed(model, measure(model, case.anchor).cost)
    if not exceeds(abs(optimum), ZERO) or not _differs(optimum, result.objective, "0", "1e-4"):
        return ""
    noted = any(option in note for note in result.notes for option in ("abs_gap", "feas_tol"))
    return "useless, with a note" if noted else "useless, with no note"
