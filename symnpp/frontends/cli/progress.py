"""The search's progress on standard error: one line that updates itself on a terminal, and nothing elsewhere."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator

from symnpp.frontends.cli.process import tell, terminal_width
from symnpp.model.outcome import Progress

COMPILING = "Compiling numerical kernels. They are kept for later runs, and the time limit does not count this."


def progress_line(progress: Progress) -> str:
    def number(value: float | None, digits: int) -> str:
        return "none" if value is None else f"{value:.{digits}g}"

    values = f"best {number(progress.objective, 8)}  bound {number(progress.bound, 8)}  gap {number(progress.gap, 2)}"
    return f"{progress.seconds:.1f} s  {progress.nodes:,} nodes  {values}"


@contextlib.contextmanager
def watching() -> Iterator[Callable[[Progress], None]]:
    """The function to pass as the option `progress`."""
    shown, announced = "", False

    def update(line: str) -> None:
        nonlocal shown
        if (width := terminal_width(sys.stderr)) and (line or shown):
            with contextlib.suppress(OSError):
                print(line[: width - 1].ljust(min(len(shown), width - 1)), end="\r", file=sys.stderr, flush=True)
            shown = line

    def watch(progress: Progress) -> None:
        nonlocal announced
        update("" if progress.compiling else progress_line(progress))
        if progress.compiling and not announced:
            announced = True
            tell(COMPILING)

    try:
        yield watch
    finally:
        update("")
