"""What a search has learnt about spending its effort. It bears on speed alone, so a release takes what it knows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symnpp.checkpoint.file import Summary
from symnpp.lp.inverse import PIVOTS, STATE
from symnpp.search.lifted import LiftedMethod


def _counters(method: LiftedMethod) -> Iterator[tuple[str, object, str]]:
    """(name in the file, owner, attribute) for the method's counts and the numbers that schedule local solves."""
    for prefix, owner, kinds in (("method", method, (int,)), ("schedule", method.schedule, (int, float))):
        for attribute, value in vars(owner).items():
            if type(value) in kinds:
                yield f"{prefix}.{attribute.lstrip('_')}", owner, attribute


def add_hints(summary: Summary, method: LiftedMethod) -> None:
    summary.branching = np.nan_to_num(method.history).tolist()
    pacing = {name: getattr(owner, attribute) for name, owner, attribute in _counters(method)}
    pacing |= {"pivots": method.space.lp.pivots, "precision": method.space.precision}
    summary.pacing = {name: count for name, count in pacing.items() if abs(count) < 2**62}


def restore_hints(summary: Summary, method: LiftedMethod) -> None:
    if np.shape(summary.branching) == method.history.shape:
        method.history[:] = summary.branching
    for name, owner, attribute in list(_counters(method)):
        if name in summary.pacing:
            setattr(owner, attribute, type(getattr(owner, attribute))(summary.pacing[name]))
    method.space.lp.basis[STATE, PIVOTS] = summary.pacing.get("pivots", 0)
    method.space.precision = summary.pacing.get("precision", method.space.precision)
