"""The `symnpp` command. Each branch imports only what it needs, because modelling systems wait on `symnpp -v`."""

from __future__ import annotations

import sys

from symnpp._version import __version__


def main() -> int:
    arguments = sys.argv[1:]
    if arguments in (["-v"], ["--version"]):
        print(f"symnpp {__version__}")
        return 0
    from symnpp.cli.process import run_guarded

    return run_guarded(lambda: _dispatch(arguments))


def _dispatch(arguments: list[str]) -> int:
    if arguments[1:2] == ["-AMPL"]:
        from symnpp.cli.ampl import serve

        return serve(arguments[0], arguments[2:])
    from symnpp.cli.commands import app

    try:
        app(arguments, prog_name="symnpp")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0
