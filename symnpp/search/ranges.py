"""The ranges and signs that the constraints imply."""

from __future__ import annotations

from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.lift import lift
from symnpp.canonical.terms import CanonicalProblem
from symnpp.model.options import Options
from symnpp.model.problem import Model
from symnpp.search.incumbent import Incumbent
from symnpp.search.lifted import LiftedMethod
from symnpp.search.tree import Clock


def canonical_with_bounds(model: Model) -> tuple[CanonicalProblem, dict[str, tuple[float, float]]]:
    """The canonical form, and each variable's range as far as the constraints give one."""
    canonical = canonicalize_model(model)
    method = LiftedMethod(lift(canonical), Incumbent(model, Options()), Clock(None))
    method.prepare()
    return canonical, {name: tuple(method.space.box[:, j].tolist()) for j, name in enumerate(model.variables)}
