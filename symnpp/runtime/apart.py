"""Runs a library on a thread of its own: HiGHS, and POUNCE, which would swallow what a signal handler raises.

HiGHS keeps a scheduler for each thread that runs it, sized by the first run, and refuses a later run that asks for
another size. Resetting it is not safe while any other thread uses HiGHS. A new thread has none, and takes its own away.
"""

from __future__ import annotations

import contextlib
import threading
import weakref
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

_T = TypeVar("_T")
#: A function, and where its result or its error goes. None ends the thread.
_Task = tuple[Callable[[], Any], SimpleQueue[tuple[Any, BaseException | None]]] | None


class Apart:
    """Calls functions on a thread that lasts as long as this object. Meanwhile the caller's can run signal handlers."""

    def __init__(self) -> None:
        self._tasks: SimpleQueue[_Task] = SimpleQueue()
        thread = threading.Thread(target=_serve, args=[self._tasks], name="symnpp-apart", daemon=True)
        thread.start()
        weakref.finalize(self, self._tasks.put, None)

    def __call__(self, function: Callable[[], _T]) -> _T:
        reply: SimpleQueue[tuple[_T, BaseException | None]] = SimpleQueue()
        self._tasks.put((function, reply))
        answer = None
        while answer is None:
            with contextlib.suppress(Empty):  # not every signal ends a wait
                answer = reply.get(timeout=0.05)
        result, error = answer
        if error:
            raise error
        return result


def _serve(tasks: SimpleQueue[_Task]) -> None:
    while task := tasks.get():
        try:
            task[1].put((task[0](), None))
        except BaseException as error:
            task[1].put((None, error))
        del task
