"""Tangent planes of the convex groups. They hold everywhere, on infinite ranges too.

With S = c + Σ a·u², Cauchy and Schwarz give Σ g·u + k <= r·√S whenever Σ g²/a + k²/c <= r². For w = √S, r is 1. For
w = S/v with v > 0, r·√S <= w + v·r²/4.

For shares g that sum to 1 with the constant's own, ln(c + Σ a·exp u) >= Σ g·(u + ln a - ln g). The shares are multiples
of 2⁻⁴⁰, so that their sum is exact.
"""

from __future__ import annotations

import math

import numpy as np

from symnpp.canonical.lifting.arrays import Groups
from symnpp.canonical.lifting.groups import CONE
from symnpp.model.functions.rounding import EPSILON, INF
from symnpp.runtime.kernel import Floats

_UNITS = 2.0**40


def _squares(groups: Groups, g: int, x: Floats) -> float:
    total = groups.constant[g]
    for e in range(groups.start[g] + 1, groups.start[g + 1]):
        total += groups.weight[e] * x[groups.column[e]] * x[groups.column[e]]
    return total


def divisor_of(groups: Groups, g: int) -> int:
    last = groups.start[g + 1] - 1
    return groups.column[last] if groups.kind[g] == CONE and groups.weight[last] == 0 else -1


def convex_value(groups: Groups, g: int, x: Floats) -> float:
    if groups.kind[g] == CONE:
        v = divisor_of(groups, g)
        return math.sqrt(_squares(groups, g, x)) if v < 0 else _squares(groups, g, x) / max(x[v], 1e-30)
    top = np.log(groups.constant[g]) if groups.constant[g] else -INF
    for e in range(groups.start[g] + 1, groups.start[g + 1]):
        term = x[groups.column[e]] + np.log(groups.weight[e])
        top = max(top, term) + np.log(1 + np.exp(-abs(top - term)))
    return top


def tangent(groups: Groups, g: int, x: Floats, value: Floats, at: int) -> float:
    """Writes the row that touches near x to `value` from `at`, and returns its constant, or -∞ if there is none."""
    first, count = groups.start[g], groups.start[g + 1] - groups.start[g]
    value[at] = 1.0
    if groups.kind[g] == CONE:
        root, v, radius = math.sqrt(_squares(groups, g, x)), divisor_of(groups, g), 1.0
        if not 1e-50 < root < 1e50:
            return -INF
        if v >= 0:
            radius = 2 * min(root / max(x[v], 1e-30), 100 * abs(x[groups.column[first]]) / root + 100)
        scale = radius / root * (1 - (2 * count + 20) * EPSILON)
        for k in range(1, count):
            value[at + k] = -groups.weight[first + k] * x[groups.column[first + k]] * scale
        if v >= 0:
            value[at + count - 1] = radius * radius / 4
        return groups.constant[g] * scale if 1e-50 < radius < 1e50 else -INF
    whole, left, largest = convex_value(groups, g, x), _UNITS, 1
    if not abs(whole) < 1e100:
        return -INF
    for k in range(1, count):
        share = np.exp(x[groups.column[first + k]] + np.log(groups.weight[first + k]) - whole)
        value[at + k] = min(np.floor(share * _UNITS), left)
        left, largest = left - value[at + k], k if value[at + k] > value[at + largest] else largest
    if not groups.constant[g]:
        value[at + largest], left = value[at + largest] + left, 0.0
    total = size = 0.0
    for k in range(count):
        share, weight = (value[at + k], groups.weight[first + k]) if k else (left, groups.constant[g])
        if share > 0:
            total += share / _UNITS * (np.log(weight) - np.log(share / _UNITS))
            size += share / _UNITS * (abs(np.log(weight)) - np.log(share / _UNITS) + 1)
        value[at + k] = -share / _UNITS if k else 1.0
    return total - (count + 20) * EPSILON * size
