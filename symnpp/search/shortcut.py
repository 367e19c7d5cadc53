"""Closes a long convex objective before it is rewritten, which would take most of the time."""

from __future__ import annotations

import dataclasses
import itertools
import math

import numpy as np

from symnpp.canonical.bases import cases_of
from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.presolve import Reduction
from symnpp.canonical.shapes.components import terms_of
from symnpp.canonical.shapes.convexity import convex_tape
from symnpp.model.expr import Num, Var
from symnpp.model.options import Options
from symnpp.model.outcome import Outcome, Progress, Status
from symnpp.model.rounded import loosened
from symnpp.runtime import clock, kernel
from symnpp.runtime.kernel import Floats
from symnpp.runtime.tuning import TUNING
from symnpp.search.claims import in_users_sense
from symnpp.search.points.incumbent import SMALL, Incumbent
from symnpp.search.points.probe import TIGHT, float_inside
from symnpp.search.structure import convex


def as_convex(reduction: Reduction, options: Options) -> Outcome | None:
    """None unless the optimum is proved, and is of a size that needs no note. Integers are relaxed, then rounded."""
    model, count = reduction.model, len(reduction.model.variables)
    if model.objective is None or not 0 < count <= TUNING.newton_variables:
        return None
    terms = (term for _, term in terms_of(model.objective) if not isinstance(term, Var | Num))
    is_long = any(itertools.islice(terms, TUNING.shortcut_terms - 1, None))
    if not is_long or len(model.constraints) > 2 * count + TUNING.shortcut_rows:
        return None
    problem = canonicalize_model(loosened(dataclasses.replace(model, objective=None)))
    if len(problem.rows) > TUNING.shortcut_rows:
        return None
    problem.cases, best = cases_of(model), Incumbent(reduction, options)
    if not (tape := convex_tape(model, problem, False) or convex_tape(model, problem, True)):
        return None
    low, high = (
        np.array([float_inside(typed[name], side) if name in typed else beyond for name in model.variables])
        for side, typed, beyond in ((LOW, problem.lower, -math.inf), (HIGH, problem.upper, math.inf))
    )
    found, is_whole = [], np.array([name in problem.integers for name in model.variables])
    low, high = np.where(is_whole, [np.ceil(low), np.floor(high)], [low, high])

    def offer(x: Floats) -> None:
        x, near = np.where(is_whole, np.rint(x), x), 1e-14 * np.abs(x)
        typed = best.typed(x := np.where(x <= low + near, low, np.where(x >= high - near, high, x)))
        if typed and typed.violation <= TIGHT * options.largest_violation and typed.share <= 1e-7:
            if abs(typed.objective) >= SMALL and np.abs(x).max() < 1e6 and best.offer(x, typed.objective):
                found.append((x, typed))

    kernel.compile_all()
    proof = convex.prove(problem, tape, best, [np.clip(0.5, low, high), low / 2 + high / 2], offer)
    if not (found and proof and proof.bound >= best.cutoff):
        return None
    x, typed = found[0]
    outcome = Outcome(Status.OPTIMAL, nodes=1, method=options.method, message=convex.reason(tape))
    outcome.x, outcome.max_violation = best.restored(x), typed.violation
    outcome.objective, outcome.bound = (in_users_sense(model, v) for v in (best.value, min(proof.bound, best.value)))
    last = Progress(clock.current().seconds(), 1, outcome.objective, outcome.bound)
    outcome.history = [Progress(0.0, 0, None, None), last]
    return outcome
