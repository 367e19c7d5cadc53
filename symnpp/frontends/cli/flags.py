"""The command line's grammar and its help."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from symnpp._version import __version__
from symnpp.model.errors import InputError

_SCALED = "By default 1e-6, or less at a small scale."
#: The flags of `solve` by group: the name of each one's value, if it has one, its type and its help.
_SOLVE: dict[str, dict[str, tuple[str, Any, str]]] = {
    "output": {
        "--json": ("", None, "Print one JSON object instead of the table."),
        "--written-out": ("", None, "Print every member of a long indexed family."),
        "--explain": ("", None, "Add the conflict, or the shadow prices."),
        "--all-optima": ("", None, "List every global optimum, or every solution."),
        "--report": ("FILE.html", str, "Also write a page with plots."),
        "--certificate": ("PATH", str, "Also write a proof, for verify."),
    },
    "when to stop": {
        "--time-limit": ("SECONDS", float, "Stop after this long."),
        "--node-limit": ("N", int, "Stop after this many nodes."),
        "--abs-gap": ("GAP", float, f"Optimal within this of the bound. {_SCALED}"),
        "--rel-gap": ("GAP", float, "Or within this share of the objective. By default 1e-6."),
        "--feas-tol": ("TOL", float, f"The violation a constraint may have. {_SCALED}"),
    },
    "method": {
        "--start": ("X=1,Y=2", str, "A point to try first."),
        "--method": ("NAME", str, "lifted, the default, or paper for Zhou and Cao's."),
        "--sigma": ("BITS", str, "The paper's sigma: 0, the default, 1, or a list such as 0,1,1."),
    },
    "long runs": {
        "--memory-limit": ("MB", float, "Go depth-first when open nodes take this much. By default 1024."),
        "--checkpoint": ("PATH", str, "Save the search here, and resume from it."),
        "--workers": ("N", int, "Search with this many processes."),
        "--scheduler": ("ADDRESS", str, "Search on this Dask cluster."),
    },
}
_WITH_VALUES = {"--set", "--data", *(flag for group in _SOLVE.values() for flag, (value, *_) in group.items() if value)}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)

    def format_help(self) -> str:
        return super().format_help().replace("usage:", "Usage:", 1)

    def error(self, message: str) -> NoReturn:
        raise InputError(message, remedy=f"See {self.prog} --help.")


def _parser() -> _Parser:
    parser = _Parser(prog="symnpp", epilog="Pyomo, AMPL and JuMP run symnpp as: symnpp STUB -AMPL key=value ...")
    parser.description = "Type an optimisation problem as plain maths, get its proved global optimum."
    parser.add_argument("-v", "--version", action="version", version=f"symnpp {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    solve, canon, verify = (
        commands.add_parser(name, help=job, description=job)
        for name, job in (
            ("solve", "Find the global optimum of a problem, and prove it."),
            ("canon", "Show how the input was read, and its canonical terms."),
            ("verify", "Check a certificate, with no LP solver and no search."),
        )
    )
    for command in (solve, verify):
        command.add_argument("file", metavar="FILE", help="A problem as text or .nl, or - for standard input.")
    for command in (solve, canon, verify):
        for flag, value, meaning in (
            ("--set", "VALUE", "a param another value"),
            ("--data", "FILE", "a table or a matrix its data"),
        ):
            command.add_argument(
                flag, action="append", default=[], metavar=f"NAME={value}", help=f"Give {meaning}. Repeatable."
            )
    canon.add_argument("--written-out", action="store_true", help="Show an indexed problem with every term.")
    for title, flags in _SOLVE.items():
        group = solve.add_argument_group(title)
        for flag, (value, kind, meaning) in flags.items():
            group.add_argument(
                flag, help=meaning, **{"metavar": value, "type": kind} if value else {"action": "store_true"}
            )
    solve.epilog = "Exit status: 0 optimal, 1 fault, 2 bad input, 3 infeasible, 4 unbounded, 5 limit, 130 interrupted."
    canon.add_argument("file_or_formula", metavar="FILE_OR_FORMULA", help="A file, - for standard input, or text.")
    verify.add_argument("certificate", metavar="CERTIFICATE", help="A file from solve --certificate.")
    verify.add_argument("--time-limit", type=float, metavar="SECONDS", help="Give up after this long, with no verdict.")
    verify.epilog = "Exit status: 0 the certificate holds, 6 it does not, 5 time limit, 2 bad input."
    return parser


def parse(arguments: list[str]) -> dict[str, Any]:
    """The `command` and what it was given. A flag's value, and a formula, may start with a minus sign."""
    if not arguments:
        _parser().exit(2, _parser().format_help())
    words: list[str] = []
    for word in arguments:
        words.append(f"{words.pop()}={word}" if words and words[-1] in _WITH_VALUES and "--" not in words else word)
    if words[0] == "canon" and "--" not in words:
        flags = [
            word for word in words[1:] if word.partition("=")[0] in ("-h", "--help", "--written-out", "--set", "--data")
        ]
        words = ["canon", *flags, "--", *(word for word in words[1:] if word not in flags)]
    return vars(_parser().parse_args(words))
