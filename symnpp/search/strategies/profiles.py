"""Gives a fit's free parameters finite ranges before the search starts."""

from __future__ import annotations

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.runtime.clock import unless_late
from symnpp.search.box.trail import BY_GROWTH, EMPTY, record, tighten
from symnpp.search.roles import Strategy


class FitProfiles(Strategy):
    def applies(self) -> bool:
        return self.space.program.relations.count > self.finder.count and self._is_open_ended()

    def _is_open_ended(self) -> bool:
        return bool(np.isinf(self.space.box[:, : self.finder.count]).any())

    def before_root(self) -> bool:
        space, best = self.space, self.incumbent
        if best.x is None or not self.finder.is_tabular:
            return True
        if not (space.cut_off(best.cutoff) and space.propagate_all()):
            return False
        from symnpp.canonical.fits.template import template_of
        from symnpp.search.far.fit_ranges import fit_ranges

        problem = space.program.lifted.canonical
        template = None
        with unless_late():
            template = template_of(best.model, problem) if self._is_open_ended() else None
        if not (proof := template and fit_ranges(template, problem, best.x, best.cutoff)):
            return True
        space.clear_trail()
        if empty := not proof.ranges:
            record(space.trail, EMPTY, LOW, 0.0, BY_GROWTH)
        for j, ends in proof.ranges.items():
            empty = empty or any(tighten(space.region, j, side, ends[side], BY_GROWTH, 0.0) for side in (LOW, HIGH))
        if space.observer:
            space.observer.grew(proof)
            space.observer.tightened(0)
        return not empty and space.propagate_all()
