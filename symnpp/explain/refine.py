"""Newton's method on the optimality conditions.

A gap of 1e-6 places a smooth optimum only to about 1e-3, which is too rough for multipliers or to tell what binds.
"""

from __future__ import annotations

import time

import numpy as np

from symnpp.explain.conditions import TIGHT, Balance, Conditions

_ITERATIONS = 60
#: First guesses at how close to its limit a binding row is, for its size.
_GUESSES = (1e-6, TIGHT, 1e-3)
#: The longest step along any one direction, for the variables' sizes.
_REACH = 0.25
_HALVINGS = 30


def refine(start: Conditions, deadline: float) -> tuple[Conditions, Balance] | None:
    """A point near `start` that meets the conditions to rounding error, or None if none is found."""
    tried: list[np.ndarray] = []
    for guess in _GUESSES:
        rows = start.near(guess)
        if any(np.array_equal(rows, earlier) for earlier in tried):
            continue
        tried.append(rows)
        try:
            with np.errstate(over="raise", divide="raise"):
                if found := _newton(start, rows, deadline):
                    return found
        except (ArithmeticError, np.linalg.LinAlgError, RuntimeError):  # NNLS reports a stall as a RuntimeError.
            continue
    return None


def _newton(here: Conditions, rows: np.ndarray, deadline: float) -> tuple[Conditions, Balance] | None:
    typed = len(here.model.constraints)
    for _ in range(_ITERATIONS):
        balance = here.balance(rows)
        working = here.equality | (balance.multipliers != 0) | (here.excess > TIGHT)
        if balance.is_stationary and np.all(np.abs(here.excess[working]) <= TIGHT):
            return here, balance
        step = _step(here, balance, working)
        if not step.any() or time.monotonic() > deadline:
            return None
        here = _move(here, step)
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
        if not blocking.size:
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


def _move(here: Conditions, step: np.ndarray) -> Conditions:
    """The conditions after the step, or after as much of it as stays in the problem's domain."""
    for halvings in range(_HALVINGS):
        changes = zip(here.scales.items(), (step / 2**halvings).tolist(), strict=True)
        point = here.point | {name: here.point[name] + scale * change for (name, scale), change in changes}
        try:
            return Conditions(here.model, point, here.scales)
        except ArithmeticError:
            continue
    raise ArithmeticError("every step leaves the domain")
