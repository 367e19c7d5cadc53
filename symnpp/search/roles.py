"""The roles that a technique can have in the search. `techniques.py` lists who has which.

A method that returns a bool returns False if no point better than the cut-off is left. A technique changes a box
through `space.narrow`, so that the known-solution check and the certificate see it.
"""

from __future__ import annotations

import math
from typing import Any, Protocol

from symnpp.canonical.terms import CanonicalProblem
from symnpp.model.typed import Model
from symnpp.runtime.clock import Clock, heed, unbroken, unless_late
from symnpp.search.box.nodes import Node
from symnpp.search.box.observers import Division, Observer, Planes
from symnpp.search.box.workspace import Workspace
from symnpp.search.points.finder import PointFinder
from symnpp.search.points.incumbent import Incumbent

#: A column, and the point at which to split it. The column -1 gives the box up.
Split = tuple[int, float]
#: Values for the integers that link components, in the order of their names.
Case = tuple[tuple[str, int], ...]


class Earlier(Protocol):
    """What an earlier run had found about the problem's subproblems."""

    def gap(self, case: Case) -> float | None:
        """The one that they were searched with, or None if they were not."""

    def restore(self, case: Case, search: Any) -> None:
        """Brings a new `Apart` to where that run stopped."""


class Search(Protocol):
    """What a technique may ask of the search that runs it."""

    space: Workspace
    finder: PointFinder
    #: Whether or not it applies.
    every_strategy: list[Strategy]
    earlier: Earlier | None
    #: The node whose box the workspace holds, and the number of nodes so far.
    node: Node
    visited: int

    @property
    def work(self) -> float:
        """Estimated microseconds so far, of the tree alone."""

    def of(self, incumbent: Incumbent, clock: Clock, observer: Observer | None = None) -> Any:
        """A search of the same kind, for the incumbent's problem."""


class Technique:
    """One is made for each program. A checkpoint keeps its attributes that are whole numbers."""

    def __init__(self, search: Search) -> None:
        self.search, self.space, self.finder = search, search.space, search.finder
        self.incumbent = search.finder.incumbent

    def applies(self) -> bool:
        """Asked once. If not, it is never called again."""
        return True


class Propagator(Technique):
    def narrow(self, distance: float) -> bool:
        """Narrows the workspace's box. `distance` is what its bound must gain for it to close."""
        raise NotImplementedError


class Separator(Technique):
    """It adds cuts to the LP. None runs while a certificate is written."""

    def at_root(self, distance: float) -> bool:
        """Once a search has proved hard."""
        raise NotImplementedError

    def in_tree(self, distance: float) -> bool:
        raise NotImplementedError


class BranchingRule(Technique):
    def split(self, chosen: int) -> Split | None:
        """One that is needed instead of a split of the chosen column."""
        raise NotImplementedError


class Strategy(Technique):
    #: What it has proved for the whole problem.
    bound = -math.inf
    #: For the user, if that bound ended the search.
    reason = ""

    def suits(self, model: Model, problem: CanonicalProblem) -> bool:
        """Whether it would do well on this problem, which has the same variables and fewer rows."""
        return False

    def before_root(self) -> bool:
        return True

    def at_node(self) -> bool:
        """Before the node's LP."""
        return True

    def as_last_resort(self) -> None:
        """A box cannot be split."""

    def why_open(self) -> str:
        """For the user, at a limit: what holds the gap open, if the search rests on this bound."""
        return ""

    def advice(self) -> str:
        """For the user, if the gap is open: what was proved in its place."""
        return ""


class OneAttempt(Strategy):
    """It has one try, which is given up wherever it heeds the clock once the time is up."""

    #: Whether it comes before the first LP, or only if the root's LPs leave a gap.
    is_early = False
    has_tried = False

    def attempt(self) -> None:
        raise NotImplementedError

    def before_root(self) -> bool:
        return not self.is_early or self._once()

    def at_node(self) -> bool:
        return self.search.node.number > 0 or self._once()

    def _once(self) -> bool:
        if not self.has_tried:
            self.has_tried = True
            with unless_late():
                heed()
                self.attempt()
        return self.bound < self.incumbent.cutoff

    @unbroken()
    def keep(self, proof: Planes | Division, reason: str) -> None:
        """A certificate holds either such a proof or a tree."""
        closes = proof.bound >= self.incumbent.cutoff
        if self.incumbent.x is not None and (closes or self.incumbent.options.certificate is None):
            self.bound, self.reason = proof.bound, reason if closes else self.reason
            if self.space.observer:
                self.space.observer.bounded(proof)
