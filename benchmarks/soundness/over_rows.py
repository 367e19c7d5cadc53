"""Random sums and constraints over rows, solved in columns and judged by NumPy on many points.

    python benchmarks/soundness/over_rows.py [--count 500] [--first 0]

Each bound on a random box, at each level of clusters, must hold at points of that box, and so must each final answer.
"""

import argparse
import collections
import dataclasses
import re
import sys
from unittest import mock

import numpy as np

import symnpp
from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.shapes.rows import RowSteps
from symnpp.model import rows
from symnpp.model.evaluate.assess import assess
from symnpp.read.indexed import compact, parts
from symnpp.runtime.tuning import TUNING
from symnpp.search.rows.bounds import Bounds

CURVES = """a*exp(-b*t) + c; a*t/(b + t); a/(1 + exp(-b*(t - c))); a*sin(b*t) + c; a*t^b; a*exp(-(t - c)^2*b)
    a + b*t + c*s; a*log(b*t + 0.5) - c*s; max(a*t, b) + c; a/(1 + (t/(b + 0.1))^c)
    a*tanh(b*t - c) + s; sqrt(abs(a)*t + b); a*s^b*t + c"""
TERMS = """{r}^2; {r}^2; w*{r}^2; ({r}/s)^2; {r}^2/(1 + b); abs({r}); log(1 + {r}^2); {r}^2 - 0.3*y*a; w*({r}^2 + c^2)
    log(1 + exp(-y*{r})); y*{r}^2; {r}^4"""
GOALS = """minimize {}; minimize {}; minimize sqrt({} + 500); maximize 3 - ({})/7; minimize {} + 5*(a - 1)^2
    minimize c + {}; minimize log({} + 500); minimize ({})*(1 + c^2); maximize 1/({} + 500)"""
ROWS = ["", "", "", "a + c <= 1.5", "a*b >= 2", "a^2 + c^2 <= 2", "integer a", "{r} <= 1.5 for i in d"]
NAMES = {name: getattr(np, name) for name in "exp log sin tanh sqrt abs".split()} | {"max": np.maximum}


def drawn(seed):
    """The text, the table, the box, and a function of points that gives the minimised objective, or inf."""
    random = np.random.default_rng(seed)
    curve, term, goal = (random.choice(each.replace("\n", ";").split(";")).strip() for each in (CURVES, TERMS, GOALS))
    count, row = int(random.choice([20, 90, 400])), random.choice(ROWS)
    table = {
        "t": random.uniform(0, 4, count).round(random.choice([0, 2, 14])),
        "s": random.uniform(0.5, 2, count).round(3),
    }
    table["w"] = random.integers(0, 4, count) * 10.0 ** random.integers(-3, 3)
    box = np.array([[random.choice([-3, 0]), 0, 0], random.choice([2, 3, 5], 3)], float)

    def value(formula, **names):
        return eval(formula.replace("^", "**"), NAMES | table | names)

    table["y"] = value(curve, a=1.3, b=0.8, c=1.1) + random.choice([0, 0.01, 0.5]) * random.normal(size=count)
    residual = f"(y - ({curve}))"
    sense, outer = goal.split(" ", 1)

    @np.errstate(all="ignore")
    def cost(points):
        wide = dict(zip("abc", points.T[:, :, None], strict=True))
        total = np.broadcast_to(value(term.format(r=residual), **wide), (len(points), count)).sum(axis=1, keepdims=True)
        costs = value(outer.format("total"), total=total, **wide)[:, 0] * (1 if sense == "minimize" else -1)
        holds = value(row.format(r=residual).removesuffix(" for i in d"), **wide).all(axis=1) if "=" in row else True
        return np.where(holds & np.isfinite(costs) & ((points[:, 0] % 1 == 0) | (row != "integer a")), costs, np.inf)

    def typed(formula):
        return re.sub(r"\b([tswy])\b", r"d.\1[i]", formula.format(r=residual))

    bounds = "; ".join(f"{low} <= {name} <= {high}" for name, low, high in zip("abc", *box, strict=True))
    return f"table d\n{goal.format(f'sum({typed(term)} for i in d)')}\n{bounds}\n{typed(row)}", table, box, cost


def inside(box, random, count=300):
    points = box[0] + np.clip(random.uniform(-0.2, 1.2, (count, 3)), 0, 1) * (box[1] - box[0])
    points[::2, 0] = np.clip(np.rint(points[::2, 0]), *box[:, 0])
    return np.clip(points, *box)


def faults_in_boxes(problem, box, cost, centre, random):
    model = problem._compact
    short = [each for each in model.constraints if not rows.row_count(each)]
    model = dataclasses.replace(model, constraints=tuple(short))
    try:
        bounds = Bounds(RowSteps(model, canonicalize_model(dataclasses.replace(model, objective=None))))
    except ArithmeticError:
        return
    order = [*map("abc".index, model.variables)]
    for level in (0, 1, 2, 3) * 3:
        small = np.clip(centre + np.sort(random.uniform(-1, 1, (2, 3)), axis=0) * 10 ** random.uniform(-4, 0.7), *box)
        costs = cost(points := inside(small, random))
        cutoff = np.quantile(costs[costs < np.inf], 0.3) if (costs < np.inf).any() else np.inf
        verdict = bounds.judge(np.ascontiguousarray(small[:, order]), level, cutoff, 1.0)
        better = costs + 1e-11 * np.abs(costs) + 1e-20 < cutoff
        kept = points[better][:, order]
        if better.any() and (not verdict or (np.clip(kept, *verdict.box) != kept).any()):
            yield f"level {level} loses a point of {small.tolist()}"
        elif better.any() and verdict.bound > costs.min() + 1e-11 * abs(costs.min()) + 1e-20:
            yield f"level {level} overstates on {small.tolist()}"


@np.errstate(all="ignore")
def examine(seed, nodes=1500):
    """The status, and what is false."""
    (text, table, box, cost), random = drawn(seed), np.random.default_rng(seed)
    with (
        mock.patch.object(compact, "FEWEST_ROWS", 8),
        mock.patch.object(parts, "FEWEST_ROWS", 8),
        mock.patch.object(TUNING, "exclusion_wait", 0.0),
    ):
        problem = symnpp.parse(text, data={"d": table})
        if not rows.has_rows(problem._compact.formulas):
            return "written out", []
        result = symnpp.solve(problem, node_limit=nodes, time_limit=5)
    side = -1 if problem.sense == "maximize" else 1
    x = np.array([[(result.x or {}).get(name, 1.0) for name in "abc"]])
    near = (inside(np.clip(x + [[-reach], [reach]], *box), random) for reach in (1e-5, 1e-3, 0.03, 0.3, 10, 10))
    least, faults = cost(np.vstack([*near])).min(), [*faults_in_boxes(problem, box, cost, x, random)]
    if result.status == "infeasible" and least < np.inf:
        faults.append("it is feasible")
    if result.bound is not None and side * result.bound > least + 1e-11 * abs(least) + 1e-20:
        faults.append(f"the bound {result.bound} passes {side * least}")
    if result.x and (own := cost(x)[0]) < np.inf and abs(side * result.objective - own) > 1e-7 * abs(own) + 1e-9:
        exact = assess(problem._model, result.x).objective  # beside a pole, it is NumPy's digits that cancel
        faults += [f"the objective {result.objective} is {exact}"] * (abs(result.objective - exact) > 1e-7 * abs(exact))
    return str(result.status), [f"{fault}\n{text}" for fault in faults]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--first", type=int, default=0)
    arguments, counts = parser.parse_args(), collections.Counter()
    for seed in range(arguments.first, arguments.first + arguments.count):
        status, faults = examine(seed)
        counts.update([status, *["FAULT"] * bool(faults)])
        for fault in faults[:1]:
            print(f"seed {seed}: {fault}", flush=True)
    print(dict(counts))
    return "FAULT" in counts


if __name__ == "__main__":
    sys.exit(main())
