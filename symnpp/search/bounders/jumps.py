"""A box can lie exactly on one side of a jump, which outward rounding alone never shows."""

from __future__ import annotations

from symnpp.box.edges import overhangs_a_jump, settle_edges
from symnpp.box.nodes import Node
from symnpp.search.bounders import Bounder


class Jumps(Bounder):
    def applies(self) -> bool:
        return len(self.space.program.stairs) > 0

    def before_split(self, node: Node) -> bool:
        return not overhangs_a_jump(self.space) or settle_edges(self.space)
