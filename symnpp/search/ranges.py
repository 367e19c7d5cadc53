"""The ranges and signs that the constraints imply."""

from __future__ import annotations

import functools
import math

import numpy as np

from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.lifting.lift import lift
from symnpp.canonical.terms import CanonicalProblem, Form
from symnpp.model.options import Options
from symnpp.model.typed import Model
from symnpp.runtime import clock
from symnpp.runtime.kernel import FloatTable
from symnpp.runtime.tuning import TUNING
from symnpp.search.box.polytope import Polytope
from symnpp.search.box.root import tighten_by_lp
from symnpp.search.lifted import LiftedMethod
from symnpp.search.points.incumbent import Incumbent


def canonical_with_bounds(model: Model) -> tuple[CanonicalProblem, dict[str, tuple[float, float]]]:
    """The canonical form, and each variable's range as far as the constraints give one."""
    canonical = canonical_with_signs(model, TUNING.shown_signs)
    if (box := implied_box(model, canonical)) is None:
        box = Polytope.of(canonical).box
    return canonical, {name: (box.item(LOW, j), box.item(HIGH, j)) for j, name in enumerate(model.variables)}


def canonical_with_signs(model: Model, budget: float = math.inf) -> CanonicalProblem:
    """The canonical form, using each sign of a form that the linear constraints prove within the budget."""
    asked: list[Form] = []

    def cannot_tell(form: Form) -> int:
        asked.append(form)
        return 0

    plain = canonicalize_model(model, cannot_tell)
    if not asked:
        return plain
    polytope = Polytope.of(plain)

    @functools.cache
    def proved_sign(form: Form) -> int:
        is_affordable = proved_sign.cache_info().currsize * polytope.microseconds < budget
        sides = (1, -1) if is_affordable and clock.seconds_left() > 0 else ()
        return next((side for side in sides if polytope.form_end(form, side) >= 0), 0)

    return canonicalize_model(model, proved_sign)


def implied_box(model: Model, canonical: CanonicalProblem) -> FloatTable | None:
    """Bounds on the variables from the domain and all constraints, by LP where none was typed. None if infeasible."""
    method = LiftedMethod(lift(canonical), Incumbent(model, Options()), clock.current())
    if not method.prepare():
        return None
    space, count = method.space, len(model.variables)
    typed = canonical.lower.keys() & canonical.upper.keys()
    missing = np.array([j for j, name in enumerate(model.variables) if name not in typed], np.int64)
    for _ in range(3 if len(missing) else 0):
        before = space.box[:, missing]
        if not (tighten_by_lp(space, missing, TUNING.obbt_thorough, lambda x: None) and space.propagate(-1, 20)):
            return None
        if not space.program.relations.count or np.allclose(before, space.box[:, missing], rtol=1e-3):
            break
    return space.box[:, :count].copy()
