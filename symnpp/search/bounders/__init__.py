"""Ways of bounding a box beside its LP. Each file here defines a `Bounder`; the search calls those that apply."""

from __future__ import annotations

import math
from typing import Any, Protocol

from symnpp.box.nodes import Node
from symnpp.box.observers import Division, Planes
from symnpp.box.workspace import Workspace
from symnpp.points.finder import PointFinder
from symnpp.runtime.clock import heed, unbroken, unless_late

#: Values for the integers that link components, in the order of their names.
Case = tuple[tuple[str, int], ...]


class Earlier(Protocol):
    """What an earlier run had found about the problem's components."""

    def gap(self, case: Case) -> float | None:
        """The one that they were searched with, or None if they were not."""

    def restore(self, case: Case, search: Any) -> None:
        """Brings a new `Apart` to where that run stopped."""


class Bounder:
    """It recognises a structure in `space.program`, and works on the box that `space` holds.

    A step returns False if the box has no point better than the cut-off. Every change goes through `trail.tighten` and
    is told to `space.observer`, so that the known-solution check and the certificate see it. A checkpoint keeps the
    attributes that are plain numbers.
    """

    def __init__(self, space: Workspace, finder: PointFinder, earlier: Earlier | None = None) -> None:
        self.space, self.finder, self.incumbent, self.earlier = space, finder, finder.incumbent, earlier
        #: A bound that it has proved for the whole problem.
        self.proved = [-math.inf]
        #: For the user, if that bound ended the search.
        self.reason = ""
        #: When `attempt` is due: "early", before the first LP, or "late", if the root's LPs leave a gap.
        self.attempts: list[str] = []

    @property
    def whole_bound(self) -> float:
        return self.proved[0]

    @unbroken()
    def keep(self, proof: Planes | Division, reason: str) -> None:
        """Takes a bound on the whole problem. A certificate holds either such a proof or a tree."""
        closes = proof.bound >= self.incumbent.cutoff
        if self.incumbent.x is not None and (closes or self.incumbent.options.certificate is None):
            self.proved[0], self.reason = proof.bound, reason if closes else self.reason
            if self.space.observer:
                self.space.observer.bounded(proof)

    def applies(self) -> bool:
        """Asked once, for each program."""
        return True

    def attempt(self) -> None:
        """Its one try at the whole problem. It is given up wherever it heeds the clock, once the time is up."""

    def _attempt_if(self, is_due: bool) -> bool:
        if is_due and self.attempts.pop():
            with unless_late():
                heed()
                self.attempt()
        return self.whole_bound < self.incumbent.cutoff

    def before_root(self) -> bool:
        """Before the first LP."""
        return self._attempt_if("early" in self.attempts)

    def strengthen(self, distance: float) -> bool:
        """Costly work on the root box, once a search has proved hard. No certificate is being written."""
        return True

    def before_lp(self, node: Node) -> bool:
        return node.number > 0 or self._attempt_if(bool(self.attempts))

    def after_lp(self, node: Node, visited: int, distance: float) -> bool:
        """`distance` is what the bound had to gain for the box to close."""
        return True

    def before_split(self, node: Node) -> bool:
        return True

    def wanted_split(self, chosen: int) -> tuple[int, float] | None:
        """A column and a point to split at instead of the chosen column. The column -1 gives the box up."""
        return None

    def as_last_resort(self) -> None:
        """In a box that cannot be split."""

    def why_open(self) -> str:
        """For the user, at a limit: what holds the gap open, if the search rests on this bound."""
        return ""

    def advice(self) -> str:
        """For the user, if the gap is open: what was proved in its place."""
        return ""
