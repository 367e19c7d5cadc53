"""Proves a fit with free parameters on larger and larger boxes around the best point, in case no more can be."""

from __future__ import annotations

import contextlib
import decimal
import math
from typing import TYPE_CHECKING

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.runtime import clock
from symnpp.runtime.kernel import FloatTable
from symnpp.runtime.tuning import TUNING
from symnpp.search.roles import BranchingRule, Split, Strategy

if TYPE_CHECKING:
    from symnpp.search.direct.search import DirectSearch

#: Each box runs from the best point over one of these to that times it.
_FACTORS = (1.02, 1.2, 2.0, 10.0, 100.0)


class NearTheFit(Strategy, BranchingRule):
    def applies(self) -> bool:
        self._direct: DirectSearch | None = None
        self._spent = {"nodes": 0.0, "lifted": 0.0, "box": 0.0, "level": 0.0}
        #: The box that is being searched, and the last that was proved.
        self._boxes: dict[str, FloatTable] = {}
        return (
            self.finder.count <= TUNING.variables_at_full_share
            and self._is_open_ended(self.space.box)
            and self.finder.is_tabular
        )

    def _is_open_ended(self, box: FloatTable) -> bool:
        return bool(np.isinf(box[:, : self.finder.count]).any())

    def before_root(self) -> bool:
        if self._is_open_ended(self.space.box) and self.space.program.column_count > 100:
            self._run(TUNING.near_fit_head_start * self.space.program.column_count)
        return True

    def at_node(self) -> bool:
        space, spent = self.space, self._spent
        spent["nodes"] += 1
        lifted = space.microseconds + spent["nodes"] * (200 + 5 * space.program.column_count)
        if lifted - spent["lifted"] > 5e4 and self._is_open_ended(space.root):
            self._run(2 * (lifted - spent["lifted"]))
            spent["lifted"] = lifted
        return True

    def as_last_resort(self) -> None:
        if not self._boxes and self._is_open_ended(self.space.root):
            self._run(TUNING.near_fit_box / 10)

    def split(self, chosen: int) -> Split | None:
        is_over = self._spent["lifted"] > TUNING.near_fit_patience and self._spent["level"] >= len(_FACTORS)
        return (-1, 0.0) if is_over and "proved" in self._boxes and self._is_open_ended(self.space.root) else None

    def _holds_the_best(self, name: str) -> bool:
        x = self.incumbent.x
        return name in self._boxes and bool(((self._boxes[name][LOW] <= x) & (x <= self._boxes[name][HIGH])).all())

    def _run(self, microseconds: float) -> None:
        spent = self._spent
        while microseconds > 0 and self.incumbent.x is not None and clock.seconds_left() > 0:
            if not self._holds_the_best("open"):
                self._direct, spent["level"] = None, 0
            if spent["level"] >= len(_FACTORS) or not (search := self._direct or self._begin()):
                return
            search.run(share := min(microseconds, 2e4))
            microseconds, spent["box"] = microseconds - share, spent["box"] + share
            if search.is_over and search.bound >= self.incumbent.cutoff:
                self._boxes["proved"], self._direct, spent["level"] = self._boxes["open"], None, spent["level"] + 1
            elif search.is_over or spent["box"] > TUNING.near_fit_box:
                self._direct, spent["level"] = None, len(_FACTORS)

    def _begin(self) -> DirectSearch | None:
        from symnpp.search.direct.search import DirectSearch

        x, factor = self.incumbent.x, _FACTORS[int(self._spent["level"])]
        assert x is not None
        size = np.where(np.abs(x) > 1e-9, 0.0, factor - 1)
        low, high = np.minimum(x / factor, x * factor) - size, np.maximum(x / factor, x * factor) + size
        digits = 2 + (factor < 2)
        box = np.array([[_rounded(end, digits, side) for end in ends] for side, ends in enumerate((low, high))])
        self._boxes["open"] = box = np.clip(box, *self.finder.limits[:, : len(x)])
        self._spent["box"] = 0.0
        with contextlib.suppress(ArithmeticError):
            wider = np.nextafter(box, [[-math.inf], [math.inf]])[:, self.finder.objective.variables]
            self._direct = DirectSearch(self.space, self.finder, wider, None) if abs(wider).max() < 1e100 else None
        return self._direct

    def advice(self) -> str:
        if not self._holds_the_best("proved"):
            return ""
        ranges = zip(self.incumbent.model.variables, *self._boxes["proved"].tolist(), strict=True)
        bounds = "; ".join(f"{_text(low)} <= {name} <= {_text(high)}" for name, low, high in ranges)
        return (
            f"To a gap of {self.incumbent.allowed_gap(self.incumbent.value):.2g}, the point is proved to be the best "
            "within the bounds below, but not among all values of the free "
            f"variables. To get `optimal`, add them, or others that suit the problem:\n{bounds}"
        )


def _rounded(value: float, digits: int, side: int) -> float:
    return float(decimal.Context(digits, (decimal.ROUND_FLOOR, decimal.ROUND_CEILING)[side]).create_decimal(value))


def _text(value: float) -> str:
    return repr(value).removesuffix(".0")
