"""Fixed integers can put a box exactly on a pole, which outward rounding alone never shows."""

from __future__ import annotations

import numpy as np

from symnpp.box.edges import settle_edges
from symnpp.box.nodes import Node
from symnpp.search.bounders import Bounder


class WholePoles(Bounder):
    def applies(self) -> bool:
        program = self.space.program
        self.integers = np.flatnonzero(program.columns.integer[: program.variable_count])
        return bool(len(self.integers) and program.columns.nonzero.any())

    def before_split(self, node: Node) -> bool:
        low, high = self.space.box[:, self.integers]
        return bool((low < high).any()) or settle_edges(self.space)
