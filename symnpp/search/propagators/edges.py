"""A box can lie exactly on a pole, or on one side of a jump, which outward rounding alone never shows."""

from __future__ import annotations

import numpy as np

from symnpp.search.box.edges import overhangs_a_jump, settle_edges
from symnpp.search.roles import Propagator


class Jumps(Propagator):
    def applies(self) -> bool:
        return len(self.space.program.stairs) > 0

    def narrow(self, distance: float) -> bool:
        return not overhangs_a_jump(self.space) or settle_edges(self.space)


class WholePoles(Propagator):
    """Once all integers are fixed."""

    def applies(self) -> bool:
        program = self.space.program
        self.integers = np.flatnonzero(program.columns.integer[: program.variable_count])
        return bool(len(self.integers) and program.columns.nonzero.any())

    def narrow(self, distance: float) -> bool:
        low, high = self.space.box[:, self.integers]
        return bool((low < high).any()) or settle_edges(self.space)
