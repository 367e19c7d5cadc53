"""Runs the search in the original variables beside the lifted one. They share the best point, and either may finish."""

from __future__ import annotations

import contextlib
import functools
from typing import TYPE_CHECKING

import numpy as np

from symnpp.canonical.terms import CanonicalProblem
from symnpp.model.typed import Model
from symnpp.runtime.tuning import TUNING
from symnpp.search.roles import Strategy

if TYPE_CHECKING:
    from symnpp.search.direct.search import DirectSearch

_FARTHEST = 1e100


class InTheVariables(Strategy):
    def applies(self) -> bool:
        program = self.space.program
        self._share = min(1.0, TUNING.variables_at_full_share / max(program.variable_count, 1)) ** 4
        #: Nodes of the lifted search and time given to this one. They start again after a checkpoint, as it does.
        self._spent = {"nodes": 0.0, "given": TUNING.variables_wait / self._share}
        self._root = self.space.root
        is_long = 0 < program.variable_count < program.relations.count
        return is_long and bool(self.finder.continuous.all()) and not self.finder.has_steps

    def suits(self, model: Model, problem: CanonicalProblem) -> bool:
        is_long = self.finder.is_long or self.space.program.relations.count > 2 * self.finder.count
        return is_long and self._share == 1 and not problem.rows and not self.finder.has_steps

    @functools.cached_property
    def _direct(self) -> DirectSearch | None:
        from symnpp.search.direct.search import DirectSearch

        with contextlib.suppress(ArithmeticError):
            objective = self.finder.objective
            is_long = len(objective.order) > self.space.program.column_count / 3 and len(objective.variables)
            if is_long and np.abs(root := self._root[:, objective.variables]).max() < _FARTHEST:
                return DirectSearch(self.space, self.finder, root, self.space.observer)
        return None

    def before_root(self) -> bool:
        """On a table, an LP costs as much as thousands of these nodes."""
        space, columns = self.space, self.space.program.column_count
        if columns >= TUNING.variables_first_columns and self.finder.is_tabular and self._share > 0.1:
            if not (space.cut_off(self.incumbent.cutoff) and space.propagate_all()):
                return False
            if np.abs(space.box[:, : self.finder.count]).max() < _FARTHEST:
                self._root = space.box
                self._run(TUNING.variables_head_start * columns**2)
        return self.bound < self.incumbent.cutoff

    def at_node(self) -> bool:
        space, spent = self.space, self._spent
        spent["nodes"] += 1
        lifted = space.microseconds + spent["nodes"] * (60 + space.program.column_count / 2)
        if lifted - spent["given"] > TUNING.variables_slice / self._share and self._direct:
            self._run((lifted - spent["given"]) * (12 if self.finder.is_tabular else 8 if self.finder.is_fit else 1))
            spent["given"] = lifted
        return self.bound < self.incumbent.cutoff

    def as_last_resort(self) -> None:
        if "resorted" not in self._spent and self._share > 0.1 and self._direct:
            self._spent["resorted"] = 1
            self._run(TUNING.variables_last_resort)

    def _run(self, microseconds: float) -> None:
        """A certificate holds one tree, so it takes this one only once it is whole."""
        search = self._direct
        if search and not search.is_over:
            search.run(microseconds * self._share)
            bound, observer = search.bound, self.space.observer
            if bound >= self.incumbent.cutoff and search.is_over and observer:
                observer.end_sweeps()
            elif self.incumbent.options.certificate is not None:
                return
            self.bound = max(self.bound, bound)
