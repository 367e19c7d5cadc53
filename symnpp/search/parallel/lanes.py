"""Every call to Dask, each on a thread of its own, so that nothing a cluster does can block the coordinator."""

from __future__ import annotations

import contextlib
import os
import queue
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from symnpp.search.parallel import worker
from symnpp.search.parallel.messages import Job, Remainder, Slice

#: Seconds between two looks at the list of workers.
_ROLL_CALL = 0.25
#: A worker whose tasks fail this often is left alone.
_ATTEMPTS = 3


class Event(NamedTuple):
    """With a failure, the lane is out of use until its next event. Otherwise it is ready for a slice."""

    lane: Lane | None
    remainder: Remainder | None = None
    failure: str = ""


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".splitlines()[0][:300]


class Lane:
    """The way to one worker, for one slice at a time."""

    def __init__(self, client: Any, address: str, job: Job, events: queue.SimpleQueue[Event]) -> None:
        self._client, self.address, self._job, self._events = client, address, job, events
        #: Names the worker's process, once the worker is set up.
        self.process = ""
        self.closed = False
        self._inbox: queue.SimpleQueue[Slice | None] = queue.SimpleQueue()
        self._future: Any = None
        threading.Thread(target=self._serve, name="symnpp lane", daemon=True).start()

    def send(self, work: Slice) -> None:
        self._inbox.put(work)

    def close(self) -> None:
        self.closed = True
        self._inbox.put(None)
        if (future := self._future) is not None:
            with contextlib.suppress(Exception):
                future.cancel()

    def _serve(self) -> None:
        for _ in range(_ATTEMPTS):
            try:
                self.process = self._call(worker.set_up, self._job)
                self._events.put(Event(self))
                while (work := self._inbox.get()) is not None:
                    self._events.put(Event(self, self._call(worker.search, self._job.key, work)))
            except BaseException as error:  # a cancelled task raises no ordinary Exception
                if not self.closed:
                    self._events.put(Event(self, failure=_described(error)))
            if self.closed:
                return

    def _call(self, function: Callable[..., Any], *arguments: object) -> Any:
        key = f"symnpp-{function.__name__}-{os.urandom(8).hex()}"
        self._future = self._client.submit(function, *arguments, key=key, workers=[self.address])
        try:
            return None if self.closed else self._future.result()
        finally:
            self._future = None


class Lanes:
    """Keeps a lane to each worker as workers come and go."""

    def __init__(self, client: Any, job: Job, owns_client: bool) -> None:
        self._client, self._job, self._owns_client = client, job, owns_client
        self.events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._lanes: dict[str, Lane] = {}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="symnpp lanes", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(2.0)

    def _watch(self) -> None:
        while True:
            try:
                addresses = set(self._client.nthreads())
            except BaseException as error:
                addresses = set()
                self.events.put(Event(None, failure=_described(error)))
            self._follow(addresses)
            if self._closing.wait(_ROLL_CALL):
                break
        self._leave()

    def _follow(self, addresses: set[str]) -> None:
        for address in self._lanes.keys() - addresses:
            lane = self._lanes.pop(address)
            lane.closed = True
            self.events.put(Event(lane, failure="it left the cluster"))
            lane.close()
        for address in sorted(addresses - self._lanes.keys()):
            self._lanes[address] = Lane(self._client, address, self._job, self.events)

    def _leave(self) -> None:
        for lane in self._lanes.values():
            lane.close()
        with contextlib.suppress(Exception):
            self._client.run(worker.forget, self._job.key, on_error="ignore")
        if self._owns_client:
            with contextlib.suppress(Exception):
                self._client.close()
