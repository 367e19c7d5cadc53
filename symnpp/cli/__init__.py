"""The `symnpp` command. Each branch imports only what it needs, because modelling systems wait on `symnpp -v`."""

from __future__ import annotations

import sys

from symnpp._version import __version__
from symnpp.cli.process import run_guarded, show


def main() -> int:
    return run_guarded(lambda: _dispatch(sys.argv[1:]))


def _dispatch(arguments: list[str]) -> int:
    if arguments in (["-v"], ["--version"]):
        show(f"symnpp {__version__}")
        return 0
    if arguments[1:2] == ["-AMPL"]:
        from symnpp.cli.ampl import serve

        return serve(arguments[0], arguments[2:])
    from symnpp.cli.commands import app

    try:
        app(arguments, prog_name="symnpp")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0
