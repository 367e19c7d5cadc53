"""Judge answers, and turn them into means, tables and a performance profile."""

import csv
import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from harness.runner import PROVED, Answer

SHIFT = 0.01
#: References come from solvers that accept violations of 1e-6, which moves an optimum by more than the gap.
VALUE_TOLERANCE, BOUND_TOLERANCE = 1e-4, 2e-5


@dataclass
class Record:
    group: str
    file: str
    solver: str
    verdict: str
    answer: Answer
    #: Whether it is solved, or its point is within 1% of the reference.
    is_near: bool = False

    def cost(self, time_limit: float) -> float:
        return self.answer.cost(time_limit) if self.verdict in ("solved", "disputed") else time_limit


def judge(reference: Mapping[str, str], answer: Answer, others: Iterable[Answer] = ()) -> str:
    """`solved`, `open`, `wrong`, `failed` or `skipped`; `disputed` when only another solver's point contradicts it."""
    if answer.status == "not_applicable":
        return "skipped"
    if answer.status in ("crash", "error"):
        return "failed"
    if answer.status in PROVED and answer.status != reference["status"]:
        return "wrong"
    sign = -1 if reference.get("sense") == "max" else 1

    def beyond(value: float | None, limit: float | None, tolerance: float) -> bool:
        return value is not None and limit is not None and sign * (value - limit) > tolerance * max(1, abs(limit))

    if reference["status"] == "optimal" and reference.get("value"):
        best = float(reference["value"])
        if beyond(answer.bound, best, BOUND_TOLERANCE) or beyond(best, answer.objective, VALUE_TOLERANCE):
            return "wrong"
        if answer.status == "optimal" and beyond(answer.objective, best, VALUE_TOLERANCE):
            return "wrong"
    elif any(beyond(answer.bound, other.objective, VALUE_TOLERANCE) for other in others):
        return "disputed"
    return "solved" if answer.status in PROVED else "open"


def is_near(reference: Mapping[str, str], answer: Answer) -> bool:
    if answer.objective is None or not reference.get("value"):
        return False
    best = float(reference["value"])
    return abs(answer.objective - best) <= 0.01 * max(1, abs(best))


def shifted_mean(values: Iterable[float], shift: float = SHIFT) -> float:
    return statistics.geometric_mean(value + shift for value in values) - shift


def figure(value: float | None) -> str:
    """Three significant digits, with no exponent for ordinary sizes."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def markdown(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (head, ["---"] * len(head), *rows)) + "\n"


def summarize(records: list[Record], time_limit: float) -> str:
    """One row for each group and solver. The ratio is against the first solver, on the files that both ran."""
    base = records[0].solver
    groups: dict[tuple[str, str], dict[str, Record]] = defaultdict(dict)
    for record in records:
        if record.verdict != "skipped":
            groups[record.group, record.solver][record.file] = record
    rows = []
    for (group, solver), runs in groups.items():
        ours = groups.get((group, base), {}) if solver != base else {}
        ratios = [runs[file].cost(time_limit) / ours[file].cost(time_limit) for file in runs if file in ours]
        verdicts = [record.verdict for record in runs.values()]
        nodes = [record.answer.nodes or 0 for record in runs.values() if record.verdict == "solved"]
        rows.append(
            (
                group,
                solver,
                f"{verdicts.count('solved')}/{len(runs)}",
                verdicts.count("wrong"),
                verdicts.count("failed") + verdicts.count("disputed"),
                figure(shifted_mean(record.cost(time_limit) for record in runs.values())),
                _ratio(ratios),
                figure(shifted_mean(nodes, 1) if nodes else None),
                figure(max((run.answer.megabytes for run in runs.values() if run.answer.megabytes), default=None)),
                sum(run.is_near for run in runs.values()),
            )
        )
    head = ("Set", "Solver", "Solved", "Wrong", "Failed or disputed", "Seconds", f"Time ÷ {base}'s", "Nodes", "Peak MB")
    return markdown((*head, "Within 1%"), rows)


def _ratio(ratios: list[float]) -> str:
    if not ratios:
        return "-"
    return f"{figure(statistics.geometric_mean(ratios))} ({figure(min(ratios))} to {figure(max(ratios))})"


def write_csv(records: list[Record], path: Path) -> None:
    rows = [
        {"group": r.group, "file": r.file, "solver": r.solver, "verdict": r.verdict} | asdict(r.answer) for r in records
    ]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def profile_ratios(records: list[Record], time_limit: float) -> dict[str, list[float]]:
    """For each solver, its time on each file as a multiple of the fastest; infinite where it did not solve the file."""
    times: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for record in records:
        times[record.group, record.file][record.solver] = (
            record.cost(time_limit) if record.verdict == "solved" else math.inf
        )
    ratios: dict[str, list[float]] = defaultdict(list)
    for row in times.values():
        for solver, seconds in row.items():
            ratios[solver].append(seconds / min(row.values()) if seconds < math.inf else math.inf)
    return ratios


def draw_profile(records: list[Record], time_limit: float, path: Path) -> None:
    """The performance profile of Dolan and Moré (2002)."""
    from matplotlib.figure import Figure

    ratios = profile_ratios(records, time_limit)
    right = 2 * max((ratio for row in ratios.values() for ratio in row if ratio < math.inf), default=1)
    drawing = Figure(figsize=(6.4, 4), layout="constrained")
    axes = drawing.add_subplot()
    for solver, row in ratios.items():
        steps = sorted({1.0, right, *(ratio for ratio in row if ratio < math.inf)})
        shares = [100 * sum(ratio <= step for ratio in row) / len(row) for step in steps]
        axes.step(steps, shares, where="post", label=solver)
    axes.set(xscale="log", xlim=(1, right), ylim=(0, 102), title=f"{len(row)} problems, {time_limit:g} s each")
    axes.set(xlabel="time as a multiple of the fastest solver's", ylabel="problems solved (%)")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    drawing.savefig(path, dpi=130)
