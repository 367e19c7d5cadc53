"""Solves a model: from its canonical form, through the search, to what may be claimed."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import importlib.util
import math
import os
from typing import TYPE_CHECKING

import numpy as np

from symnpp.canonical.presolve import Reduction, presolved
from symnpp.model import rounded
from symnpp.model.errors import InputError
from symnpp.model.evaluate.assess import is_near_miss
from symnpp.model.options import Options
from symnpp.model.outcome import Outcome, Progress, Status
from symnpp.model.rows import has_rows
from symnpp.model.typed import Model
from symnpp.read.limits import collector_paused
from symnpp.runtime.clock import Clock, OutOfTime
from symnpp.search.box.known import KnownSolution
from symnpp.search.box.nodes import Node
from symnpp.search.box.observers import Observer, together
from symnpp.search.claims import conclude, in_users_sense, limit_reached, proved_bound, unsearched
from symnpp.search.lifted import LiftedMethod
from symnpp.search.points.incumbent import Incumbent
from symnpp.search.shortcut import as_convex
from symnpp.search.tree import Method, Tree

if TYPE_CHECKING:
    from symnpp.search.checkpoint.keeper import Keeper
    from symnpp.search.parallel.fan_out import FanOut

#: Seconds between progress reports: at first, and at most.
_FIRST_SLICE, _LONGEST_SLICE = 0.002, 0.2
#: Seconds that setting up may take under any limit, so that a limit of 0 still finds bad input and reads a checkpoint.
_SET_UP = 0.5


def solve_model(model: Model, options: Options, written: Model | None = None) -> Outcome:
    """`written` is the model with its rows written out, if the options need that."""
    _refuse_what_cannot_work(options)
    clock = Clock(options.time_limit)
    if progress := options.progress:
        clock.announce = lambda: progress(Progress(clock.seconds(), 0, None, None, compiling=True))
    with clock.running(), clock.interruptible(options.checkpoint is not None), np.errstate(all="ignore"):
        first = None
        if written and options.needs_every_row:  # a good point comes first, whatever setting up takes
            if has_rows(model.formulas) and options.method == "lifted" and options.node_limit != 0:
                first = _solve_surely(
                    model, Options(start=options.start, node_limit=1, feas_tol=options.feas_tol), clock
                )
                options = dataclasses.replace(options, start=first.x or options.start)
            model = written
        outcome = _solve_surely(model, options, clock)
        if first and outcome.objective is None and outcome.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
            outcome.x, outcome.objective, outcome.max_violation = first.x, first.objective, first.max_violation
        if outcome.status == Status.INFEASIBLE and model.doubt:
            outcome = _within_tolerance(model, options, clock, outcome.nodes) or outcome
    outcome.seconds = clock.seconds()
    return outcome


def _by_shortcut(reduction: Reduction, options: Options, clock: Clock) -> Outcome | None:
    """It has no quantities, which a certificate, a checkpoint and the known-solution check all need."""
    watchers = (options.certificate, options.checkpoint, options.known_solution)
    if options.method == "lifted" and options.node_limit != 0 and all(each is None for each in watchers):
        with contextlib.suppress(OutOfTime, InputError), clock.abandoning():
            return as_convex(reduction, options)
    return None


def _solve_surely(model: Model, options: Options, clock: Clock) -> Outcome:
    """The paper's method is given the problem as typed."""
    whole = reduction = Reduction(model, model)
    with contextlib.suppress(OutOfTime), clock.abandoning(not_before=_SET_UP):
        reduction = presolved(model) if options.method == "lifted" else whole
    if has_rows(reduction.model.formulas):
        from symnpp.search.rows.solving import RowSolver

        return RowSolver(
            functools.partial(_solve_surely, clock=clock), functools.partial(_solve_twice, clock=clock), clock
        ).solved(reduction, options)
    try:
        outcome = _by_shortcut(reduction, options, clock) or _solve_twice(reduction, options, clock)
    except InputError:
        if not reduction.steps:
            raise
        return _solve_twice(whole, options, clock)  # fixed variables can make constants that are out of reach
    is_stuck = outcome.status == Status.PRECISION_LIMIT and any(kind == "define" for kind, _ in reduction.steps)
    if not is_stuck or options.certificate is not None or options.checkpoint is not None:
        return outcome
    # A named value may overflow, or sit on a jump, where a variable that only has to come near it does not.
    nodes = min(options.node_limit or math.inf, 1000 + 4 * outcome.nodes)
    other = _solve_twice(whole, dataclasses.replace(options, node_limit=int(nodes)), clock)
    if other.objective is not None and outcome.bound is not None:
        if (other.objective - outcome.bound) * (1 if model.maximize else -1) > options.allowed_gap(other.objective):
            return outcome  # that point owes its value to the tolerance
    return other if other.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED) else outcome


def _solve_twice(reduction: Reduction, options: Options, clock: Clock) -> Outcome:
    outcome = _solve(reduction, options, clock, wary=False) or _solve(reduction, options, clock, wary=True)
    assert outcome is not None
    return outcome


def _within_tolerance(model: Model, options: Options, clock: Clock, nodes: int) -> Outcome | None:
    """For rounded numbers that admit no point: they may be a solver's answer, folded in, which was never exact."""
    trial, found = dataclasses.replace(options, certificate=None, checkpoint=None, known_solution=None), None
    has_computed = any(rounded.slack(constraint, rounded.TOLERANCES[-1]) for constraint in model.constraints)
    for doubt in reversed(rounded.TOLERANCES) if has_computed else ():
        looser = dataclasses.replace(model, doubt=doubt)
        if (outcome := _solve_surely(looser, trial, clock)).status == Status.INFEASIBLE:
            break
        found = (looser, outcome) if outcome.x is not None else found
    for doubt in () if found else rounded.BLANKETS:  # it may be tuned to others' tolerances, as by a bound of 1e-8
        looser = dataclasses.replace(model, doubt=doubt)
        glance = _solve_surely(looser, dataclasses.replace(trial, node_limit=100 + nodes), clock)
        if glance.x and is_near_miss(model, glance.x, 1e-5 * max(map(abs, glance.x.values()))):
            outcome = _solve_surely(looser, trial, clock) if glance.status == Status.NODE_LIMIT else glance
            found = looser, outcome if outcome.x else glance
            break
    if found is None:
        return None
    outcome = found[1]
    if options.certificate is not None:
        outcome = _solve_surely(found[0], dataclasses.replace(trial, certificate=options.certificate), clock)
    if outcome.x is None:  # the time ran out in the solve for the certificate
        return outcome
    outcome.notes.append(
        "Taken exactly, the problem's numbers admit no point. They were computed in floating point, so a point that "
        "misses them only slightly was accepted."
    )
    return outcome


def _is_parallel(options: Options) -> bool:
    return options.workers > 1 or options.scheduler is not None


def _refuse_what_cannot_work(options: Options) -> None:
    long_run = "a checkpoint" if options.checkpoint is not None else ""
    long_run = "a scheduler" if options.scheduler is not None else "workers" if options.workers > 1 else long_run
    paper = "the paper's method" if options.method == "paper" else ""
    for name, used, other in (
        ("a certificate", options.certificate is not None, long_run or paper),
        (paper, bool(paper), long_run),
        ("known_solution", options.known_solution is not None, long_run),
    ):
        if used and other:
            raise InputError(f"{name} cannot be combined with {other}", remedy="Leave out one of the two.")
    if not _is_parallel(options):
        return
    if importlib.util.find_spec("distributed") is None:
        remedy = 'Install the extra `parallel`: pip install "symnpp[parallel]"'
        raise InputError("workers and a scheduler need Dask's package `distributed`", remedy=remedy)
    if options.scheduler is None and options.workers > 32 and options.workers > 4 * (cores := os.cpu_count() or 1):
        raise InputError(f"{options.workers} workers are too many for this machine's {cores} cores")


def _solve(reduction: Reduction, options: Options, clock: Clock, wary: bool) -> Outcome | None:
    """None if the typed problem does not bear out the best point, which calls for a wary search."""
    incumbent, model = Incumbent(reduction, options), reduction.original
    incumbent.wary = wary
    with contextlib.ExitStack() as cleanup:
        known = None if options.known_solution is None else KnownSolution(options.known_solution, model.params)
        writer = None
        if options.certificate is not None:
            from symnpp.certificate.write.writer import CertificateWriter

            writer = cleanup.enter_context(CertificateWriter(options.certificate, model, options))
        keeper = None
        if options.checkpoint is not None:
            from symnpp.search.checkpoint.keeper import Keeper

            keeper = Keeper(options.checkpoint, incumbent)
        try:
            with clock.abandoning(not_before=_SET_UP):
                with collector_paused():
                    method = _method(incumbent, clock, together([known, writer.recorder if writer else None]))
                search = _Search(Tree(method, incumbent, options, clock), keeper, cleanup)
        except OutOfTime:
            reason = "the solve stopped while the problem was being set up"
            outcome: Outcome | None = _unsearched(incumbent, keeper, limit_reached(clock), reason)
        else:
            outcome = search.outcome()
        if outcome:
            outcome.history = outcome.history or [Progress(0.0, 0, None, None)]
            outcome.history.append(Progress(clock.seconds(), outcome.nodes, outcome.objective, outcome.bound))
        if writer and outcome:
            writer.finish(outcome)
        return outcome


def _unsearched(incumbent: Incumbent, keeper: Keeper | None, status: Status, reason: str) -> Outcome:
    bound, nodes = (keeper.bound, keeper.nodes) if keeper else (-math.inf, 0)
    return unsearched(incumbent, status, reason, bound, nodes)


def _method(incumbent: Incumbent, clock: Clock, observer: Observer | None) -> Method:
    if incumbent.options.method == "paper":
        from symnpp.search.paper.method import PaperMethod

        return PaperMethod(incumbent.model, incumbent, clock)
    if has_rows(incumbent.model.formulas):
        from symnpp.search.rows.method import RowMethod

        return RowMethod(incumbent, clock)
    return LiftedMethod.of(incumbent, clock, observer)


class _Search:
    """Runs a tree to its end, with the checkpoint and the workers that the options ask for."""

    def __init__(self, tree: Tree, keeper: Keeper | None, cleanup: contextlib.ExitStack) -> None:
        """Sets the search up, which may be abandoned."""
        self.tree, self.keeper, options, method = tree, keeper, tree.options, tree.method
        self.history = [Progress(0.0, 0, None, None)]
        self.fan_out: FanOut | None = None
        if _is_parallel(options) and isinstance(method, LiftedMethod):
            from symnpp.search.parallel import fan_out

            self.fan_out = fan_out.FanOut(tree, method)
            cleanup.callback(self.fan_out.close)
        resumed = keeper is not None and isinstance(method, LiftedMethod) and keeper.resume(tree, method)
        self._is_idle = not resumed and 0 in (options.node_limit, options.time_limit)
        if not (resumed or self._is_idle):
            for node in method.start():
                tree.queue.push(node)

    def outcome(self) -> Outcome | None:
        outcome = self._without_searching() if self._is_idle else self._search()
        if outcome:
            outcome.history = self.history
            remarks = [remark for part in (self.keeper, self.fan_out) if part for remark in part.remarks]
            outcome.message = "\n".join([outcome.message, *remarks]).lstrip()
        return outcome

    def _without_searching(self) -> Outcome | None:
        if self.keeper and not self.keeper.found_file:
            self.tree.queue.push(Node(-math.inf, 0, 0, np.zeros(2)))
            self.keeper.save()
        status = Status.NODE_LIMIT if self.tree.options.node_limit == 0 else Status.TIME_LIMIT
        return _unsearched(self.tree.incumbent, self.keeper, status, f"{status} is 0")

    def _search(self) -> Outcome | None:
        tree, keeper, clock = self.tree, self.keeper, self.tree.clock
        while (status := tree.stop_reason()) is None:
            self._report()
            if keeper and keeper.is_due and not keeper.save() and not tree.incumbent.wary:
                return None
            (self.fan_out or tree).run(clock.seconds() + min(_FIRST_SLICE + clock.seconds() / 8, _LONGEST_SLICE))
        if self.fan_out:
            self.fan_out.finish()
            status = tree.stop_reason() or status
        if status == Status.OPTIMAL and not (keeper and keeper.was_finished):
            tree.method.finish()
        if keeper:
            keeper.save()
        return conclude(tree, status)

    def _report(self) -> None:
        tree, history, model = self.tree, self.history, self.tree.incumbent.model
        value = tree.incumbent.value
        values = (in_users_sense(model, value), in_users_sense(model, min(proved_bound(tree), value)))
        history.append(Progress(tree.clock.seconds(), tree.nodes, *values))
        if len(history) > 2000:
            del history[1:-1:2]
        try:
            if tree.options.progress:
                tree.options.progress(history[-1])
        except BaseException:  # the caller's way to stop, and the search is whole here
            if self.keeper:
                self.keeper.save()
            raise
