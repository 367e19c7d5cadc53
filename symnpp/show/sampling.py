"""A problem's values on a grid, and the part of the grid worth drawing."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from symnpp.model.evaluate.floats import ArrayEvaluator, FloatEvaluator, finite
from symnpp.model.expr import Var, has_variable
from symnpp.model.typed import Model

Range = tuple[float, float]
#: An integer variable with more values than this in view is drawn as a continuous one.
_MOST_DOTS = 41


class Sample(NamedTuple):
    """Arrays over a grid. Values are NaN where a formula is undefined."""

    grid: Sequence[np.ndarray]
    objective: np.ndarray
    #: Left minus right, for each constraint.
    differences: list[np.ndarray]
    #: Where everything is defined and the inequalities hold. A grid seldom meets an equality, so those are apart.
    allowed: np.ndarray
    on_equalities: np.ndarray


class Sampler:
    """Moves one or two variables, with the others held at a point."""

    def __init__(
        self, model: Model, point: Mapping[str, float], tolerance: float, others: Sequence[Mapping[str, float]] = ()
    ) -> None:
        """`others` are further points that a picture must show."""
        self.model, self.point, self.tolerance, self.others = model, point, tolerance, others
        self.bounds = _bounds(model)

    def sample(self, names: Sequence[str], axes: Sequence[np.ndarray]) -> Sample:
        grid = np.meshgrid(*axes)
        evaluate = ArrayEvaluator({**self.point, **dict(zip(names, grid, strict=True))}, self.model.params)
        shape = grid[0].shape
        with np.errstate(all="ignore"):
            value = 0.0 if self.model.objective is None else evaluate(self.model.objective)
            objective = np.broadcast_to(finite(value), shape)
            allowed, on_equalities, differences = ~np.isnan(objective), np.ones(shape, dtype=bool), []
            for constraint in self.model.constraints:
                difference = finite(evaluate(constraint.left) - evaluate(constraint.right))
                differences.append(np.broadcast_to(difference, shape))
                if constraint.relation == "=":
                    allowed &= ~np.isnan(difference)
                    on_equalities &= np.abs(difference) <= self.tolerance
                else:
                    allowed &= (difference if constraint.relation == "<=" else -difference) <= self.tolerance
        return Sample(grid, objective, differences, allowed, on_equalities)

    def whole_values(self, name: str, span: Range) -> np.ndarray | None:
        """The values of an integer variable in view, if they are few enough to draw one by one."""
        if name not in self.model.integers or span[1] - span[0] >= _MOST_DOTS:
            return None
        return np.arange(math.ceil(span[0]), math.floor(span[1]) + 1, dtype=float)

    def window(self, names: Sequence[str]) -> list[Range]:
        """Ranges that hold the point and the feasible set, or the part near the point if that set has no end."""
        near, far = (self._reach(names, sizes) for sizes in (2, 20))
        box = self._fit(names, far)
        limits = [self.bounds[name] for name in names]
        is_open = any(
            end == edge and math.isinf(bound)
            for ranges in zip(box, far, limits, strict=True)
            for end, edge, bound in zip(*ranges, strict=True)
        )
        box = self._fit(names, near if is_open else box)
        for other in self.others:
            box = [
                (min(low, other[name]), max(high, other[name])) for name, (low, high) in zip(names, box, strict=True)
            ]
        return [_padded(span, self.point[name]) for name, span in zip(names, box, strict=True)]

    def _reach(self, names: Sequence[str], sizes: float) -> list[Range]:
        box = []
        for name in names:
            (low, high), centre = self.bounds[name], self.point[name]
            reach = sizes * max(1.0, abs(centre))
            # A bound that is far out stands for none, and would squeeze all that matters into one pixel.
            box.append(
                (
                    low if centre - low < 100 * reach else centre - reach,
                    high if high - centre < 100 * reach else centre + reach,
                )
            )
        return box

    def _fit(self, names: Sequence[str], box: list[Range]) -> list[Range]:
        """The box, shrunk to the allowed grid points and the point itself."""
        axes = [np.linspace(low, high, 201) for low, high in box]
        sample = self.sample(names, axes)
        fitted = []
        for name, grid, (low, high) in zip(names, sample.grid, box, strict=True):
            values, cell = np.append(grid[sample.allowed], self.point[name]), (high - low) / 200
            span = (max(low, float(values.min()) - cell), min(high, float(values.max()) + cell))
            fitted.append(span if len(values) > 2 else (low, high))
        return fitted


def _padded(span: Range, centre: float) -> Range:
    low, high = min(span[0], centre), max(span[1], centre)
    margin = 0.12 * (high - low) if high - low > 1e-9 * abs(centre) else 0.5 * max(1.0, abs(centre))
    return low - margin, high + margin


def _bounds(model: Model) -> dict[str, Range]:
    """The bounds that were typed as such."""
    low, high = dict.fromkeys(model.variables, -math.inf), dict.fromkeys(model.variables, math.inf)
    for declaration in model.declarations:
        for name in declaration.names if declaration.binary else ():
            low[name], high[name] = 0.0, 1.0
    constant = FloatEvaluator({}, model.params)
    for each in model.constraints:
        for side, other, caps in ((each.left, each.right, "<="), (each.right, each.left, ">=")):
            if isinstance(side, Var) and not has_variable(other):
                if each.relation in (caps, "="):
                    high[side.name] = min(high[side.name], constant(other))
                if each.relation != caps:
                    low[side.name] = max(low[side.name], constant(other))
    return {name: (low[name], high[name]) for name in model.variables}
