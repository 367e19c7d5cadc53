"""`symnpp solve`, `symnpp canon` and `symnpp verify`."""

import dataclasses
import json
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from symnpp._version import __version__
from symnpp.cli import inputs
from symnpp.cli.process import Exit, output_reserved, printable, show, tell
from symnpp.cli.progress import watching
from symnpp.model.errors import InputError
from symnpp.model.options import Options
from symnpp.model.outcome import Status

if TYPE_CHECKING:
    from symnpp.result import Result

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

_DEFAULT = Options()
_EXITS = {
    Status.OPTIMAL: Exit.SUCCESS,
    Status.INFEASIBLE: Exit.INFEASIBLE,
    Status.UNBOUNDED: Exit.UNBOUNDED,
    Status.INTERRUPTED: Exit.INTERRUPTED,
}
_SCALED = "By default 1e-6, or less at a small scale."
_HELP = {"help_option_names": ["-h", "--help"]}
_STOP, _OUTPUT, _METHOD, _LONG = "When to stop", "Output", "Method", "Long runs"


def _option(panel: str | None, text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


File = Annotated[str, typer.Argument(metavar="FILE", help="A problem as text or .nl, or - for standard input.")]
Settings = Annotated[list[str] | None, _option(None, "Give a param another value. Repeatable.", "NAME=VALUE", "--set")]


def _print_version(wanted: bool) -> None:
    if wanted:
        show(f"symnpp {__version__}")
        raise typer.Exit


@app.callback(context_settings=_HELP, epilog="Pyomo, AMPL and JuMP run symnpp as: symnpp STUB -AMPL key=value ...")
def _symnpp(
    version: Annotated[
        bool, typer.Option("--version", "-v", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Type an optimisation problem as plain maths, get its proved global optimum."""


@app.command(
    epilog="Exit status: 0 optimal, 1 internal error, 2 bad input, 3 infeasible, 4 unbounded, 5 limit, 130 interrupted."
)
def solve(
    file: File,
    settings: Settings = None,
    as_json: Annotated[bool, _option(_OUTPUT, "Print one JSON object instead of the table.", None, "--json")] = False,
    explain: Annotated[bool, _option(_OUTPUT, "Add the conflict, or the shadow prices.", None, "--explain")] = False,
    report: Annotated[str | None, _option(_OUTPUT, "Also write a page with plots.", "FILE.html")] = None,
    certificate: Annotated[str | None, _option(_OUTPUT, "Also write a proof, for verify.", "PATH")] = None,
    time_limit: Annotated[float | None, _option(_STOP, "Stop after this long.", "SECONDS")] = None,
    node_limit: Annotated[int | None, _option(_STOP, "Stop after this many nodes.", "N")] = None,
    abs_gap: Annotated[float | None, _option(_STOP, f"Optimal within this of the bound. {_SCALED}", "GAP")] = None,
    rel_gap: Annotated[float, _option(_STOP, "Or within this share of the objective.", "GAP")] = _DEFAULT.rel_gap,
    feas_tol: Annotated[float | None, _option(_STOP, f"The violation a constraint may have. {_SCALED}", "TOL")] = None,
    method: Annotated[str, _option(_METHOD, "lifted, or paper for Zhou and Cao's.", "NAME")] = _DEFAULT.method,
    sigma: Annotated[str, _option(_METHOD, "The paper's sigma: 0, 1, or a list such as 0,1,1.", "BITS")] = "0",
    memory_limit: Annotated[
        float, _option(_LONG, "Go depth-first when open nodes take this much.", "MB")
    ] = _DEFAULT.memory_limit,
    checkpoint: Annotated[str | None, _option(_LONG, "Save the search here, and resume from it.", "PATH")] = None,
    workers: Annotated[int, _option(_LONG, "Search with this many processes.", "N")] = _DEFAULT.workers,
    scheduler: Annotated[str | None, _option(_LONG, "Search on this Dask cluster.", "ADDRESS")] = None,
) -> None:
    """Find the global optimum of a problem, and prove it."""
    options = _validated(
        method=method,
        sigma=inputs.parse_sigma(sigma),
        abs_gap=abs_gap,
        rel_gap=rel_gap,
        feas_tol=feas_tol,
        time_limit=time_limit,
        node_limit=node_limit,
        memory_limit=memory_limit,
        certificate=certificate,
        checkpoint=checkpoint,
        workers=workers,
        scheduler=scheduler,
        explain=explain,
    )
    params = inputs.parse_settings(settings or ())
    inputs.check_outputs(file, {"--report": report, "--certificate": certificate, "--checkpoint": checkpoint})
    if report is not None:
        from symnpp.report.extra import require

        require()
    from symnpp import api

    problem = inputs.read_problem(file)
    with output_reserved(), watching() as progress:
        result = api.solve(problem, params=params, progress=progress, **options)
    try:
        show(json.dumps(result.to_dict(), allow_nan=False) if as_json else _table(result, problem._model.notes))
    finally:
        if report is not None:
            _write_report(result, report, "standard input" if file == inputs.STANDARD_INPUT else Path(file).name)
    raise typer.Exit(_EXITS.get(result.status, Exit.LIMIT))


def _validated(**options: Any) -> dict[str, Any]:
    """The options, checked before a long file is read. An error names the flag, not the keyword."""
    try:
        Options(**options)
    except InputError as error:
        message = re.sub(r"^\w+", lambda name: "--" + name[0].replace("_", "-"), error.message)
        raise InputError(message, remedy=error.remedy) from None
    return options


def _table(result: "Result", already_told: tuple[str, ...]) -> str:
    result = dataclasses.replace(result, notes=[note for note in result.notes if note not in already_told])
    if not sys.stdout.isatty():
        return str(result)
    from rich.console import Console

    from symnpp.report.table import render

    console = Console()
    with console.capture() as capture:
        console.print(render(result))
    return capture.get().removesuffix("\n")


def _write_report(result: "Result", path: str, title: str) -> None:
    from symnpp.report import page

    try:
        page.write(result, path, title)
    except OSError as error:
        raise InputError(f"cannot write --report {path}: {error.strerror}") from None
    tell(f"wrote {path}")


# A formula may start with a minus sign, so the parser takes nothing but --help for an option.
@app.command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})
def canon(
    context: typer.Context,
    source: Annotated[str, typer.Argument(metavar="FILE_OR_FORMULA", help="A file, - for standard input, or text.")],
) -> None:
    """Show how the input was read, and its canonical terms."""
    from symnpp.problem import describe

    if source == "-h":
        show(context.get_help())
        return
    if re.match("--[a-z]{2}", source):
        raise InputError(f"canon has no option {source}", remedy="Give it a file, or a formula in quotes.")
    if source == inputs.STANDARD_INPUT:
        inputs.prompt_if_typed()
    show(printable(describe(source)))


@app.command(epilog="Exit status: 0 the certificate holds, 6 it does not, 5 time limit, 2 bad input.")
def verify(
    file: File,
    certificate: Annotated[str, typer.Argument(metavar="CERTIFICATE", help="A file from solve --certificate.")],
    settings: Settings = None,
    time_limit: Annotated[float | None, _option(None, "Give up after this long, with no verdict.", "SECONDS")] = None,
) -> None:
    """Check a certificate, with no LP solver and no search."""
    from symnpp import api

    params = inputs.parse_settings(settings or ())
    options = _validated(time_limit=time_limit)
    problem = inputs.read_problem(file)
    verification = api.verify(problem, certificate, params, **options)
    show(printable(verification.message))
    if verification.timed_out:
        raise typer.Exit(Exit.LIMIT)
    if not verification.ok and problem._model.params:
        tell("note: verify needs the same --set flags as the solve that wrote the certificate")
    raise typer.Exit(Exit.SUCCESS if verification.ok else Exit.REJECTED)
