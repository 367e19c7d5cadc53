"""Points that test a claim, found without the solver: by dense sampling, and by SCIP. Each is then judged exactly."""

import contextlib
import math
import multiprocessing
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from exact import Value, decimals, evaluate, exceeds, fraction_above, measure
from kinds.random_problems import written
from symnpp.model.expr import Call, Expr, Named, Num, Param, Pi, Power, Product, Sum, Var, has_variable
from symnpp.model.typed import Model
from symnpp.read.files import parse_text

Point = dict[str, float]
#: Those that NumPy has under another name, or not at all. A condition is 1, 0 or NaN.
_FUNCTIONS: dict[str, Any] = {
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan", "atan2")},
    **{
        relation: lambda a, b, compare=compare: compare(a, b) + 0 * (a - b)
        for relation, compare in {
            "<": np.less,
            "<=": np.less_equal,
            "=": np.equal,
            ">=": np.greater_equal,
            ">": np.greater,
        }.items()
    },
    "erf": special.erf,
    "xlogx": lambda x: special.xlogy(x, x),
    "and": lambda a, b: np.where(a == 1, b, a),
    "or": lambda a, b: np.where(a == 0, b, a),
    "if": lambda condition, a, b=np.nan: np.where(condition == 1, a, np.where(condition == 0, b, np.nan)),
    "any": lambda *conditions: 1 - reduce(np.fmax, conditions),
    "among": lambda x, *members: reduce(np.minimum, (abs(x - member) for member in members)),
}


@dataclass(frozen=True)
class Witness:
    """An exactly feasible point, and the minimised objective there."""

    point: Mapping[str, float | Fraction]
    cost: Value

    def __str__(self) -> str:
        return f"({', '.join(f'{name} = {written(x)}' for name, x in decimals(self.point).items())})"


def feasible(model: Model, points: Iterable[Mapping[str, Any]]) -> Iterator[Witness]:
    """Those of the points that are certainly feasible."""
    for point in {tuple(point.items()): point for point in points}.values():
        if all(isinstance(x, Fraction) or math.isfinite(x) for x in point.values()):
            with contextlib.suppress(ArithmeticError):
                if (found := measure(model, point)).feasible:
                    yield Witness(point, found.cost)


def least(witnesses: Iterable[Witness]) -> Witness | None:
    return reduce(lambda best, each: each if not best or exceeds(best.cost, each.cost) else best, witnesses, None)


def exactly(model: Model, point: Mapping[str, Any]) -> tuple[Fraction, Fraction] | None:
    """The minimised objective and the largest violation, or None where they are undefined or out of reach.

    A float stands for the decimal that prints it. An irrational is rounded up, after hundreds of digits.
    """
    try:
        found = measure(model, {n: evaluate(x.expr, {}, {}) if hasattr(x, "expr") else x for n, x in point.items()})
        return fraction_above(found.cost), max(fraction_above(found.violation), fraction_above(found.fraction))
    except ArithmeticError:
        return None


def _values(expr: Expr, model: Model, x: Mapping[str, Any]) -> Any:
    """NaN outside the domain."""
    match expr:
        case Num(number):
            return np.float64(number)
        case Pi():
            return np.float64(np.pi)
        case Param(name):
            return _values(model.params[name], model, x)
        case Var(name):
            return x[name]
        case Named(_, body):
            return _values(body, model, x)
        case Sum(weights, args):
            value = sum(float(weight) * _values(arg, model, x) for weight, arg in zip(weights, args, strict=True))
        case Product(over, under):
            value = math.prod(_values(a, model, x) for a in over) / math.prod(_values(a, model, x) for a in under)
        case Power(base, exponent):
            below = _values(base, model, x)
            value = np.power(below, _values(exponent, model, x)) + 0 * below
            value = np.where(below > 0, value, np.nan) if has_variable(exponent) else value
        case Call("min" | "max" as function, args):
            value = reduce(np.minimum if function == "min" else np.maximum, (_values(a, model, x) for a in args))
        case Call(function, args):
            value = (_FUNCTIONS.get(function) or getattr(np, function))(*(_values(arg, model, x) for arg in args))
    return np.where(np.isfinite(value), value, np.nan)


def _scores(model: Model, points: np.ndarray) -> np.ndarray:
    x = dict(zip(model.variables, points.T, strict=True))
    scores = np.zeros(len(points)) + (0.0 if model.objective is None else _values(model.objective, model, x))
    scores *= -1 if model.maximize else 1
    for constraint in model.constraints:
        excess = _values(constraint.left, model, x) - _values(constraint.right, model, x)
        holds = {"<=": excess <= 0, ">=": excess >= 0, "=": np.abs(excess) <= 1e-12}[constraint.relation]
        scores = np.where(holds, scores, np.inf)
    return np.where(np.isnan(scores), np.inf, scores)


def _box(model: Model) -> np.ndarray:
    box = {name: [-math.inf, math.inf] for name in model.variables}
    box |= {name: [0.0, 1.0] for declared in model.declarations if declared.binary for name in declared.names}
    for each in model.constraints:
        for variable, end, relation in ((each.left, each.right, "<="), (each.right, each.left, ">=")):
            if isinstance(variable, Var) and isinstance(end, Num) and each.relation != "=":
                box[variable.name][each.relation == relation] = float(end.value)
    return np.array(list(box.values())).reshape(-1, 2).T


def sampled(model: Model, anchor: Mapping[str, Any], count: int = 20_000) -> list[Point]:
    """The best of `count` points spread over the bounds and over many scales, then of ever closer ones around it."""
    generator, (low, high) = np.random.default_rng(0), _box(model)
    whole = np.array([name in model.integers for name in model.variables], bool)
    best, shape = np.array([float(anchor[name]) for name in model.variables]), (count, len(low))
    width = np.where(
        np.isfinite(high - low), high - low, 10 ** generator.uniform(0, 9, shape) ** generator.random(shape)
    )
    with np.errstate(all="ignore"):
        points, found = best + width * generator.uniform(-1, 1, shape), [best]
        for start, digits in ((0, 1), (1, 12)):
            points[start::3] = np.round(points[start::3], digits)
        for reach in range(1, 16):
            points = np.vstack([best, np.clip(np.where(whole, np.round(points), points), low, high)])
            best = points[np.argmin(_scores(model, points))]
            found.append(best)
            steps = generator.normal(size=(count // 20, len(low))) * (generator.random((count // 20, len(low))) < 0.7)
            points = best + steps * np.minimum(high - low, 1 + np.abs(best)) * 0.3**reach
    return [dict(zip(model.variables, point.tolist(), strict=True)) for point in (*found[:2], *found[-7::3])]


def _scip(text: str, seconds: float) -> dict[str, Any]:
    import pyscipopt

    sys.path.append(os.path.dirname(os.path.dirname(__file__)))
    from harness.peers import _build_typed

    model, solver = parse_text(text), pyscipopt.Model()
    solver.hideOutput()
    solver.setParams({"limits/gap": 1e-6, "limits/absgap": 1e-6, "limits/time": seconds, "lp/threads": 1})
    try:
        _build_typed(solver, model)
        variables = sorted(solver.getVars(), key=lambda variable: variable.getIndex())
        solver.optimize()
    except Exception:
        return {"status": "failed", "x": None}
    values = map(solver.getVal, variables) if solver.getNSols() else None
    x = values and {
        n: float(round(v)) if n in model.integers else v for n, v in zip(model.variables, values, strict=False)
    }
    sense, status = -1 if model.maximize else 1, solver.getStatus().replace("gaplimit", "optimal")
    return {"status": status, "x": x, "bound": sense * solver.getDualbound()}


def _discard_errors() -> None:
    """SCIP's LP solver writes thousands of warnings about its tolerances, which no option turns off."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


class Scip:
    """SCIP on the formulas as typed, in a process of its own that is replaced if it dies or overruns."""

    def __init__(self) -> None:
        self._pool: Any = None

    def solve(self, text: str, seconds: float) -> dict[str, Any]:
        """`status`, the best point `x`, and `bound` on the minimised objective."""
        self._pool = self._pool or multiprocessing.get_context("spawn").Pool(1, _discard_errors)
        try:
            return self._pool.apply_async(_scip, (text, seconds)).get(seconds + 10)
        except multiprocessing.TimeoutError:
            self.close()
            return {"status": "failed", "x": None}

    def close(self) -> None:
        if self._pool is not None:
            self._pool.terminate()
        self._pool = None
