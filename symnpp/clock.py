"""The time that a solve has left."""

from __future__ import annotations

import math
import time

from symnpp import kernel


class Clock:
    """Seconds spent solving, which leave out the one-time compile."""

    def __init__(self, limit: float | None) -> None:
        self.limit = math.inf if limit is None else limit
        self._origin = time.perf_counter() - kernel.state.compile_seconds
        #: Set by a signal handler: stop at the next safe place.
        self.interrupted = False

    def seconds(self) -> float:
        return time.perf_counter() - kernel.state.compile_seconds - self._origin

    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else self.limit - self.seconds()
