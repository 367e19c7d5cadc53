"""Solves seeded small problems in whole numbers alone, and compares each answer with that of trying every point.

Any status but `optimal` or `infeasible` is a fault too. The exit status is 1 if there is one.
"""

import argparse
import itertools
import math
import sys
import tempfile
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from random import Random
from typing import NamedTuple

import symnpp

Point = dict[str, Fraction]


class Formula(NamedTuple):
    """Its value is worked out in Python's fractions, and raises a `ZeroDivisionError` where it has none."""

    text: str
    value: Callable[[Point], Fraction]


class Case(NamedTuple):
    text: str
    #: The optimal value, or None if no point is feasible.
    optimum: Fraction | None


def _linear(random: Random, names: list[str], low: int, high: int) -> Formula:
    unit = random.choice((1, 1, 1, 10, 1000))
    weights, constant = {name: random.randint(low, high) for name in names}, random.randint(min(low, 0), 3)
    text = " + ".join([*(f"({weight}/{unit})*{name}" for name, weight in weights.items()), f"({constant})"])
    return Formula(f"({text})", lambda x: constant + sum(Fraction(weights[name], unit) * x[name] for name in names))


def _formula(random: Random, names: list[str], depth: int) -> Formula:
    if not depth:
        return _linear(random, random.sample(names, random.randint(1, min(len(names), 3))), -4, 4)
    (a, f), (b, g) = (_formula(random, names, random.randrange(depth)) for _ in range(2))
    name, power = random.choice(names), random.choice((2, 3, -1, -2))
    text, value = random.choice(
        [
            (f"{a} + {b}", lambda x: f(x) + g(x)),
            (f"{a} - {b}", lambda x: f(x) - g(x)),
            (f"{a}*{b}", lambda x: f(x) * g(x)),
            (f"{a}/({b} + {name}^2)", lambda x: f(x) / (g(x) + x[name] ** 2)),
            (f"({a} + {name}^2)^({power})", lambda x: (f(x) + x[name] ** 2) ** power),
            (f"({a} + {name}^2)^{name}", lambda x: (f(x) + x[name] ** 2) ** int(x[name])),
            (f"abs({a})", lambda x: abs(f(x))),
            (f"max({a}, {b})", lambda x: max(f(x), g(x))),
            (f"floor({a}/3)", lambda x: Fraction(math.floor(f(x) / 3))),
            (f"if({a} > {name}^2, {b}, {name})", lambda x: g(x) if f(x) > x[name] ** 2 else x[name]),
        ]
    )
    return Formula(f"({text})", value)


def case_of(seed: int) -> Case:
    """A knapsack, a choice of products for a shelf, or formulas of any shape."""
    random = Random(seed)
    kind = seed % 3
    names = [f"n{k}" for k in range(random.randint(1, 3) if kind == 2 else random.randint(3, 8))]
    ranges = [range(2)] * len(names)
    if kind == 2:
        ranges = [range(low := random.randint(-3, 1), low + random.randint(1, 6)) for _ in names]
        objective, rows = _formula(random, names, 2), [_formula(random, names, 1) for _ in range(random.randint(0, 2))]
    else:
        objective, rows = _linear(random, names, 1, 70), [_linear(random, names, 1, 60)]
    if kind == 1:
        (top, f), (bottom, g) = objective, _linear(random, names, 1, 30)
        objective = Formula(f"{top}/(1 + {bottom})", lambda x: f(x) / (1 + g(x)))
    points = [dict(zip(names, map(Fraction, each), strict=True)) for each in itertools.product(*ranges)]
    side = 1 if kind < 2 else random.choice((1, -1))
    lines = [f"{'maximize' if side > 0 else 'minimize'} {objective.text}", f"integer {', '.join(names)}"]
    lines += [f"{each[0]} <= {name} <= {each[-1]}" for name, each in zip(names, ranges, strict=True)]
    for row in rows:
        limit, is_equal = _value(row, random.choice(points or [{}])), random.random() < 0.15
        limit = Fraction(0) if limit is None else limit
        lines.append(f"{row.text} {'=' if is_equal else '<='} {limit}")
        values = [(x, _value(row, x)) for x in points]
        points = [x for x, value in values if value is not None and (value == limit if is_equal else value <= limit)]
        if not points:
            break
    values = [side * value for x in points if (value := _value(objective, x)) is not None]
    return Case("\n".join(lines), side * max(values) if values else None)


def _value(formula: Formula, x: Point) -> Fraction | None:
    try:
        return formula.value(x)
    except ZeroDivisionError:
        return None


def fault_of(case: Case, certify: bool = False) -> str:
    with tempfile.TemporaryDirectory() as folder:
        proof = Path(folder, "proof") if certify else None
        result = symnpp.solve(case.text, time_limit=60, certificate=proof)
        if result.status not in ("optimal", "infeasible"):
            return f"it ends with {result.status}"
        if proof and not (verdict := symnpp.verify(case.text, proof)):
            return verdict.message
    if case.optimum is None or result.objective is None:
        is_wrong = case.optimum is not None or (result.objective is not None and not result.max_violation)
        return f"{result.status}, where the optimum is {case.optimum}" * is_wrong
    side = 1 if case.text.startswith("max") else -1
    if side * Fraction(result.bound) < side * case.optimum - abs(case.optimum) / 10**15:
        return f"the bound {result.bound} hides {float(case.optimum)}"
    if not result.max_violation and abs(result.objective - case.optimum) > 1.01e-6 * max(1, abs(case.optimum)):
        return f"the objective is {result.objective}, not {float(case.optimum)}"
    return ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    faults = 0
    for seed in range(arguments.first, arguments.first + arguments.count):
        if fault := fault_of(case := case_of(seed), certify=seed % 4 == 0):
            faults += 1
            print(f"seed {seed}: {fault}\n{case.text}\n", flush=True)
    print(f"{arguments.count:,} problems, {faults} faults")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
