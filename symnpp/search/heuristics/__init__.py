"""Ways of finding points. Each file here defines a `Heuristic`."""

from __future__ import annotations

from symnpp.runtime.kernel import Floats
from symnpp.search.box.workspace import Workspace
from symnpp.search.points.finder import PointFinder


class Heuristic:
    """It hands its guesses to `finder`, which judges them. It counts its effort in work, so that runs repeat.

    A checkpoint keeps its attributes that are plain numbers.
    """

    def __init__(self, space: Workspace, finder: PointFinder) -> None:
        self.space, self.finder, self.incumbent = space, finder, finder.incumbent

    def before_root(self) -> None:
        """Before any bound is sought."""

    def at_root(self) -> None:
        """After the first LP."""

    def between_corners(self, x: Floats) -> None:
        """x is the mean of the LP points that tightened the root, if a product needs to be kept from zero."""

    def at_node(self, visited: int) -> None:
        """After a node's LP, if its box is still open."""

    def with_the_box(self, is_urgent: bool) -> None:
        """The search is done with the workspace's box, whose LP is solved, so it may be changed at will."""

    def as_last_resort(self) -> None:
        """In a box that cannot be split."""

    def polish(self, x: Floats, visited: int) -> None:
        """x is within the gap, and the search is over."""
