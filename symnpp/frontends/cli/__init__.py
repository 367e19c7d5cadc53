"""The `symnpp` command. Each branch imports only what it needs, because modelling systems wait on `symnpp -v`."""

from __future__ import annotations

import gc
import os
import sys

from symnpp._version import __version__
from symnpp.frontends.cli.process import run_guarded, show


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a search uses one, and the others are slow to start
    gc.set_threshold(100_000)
    status = run_guarded(lambda: _dispatch(sys.argv[1:]))
    gc.freeze()  # or Python would look through every object again as it exits
    return status


def _dispatch(arguments: list[str]) -> int:
    if arguments in (["-v"], ["--version"]):
        show(f"symnpp {__version__}")
        return 0
    if arguments[1:2] == ["-AMPL"]:
        from symnpp.frontends.cli.ampl import serve

        return serve(arguments[0], arguments[2:])
    from symnpp.frontends.cli import commands, flags

    given = flags.parse(arguments)
    return getattr(commands, given.pop("command"))(**given)
