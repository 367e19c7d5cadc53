"""Decides whether a file may be resumed, and when to save."""

from __future__ import annotations

import dataclasses
import errno
import logging
import math
import os

from symnpp.canonical.bases import cases_of
from symnpp.canonical.presolve import replayed
from symnpp.model.errors import InputError
from symnpp.runtime import clock
from symnpp.search.checkpoint import file
from symnpp.search.checkpoint.file import Block, Summary, Unusable
from symnpp.search.checkpoint.names import problem_name
from symnpp.search.checkpoint.state import restore_point, restore_search, saved_bound, snapshot
from symnpp.search.claims import LARGE_SHARE, supports_cutoff
from symnpp.search.lifted import LiftedMethod
from symnpp.search.points.incumbent import SMALL, Incumbent
from symnpp.search.tree import Tree

#: Seconds between saves: at first, and once the run is under way.
FIRST_INTERVAL, INTERVAL = 1.0, 30.0
#: The interval stretches so that saving takes no more than this share of the time.
_SHARE_OF_TIME = 0.1
#: Among the hints: the search had the default `abs_gap`, which scales with the objective.
_SCALED = "scaled_gap"
_log = logging.getLogger("symnpp")
#: Ends the name of a problem in which a varying exponent may have a base that is not positive.
_ANY_BASE = " with any base"


class Keeper:
    """The checkpoint of one search. It reads the file at once, and gives the best point in it to the incumbent."""

    def __init__(self, path: str | os.PathLike[str], incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        self._shown = os.fspath(path)
        try:
            self._path = os.path.realpath(path)
        except ValueError as error:
            raise InputError(f"cannot write the checkpoint {self._shown!r}: {error}") from None
        self._problem = problem_name(model := incumbent.reduction.original) + _ANY_BASE * bool(cases_of(model))
        self._due = clock.current().seconds() + FIRST_INTERVAL
        #: How far the search in the file had come.
        self._saved: tuple[int, float] | None = None
        self._resumed = self._failure = ""
        self._found = found = self._read() if os.path.exists(self._path) else None
        #: Whether there was a file, and whether it held a search with nothing left to do.
        self.found_file, self.was_finished = bool(found), bool(found and not found[1])
        #: What the file has proved, and in how many nodes.
        self.bound, self.nodes = (saved_bound(*found), found[0].nodes) if found else (-math.inf, 0)
        try:
            file.try_writing(self._path)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):  # there may be room by the time of a save
                raise InputError(f"cannot write the checkpoint {self._shown!r}: {error.strerror}") from None

    @property
    def remarks(self) -> list[str]:
        return [remark for remark in (self._resumed, self._failure) if remark]

    # Resuming

    def resume(self, tree: Tree, method: LiftedMethod) -> bool:
        """Restores the search in the file. False if there is none that has passed its root, so the tree must start."""
        self.tree, self.method, found, self._found = tree, method, self._found, None
        if found is None:
            return False
        summary, blocks = found
        if self._is_too_coarse(summary):
            self._resumed = f"The search in {self._shown!r} was too coarse for a problem this small, so it began again."
            incumbent, self.was_finished, method.plain_bound = self.incumbent, False, self.bound
            incumbent.x, incumbent.value, incumbent.cutoff = None, math.inf, math.inf
            return False
        is_restored = restore_search(tree, method, summary, blocks)
        if is_restored or summary.components:
            self._resumed = f"Resumed from {self._shown!r} at node {summary.nodes:,}."
        if is_restored:
            self._saved = (tree.nodes, self.incumbent.value)
            if (limit := tree.options.node_limit) is not None:
                tree.options = dataclasses.replace(tree.options, node_limit=summary.nodes + limit)
        return is_restored

    def _is_too_coarse(self, summary: Summary) -> bool:
        """Whether the file's search rested on absolute tolerances where this one, with the defaults, would not."""
        incumbent, options = self.incumbent, self.incumbent.options
        if incumbent.x is None or (typed := incumbent.typed(incumbent.x)) is None:
            return False
        if options.feas_tol is None and typed.share > LARGE_SHARE:
            return True
        small = abs(incumbent.value) < SMALL and incumbent.model.objective is not None
        return small and options.abs_gap is None and not summary.pacing.get(_SCALED) and summary.abs_gap > 1e-9

    def _read(self) -> tuple[Summary, list[Block]]:
        try:
            if not os.path.isfile(self._path):
                raise Unusable("it is not a regular file")
            summary, blocks = file.read(self._path)
            self._check(summary)
            self._take_presolve(summary)
            restore_point(self.incumbent, summary, finished=not blocks)
        except (Unusable, OSError) as error:
            reason = error.strerror if isinstance(error, OSError) else error
            remedy = "It is left as it was. To start afresh, delete it or choose another path."
            raise InputError(f"cannot resume from the checkpoint {self._shown!r}: {reason}", remedy=remedy) from None
        return summary, blocks

    def _take_presolve(self, summary: Summary) -> None:
        """The file's boxes belong to the problem that its own steps leave."""
        try:
            self.incumbent.reduction = replayed(self.incumbent.reduction.original, summary.presolve)
        except LookupError as error:
            raise Unusable(f"it is damaged ({error})") from None

    def _check(self, summary: Summary) -> None:
        if summary.problem + _ANY_BASE == self._problem:
            raise Unusable(
                "it was made by an earlier release, which left out the points where a base is 0 or negative under an "
                "exponent that varies"
            )
        if summary.problem.removesuffix(_ANY_BASE) != self._problem.removesuffix(_ANY_BASE):
            raise Unusable("it was made for another problem, or for other values of its params")
        for name, asked in self.incumbent.options.tolerances.items():
            if (saved := getattr(summary, name)) > asked:
                raise Unusable(
                    f"it was made with a looser tolerance, {name} = {saved!r}, so it has dropped boxes that "
                    f"{name} = {asked!r} may need; resume it with {name} = {saved!r}"
                )

    # Saving

    @property
    def is_due(self) -> bool:
        return self.tree.clock.seconds() >= self._due

    def save(self) -> bool:
        """False if the typed problem does not bear out the best point. Such a search is never saved."""
        running, progress = self.tree.clock, (self.tree.nodes, self.incumbent.value)
        start, sound = running.seconds(), supports_cutoff(self.incumbent)
        if not sound:
            self._failure = self._not_saved("its best point did not hold up on the typed problem")
        elif progress != self._saved and self._write():
            self._saved = progress
        now = running.seconds()
        self._due = now + max(min(now, INTERVAL), FIRST_INTERVAL, (now - start) / _SHARE_OF_TIME)
        return sound

    def _write(self) -> bool:
        try:
            summary, blocks = snapshot(self.tree, self.method, self._problem)
            if self.tree.options.abs_gap is None:
                summary.pacing[_SCALED] = 1
            file.write(self._path, summary, blocks)
        except (OSError, MemoryError) as error:
            failure = self._not_saved(getattr(error, "strerror", None) or "out of memory")
            if failure != self._failure:
                _log.warning("%s", failure)
            self._failure = failure
            return False
        self._failure = ""
        return True

    def _not_saved(self, reason: str) -> str:
        return f"The search could not be saved to the checkpoint {self._shown!r}: {reason}. Any earlier save is intact."
