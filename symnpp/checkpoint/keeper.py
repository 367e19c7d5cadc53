"""Decides whether a file may be resumed, and when to save."""

from __future__ import annotations

import dataclasses
import errno
import logging
import math
import os

import numpy as np

from symnpp.box.nodes import Node
from symnpp.checkpoint import file
from symnpp.checkpoint.boxes import Translation, as_blocks, open_nodes
from symnpp.checkpoint.file import Block, Summary, Unusable
from symnpp.checkpoint.hints import add_hints
from symnpp.checkpoint.names import column_names, problem_name
from symnpp.model.errors import InputError
from symnpp.points.incumbent import SMALL
from symnpp.search.claims import LARGE_SHARE, supports_cutoff
from symnpp.search.lifted import LiftedMethod
from symnpp.search.tree import Tree

#: Seconds between saves: at first, and once the run is under way.
FIRST_INTERVAL, INTERVAL = 1.0, 30.0
#: The interval stretches so that saving takes no more than this share of the time.
_SHARE_OF_TIME = 0.1
#: Among the hints: the search had the default `abs_gap`, which scales with the objective.
_SCALED = "scaled_gap"
_log = logging.getLogger("symnpp")


class Keeper:
    """The checkpoint of one search."""

    def __init__(self, path: str | os.PathLike[str], tree: Tree, method: LiftedMethod) -> None:
        self.tree, self.method, self.incumbent = tree, method, tree.incumbent
        self._shown = os.fspath(path)
        try:
            self._path = os.path.realpath(path)
        except ValueError as error:
            raise InputError(f"cannot write the checkpoint {self._shown!r}: {error}") from None
        self._problem = problem_name(self.incumbent.model)
        self._names: list[str] = []
        self._due = tree.clock.seconds() + FIRST_INTERVAL
        #: How far the search in the file had come.
        self._saved: tuple[int, float] | None = None
        self._resumed = self._failure = ""
        #: Whether there was a file, and whether it held a search with nothing left to do.
        self.found_file = self.was_finished = False

    @property
    def remarks(self) -> list[str]:
        return [remark for remark in (self._resumed, self._failure) if remark]

    # Resuming

    def resume(self) -> bool:
        """Restores the search in the file. False if there is no file, or the search in it had not passed its root."""
        found = self._read() if os.path.exists(self._path) else None
        try:
            file.try_writing(self._path)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):  # there may be room by the time of a save
                raise InputError(f"cannot write the checkpoint {self._shown!r}: {error.strerror}") from None
        if found is None:
            return False
        self.found_file, (summary, blocks) = True, found
        if blocks and not (summary.nodes and summary.quantities):
            return False
        if self._is_too_coarse(summary):
            self._resumed = f"The search in {self._shown!r} was too coarse for a problem this small, so it began again."
            incumbent = self.incumbent
            incumbent.x, incumbent.value, incumbent.cutoff = None, math.inf, math.inf
            return False
        self._restore_counters(summary)
        self._restore_boxes(summary, blocks)
        self._saved = (self.tree.nodes, self.incumbent.value)
        self._resumed = f"Resumed from {self._shown!r} at node {summary.nodes:,}."
        return True

    def _is_too_coarse(self, summary: Summary) -> bool:
        """Whether the file's search rested on absolute tolerances where this one, with the defaults, would not."""
        incumbent, options = self.incumbent, self.tree.options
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
            self._restore_point(summary, finished=not blocks)
        except (Unusable, OSError) as error:
            reason = error.strerror if isinstance(error, OSError) else error
            remedy = "It is left as it was. To start afresh, delete it or choose another path."
            raise InputError(f"cannot resume from the checkpoint {self._shown!r}: {reason}", remedy=remedy) from None
        return summary, blocks

    def _check(self, summary: Summary) -> None:
        if summary.problem != self._problem:
            raise Unusable("it was made for another problem, or for other values of its params")
        for name, asked in self.tree.options.tolerances.items():
            if (saved := getattr(summary, name)) > asked:
                raise Unusable(
                    f"it was made with a looser tolerance, {name} = {saved!r}, so it has dropped boxes that "
                    f"{name} = {asked!r} may need; resume it with {name} = {saved!r}"
                )

    def _restore_point(self, summary: Summary, finished: bool) -> None:
        incumbent, variables = self.incumbent, self.incumbent.model.variables
        incumbent.wary = incumbent.wary or bool(summary.wary)
        if summary.point is not None and summary.point.keys() == set(variables):
            x = np.array([summary.point[name] for name in variables])
            if np.isfinite(x).all() and (typed := incumbent.typed(x)):
                incumbent.offer(x, typed.objective)
        incumbent.cutoff = summary.cutoff if finished else min(incumbent.cutoff, summary.cutoff)
        if not supports_cutoff(incumbent):
            raise Unusable("the problem does not bear out its best point")

    def _restore_counters(self, summary: Summary) -> None:
        tree, limit = self.tree, self.tree.options.node_limit
        tree.nodes, tree.iterations, tree.max_open_nodes = summary.nodes, summary.iterations, summary.max_open_nodes
        tree.stuck_bound, tree.patience = summary.stuck_bound, summary.patience
        self.method.plain_bound, self.method.visited = summary.plain_bound, summary.nodes
        if limit is not None:
            tree.options = dataclasses.replace(tree.options, node_limit=summary.nodes + limit)

    def _restore_boxes(self, summary: Summary, blocks: list[Block]) -> None:
        self.was_finished = not blocks
        if not self.method.prepare() or not summary.quantities:
            return
        translation = Translation(summary, self.method)
        translation.load_root()
        if not self.method.restart():
            return
        if self.method.restart_box is not None:
            translation = Translation(summary, self.method)
        self._names = translation.names
        if not translation.settle_root():
            return
        blocks.reverse()
        while blocks:  # each is freed as it is used
            nodes = list(translation.nodes(blocks.pop()))
            for node in nodes:
                self.tree.queue.push(node, dive=not blocks and node is nodes[-1])

    # Saving

    @property
    def is_due(self) -> bool:
        return self.tree.clock.seconds() >= self._due

    def save(self) -> bool:
        """False if the typed problem does not bear out the best point. Such a search is never saved."""
        clock, progress = self.tree.clock, (self.tree.nodes, self.incumbent.value)
        start, sound = clock.seconds(), supports_cutoff(self.incumbent)
        if not sound:
            self._failure = self._not_saved("its best point did not hold up on the typed problem")
        elif progress != self._saved and self._write():
            self._saved = progress
        now = clock.seconds()
        self._due = now + max(min(now, INTERVAL), FIRST_INTERVAL, (now - start) / _SHARE_OF_TIME)
        return sound

    def _write(self) -> bool:
        try:
            nodes = open_nodes(self.tree.queue, self.incumbent.cutoff)
            file.write(self._path, self._summary(nodes), as_blocks(nodes))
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

    def _summary(self, nodes: list[Node]) -> Summary:
        tree, method, incumbent = self.tree, self.method, self.incumbent
        summary = Summary(
            problem=self._problem,
            abs_gap=tree.options.largest_gap,
            rel_gap=float(tree.options.rel_gap),
            feas_tol=tree.options.largest_violation,
            point=None if incumbent.x is None else incumbent.named(incumbent.x),
            cutoff=incumbent.cutoff,
            stuck_bound=tree.stuck_bound,
            patience=tree.patience,
            plain_bound=method.plain_bound,
            nodes=tree.nodes,
            iterations=tree.iterations,
            max_open_nodes=tree.max_open_nodes,
            wary=incumbent.wary,
        )
        if tree.nodes and (nodes or tree.stuck_bound < math.inf):
            summary.quantities = self._names = self._names or column_names(method.space.program)
            summary.root = method.space.root.tolist()
            summary.stuck_box = [] if method.stuck_box is None else method.stuck_box.tolist()
            add_hints(summary, method)
        if tree.options.abs_gap is None:
            summary.pacing[_SCALED] = 1
        return summary
