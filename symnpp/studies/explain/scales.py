"""The size against which each continuous variable's changes are judged."""

from __future__ import annotations

import math
from collections.abc import Mapping

from symnpp.model.typed import Model
from symnpp.studies.explain.conditions import Conditions

_SMALL, _PASSES = 1e-3, 4


def usual_scales(model: Model, x: Mapping[str, float]) -> dict[str, float]:
    integers = model.integers
    return {name: max(1.0, abs(x[name])) for name in model.variables if name not in integers}


def small_scales(model: Model, x: Mapping[str, float]) -> dict[str, float]:
    """The usual scales, but less for a variable that some sum sets against small numbers, as `x <= 1e-12` does.

    Its value alone does not tell, since that may be rounding error around zero.
    """
    scales = usual_scales(model, x)
    values = [abs(x[name]) for name in scales]
    known = {j: value for j, value in enumerate(values) if value >= _SMALL}
    if len(known) == len(values):
        return scales
    units = [value or 1.0 for value in values]
    try:
        entries = Conditions(model, x, dict(zip(scales, units, strict=True))).tape.entries
    except ArithmeticError:
        return scales
    sums = [entry for entry in entries if entry.degree and len(entry.first) > 1 and not entry.second]
    for _ in range(_PASSES):
        found: dict[int, float] = {}
        for entry in sums:
            slopes = {j: abs(slope) / units[j] for j, slope in entry.gradient.items() if j < len(units) and slope}
            rest = 0.0
            for child, weight in entry.first:
                if (columns := {j for j in child.gradient if j < len(units)}) <= known.keys():
                    reach = sum(abs(child.gradient[j]) * known[j] / units[j] for j in columns)
                    rest += abs(weight) * max(abs(child.value), reach)
            for j in slopes.keys() - known.keys() if rest else ():
                found[j] = min(found.get(j, math.inf), max(values[j], rest / slopes[j]))
        if not found:
            break
        known |= found
    return {name: known[j] if 0 < known.get(j, 0) < _SMALL else scales[name] for j, name in enumerate(scales)}
