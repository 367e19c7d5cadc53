"""Lists every optimum of seeded problems with a symmetry, whose optimal value is shifted to 0 or close to it.

Each problem is a function on a curve, so a fine scan of the curve's parameter finds the optima. A list that claims to
be complete must have a box around each. The exit status is 1 if one does not, or if a listed point is not optimal.
"""

import argparse
import sys
from collections.abc import Callable
from random import Random
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

import symnpp

Curve = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Case(NamedTuple):
    text: str
    value: float
    #: The size of the objective's terms.
    size: float
    optima: list[tuple[float, float]]


def _curve(random: Random) -> tuple[str, Curve, float, float]:
    """Its left side, and half of it by a parameter, with that one's ends. The other half is (-x, -y)."""
    a, b = random.randint(5, 60) / 10, random.randint(5, 30) / 10
    circle = 0.0, np.pi
    return random.choice(
        [
            (f"x^2 + {b}*y^2 # {a}", lambda t: (a**0.5 * np.cos(t), (a / b) ** 0.5 * np.sin(t)), *circle),
            (f"x*y # {b}", lambda t: (t, b / t), b / 4, 4.0),
            (f"x^4 + y^4 # {a}", lambda t: _stretched(t, (a / (np.cos(t) ** 4 + np.sin(t) ** 4)) ** 0.25), *circle),
            (f"exp(x^2 + y^2) # {a + 1:.1f}", lambda t: _stretched(t, np.log(a + 1) ** 0.5), *circle),
        ]
    )


def _stretched(angle: np.ndarray, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return radius * np.cos(angle), radius * np.sin(angle)


def case_of(seed: int) -> Case:
    random = Random(seed)
    row, curve, first, last = _curve(random)
    scale, sense = random.choice((1, 1, 10, 100, 1000)), random.choice((1, -1))
    powers = random.sample([(2, 0), (0, 2), (1, 1), (3, 1), (1, 3), (2, 2), (4, 0)], random.randint(2, 4))
    terms = {pair: scale * (random.randint(-20, 20) or 7) / 10 for pair in powers}
    is_outside = random.random() < 0.25  # then it rises from the origin, so an inequality holds it on the curve
    if is_outside:
        terms, sense = {(2, 0): scale * random.randint(1, 30) / 10, (0, 2): scale * 3.17, (2, 2): scale * 0.01}, 1

    def along(t: np.ndarray) -> np.ndarray:
        x, y = curve(t)
        return sum(weight * x**p * y**q for (p, q), weight in terms.items())

    grid = np.linspace(first, last, 4001)
    padded, found = np.pad(along(grid), 1, constant_values=np.inf), []
    for k in np.flatnonzero((padded[1:-1] <= padded[:-2]) & (padded[1:-1] <= padded[2:])):
        ends = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
        found.append(min(*ends, minimize_scalar(along, bounds=ends, options={"xatol": 1e-13}).x, key=along))
    least = min(map(along, found))
    halves = [tuple(map(float, curve(t))) for t in found if along(t) <= least + 1e-13 * scale]
    shift = round(float(least), random.choice((1, 2, 3, 5, 12)))
    objective = " + ".join([*(f"({sense * w})*x^{p}*y^{q}" for (p, q), w in terms.items()), f"({-sense * shift})"])
    lines = [f"{'minimize' if sense > 0 else 'maximize'} {objective}", row.replace("#", ">=" if is_outside else "=")]
    optima = [(side * x, side * y) for x, y in halves for side in (1, -1)]
    return Case("\n".join([*lines, "-4 <= x, y <= 4"]), sense * (least - shift), scale + abs(least), optima)


def fault_of(case: Case, result: symnpp.Result) -> str:
    for optimum in result.optima:
        if abs(optimum.objective - case.value) > 1e-5 * case.size:
            return f"it lists {optimum.x} with the value {optimum.objective}, where the optimum is {case.value}"
    for point in case.optima if result.optima_complete else ():
        boxes = [[each.box[name] for name in "xy"] for each in result.optima]
        if not any(all(a - 1e-6 <= z <= b + 1e-6 for z, (a, b) in zip(point, box, strict=True)) for box in boxes):
            return f"it claims to be complete without {point}"
    return ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    faults = complete = 0
    for seed in range(arguments.first, arguments.first + arguments.count):
        case = case_of(seed)
        result = symnpp.solve(case.text, all_optima=True, time_limit=10)
        complete += bool(result.optima_complete)
        if fault := fault_of(case, result):
            faults += 1
            print(f"seed {seed}: {fault}\n{case.text}\n", flush=True)
    print(f"{arguments.count:,} problems, {complete:,} lists proved complete, {faults} faults")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
