"""Tables 1 and 2 of Zhou and Cao (2014), with both of symnpp's methods and SCIP, as typed and reformulated.

    python benchmarks/paper.py

Table 1 has the paper's Examples 1 to 5. Table 2 has seeded instances of its Example 6.
"""

import argparse
import statistics
import sys
from pathlib import Path

import compare
import generate
from harness.runner import Runner
from harness.summary import Record, figure, markdown

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
#: Each example's optimum, and the iterations that the paper reports.
TABLE_1 = {1: (2.931192322, 15), 2: (3.798367347, 20), 3: (5.760644535, 55), 4: (1.346382447, 24), 5: (288, 42)}
#: The paper's average iterations at each size, on its own instances.
TABLE_2 = (41.8, 43.2, 69.1, 75.6, 88.7, 91.8, 118.2, 125.0, 138.6, 146.7)
_OPTIMAL = {"sense": "min", "status": "optimal"}


def open_gap(records: list[Record]) -> str:
    gaps = [record.answer.open_gap() for record in records if record.verdict == "open"]
    return f"{max(gaps):.2g}" if gaps else "-"


def table_1(runner: Runner, solvers: list[str], records: list[Record]) -> str:
    rows = []
    for number, (optimum, printed) in TABLE_1.items():
        reference = _OPTIMAL | {"value": str(optimum)}
        for record in compare.run_file(runner, solvers, "Table 1", EXAMPLES / f"ex{number}.txt", reference):
            records.append(record)
            answer = record.answer
            value = "-" if answer.objective is None else f"{answer.objective:.8g}"
            work = map(figure, (answer.iterations, answer.max_open_nodes, answer.nodes, answer.seconds))
            rows.append((number, printed, record.solver, record.verdict, value, *work, open_gap([record])))
    head = ("Example", "Iter., paper", "Solver", "Outcome", "Value", "Iter.", "L_max", "Nodes", "Seconds", "Open gap")
    return markdown(head, rows)


def table_2(runner: Runner, arguments: argparse.Namespace, records: list[Record]) -> str:
    rows = []
    for size, printed in zip(generate.TABLE_2_SIZES, TABLE_2, strict=True):
        if size not in arguments.sizes:
            continue
        paths = generate.write_folder(arguments.output / "problems", [f"powers-4-{size}"], arguments.seeds)
        runs = [run for path in paths for run in compare.run_file(runner, arguments.solvers, "Table 2", path, _OPTIMAL)]
        records += runs
        for solver in arguments.solvers:
            own = [run for run in runs if run.solver == solver]
            solved = f"{sum(run.verdict == 'solved' for run in own)}/{len(own)}"
            means = [mean([getattr(run.answer, name) for run in own]) for name in ("iterations", "nodes")]
            seconds = figure(statistics.geometric_mean(run.cost(runner.time_limit) for run in own))
            rows.append((f"({size.replace('x', ', ')})", printed, solver, solved, *means, seconds, open_gap(own)))
    return markdown(("(m, n)", "Iter., paper", "Solver", "Solved", "Iter.", "Nodes", "Seconds", "Open gap"), rows)


def mean(values: list[int | None]) -> str:
    known = [value for value in values if value is not None]
    return figure(statistics.mean(known) if known else None)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--sizes", nargs="*", choices=generate.TABLE_2_SIZES, default=generate.TABLE_2_SIZES)
    compare.add_common_arguments(parser, "symnpp,symnpp-paper,scip,scip-typed", 3, "paper")
    arguments = parser.parse_args()
    records: list[Record] = []
    with Runner(arguments.time_limit) as runner:
        first, second = table_1(runner, arguments.solvers, records), table_2(runner, arguments, records)
    note = "An open gap is the largest |objective - bound| / max(1, |objective|) among the runs that hit the limit."
    return compare.finish(records, f"Table 1\n\n{first}\nTable 2\n\n{second}\n{note}\n", arguments)


if __name__ == "__main__":
    sys.exit(main())
