"""Solves a model: from its canonical form, through the search, to what may be claimed."""

from __future__ import annotations

import contextlib
import math
import signal
import threading
from collections.abc import Iterator

from symnpp import kernel
from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.lift import lift
from symnpp.model.options import Options
from symnpp.model.problem import Model
from symnpp.model.result import Outcome, Progress, Status
from symnpp.search.incumbent import Incumbent
from symnpp.search.known import KnownSolution
from symnpp.search.lifted import LiftedMethod
from symnpp.search.observer import Observer, combined
from symnpp.search.ranges import canonical_with_bounds as canonical_with_bounds
from symnpp.search.tree import Clock, Method, Tree

#: Seconds between progress reports: at first, and at most.
_FIRST_SLICE, _LONGEST_SLICE = 0.002, 0.2


def solve_model(model: Model, options: Options) -> Outcome:
    clock = Clock(options.time_limit)
    with _interruptible(clock), _announcing(options, clock):
        outcome = _solve(model, options, clock, wary=False) or _solve(model, options, clock, wary=True)
    assert outcome is not None
    outcome.seconds = clock.seconds()
    return outcome


def _solve(model: Model, options: Options, clock: Clock, wary: bool) -> Outcome | None:
    """None if the typed problem does not bear out the best point, which calls for a wary search."""
    incumbent = Incumbent(model, options)
    incumbent.wary = wary
    with contextlib.ExitStack() as cleanup:
        observers: list[Observer] = [] if options.known_solution is None else [KnownSolution(options.known_solution)]
        writer = None
        if options.certificate is not None:
            from symnpp.proof.writer import CertificateWriter

            writer = cleanup.enter_context(CertificateWriter(options.certificate, model))
            observers.append(writer)
        tree = Tree(_method(model, incumbent, clock, combined(observers)), incumbent, options, clock)
        for node in tree.method.start():
            tree.queue.push(node)
        history: list[Progress] = []
        while (status := tree.stop_reason()) is None:
            _report(tree, history)
            tree.run(clock.seconds() + min(_FIRST_SLICE + clock.seconds() / 8, _LONGEST_SLICE))
        if status == Status.OPTIMAL:
            tree.method.finish()
        outcome = _conclude(tree, status, history, max(tree.bound, tree.method.plain_bound))
        if writer and outcome:
            writer.finish(outcome)
        return outcome


def _method(model: Model, incumbent: Incumbent, clock: Clock, observer: Observer | None) -> Method:
    if incumbent.options.method == "paper":
        from symnpp.search.paper import PaperMethod

        return PaperMethod(model, incumbent, clock)
    return LiftedMethod(lift(canonicalize_model(model)), incumbent, clock, observer)


def _in_users_sense(model: Model, value: float) -> float | None:
    return (0.0 - value if model.maximize else value + 0.0) if math.isfinite(value) else None


def _report(tree: Tree, history: list[Progress]) -> None:
    model = tree.incumbent.model
    values = (_in_users_sense(model, tree.incumbent.value), _in_users_sense(model, tree.bound))
    history.append(Progress(tree.clock.seconds(), tree.nodes, *values))
    if len(history) > 2000:
        del history[1:-1:2]
    if tree.options.progress:
        tree.options.progress(history[-1])


def _conclude(tree: Tree, status: Status, history: list[Progress], bound: float) -> Outcome | None:
    incumbent, options, model = tree.incumbent, tree.options, tree.incumbent.model
    outcome = Outcome(status, nodes=max(tree.nodes, 1), iterations=tree.iterations, method=options.method)
    outcome.max_open_nodes, outcome.history = tree.max_open_nodes, history
    if incumbent.x is not None:
        typed = incumbent.typed(incumbent.x, False)
        closed = typed is not None and typed[0] - bound <= options.allowed_gap(typed[0])
        if (
            not incumbent.wary
            and tree.clock.seconds_left() > 0
            and (typed is None or (status == Status.OPTIMAL and not closed))
        ):
            return None
        if typed is not None:
            outcome.x, outcome.objective = incumbent.named(incumbent.x), _in_users_sense(model, typed[0])
            outcome.max_violation, bound = typed[1], min(bound, typed[0])
        if closed != (status == Status.OPTIMAL):
            outcome.status = Status.OPTIMAL if closed else Status.PRECISION_LIMIT
    elif status == Status.OPTIMAL:
        outcome.status = Status.INFEASIBLE
    if outcome.status == Status.PRECISION_LIMIT and bound == -math.inf and (ray := tree.method.ray()):
        outcome.status, outcome.message = Status.UNBOUNDED, ray
        outcome.x = outcome.objective = outcome.max_violation = None
    elif outcome.status == Status.PRECISION_LIMIT:
        outcome.message = tree.method.why_stuck()
    outcome.bound = _in_users_sense(model, bound)
    history.append(Progress(tree.clock.seconds(), outcome.nodes, outcome.objective, outcome.bound))
    return outcome


@contextlib.contextmanager
def _interruptible(clock: Clock) -> Iterator[None]:
    """The first Ctrl-C stops the search between two steps, where its state is whole. A second acts as usual."""
    watched = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    taken = [number for number in watched if signal.getsignal(number) is signal.default_int_handler]

    def stop(*_: object) -> None:
        if clock.interrupted:
            raise KeyboardInterrupt
        clock.interrupted = True

    for number in taken:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.default_int_handler)


@contextlib.contextmanager
def _announcing(options: Options, clock: Clock) -> Iterator[None]:
    before, progress = kernel.state.announce, options.progress
    if progress:
        kernel.state.announce = lambda: progress(Progress(clock.seconds(), 0, None, None, compiling=True))
    try:
        yield
    finally:
        kernel.state.announce = before
