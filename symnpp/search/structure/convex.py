"""Solves a convex tape, and proves its bound."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable

import numpy as np

from symnpp.canonical.shapes.convexity import Tape
from symnpp.canonical.terms import CanonicalProblem
from symnpp.runtime.kernel import Floats, FloatTable
from symnpp.search.box.observers import Planes
from symnpp.search.points.incumbent import Incumbent
from symnpp.search.points.local import one_thread
from symnpp.search.structure import planes
from symnpp.search.structure.newton import Failed, Lagrangian


def described(tape: Tape) -> str:
    return "The problem is convex" + " in the logarithms of its variables" * any(tape.is_log)


def reason(tape: Tape) -> str:
    return f"{described(tape)}, so tangent planes at the best point prove the bound."


def prove(
    problem: CanonicalProblem,
    tape: Tape,
    best: Incumbent,
    guesses: Iterable[Floats],
    offer: Callable[[Floats], object],
    lagrangian: Callable[[Tape, FloatTable], Lagrangian] = Lagrangian,
) -> Planes | None:
    """The minimiser goes to `offer`, which may hand it to `best`."""
    is_log, in_logs = np.array(tape.is_log), any(tape.is_log)
    with contextlib.suppress(ArithmeticError, np.linalg.LinAlgError), one_thread(with_scipy=False):
        outer, inner = planes.boxes(problem, tape)
        function = lagrangian(tape, inner)
        centre = function.minimise(_start(function, is_log, guesses), 100 * (len(is_log) + 3))
        offer(np.where(is_log, np.exp(centre), centre))
        found = planes.at_the_centre(function, outer, centre, in_logs)
        if found.bound < best.cutoff < np.inf:
            loss = 1e-3 * max(best.wanted_gap(best.value), 1e-3 * best.allowed_gap(best.value))
            found = max(found, planes.all_round(function, outer, centre, in_logs, loss) or found)
        return found
    return None


def _start(function: Lagrangian, is_log: Floats, guesses: Iterable[Floats]) -> Floats:
    for guess in itertools.chain([np.zeros(len(is_log))], (np.where(is_log, np.log(x), x) for x in guesses)):
        with contextlib.suppress(Failed):
            function.values(x := np.clip(np.nan_to_num(guess, neginf=-30.0), *function.box))
            function.slopes(function.multipliers)
            return x
    raise Failed
