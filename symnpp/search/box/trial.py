"""A box of its own to try things in, by propagation. It rounds outward, but no certificate records its steps."""

from __future__ import annotations

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, Program
from symnpp.runtime.kernel import FloatTable
from symnpp.search.box.propagate import Propagation, propagate
from symnpp.search.box.trail import Region


class Trial:
    def __init__(self, program: Program) -> None:
        self.program, self.box = program, program.box.copy()
        self.region = Region.of(program.rows, program.columns, self.box)
        pending = np.zeros(program.fixed_count + program.relations.count, np.int64)
        self.propagation = Propagation(self.region, program.relations, program.uses, pending)

    def load(self, box: FloatTable) -> None:
        self.box[:, : self.program.column_count] = box[:, : self.program.column_count]

    def narrow(self, box: FloatTable) -> bool:
        """To a box of the first columns. False if nothing is left."""
        own = self.box[:, : box.shape[1]]
        own[LOW], own[HIGH] = np.maximum(own[LOW], box[LOW]), np.minimum(own[HIGH], box[HIGH])
        self.region.trail.length[0] = 0
        return bool((own[LOW] <= own[HIGH]).all()) and not propagate.run(self.propagation, -1, 10, 0.01)
