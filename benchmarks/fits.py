"""Least-squares fits beside SCIP and SciPy, and how the time for a node grows with the rows.

    python benchmarks/fits.py FOLDER [--time-limit 30]

Each problem reads one table, and has a line `let model(...)`. SciPy gets NumPy residuals and the typed bounds.
`least_squares` starts from the two points in nist_starts.csv, which are NIST's, or else from ones.
"""

import argparse
import csv
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import optimize

import symnpp
from harness import peers
from harness.runner import describe_machine
from harness.summary import figure, markdown, shifted_mean
from symnpp.canonical.fits.squares import squares_of
from symnpp.model.evaluate.floats import ArrayEvaluator, FloatEvaluator
from symnpp.search.direct import boxes
from symnpp.search.direct.search import DirectSearch
from symnpp.show.sampling import Sampler
from symnpp.studies.fits import curves

#: The best value, whether it is proved, and the seconds.
Outcome = tuple[float, bool, float]


def in_numpy(problem: symnpp.Problem, names: list[str]) -> Callable[[np.ndarray], np.ndarray]:
    """All rows at once, as a user would write them."""
    model = problem._model
    squares = squares_of(model)
    rows = [curves.Row(each, FloatEvaluator({}, model.params)) for each in squares.residuals]
    roots, groups = np.sqrt([float(weight) for weight in squares.weights]), []
    for shape in dict.fromkeys(row.shape for row in rows):
        places = [k for k, row in enumerate(rows) if row.shape == shape]
        columns = {f"#{k}": each for k, each in enumerate(np.array([rows[k].numbers for k in places]).T.copy())}
        groups.append((curves.formula_of(shape), columns, roots[places]))

    def residuals(x: np.ndarray) -> np.ndarray:
        point = dict(zip(names, x, strict=True))
        parts = [root * _Plain(point | columns, {})(formula) for formula, columns, root in groups]
        return np.clip(np.nan_to_num(np.concatenate(parts), nan=1e100), -1e100, 1e100)

    return residuals


class _Plain(ArrayEvaluator):
    power = staticmethod(np.power)
    divide = staticmethod(np.divide)

    def variable_power(self, base: np.ndarray, exponent: np.ndarray, node: object) -> np.ndarray:
        return np.power(base, exponent)


def timed(action: Callable[[], tuple[float | None, bool]]) -> Outcome:
    started = time.perf_counter()
    with np.errstate(all="ignore"):
        value, is_proved = action()
    return np.inf if value is None else value, is_proved, time.perf_counter() - started


def outcomes(path: Path, abs_gap: float | None, limit: float, starts: dict[str, str]) -> dict[str, Outcome]:
    problem = symnpp.load(path)
    names, typed = sorted(problem.variables), Sampler(problem._model, {}, 0.0).bounds
    residuals, box = in_numpy(problem, names), np.array([typed[name] for name in names]).T

    def ours() -> tuple[float | None, bool]:
        result = symnpp.solve(problem, time_limit=limit, abs_gap=abs_gap)
        return result.objective, result.status == "optimal"

    def local(start: np.ndarray) -> tuple[float, bool]:
        return 2 * optimize.least_squares(residuals, np.clip(start, *box), bounds=box, x_scale="jac").cost, False

    def evolved() -> tuple[float, bool]:
        end = time.perf_counter() + limit
        found = optimize.differential_evolution(
            lambda x: np.square(residuals(x)).sum(), box.T, seed=1, callback=lambda *_: time.perf_counter() > end
        )
        return found.fun, False

    found = {"symnpp": timed(ours)}
    for which in ("first", "second") if starts else ("ones",):
        start = np.array(starts[which].split(), float) if starts else np.ones(len(names))
        found[f"`least_squares`, {which}"] = timed(lambda start=start: local(start))
    if np.isfinite(box).all():
        found["`differential_evolution`"] = timed(evolved)
    return found


def by_scip(path: Path, abs_gap: float | None, limit: float) -> Outcome:
    """It has no arctangent."""
    try:
        solver, _ = peers.scip_model(path, "typed", limit)
    except AttributeError:
        return np.inf, False, limit
    solver.setParam("limits/absgap", abs_gap or peers.GAP)

    def run() -> tuple[float | None, bool]:
        solver.optimize()
        return solver.getPrimalbound() if solver.getNSols() else None, solver.getStatus() in ("optimal", "gaplimit")

    return timed(run)


def microseconds_a_node(rows: int) -> float:
    t = np.linspace(0.1, 10, rows).round(4)
    y = (5 / (1 + np.exp(-0.9 * (t - 4))) + np.random.default_rng(0).normal(0, 0.2, rows)).round(3)
    text = "table d; minimize sum((d.y[i] - a/(1 + exp(-b*(d.t[i] - c))))^2 for i in d); 0.1 <= a, b, c <= 50"
    run, spent = DirectSearch.run, [0.0, 0]

    def watched(search: DirectSearch, microseconds: float) -> None:
        started, before = time.perf_counter(), search.work.counts[boxes.SPENT]
        run(search, microseconds)
        spent[0] += time.perf_counter() - started
        spent[1] += search.work.counts[boxes.SPENT] - before

    DirectSearch.run = watched
    symnpp.solve(text, data={"d": {"t": t, "y": y}}, time_limit=60)
    DirectSearch.run = run
    return 1e6 * spent[0] / spent[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--no-scip", action="store_true")
    arguments = parser.parse_args()
    print(*(f"{rows:,} rows: {microseconds_a_node(rows):.0f} µs a node." for rows in (30, 300)), "\n")
    with Path(__file__).with_name("nist_starts.csv").open() as file:
        starts = {row["name"]: row for row in csv.DictReader(file)}
    tally: dict[str, list[tuple[bool, bool, float]]] = {}
    with (arguments.folder / "reference.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            path, best, gap = arguments.folder / row["file"], float(row["value"]), float(row["abs_gap"] or 0) or None
            found = outcomes(path, gap, arguments.time_limit, starts.get(path.stem, {}))
            found |= {} if arguments.no_scip else {"SCIP": by_scip(path, gap, arguments.time_limit)}
            for solver, (value, is_proved, seconds) in found.items():
                is_best = abs(value - best) <= 1e-4 * max(float(row["scale"] or 1), best)
                tally.setdefault(solver, []).append((is_best, is_best and is_proved, seconds))
            print(path.stem, *(f"| {value:.6g}{'*' * ok} {seconds:.2f} s" for value, ok, seconds in found.values()))
    rows = [
        (solver, len(runs), *map(sum, list(zip(*runs, strict=True))[:2]), figure(shifted_mean(run[2] for run in runs)))
        for solver, runs in tally.items()
    ]
    print(markdown(("Solver", "Run", "Found", "Proved", "Seconds"), rows), describe_machine(["symnpp", "scip"]))


if __name__ == "__main__":
    main()
