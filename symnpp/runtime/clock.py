"""The time that a solve has left, and Ctrl-C.

The running clock belongs to its thread, so that code at any depth can ask it and two solves share nothing.
"""

from __future__ import annotations

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from types import FrameType

_running: ContextVar[Clock | None] = ContextVar("running", default=None)
#: Inside `Clock.abandoning`: the clock, and the reading at which the work is given up.
_deadline: ContextVar[tuple[Clock, float] | None] = ContextVar("deadline", default=None)


class OutOfTime(Exception):
    """Raised by `heed`, and only inside `Clock.abandoning`."""


class Clock:
    """Seconds spent solving, which leave out `warming_up`."""

    def __init__(self, limit: float | None) -> None:
        self.limit = math.inf if limit is None else limit
        #: Called just before a compile that will take a while.
        self.announce: Callable[[], None] | None = None
        self._origin = time.perf_counter()
        self._interrupted = False
        self._outer = _running.get()

    @property
    def interrupted(self) -> bool:
        """Set by a signal handler: stop at the next safe place."""
        return self._interrupted or (self._outer is not None and self._outer.interrupted)

    @interrupted.setter
    def interrupted(self, value: bool) -> None:
        self._interrupted = value

    def seconds(self) -> float:
        return time.perf_counter() - self._origin

    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else self.limit - self.seconds()

    def leave_out(self, seconds: float) -> None:
        self._origin += seconds
        if self._outer:
            self._outer.leave_out(seconds)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        token = _running.set(self)
        try:
            yield
        finally:
            _running.reset(token)

    @contextlib.contextmanager
    def abandoning(self, not_before: float = 0.0) -> Iterator[None]:
        """For work that is of no use unless it is finished: in here, `heed` raises once the time is up."""
        token = _deadline.set((self, max(self.limit, not_before)))
        try:
            yield
        finally:
            _deadline.reset(token)

    @contextlib.contextmanager
    def interruptible(self, saving: bool = False) -> Iterator[None]:
        """The first Ctrl-C stops the work between two steps, where its state is whole. A second acts as usual.

        With a checkpoint to save, SIGTERM does the same. Its handler, or one of asyncio's, runs afterwards.
        """
        watched = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        taken = {}
        for number in watched:
            handler = signal.getsignal(number)
            must_save = saving and number == signal.SIGTERM and handler not in (None, signal.SIG_IGN)
            if handler is signal.default_int_handler or must_save or _waits_for_event_loop(handler):
                taken[number] = handler
        received: dict[signal.Signals, FrameType | None] = {}

        def stop(number: int, frame: FrameType | None) -> None:
            if self.interrupted and not (saving and number == signal.SIGTERM):
                raise KeyboardInterrupt
            self.interrupted = True
            received[signal.Signals(number)] = frame

        for number in taken:
            signal.signal(number, stop)
        try:
            yield
        finally:
            for number, handler in taken.items():
                signal.signal(number, handler)
            for number, frame in received.items():
                if callable(handler := taken[number]) and handler is not signal.default_int_handler:
                    handler(number, frame)


def _waits_for_event_loop(handler: object) -> bool:
    """Asyncio's handlers only leave a message for the loop, which does not run until the solve returns."""
    module = getattr(getattr(handler, "func", handler), "__module__", None)
    return str(module).partition(".")[0] == "asyncio"


def current() -> Clock:
    """This thread's running clock, or one with no limit."""
    return _running.get() or Clock(None)


def seconds_left() -> float:
    clock = _running.get()
    return math.inf if clock is None else clock.seconds_left()


@contextlib.contextmanager
def unless_late() -> Iterator[None]:
    """For a step that the search can do without: once the time is up, `heed` ends the block quietly."""
    with contextlib.suppress(OutOfTime), current().abandoning():
        yield


@contextlib.contextmanager
def unbroken() -> Iterator[None]:
    """For work that would lose something if it were given up halfway: in here, `heed` does nothing."""
    token = _deadline.set(None)
    try:
        yield
    finally:
        _deadline.reset(token)


@contextlib.contextmanager
def warming_up() -> Iterator[None]:
    """For what a process does only once, such as importing a library or loading machine code. It is off the clock."""
    clock = current()
    before = clock.seconds()
    try:
        with unbroken():
            yield
    finally:
        clock.leave_out(clock.seconds() - before)


def heed() -> None:
    """A place where work inside `Clock.abandoning` may be given up. Elsewhere it does nothing."""
    if (deadline := _deadline.get()) and (deadline[0].seconds() >= deadline[1] or deadline[0].interrupted):
        raise OutOfTime
