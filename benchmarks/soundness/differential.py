"""Solves seeded small problems of several kinds, and tests each claim against planted points, sampling and SCIP.

A point refutes a claim only if it is feasible in exact arithmetic, so SCIP's tolerances cannot convict or acquit.
The exit status is 1 if any claim is false or any solve crashes.
"""

import argparse
import collections
import contextlib
import math
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest import mock

import symnpp
from exact import decimals, measure
from faults import Fault, contradictions, false_claims, false_point, uselessness
from kinds.problem_kinds import KINDS, case_of, kind_of, options_of
from kinds.random_problems import Case
from symnpp.canonical.lifting import arrays
from symnpp.model.typed import Model
from symnpp.runtime import kernel
from symnpp.runtime.tuning import TUNING
from symnpp.search.box import workspace
from symnpp.search.box.known import SolutionLost
from symnpp.search.heuristics import anneals, dives
from witnesses import Point, Scip, Witness, exactly, feasible, least, sampled


@dataclass
class Verdict:
    """The status and SCIP's answer are those of the problem itself. The rest covers its twin too."""

    status: str = "refused"
    #: False claims, lost solutions and crashes, by class.
    faults: dict[str, str] = field(default_factory=dict)
    #: How SCIP's answer compares.
    peer: str = ""
    seconds: float = 0.0
    #: Which checks ran, and whether an answer was useless.
    marks: set[str] = field(default_factory=set)

    @property
    def fault(self) -> str:
        return " | ".join(f"{name}: {details}" for name, details in self.faults.items())


@dataclass
class _Run:
    case: Case
    model: Model
    result: symnpp.Result
    witnesses: list[Witness]


@contextlib.contextmanager
def as_if_large(with_points: bool = False) -> Iterator[None]:
    """The sparse engine, cuts and the second start, at once. A good early point would hide what they cut off."""
    with contextlib.ExitStack() as stack:
        for module in (arrays, workspace, *(anneals, dives) * with_points):
            stack.enter_context(mock.patch.object(module, "FEW_COLUMNS", 0))
        stack.enter_context(mock.patch.object(TUNING, "second_start_wait", 0.0))
        stack.enter_context(mock.patch.object(TUNING, "few_variables", 0))
        yield


def examine(case: Case, time_limit: float, scip: Scip | None = None, samples: int = 20_000, **options: Any) -> Verdict:
    """`options` are those of `symnpp.solve`, and `certify`, to write a certificate and verify it."""
    verdict, runs = Verdict(), []
    for each in filter(None, (case, case.twin)):
        try:
            problem = symnpp.parse(each.text)
        except symnpp.InputError:
            continue
        model = problem._model
        theirs = scip.solve(each.text, time_limit) if scip and each is case else {"x": None}
        points = _near(theirs["x"]) + ([] if each.optimal else sampled(model, each.anchor, samples))
        witnesses = [Witness(each.anchor, measure(model, each.anchor).cost)] if each.feasible else []
        witnesses += feasible(model, points)
        if result := _attempt(verdict, problem, least(witnesses), time_limit=time_limit, **options):
            runs.append(_Run(each, model, result, [*witnesses, *feasible(model, filter(None, [result.x]))]))
            if each is case:
                verdict.status, verdict.peer = str(result.status), _compared(model, result, theirs) if scip else ""
    verdict.faults.update(_faults(runs))
    verdict.marks.update(filter(None, (uselessness(run.case, run.model, run.result) for run in runs)))
    return verdict


def _faults(runs: list[_Run]) -> Iterator[Fault]:
    for run in runs:
        mapped = [_mapped(w, other.case, run.case) for other in runs if other is not run for w in other.witnesses]
        best = least([*run.witnesses, *feasible(run.model, mapped)])
        for name, details in (
            *false_claims(run.case, run.model, run.result, best),
            *false_point(run.model, run.result),
        ):
            yield name, f"in the twin, {details}" if run.case.scales else details
    yield from contradictions([run.result for run in runs])


def _mapped(witness: Witness, source: Case, target: Case) -> dict[str, Any]:
    return {n: x * target.scales.get(n, 1) / source.scales.get(n, 1) for n, x in decimals(witness.point).items()}


def _attempt(
    verdict: Verdict, problem: symnpp.Problem, known: Witness | None, certify: bool = False, **options: Any
) -> symnpp.Result | None:
    """Solves and verifies. None if the solver refuses or crashes."""
    start = time.perf_counter()
    try:
        if not certify:
            return _solve(verdict, problem, known, **options)
        with tempfile.TemporaryDirectory() as folder:
            result = _solve(verdict, problem, known, certificate=(path := Path(folder, "proof")), **options)
            if result.status == "infeasible" or result.x is not None or result.bound is not None:
                verdict.marks.add("certificate checked")
                if not (answer := symnpp.verify(problem, path)).ok:
                    verdict.faults["certificate rejected"] = answer.message
            return result
    except symnpp.InputError:
        return None
    except Exception as error:
        verdict.status, verdict.faults["crash"] = "crash", repr(error)
        return None
    finally:
        verdict.seconds += time.perf_counter() - start


def _solve(verdict: Verdict, problem: symnpp.Problem, known: Witness | None, **options: Any) -> symnpp.Result:
    """Goes on without the paper's method if it does not apply, and without a known solution that is not followed."""
    try:
        result = symnpp.solve(problem, known_solution=known and known.point, **options)
    except SolutionLost as error:
        verdict.faults["lost solution"] = f"{error}: {known}"
    except symnpp.InputError as error:
        if "the paper's method" in str(error) and options.pop("method", None):
            return _solve(verdict, problem, known, **options)
        if not known or "known_solution" not in str(error):
            raise
        if "OutOfReach" not in str(error):
            verdict.faults["lost solution"] = f"{error}: {known}"
    else:
        verdict.marks.update(["known solution followed"] * bool(known), ["paper's method"] * ("method" in options))
        return result
    return _solve(verdict, problem, None, **options)


def _near(point: Point | None) -> list[Point]:
    return [] if point is None else [{name: round(x, digits) for name, x in point.items()} for digits in (30, 7, 4)]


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


def _tabulate(heading: str, entries: list[tuple[str, str]]) -> None:
    """Counts pairs of a row's name and a kind."""
    tally, kinds = collections.Counter(entries), [kind for kind in KINDS if any(kind == k for _, k in entries)]
    if entries:
        print(f"\n| {heading} | {' | '.join(kinds)} | all |\n|{' --- |' * (len(kinds) + 2)}")
    for name, total in collections.Counter(name for name, _ in entries).most_common():
        print(f"| {name} | {' | '.join(str(tally[name, kind]) for kind in kinds)} | {total} |")


def _report(verdicts: list[tuple[str, Verdict]]) -> None:
    _tabulate("Status", [(verdict.status, kind) for kind, verdict in verdicts])
    _tabulate("Peer", [(verdict.peer, kind) for kind, verdict in verdicts if verdict.peer])
    _tabulate("Remark", [(mark, kind) for kind, verdict in verdicts for mark in sorted(verdict.marks)])
    _tabulate("Fault", [(name, kind) for kind, v in verdicts if v.faults for name in ("any", *v.faults)])
    faults, slowest = sum(bool(v.faults) for _, v in verdicts), max(v.seconds for _, v in verdicts)
    print(f"\n{faults} of {len(verdicts)} problems have a fault; the slowest took {slowest:.1f} s.")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--kind", choices=KINDS, help="by default, seeds take the kinds in turn")
    parser.add_argument("--time-limit", type=float, default=0.2, help="seconds for each solver on each problem")
    parser.add_argument("--node-limit", type=int, default=80)
    parser.add_argument("--samples", type=int, default=1000, help="points tried where no optimum is planted")
    parser.add_argument("--no-scip", action="store_true")
    parser.add_argument("--verbose", action="store_true", help="also list limits, useless answers and disagreements")
    arguments = parser.parse_args()
    kernel.compile_all()
    TUNING.variables_wait = -1e4  # so that it starts within the few nodes that each problem gets
    TUNING.convexity_first_columns = 0
    TUNING.relaxing_wait = 0
    scip, verdicts = None if arguments.no_scip else Scip(), []
    for seed in range(arguments.first, arguments.first + arguments.count):
        kind, options = arguments.kind or kind_of(seed), options_of(seed)
        case = case_of(kind, seed)
        TUNING.parts_fewest_variables, TUNING.parts_first_variables = (0, 0) if kind == "sums" else (5, 15)
        TUNING.subproblems_wait, TUNING.linking_splits_wait = (1, 1) if kind == "components" or seed % 2 else (30, 100)
        with as_if_large(seed % 3 == 0) if kind == "integers" or seed % 4 == 0 else contextlib.nullcontext():
            limits = (arguments.time_limit, scip, arguments.samples)
            verdict = examine(case, *limits, node_limit=arguments.node_limit, **options)
        verdicts.append((kind, verdict))
        remarks = [mark for mark in sorted(verdict.marks) if mark.startswith("useless")]
        remarks += [verdict.peer] * (verdict.peer not in ("", "agrees", "SCIP has no answer"))
        if verdict.faults or (arguments.verbose and (remarks or verdict.status.endswith("limit"))):
            remark = "; ".join([f"FAULT {verdict.fault}"] * bool(verdict.faults) + remarks)
            text = "  TWIN ".join("; ".join(each.text.splitlines()) for each in (case, case.twin) if each)
            method = " paper" * ("paper's method" in verdict.marks)
            print(f"{seed} {kind}{method} {verdict.status} {verdict.seconds:.1f}s [{remark}] {text}", flush=True)
    if scip:
        scip.close()
    _report(verdicts)
    return int(any(verdict.faults for _, verdict in verdicts))


if __name__ == "__main__":
    sys.exit(main())
