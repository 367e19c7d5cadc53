"""What a search tells those who watch it: the known-solution check and the certificate writer."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from symnpp.model.numbers import Number

if TYPE_CHECKING:
    from symnpp.search.nodes import Node
    from symnpp.search.workspace import Workspace


class Observer:
    """Until the first `enter`, every step is on the root box."""

    def begin(self, space: Workspace) -> None:
        """A new program takes over the root box. Quantities that the last one had keep their bounds."""

    def enter(self, node: Node) -> None:
        """The workspace now holds this node. Its branching bound and the cut-off are the first lines of the trail."""

    def relaxed(self) -> None:
        """Estimators were written to the slots."""

    def tightened(self, first_line: int, exact: Mapping[int, Number] | None = None) -> None:
        """The trail grew from this line on. Lines BY_MULTIPLIERS used `exact`, or else the LP's multipliers."""

    def split(self, node: Node, children: tuple[Node, Node]) -> None:
        """The workspace's box, as tightened, was split. A node that is never split is a leaf."""


class _Several(Observer):
    def __init__(self, observers: list[Observer]) -> None:
        self.observers = observers

    def begin(self, space: Workspace) -> None:
        for observer in self.observers:
            observer.begin(space)

    def enter(self, node: Node) -> None:
        for observer in self.observers:
            observer.enter(node)

    def relaxed(self) -> None:
        for observer in self.observers:
            observer.relaxed()

    def tightened(self, first_line: int, exact: Mapping[int, Number] | None = None) -> None:
        for observer in self.observers:
            observer.tightened(first_line, exact)

    def split(self, node: Node, children: tuple[Node, Node]) -> None:
        for observer in self.observers:
            observer.split(node, children)


def combined(observers: list[Observer]) -> Observer | None:
    return _Several(observers) if len(observers) > 1 else observers[0] if observers else None
