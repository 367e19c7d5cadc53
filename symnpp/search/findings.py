"""The structure that the search would use, in words."""

from __future__ import annotations

import contextlib
from collections import Counter

import numpy as np

from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.lifting.groups import CONE, ENVELOPE, SOFT_MAX
from symnpp.canonical.lifting.lift import lift
from symnpp.canonical.presolve import presolved
from symnpp.canonical.shapes.components import Pieces
from symnpp.canonical.shapes.convexity import convex_tape
from symnpp.canonical.shapes.parts import parts_of
from symnpp.model.errors import InputError
from symnpp.model.typed import Model
from symnpp.search.box.needs import mark_needs
from symnpp.search.box.root import set_up
from symnpp.search.structure.partition import partition_of

_GROUPS = {
    ENVELOPE: ("sum", " of terms in one variable or form, bounded as one curve"),
    CONE: ("norm", ", or squares over a positive form, bounded by tangent planes"),
    SOFT_MAX: ("logarithm", " of sums of exponentials, bounded by tangent planes"),
}


def structure_of(typed: Model) -> list[str]:
    try:
        problem = canonicalize_model(model := presolved(typed).model)
    except InputError:  # fixed variables can make constants that are out of reach
        problem = canonicalize_model(model := typed)
    tape = convex_tape(model, problem, False) or convex_tape(model, problem, True)
    if tape and any(step.parts and step.kind != "sum" for step in tape.steps):
        how = " in the logarithms of its variables" * any(tape.is_log)
        return [f"a convex problem{how}" + ", apart from its whole numbers" * bool(model.integers)]
    if len(model.variables) > 2 and (parts := parts_of(model, problem)):
        links = f"{len(parts.links):,} links between two" if parts.links else "one row" if problem.rows else "no link"
        return [f"{len(parts.singles):,} parts in one variable each, with {links}"]
    lines = []
    if found := partition_of(problem, Pieces(model).links):
        once = f", once {len(found.linking):,} of the integers are fixed" * bool(found.linking)
        lines.append(f"{len(found.groups):,} components that share no variable{once}")
    with contextlib.suppress(InputError), np.errstate(all="ignore"):
        space, alive = set_up(lift(problem), None)
        if alive:
            mark_needs(space.program, space.box)
        groups = space.program.groups
        for kind, count in sorted(Counter(groups.kind[groups.needs != 0].tolist()).items()):
            lines.append(f"{count:,} {_GROUPS[kind][0]}{'s' * (count > 1)}{_GROUPS[kind][1]}")
    return lines
