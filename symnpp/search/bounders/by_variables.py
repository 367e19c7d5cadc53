"""Runs the search in the original variables beside the lifted one. They share the best point, and either may finish."""

from __future__ import annotations

import contextlib
import functools
from typing import TYPE_CHECKING

import numpy as np

from symnpp.box.nodes import Node
from symnpp.search.bounders import Bounder

if TYPE_CHECKING:
    from symnpp.direct.search import DirectSearch

_MOST_VARIABLES = 16
#: Estimated microseconds: of the lifted search before this one starts, of a slice, and once a box is given up.
_START, _SLICE, _LAST_RESORT = 2e4, 5e3, 3e5
#: The same before the first LP, for the square of the number of columns, if there are so many.
_HEAD_START, _FEWEST_COLUMNS = 10.0, 40
_FARTHEST = 1e100


class ByVariables(Bounder):
    def applies(self) -> bool:
        program = self.space.program
        #: Nodes of the lifted search and time given to this one. They start again after a checkpoint, as it does.
        self._spent = {"nodes": 0.0, "given": _START}
        self._root = self.space.root
        few = 0 < program.variable_count <= _MOST_VARIABLES and program.relations.count > program.variable_count
        return few and bool(self.finder.continuous.all()) and not self.finder.has_steps

    @functools.cached_property
    def _search(self) -> DirectSearch | None:
        from symnpp.direct.search import DirectSearch

        with contextlib.suppress(ArithmeticError):
            objective = self.finder.objective
            is_long = len(objective.order) > self.space.program.column_count / 3 and len(objective.variables)
            if is_long and np.abs(root := self._root[:, objective.variables]).max() < _FARTHEST:
                return DirectSearch(self.space, self.finder, root, self.space.observer)
        return None

    def before_root(self) -> bool:
        """On a table, an LP costs as much as thousands of these nodes."""
        space, columns = self.space, self.space.program.column_count
        if columns >= _FEWEST_COLUMNS and self.finder.is_tabular:
            if not (space.cut_off(self.incumbent.cutoff) and space.propagate_all()):
                return False
            if np.abs(space.box[:, : self.finder.count]).max() < _FARTHEST:
                self._root = space.box
                self._run(_HEAD_START * columns**2)
        return self.whole_bound < self.incumbent.cutoff

    def before_lp(self, node: Node) -> bool:
        space, spent = self.space, self._spent
        spent["nodes"] += 1
        lifted = space.microseconds + spent["nodes"] * (60 + space.program.column_count / 2)
        if lifted - spent["given"] > _SLICE and self._search:
            self._run((lifted - spent["given"]) * (12 if self.finder.is_tabular else 8 if self.finder.is_fit else 1))
            spent["given"] = lifted
        return self.whole_bound < self.incumbent.cutoff

    def as_last_resort(self) -> None:
        if "resorted" not in self._spent and self._search:
            self._spent["resorted"] = 1
            self._run(_LAST_RESORT)

    def _run(self, microseconds: float) -> None:
        """A certificate holds one tree, so it takes this one only once it is whole."""
        search = self._search
        if search and not search.is_over:
            search.run(microseconds)
            bound, observer = search.bound, self.space.observer
            if bound >= self.incumbent.cutoff and search.is_over and observer:
                observer.end_sweeps()
            elif self.incumbent.options.certificate is not None:
                return
            self.proved[0] = max(self.proved[0], bound)
