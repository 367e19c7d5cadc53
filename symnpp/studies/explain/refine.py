"""Newton's method on the optimality conditions.

A gap of 1e-6 places a smooth optimum only to about 1e-3, which is too rough for multipliers or to tell what binds.
"""

from __future__ import annotations

import numpy as np

from symnpp.runtime import clock
from symnpp.studies.explain.conditions import TIGHT, Balance, Conditions

_ITERATIONS = 60
#: First guesses at how close to its limit a binding row is, for its size.
_GUESSES = (1e-6, TIGHT, 1e-3)
#: The longest step along any one direction, for the variables' sizes.
_REACH = 0.25
_HALVINGS = 30
_SLIDE = 0.03


def refine(start: Conditions) -> tuple[Conditions, Balance] | None:
    """A point near `start` that meets the conditions to rounding error, or None if none is found."""
    tried: list[np.ndarray] = []
    for guess in _GUESSES:
        rows = start.near(guess)
        if clock.seconds_left() <= 0 or any(np.array_equal(rows, earlier) for earlier in tried):
            continue
        tried.append(rows)
        try:
            with np.errstate(over="raise", divide="raise"):
                if found := _newton(start, rows):
                    return found
        except (ArithmeticError, np.linalg.LinAlgError, RuntimeError):  # NNLS reports a stall as a RuntimeError.
            continue
    return None


def can_slide(here: Conditions, rows: np.ndarray) -> bool:
    """Whether rows with dependent gradients can all stay at zero along a tangent, as merely redundant rows can."""
    indices, face = np.flatnonzero(rows), here.face(rows)
    if indices[-1] >= len(here.model.constraints):
        return False
    tangents = face.tangents()
    step = tangents @ np.random.default_rng(0).uniform(0.5, 1.0, tangents.shape[1])
    step *= _SLIDE / (np.abs(step).max(initial=0.0) or 1.0)
    for _ in range(_ITERATIONS // 2):
        try:
            there = moved(here, step)
        except ArithmeticError:
            return False
        if np.all(np.abs(there.excess[indices]) <= 1e-13):
            return True
        if clock.seconds_left() <= 0:
            break
        step += face.step_to(-(there.values * there.lengths)[indices] / here.lengths[indices])
    return False


def _newton(here: Conditions, rows: np.ndarray) -> tuple[Conditions, Balance] | None:
    typed = len(here.model.constraints)
    for _ in range(_ITERATIONS):
        balance = here.balance(rows)
        working = here.equality | (balance.multipliers != 0) | (here.excess > TIGHT)
        if balance.is_stationary and np.all(np.abs(here.excess[working]) <= TIGHT):
            return here, balance
        step = _step(here, balance, working)
        if not step.any() or clock.seconds_left() <= 0:
            return None
        here = _advance(here, step)
        rows = here.near(TIGHT)
        rows[:typed] |= working[:typed]
        rows[typed:] = True
    return None


def _step(here: Conditions, balance: Balance, working: np.ndarray) -> np.ndarray:
    """Newton's step, up to the first other row in its way. Such rows are added to `working`."""
    while True:
        step = _step_on_face(here, balance, working)
        rise = here.jacobian @ step
        blocking = np.flatnonzero(~working & (rise > 1e-12 * np.abs(step).max(initial=0.0)) & (here.values + rise > 0))
        if not blocking.size or clock.seconds_left() <= 0:
            return step
        touching = blocking[here.excess[blocking] >= -TIGHT]
        if not touching.size:
            fractions = -here.values[blocking] / rise[blocking]
            working[blocking[np.argmin(fractions)]] = True
            return step * fractions.min()
        working[touching] = True


def _step_on_face(here: Conditions, balance: Balance, working: np.ndarray) -> np.ndarray:
    face = here.face(working)
    step, tangents = face.step_to(-here.values[working]), face.tangents()
    bends, axes = np.linalg.eigh(tangents.T @ balance.curvature.times(tangents))
    directions = tangents @ axes
    slopes = (here.gradient + balance.curvature.times(step)) @ directions
    moving = np.abs(slopes) > 1e-3 * (balance.noise[: here.width] @ np.abs(directions))
    lengths = -slopes[moving] / np.maximum(bends[moving], np.abs(slopes[moving]) / _REACH)
    return step + directions[:, moving] @ lengths


def _advance(here: Conditions, step: np.ndarray) -> Conditions:
    """The conditions after the step, or after as much of it as stays in the problem's domain."""
    for halvings in range(_HALVINGS):
        try:
            return moved(here, step / 2**halvings)
        except ArithmeticError:
            continue
    raise ArithmeticError("every step leaves the domain")


def moved(here: Conditions, step: np.ndarray) -> Conditions:
    changes = zip(here.scales.items(), step.tolist(), strict=True)
    point = here.point | {name: here.point[name] + scale * change for (name, scale), change in changes}
    return Conditions(here.model, point, here.scales, here.unit)
