"""What a search has learnt about spending its effort. It bears on speed alone, so a release takes what it knows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symnpp.search.checkpoint.file import Summary
from symnpp.search.lifted import LiftedMethod


def _counters(method: LiftedMethod) -> Iterator[tuple[str, object, str]]:
    """(name in the file, owner, attribute) for the method's counts and the numbers that schedule local solves."""
    owners: list[tuple[object, tuple[type, ...]]] = [(each, (int,)) for each in (method, *method.techniques.values())]
    for owner, kinds in owners + [(each, (int, float)) for each in method.heuristics]:
        for attribute, value in (vars(type(owner)) | vars(owner)).items():
            if type(value) in kinds and not attribute.endswith("__"):
                yield f"{type(owner).__name__}.{attribute.lstrip('_')}", owner, attribute


def add_hints(summary: Summary, method: LiftedMethod) -> None:
    summary.branching = np.nan_to_num(method.history).tolist()
    pacing = {name: getattr(owner, attribute) for name, owner, attribute in _counters(method)}
    pacing |= {"pivots": method.space.lp.pivots, "precision": method.space.precision}
    summary.pacing = {name: count for name, count in pacing.items() if abs(count) < 2**62}


def restore_hints(summary: Summary, method: LiftedMethod) -> None:
    if np.shape(learnt := summary.branching[: len(method.history)]) == method.history.shape:
        method.history[:] = learnt
    for name, owner, attribute in list(_counters(method)):
        if name in summary.pacing:
            setattr(owner, attribute, type(getattr(owner, attribute))(summary.pacing[name]))
    method.space.lp.simplex.pivots[0] = summary.pacing.get("pivots", 0)
    method.space.precision = summary.pacing.get("precision", method.space.precision)
