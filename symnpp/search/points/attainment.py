"""Notices an optimum that is only approached: far out, or towards a point where a formula is undefined.

This is evidence, not proof: ever better feasible points are found, each a thousand times further along.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.lifting.wording import column_text
from symnpp.model.evaluate.assess import Values, exact_misses
from symnpp.model.evaluate.enclosures import WideEvaluator, interval
from symnpp.model.functions.ranges import inverse_at
from symnpp.runtime.kernel import Floats, Ints
from symnpp.search.points.finder import PointFinder
from symnpp.search.points.incumbent import Incumbent
from symnpp.search.points.local import LocalModel

#: Only so many variables, and only those beyond the first size or columns below the second, are looked at.
_MOST, _FAR, _NEAR = 4, 5.0, 1e-2
#: A point that is this far along gets a local solve for its other variables, if it has few.
_VERY_FAR, _FEW = 1e4, 20

_JUMPS = "a formula jumps"

#: Moves a point by a stretch, and names the variables that must then stay.
Move = Callable[[float], tuple[Floats, Ints]]


def about_attainment(finder: PointFinder) -> list[str]:
    incumbent = finder.incumbent
    if incumbent.x is None or incumbent.model.objective is None:
        return []
    if not (finder.program.relations.count or len(finder.restricted)):
        return []
    if _underflows(finder):
        return [
            "The objective is too small for floating point wherever it was tried, so this answer rests on abs_gap and "
            "says nothing about the best point. Optimise its logarithm instead."
        ]
    finder.sensitivity(incumbent.x)
    missed = finder.is_near_a_jump() and next(exact_misses(incumbent.model, incumbent.named(incumbent.x)), None)
    doubt = "The point is near a jump and meets '{}' only within the tolerance, which may have carried it across."
    return _about_approach(finder, incumbent.x) + ([doubt.format(missed.statement.text[:80])] if missed else [])


def _about_approach(finder: PointFinder, x: Floats) -> list[str]:
    for way, move, far in itertools.chain(_ways_out(finder, x), _ways_to_an_edge(finder, x)):
        if _keeps_improving(finder, move, far) if far else _trend(finder, move, (1e-4, 1e-2, 1.0), False) == [True] * 2:
            word = "supremum" if finder.incumbent.model.maximize else "infimum"
            return [
                f"The {word} does not seem to be attained: the objective keeps improving as {way}. "
                "The point given is only within the gap of it."
            ]
    return []


def _underflows(finder: PointFinder) -> bool:
    best, objective = finder.incumbent, finder.incumbent.model.objective
    if abs(best.value) > 1e-280 or objective is None or any(abs(finder.value_at(x)) > 1e-280 for x in finder.samples()):
        return False
    point = {name: Fraction(value) for name, value in best.named(next(finder.samples())).items()}
    try:
        return 0 not in interval(WideEvaluator(point, best.model.params)(objective))
    except ArithmeticError:
        return False


def _ways_out(finder: PointFinder, x: Floats) -> Iterator[tuple[str, Move, float]]:
    ends = np.where(x > 0, finder.limits[HIGH, : len(x)], finder.limits[LOW, : len(x)])
    far = np.flatnonzero(np.isinf(ends) & (np.abs(x) > _FAR))
    far = far[np.argsort(-np.abs(x[far]))[:_MOST]]
    for group in [*far[:, None], *([far] if len(far) > 1 else [])]:

        def move(stretch: float, group: Ints = group) -> tuple[Floats, Ints]:
            moved = x.copy()
            moved[group] *= stretch
            return moved, group

        ways = [f"{column_text(finder.program, j)} {'grows' if x[j] > 0 else 'falls'}" for j in group.tolist()]
        yield " and ".join(ways) + " without limit", move, abs(x[group[0]])


def _ways_to_an_edge(finder: PointFinder, x: Floats) -> Iterator[tuple[str, Move, float]]:
    """A jump is too near to come any nearer, which a distance of 0 stands for."""
    program, free = finder.program, np.flatnonzero(finder.continuous)
    finder.sensitivity(x)
    values, holes = finder.point.copy(), np.flatnonzero(program.columns.nonzero)
    low, high = finder.first_ranges[:, holes]
    holes = holes[(np.abs(values[holes]) < _NEAR) & (low <= 0) & (high >= 0)]
    edges = [(j, 0.0, "a formula is undefined") for j in holes[np.argsort(np.abs(values[holes]))[:_MOST]].tolist()]
    for kind, (w, y, _) in zip(program.relations.kind[program.stairs], program.members[program.stairs], strict=True):
        if (jump := inverse_at(kind, 1.0, values[w] + 1, 0.0)) - values[y] < 1e-7 * (finder.sizes[y] + 1):
            edges.append((y, jump, _JUMPS))
    for column, edge, what in edges[: 2 * _MOST] if len(free) else ():
        slope = np.zeros_like(x)
        slope[free] = LocalModel(finder, x, free).gradient(column)
        if 0 < slope @ slope < np.inf:
            step = (values[column] - edge) * slope / (slope @ slope)

            def move(stretch: float, step: Floats = step) -> tuple[Floats, Ints]:
                return x - step + step / stretch, np.flatnonzero(step)

            way = f"{column_text(program, column)} nears {edge + 0.0:g}, where {what}"
            yield way, move, 0.0 if what == _JUMPS else 1 / abs(values[column])


def _keeps_improving(finder: PointFinder, move: Move, far: float) -> bool:
    """Values are compared as fractions, since 1 + exp(-x) soon stops changing in floats.

    Where even those cannot tell the points apart, the improvement is looked for on the way there.
    """
    ahead = _trend(finder, move, (1.0, 1e3, 1e6), False)
    if not ahead and far > _VERY_FAR and 1 < finder.count <= _FEW:
        ahead = _trend(finder, move, (1.0, 1e3, 1e6), True)
    if not ahead or ahead[0]:
        return bool(ahead)
    return ahead[1] is None and _trend(finder, move, (10 / far, 100 / far, 1000 / far), False) == [True, True]


def _trend(finder: PointFinder, move: Move, stretches: tuple[float, ...], with_local_solve: bool) -> list[bool | None]:
    """Whether each point is better than the last, with None if that cannot be told. Empty if one is not feasible."""
    best, model, points = finder.incumbent, finder.incumbent.model, []
    assert model.objective is not None
    for stretch in stretches:
        x, held = move(stretch)
        x = np.clip(x, *finder.limits[:, : len(x)])
        if with_local_solve and stretch > 1 and (found := _with_others_moved(finder, x, held)) is not None:
            x = found
        if not finder.is_feasible(x) or (stretch > 1 and finder.value_at(x) > best.value + best.allowed_gap(0.0)):
            return []
        points.append(x)
    if not _misses_no_more(best, points):
        return []
    try:
        ends = [next(Values(best.named(x), model.params).enclosures(model.objective)) for x in points]
    except ArithmeticError:
        return []
    ends = [(-high, -low) for low, high in ends] if model.maximize else ends
    trend = [True if new[1] < old[0] else False if new[0] >= old[1] else None for old, new in itertools.pairwise(ends)]
    return trend if False not in trend else []


def _misses_no_more(best: Incumbent, points: list[Floats]) -> bool:
    """A constraint with tiny terms would let the later points gain by breaking it within the tolerance."""
    found = [*map(best.typed, points)]
    return all(each is not None and each.share <= 1e-6 for each in found)


def _with_others_moved(finder: PointFinder, x: Floats, held: Ints) -> Floats | None:
    best = finder.incumbent
    other = PointFinder(finder.program, Incumbent(best.model, best.options))
    other.limits[:, held] = x[held]
    other.continuous[held] = False
    other.project(x)
    other.descend(x if other.incumbent.x is None else other.incumbent.x, other.limits)
    return other.incumbent.x
