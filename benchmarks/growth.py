"""Time and peak memory as `powers` and `products` grow from 200 to 2,000 variables, with 50 rows.

    python benchmarks/growth.py

Every file gets fresh worker processes, so that its memory owes nothing to the file before.
"""

import argparse
import sys

import compare
import generate
from harness.runner import Runner
from harness.summary import Record, figure, markdown


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--columns", type=int, nargs="+", default=[200, 2000])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    compare.add_common_arguments(parser, "symnpp,scip", 30, "growth")
    arguments = parser.parse_args()
    sizes = [f"{family}-4-50x{columns}" for family in ("powers", "products") for columns in arguments.columns]
    records: list[Record] = []
    for path in generate.write_folder(arguments.output / "problems", sizes, arguments.seeds):
        with Runner(arguments.time_limit) as runner:
            records += compare.run_file(runner, arguments.solvers, "growth", path, {"status": "optimal"})
    rows = [
        (
            record.file.removesuffix(".txt"),
            f"{record.solver} {record.answer.formulation}".strip(),
            f"open, gap {record.answer.open_gap():.2g}" if record.verdict == "open" else record.verdict,
            *map(figure, (record.answer.seconds, record.answer.nodes, record.answer.megabytes)),
        )
        for record in records
    ]
    head = ("Problem", "Solver", "Outcome", "Seconds", "Nodes", "Peak MB")
    return compare.finish(records, markdown(head, rows), arguments)


if __name__ == "__main__":
    sys.exit(main())
