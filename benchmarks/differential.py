"""Solves random small problems with the known-solution check on, and tests each claim against sampling and SCIP.

A point refutes a claim only if it is feasible in exact arithmetic, so SCIP's tolerances cannot convict or acquit.
The exit status is 1 if any claim is false or any solve crashes.
"""

import argparse
import collections
import math
import re
import sys
import time
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import symnpp
from random_problems import Case, random_case
from symnpp import kernel
from symnpp.model.evaluate import ExactEvaluator
from symnpp.model.numbers import Number, Undefined, enclosure
from symnpp.model.problem import Model
from symnpp.read.text import parse_formula
from symnpp.search.known import SolutionLost
from witnesses import Point, Scip, exactly, sampled

TOLERANCE = 1e-6


@dataclass
class Verdict:
    status: str
    #: A false claim, a lost solution or a crash.
    fault: str = ""
    #: How SCIP's answer compares.
    peer: str = ""
    seconds: float = 0.0
    #: Whether the known-solution check had a point to follow.
    followed: bool = False


def examine(case: Case, time_limit: float, scip: Scip | None = None, **options: Any) -> Verdict:
    try:
        problem = symnpp.parse(case.text)
    except symnpp.InputError:
        return Verdict("refused")
    model = problem._model
    theirs = scip.solve(case.text, time_limit) if scip else {"x": None}
    best = _best(model, [*sampled(model, case.anchor), *_near(theirs["x"])])
    start = time.perf_counter()
    try:
        result, followed = _solve(problem, best and best[1], time_limit=time_limit, **options)
    except symnpp.InputError as error:
        return Verdict("refused", f"refused the known solution: {error}" if "known_solution" in str(error) else "")
    except SolutionLost as error:
        return Verdict("lost", f"{error}: {best and best[1]}")
    except Exception as error:
        return Verdict("crash", repr(error))
    seconds = time.perf_counter() - start
    fault = _false_claim(model, result, best) or (_false_point(model, result) if result.x is not None else "")
    return Verdict(str(result.status), fault, _compared(model, result, theirs) if scip else "", seconds, followed)


def _solve(problem: symnpp.Problem, known: Point | None, **options: Any) -> tuple[symnpp.Result, bool]:
    """Goes without the known solution if one of the solver's own quantities is beyond exact arithmetic there."""
    try:
        return symnpp.solve(problem, known_solution=known, **options), known is not None
    except symnpp.InputError as error:
        if "OutOfReach" not in str(error):
            raise
    return symnpp.solve(problem, **options), False


def _near(point: Point | None) -> list[Point]:
    return [] if point is None else [{name: round(x, digits) for name, x in point.items()} for digits in (30, 7, 4)]


def _best(model: Model, points: list[Point]) -> tuple[Number, Point] | None:
    """The least objective among those of the points that are exactly feasible."""
    judged = ((exactly(model, point), point) for point in points)
    feasible = [(found[0], point) for found, point in judged if found is not None and not found[1]]
    return min(feasible, key=lambda pair: float(pair[0]), default=None)


def _false_claim(model: Model, result: symnpp.Result, best: tuple[Number, Point] | None) -> str:
    if result.status == "unbounded":
        return _false_ray(model, result.message)
    if result.status == "infeasible" and best:
        return f"called infeasible, but {best[1]} is feasible"
    if (
        best
        and result.bound is not None
        and enclosure(best[0])[1] < (-result.bound if model.maximize else result.bound)
    ):
        return f"the bound {result.bound!r} cuts off {best[1]}"
    if result.status == "optimal":
        if result.objective is None or result.bound is None:
            return "optimal without a point or a bound"
        if abs(result.objective - result.bound) > TOLERANCE * max(1.0, abs(result.objective)):
            return "optimal with an open gap"
    return ""


def _false_point(model: Model, result: symnpp.Result) -> str:
    assert result.x is not None and result.objective is not None
    point = {name: float(value) for name, value in result.x.items()}
    if (found := exactly(model, point)) is None:
        return _undefined(model, point)
    if float(found[1]) > 1.001 * TOLERANCE:
        return f"{point} violates a constraint by {float(found[1]):.3g}"
    value = float(found[0]) * (-1 if model.maximize else 1)
    if not math.isclose(value, result.objective, rel_tol=TOLERANCE, abs_tol=TOLERANCE):
        return f"the objective at {point} is {value!r}, not {result.objective!r}"
    return ""


def _undefined(model: Model, point: Point) -> str:
    """A point that is only too large or too small for exact arithmetic is no fault."""
    evaluate = ExactEvaluator({name: Fraction(repr(value)) for name, value in point.items()}, model.params)
    for formula in filter(None, [model.objective, *(side for c in model.constraints for side in (c.left, c.right))]):
        try:
            evaluate(formula)
        except ArithmeticError as error:
            if isinstance(error, Undefined):
                return f"the problem is undefined at {point}"
    return ""


def _false_ray(model: Model, message: str) -> str:
    """Walks the path that the message gives, as far out as exact arithmetic reaches, unless it is shown rounded."""
    if "≈" in message:
        return ""
    shown = re.findall(r"(\w+) = ([^,]+),", message)
    path, walked = {name: parse_formula(formula) for name, formula in shown}, []
    for step in (4, 16, 64, 256, 10**4, 10**8, 10**12, 10**20, 10**30, 10**60, 10**120):
        try:
            point = {name: ExactEvaluator({"s": Fraction(step)}, {})(formula) for name, formula in path.items()}
        except ArithmeticError:
            continue
        if found := exactly(model, point):
            walked.append((step, *found))
    if walked and walked[-1][0] >= 10**20:
        if walked[-1][2]:
            return f"the path is infeasible far out: {message}"
        if len(walked) > 1 and not walked[-2][2] and enclosure(walked[-1][1])[0] >= enclosure(walked[-2][1])[1]:
            return f"the objective does not improve far out: {message}"
    return ""


def _compared(model: Model, result: symnpp.Result, theirs: dict[str, Any]) -> str:
    if theirs["status"] not in ("optimal", "infeasible", "unbounded"):
        return "SCIP has no answer"
    if result.status not in ("optimal", "infeasible", "unbounded"):
        return f"only SCIP answers ({theirs['status']})"
    if result.status == theirs["status"] != "optimal":
        return "agrees"
    if result.status == "unbounded":
        return "SCIP misses a proved ray"
    value = math.inf if result.objective is None else result.objective * (-1 if model.maximize else 1)
    if theirs["status"] == "optimal" and math.isclose(value, theirs["bound"], rel_tol=1e-4, abs_tol=1e-4):
        return "agrees"
    if theirs["status"] == "infeasible" or theirs["bound"] > value:
        ours = exactly(model, {name: float(x) for name, x in (result.x or {}).items()})
        return "SCIP cuts off an exactly feasible point" if ours and not ours[1] else "our point needs feas_tol"
    found = theirs["x"] and exactly(model, theirs["x"])
    return "SCIP's point is not exactly feasible" if not found or found[1] else "SCIP misvalues its point"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--time-limit", type=float, default=2.0, help="seconds for each solver on each problem")
    parser.add_argument("--no-scip", action="store_true")
    parser.add_argument("--verbose", action="store_true", help="also list the solves that end at a limit or disagree")
    arguments = parser.parse_args()
    kernel.compile_all()
    scip, verdicts = None if arguments.no_scip else Scip(), []
    for seed in range(arguments.first, arguments.first + arguments.count):
        case = random_case(seed)
        verdicts.append(verdict := examine(case, arguments.time_limit, scip))
        notable = verdict.status.endswith("limit") or verdict.peer not in ("", "agrees", "SCIP has no answer")
        if verdict.fault or (arguments.verbose and notable):
            remark = f"FAULT {verdict.fault}" if verdict.fault else verdict.peer
            print(
                f"{seed} {verdict.status} {verdict.seconds:.1f}s [{remark}] {'; '.join(case.text.splitlines())}",
                flush=True,
            )
    if scip:
        scip.close()
    for heading in ("status", "peer") if scip else ("status",):
        tally = collections.Counter(getattr(verdict, heading) for verdict in verdicts)
        print(f"\n| {heading.capitalize()} | Problems |\n| --- | --- |")
        print("\n".join(f"| {name} | {count} |" for name, count in tally.most_common() if name))
    faults = sum(bool(verdict.fault) for verdict in verdicts)
    print(f"\n{faults} faults in {len(verdicts)} problems; the slowest took {max(v.seconds for v in verdicts):.1f} s.")
    print(f"The known-solution check followed a point in {sum(verdict.followed for verdict in verdicts)} of them.")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
