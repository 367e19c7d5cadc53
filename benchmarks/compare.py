"""Run symnpp beside other solvers on folders that each have a reference.csv.

    python benchmarks/compare.py FOLDER [FOLDER ...] --solvers symnpp,scip --time-limit 10

Writes results.csv, summary.md and profile.png. The exit status is 1 if symnpp is wrong, fails or is disputed.
"""

import argparse
import csv
import importlib.util
import re
import sys
from pathlib import Path

import generate
from harness import summary
from harness.runner import SOLVERS, Runner, describe_machine, missing_packages
from harness.summary import Record


def add_common_arguments(parser: argparse.ArgumentParser, solvers: str, time_limit: float, output: str) -> None:
    parser.add_argument("--solvers", type=solver_list, default=solvers, help=f"any of {','.join(SOLVERS)}")
    parser.add_argument("--time-limit", type=positive, default=time_limit, help="seconds a run (default: %(default)s)")
    parser.add_argument("--output", type=Path, default=Path("build", output), help="folder (default: %(default)s)")


def positive(text: str) -> float:
    if not 0 < float(text) < 1e6:
        raise argparse.ArgumentTypeError("must be a positive number of seconds")
    return float(text)


def solver_list(text: str) -> list[str]:
    solvers = list(dict.fromkeys(text.split(",")))
    if unknown := [solver for solver in solvers if solver not in SOLVERS]:
        raise argparse.ArgumentTypeError(f"unknown solver {unknown[0]!r}; choose from {', '.join(SOLVERS)}")
    if missing := missing_packages(solvers):
        raise argparse.ArgumentTypeError(f'{missing[0]} is missing; in the checkout, run pip install ".[bench,maingo]"')
    return solvers


def run_file(runner: Runner, solvers: list[str], group: str, path: Path, reference: dict[str, str]) -> list[Record]:
    answers = {solver: runner.solve(solver, path, reference.get("scip_form") or "") for solver in solvers}
    records = []
    for solver, answer in answers.items():
        verdict = summary.judge(reference, answer, answers.values())
        is_near = verdict == "solved" or (verdict == "open" and summary.is_near(reference, answer))
        records.append(Record(group, path.name, solver, verdict, answer, is_near))
        name = f"scip-{answer.formulation}" if solver == "scip" and answer.formulation else solver
        cost = "" if answer.seconds is None else f"{answer.seconds:9.3f} s {answer.nodes:8} nodes"
        print(f"{verdict:9}{path.name:34}{name:13}{cost} {answer.message}", file=sys.stderr, flush=True)
    return records


def finish(records: list[Record], text: str, arguments: argparse.Namespace) -> int:
    """Print and save the tables, and return the exit status."""
    text += f"\nLimit {arguments.time_limit:g} s, gaps 1e-6, one thread. {describe_machine(arguments.solvers)}.\n"
    bad = [record for record in records if record.verdict in ("wrong", "failed", "disputed")]
    text += "".join(f"\n- {r.verdict}: {r.solver} on {r.file} {r.answer.message}".rstrip() for r in bad)
    arguments.output.mkdir(parents=True, exist_ok=True)
    summary.write_csv(records, arguments.output / "results.csv")
    (arguments.output / "summary.md").write_text(text.rstrip() + "\n", encoding="utf-8")
    print(text)
    return int(any(record.solver.startswith("symnpp") for record in bad))


def listed_problems(folder: Path, match: re.Pattern[str]) -> list[tuple[str, Path, dict[str, str]]]:
    with (folder / "reference.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if match.search(row["file"]) and row["status"] != "error"]
    families = [generate.SIZE.match(row["file"]) for row in rows]
    groups = [family[1] if family else folder.resolve().name for family in families]
    return [(group, folder / row["file"], row) for group, row in zip(groups, rows, strict=True)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--match", default="", help="only files whose name matches this regular expression")
    parser.add_argument("--both-forms", action="store_true", help="ignore scip_form: run both and keep the faster")
    add_common_arguments(parser, "symnpp,scip", 10, "compare")
    arguments = parser.parse_args()
    try:
        problems = [row for folder in arguments.folders for row in listed_problems(folder, re.compile(arguments.match))]
        arguments.output.mkdir(parents=True, exist_ok=True)
    except KeyError as error:
        parser.error(f"a reference.csv has no column {error}")
    except (OSError, re.error) as error:
        parser.error(str(error))
    if not problems:
        parser.error("no listed file matches")
    records: list[Record] = []
    with Runner(arguments.time_limit) as runner:
        for group, path, reference in problems:
            reference |= {"scip_form": ""} if arguments.both_forms else {}
            records += run_file(runner, arguments.solvers, group, path, reference)
            summary.write_csv(records, arguments.output / "results.csv")
    status = finish(records, summary.summarize(records, arguments.time_limit), arguments)
    if importlib.util.find_spec("matplotlib"):
        summary.draw_profile(records, arguments.time_limit, arguments.output / "profile.png")
    else:
        print('No profile was drawn: it needs matplotlib, from pip install ".[bench]".', file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
