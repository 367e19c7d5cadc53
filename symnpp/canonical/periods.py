"""A variable that appears only in sines and cosines needs one period. The certificate checker trusts this file.

Certificates hold the bounds that are chosen here, so the choice must never change.
"""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections import defaultdict
from fractions import Fraction

from symnpp.canonical.terms import CanonicalProblem
from symnpp.model import numbers
from symnpp.model.functions.table import FUNCTIONS
from symnpp.model.numbers import Number, enclosure


def with_one_period(problem: CanonicalProblem) -> CanonicalProblem:
    """Any feasible point can be moved into the new bounds by whole periods, which changes no formula's value."""
    rates, others = defaultdict[str, list[Number]](list), [problem.objective, *(row.function for row in problem.rows)]
    for auxiliary in problem.auxiliaries.values():
        curve = FUNCTIONS[auxiliary.kind].curve if auxiliary.kind in FUNCTIONS else None
        if curve and curve.period:
            for name, rate in auxiliary.args[0].linear.items():
                rates[name].append(rate)
        else:
            others += auxiliary.functions
    if not rates:
        return problem
    used = problem.integers.union(*(function.names() for function in others), problem.auxiliaries)
    used = used.union(*(each.form.c for each in problem.domain + problem.assumptions))
    lower, upper, periods = dict(problem.lower), dict(problem.upper), {}
    for name in rates.keys() - used:
        with contextlib.suppress(ArithmeticError):
            if (period := _period(rates[name])) and (ends := _window(period, lower.get(name), upper.get(name))):
                (lower[name], upper[name]), periods[name] = ends, period
    return dataclasses.replace(problem, lower=lower, upper=upper, periods=periods)


def _period(rates: list[Number]) -> Number | None:
    """2π over the largest number that all the rates are whole multiples of."""
    ratios = [Fraction(float(rate / rates[0])).limit_denominator(1000) for rate in rates]
    if any(rate - ratio * rates[0] for rate, ratio in zip(rates, ratios, strict=True)):
        return None
    return 2 * math.lcm(*(ratio.denominator for ratio in ratios)) * numbers.pi() / abs(rates[0])


def _window(period: Number, low: Number | None, high: Number | None) -> tuple[Number, Number] | None:
    """A little more than a period, within the bounds and as near to zero as they allow."""
    width = Fraction(f"{float(enclosure(period)[1]) * 1.01:.3g}")
    if low is not None and high is not None and high - low <= width:
        return None
    start: Number = -width / 2 if high is None else min(-width / 2, high - width)
    start = start if low is None else max(start, low)
    return start, start + width
