"""Reliability branching: an integer whose pseudo-costs rest on few splits is first tried, for a few pivots a side."""

from __future__ import annotations

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.numeric.lp import pivots
from symnpp.numeric.lp.sparse import MOST_TRIED, SparseLP
from symnpp.runtime.tuning import TUNING
from symnpp.search.box.workspace import Workspace
from symnpp.search.branching import Branching, learn, score_unreliable


class Reliability:
    def __init__(self, space: Workspace, lp: SparseLP, work: Branching) -> None:
        self.space, self.lp, self.work, self._spent = space, lp, work, 0.0
        #: The columns in `tried`, and the microseconds that one takes.
        self._tried, self._each = np.zeros(0, np.int64), 5.0 * len(space.x)

    def look_ahead(self, depth: int, distance: float) -> bool:
        """Fills `tried`. False if the box turns out to be empty. `distance` is what closes it."""
        space, lp, work, before = self.space, self.lp, self.work, self.lp.microseconds
        if len(self._tried):
            work.tried[:, self._tried], self._tried = np.nan, self._tried[:0]
        left = TUNING.strong_share * before + TUNING.strong_allowance - self._spent
        reliable = TUNING.reliable_tries if left > TUNING.strong_share / 2 * before else 1
        if not space.solved or left < 0 or not score_unreliable.run(work, reliable):
            return True
        if not space.minimise(distance, 0, rows_changed=False):  # for any tangents that were added last
            return False
        most = min(MOST_TRIED if depth < 4 else 8, 2 + int(left / self._each / 3))
        if space.solved and (count := min(score_unreliable.run(work, reliable), most)):
            lp.work.candidates[:count] = np.argsort(-work.score, kind="stable")[:count]
            count = pivots.try_splits.run(lp.work, count, space.objective, space.precision, TUNING.strong_pivots)
            self._each = (self._each + (lp.microseconds - before) / count) / 2
            self._tried, gains = lp.work.candidates[:count].copy(), lp.work.gains[:, :count]
            work.tried[:, self._tried] = np.where(gains < np.inf, gains, 1e3 * distance)
            for j, up, down in zip(self._tried.tolist(), *np.minimum(gains, distance).tolist(), strict=True):
                below = space.x.item(j) % 1
                learn.run(work, j, HIGH, below, down)
                learn.run(work, j, LOW, 1 - below, up)
        self._spent += lp.microseconds - before
        return True
