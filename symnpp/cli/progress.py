"""The search's progress on standard error: one line that updates itself on a terminal, and nothing elsewhere."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator

from symnpp.cli.process import tell
from symnpp.model.outcome import Progress

_COMPILING = "Compiling numerical kernels. They are kept for later runs, and the time limit does not count this."


def progress_line(progress: Progress) -> str:
    def number(value: float | None, digits: int) -> str:
        return "none" if value is None else f"{value:.{digits}g}"

    values = f"best {number(progress.objective, 8)}  bound {number(progress.bound, 8)}  gap {number(progress.gap, 2)}"
    return f"{progress.seconds:.1f} s  {progress.nodes:,} nodes  {values}"


@contextlib.contextmanager
def watching() -> Iterator[Callable[[Progress], None]]:
    """The function to pass as the option `progress`."""
    with _status_line() as update:
        announced = False

        def watch(progress: Progress) -> None:
            nonlocal announced
            if not progress.compiling:
                update(progress_line(progress))
            elif not announced:
                announced = True
                tell(_COMPILING)

        yield watch


@contextlib.contextmanager
def _status_line() -> Iterator[Callable[[str], None]]:
    if not sys.stderr.isatty():
        yield lambda line: None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    with Live(console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield lambda line: live.update(Text(line, no_wrap=True, overflow="ellipsis"), refresh=True)
