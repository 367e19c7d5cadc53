"""What the command owes its process: exit statuses, signals, and errors as messages."""

from __future__ import annotations

import contextlib
import io
import os
import signal
import sys
from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import TextIO

from symnpp.model.errors import InputError


class Exit(IntEnum):
    SUCCESS = 0
    INTERNAL_ERROR = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    UNBOUNDED = 4
    LIMIT = 5
    REJECTED = 6
    INTERRUPTED = 130
    BROKEN_PIPE = 141


def run_guarded(command: Callable[[], int]) -> int:
    """Run a command and return its exit status. Only a fault of symnpp's own shows a traceback."""
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        if getattr(sys, name) is None:  # started closed, as by `2>&-`
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
            setattr(sys, name, os.fdopen(descriptor, "w", errors="backslashreplace"))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # The engine treats any signal with this handler as Ctrl-C, and stops with the best point and bound.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return int(command())
    except InputError as error:
        tell(f"error: {error}")
        return Exit.BAD_INPUT
    except KeyboardInterrupt:
        tell("interrupted")
        return Exit.INTERRUPTED
    except OutputClosed:
        return Exit.BROKEN_PIPE
    except MemoryError:
        tell("error: out of memory. A lower --memory-limit makes the search keep fewer open nodes.")
    except Exception:
        report_fault()
    return Exit.INTERNAL_ERROR


def report_fault() -> None:
    import traceback

    tell(f"{traceback.format_exc()}internal error: this is a fault in symnpp. Please report it, with the problem.")


class OutputClosed(Exception):
    """The reader of standard output has gone, as `head` does."""


def printable(text: str) -> str:
    """The text without control characters, so that none from a user's file reaches the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def terminal_width(stream: TextIO) -> int:
    """Zero if the stream is not a terminal."""
    with contextlib.suppress(OSError, ValueError):
        return os.get_terminal_size(stream.fileno()).columns or 80
    return 0


def tell(text: str) -> None:
    """Write a message to standard error."""
    with contextlib.suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def show(text: str) -> None:
    """Write an answer to standard output."""
    try:
        print(text, flush=True)
    except OSError as error:
        # Otherwise Python tries the write again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise OutputClosed from None
        raise InputError(f"cannot write to standard output: {error.strerror}") from None


@contextlib.contextmanager
def output_reserved() -> Iterator[None]:
    """Send to standard error whatever a library, compiled or not, prints meanwhile."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
