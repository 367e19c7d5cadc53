"""Searches serially until the run has lasted long enough to pay for workers, and while they start."""

from __future__ import annotations

import contextlib
import logging
import math
from typing import TYPE_CHECKING, Any

from symnpp.model.errors import InputError
from symnpp.runtime import kernel
from symnpp.search.lifted import LiftedMethod
from symnpp.search.tree import Tree

if TYPE_CHECKING:  # a short solve does not even import these
    from symnpp.search.parallel.cluster import LocalCluster
    from symnpp.search.parallel.coordinator import Coordinator

#: Seconds of serial search before workers are called in.
SERIAL_SECONDS = 1.0
#: A local cluster is not started for a run with fewer seconds left than this.
_WORTH_STARTING = 2.0


class FanOut:
    def __init__(self, tree: Tree, method: LiftedMethod) -> None:
        self.tree, self.method, self.options = tree, method, tree.options
        self._cleanup = contextlib.ExitStack()
        self._client: Any = None
        self._cluster: LocalCluster | None = None
        self._coordinator: Coordinator | None = None
        self._trouble = ""
        if self.options.scheduler is not None:
            self._connect(self.options.scheduler)

    @property
    def remarks(self) -> list[str]:
        trouble = self._coordinator.trouble if self._coordinator else self._trouble
        return [trouble] if trouble else []

    def run(self, until: float) -> None:
        if not self._coordinator and not self._trouble and self.tree.clock.seconds() >= SERIAL_SECONDS:
            try:
                self._call_workers()
            except (OSError, InputError) as error:
                self._trouble = f"The workers did not start, so the search went on without them: {error}"
                logging.getLogger("symnpp").warning("%s", self._trouble)
        (self._coordinator or self.tree).run(until)

    def finish(self) -> None:
        """Brings every open node home."""
        if self._coordinator:
            self._coordinator.finish()

    def close(self) -> None:
        if self._client not in (None, self.options.scheduler) and not self._coordinator:
            self._cleanup.callback(self._client.close)
        self._cleanup.close()

    def _connect(self, scheduler: Any) -> None:
        from symnpp.search.parallel.cluster import connect

        self._client = connect(scheduler)

    def _call_workers(self) -> None:
        """Takes the next step that needs no waiting."""
        if self._client is None and self.tree.clock.seconds_left() > _WORTH_STARTING:
            if address := self._local_cluster().address():
                self._connect(address)
        if self._client is None:
            return
        from symnpp.search.parallel.coordinator import Coordinator
        from symnpp.search.parallel.lanes import Lanes
        from symnpp.search.parallel.messages import Job

        lanes = Lanes(self._client, Job(self.method), owns_client=self._client is not self.options.scheduler)
        self._cleanup.callback(lanes.close)
        most_workers = self.options.workers if self.options.workers > 1 else math.inf
        self._coordinator = Coordinator(self.tree, self.method, lanes, most_workers)

    def _local_cluster(self) -> LocalCluster:
        if self._cluster is None:
            from symnpp.search.parallel.cluster import LocalCluster

            kernel.compile_all()  # fills the cache, so that the kernels are compiled only once
            self._cluster = LocalCluster(self.options.workers)
            self._cleanup.callback(self._cluster.close)
        return self._cluster
