"""A search for other optimal points, whose rates may differ.

The objective is tilted a little along a direction and against it, and each is solved: if there are several optima,
one of the two moves. Each further direction is at right angles to the differences between the optima found so far.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from fractions import Fraction

import numpy as np

from symnpp.model.expr import Sum, Var
from symnpp.model.options import Options
from symnpp.model.outcome import Status
from symnpp.model.typed import Model
from symnpp.studies.explain.budget import Budget
from symnpp.studies.explain.rates import Rates

_DIRECTIONS = 5
#: The tilt over a variable's own size, in gaps.
_TILT = 100
#: Points closer than this, for their size, are one point. A point that could not be refined is known less well.
_SAME_POINT, _SAME_ROUGH_POINT = 1e-3, 5e-2


def find_rivals(
    model: Model, ours: Rates, budget: Budget, rates_at: Callable[[Mapping[str, float]], Rates]
) -> tuple[list[Rates], bool]:
    """Other points that are as good as ours, and whether the search for them ran to its end."""
    origin = np.array([ours.point[name] for name in model.variables])
    scales = np.maximum(1.0, np.abs(origin))
    random = np.random.default_rng(0)
    rivals: list[Rates] = []
    offsets, finished = np.zeros((1, len(origin))), True
    for _ in range(_DIRECTIONS):
        direction = random.uniform(0.5, 1.0, len(origin)) * random.choice([-1.0, 1.0], len(origin))
        direction -= offsets.T @ np.linalg.lstsq(offsets.T, direction, rcond=1e-6)[0]
        if np.abs(direction).max(initial=0.0) < 1e-6:
            return rivals, finished
        tilt = _TILT * Options().allowed_gap(ours.value) * direction / np.abs(direction).max() / scales
        known = len(rivals)
        for sign in (1.0, -1.0):
            outcome = budget.solve(_tilted(model, sign * tilt, ours.point))
            finished &= outcome.status not in (Status.TIME_LIMIT, Status.NODE_LIMIT, Status.INTERRUPTED)
            if outcome.x is None or _distance(outcome.x, model, origin, scales, offsets) <= _SAME_POINT:
                continue
            other = rates_at(outcome.x)
            apart = _SAME_ROUGH_POINT if ours.obstacle or other.obstacle else _SAME_POINT
            is_as_good = other.value <= ours.value + ours.error + other.error
            if is_as_good and _distance(other.point, model, origin, scales, offsets) > apart:
                rivals.append(other)
                offsets = np.vstack([offsets, _offset(other.point, model, origin, scales)])
        if len(rivals) == known:
            return rivals, finished
    return rivals, False


def _offset(point: Mapping[str, float], model: Model, origin: np.ndarray, scales: np.ndarray) -> np.ndarray:
    return (np.array([point[name] for name in model.variables]) - origin) / scales


def _distance(
    point: Mapping[str, float], model: Model, origin: np.ndarray, scales: np.ndarray, offsets: np.ndarray
) -> float:
    return float(np.abs(offsets - _offset(point, model, origin, scales)).max(axis=1).min())


def _tilted(model: Model, tilt: np.ndarray, start: Mapping[str, float]) -> Model:
    assert model.objective is not None
    weights = (Fraction(1), *(Fraction(f"{weight:.6e}") for weight in tilt))
    objective = Sum(weights, (model.objective, *map(Var, model.variables)))
    return dataclasses.replace(model, objective=objective, start=start)
