"""From exact numbers to Arb's balls, and from balls to floats that are certainly below or above them.

A comparison of balls is true only if it holds for every point of both, so `not a < b` does not mean `a >= b`.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

from flint import arb, fmpq

from symnpp.model.numbers import Number, enclosure

PRECISION = 192
INF = math.inf

#: An `arb`. Where a limit may be infinite, it is the float ±∞ instead.
Ball = Any
Range = tuple[float, float]


def ball(number: Number | int) -> Ball:
    if isinstance(number, int | Fraction):
        return arb(fmpq(*number.as_integer_ratio()))
    low, high = enclosure(number)
    return ball(low).union(ball(high))


def down(value: Ball) -> float:
    if type(value) is float:
        return value
    guess = float(value.lower())
    if guess < INF and value >= guess:
        return guess
    guess = math.nextafter(guess, -INF)
    return guess if value >= guess else -INF


def up(value: Ball) -> float:
    return -down(-value)
