"""Checks ranges for a fit's parameters. The rules are those of `fits/profiles.py`, with Arb's exp and log."""

from __future__ import annotations

from typing import Any

import numpy as np
from flint import arb

from symnpp.canonical.fits.profiles import Profiles, first_cell, hull
from symnpp.canonical.fits.template import template_of
from symnpp.canonical.terms import CanonicalProblem
from symnpp.certificate.check.archive import finite, place
from symnpp.certificate.check.balls import INF, Range, down, up
from symnpp.certificate.layout import Rejected
from symnpp.model.typed import Model
from symnpp.runtime.clock import heed


def _in_balls(name: str, arguments: Any, way: int) -> Any:
    def one(y: float) -> float:
        if name == "log" and not 0 < y < INF:
            return -INF if y <= 0 else INF
        if name == "exp" and y > 1e3 and way > 0:
            return INF
        value = arb(y).log() if name == "log" else arb(min(max(y, -1e3), 1e3)).exp()
        return up(value) if way > 0 else down(value)

    return np.vectorize(one, otypes=[float])(arguments)


def check_profiles(model: Model, problem: CanonicalProblem, tree: list[Any], claim: float) -> dict[str, Range]:
    """The ranges that follow, by the variables' names. There are none if no point is left."""
    if (template := template_of(model, problem)) is None or not (root := first_cell(template, problem)):
        raise Rejected("the objective is not a fit with one nonlinear term")
    profiles, kept, seen, waiting = Profiles(template, claim, _in_balls), [], set(), [(0, root)]
    while waiting:
        heed()
        number, cell = waiting.pop()
        if (number := place(number, tree)) in seen:
            raise Rejected("its tree has a circle")
        seen.add(number)
        if len(tree[number]) == 1:
            offsets = profiles.judge(cell, place(tree[number][0], template.weights.tolist()))
            kept += [(cell, offsets)] if offsets else []
            continue
        j, point, below, above = tree[number]
        (low, high), point = cell[j], finite(point)
        if not low <= point <= high:
            raise Rejected("a cell is split outside its range")
        waiting += [(below, {**cell, j: (low, point)}), (above, {**cell, j: (point, high)})]
    return {problem.variables[j]: ends for j, ends in hull(template, kept).items()}
