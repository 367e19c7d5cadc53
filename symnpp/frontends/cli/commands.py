"""`symnpp solve`, `symnpp canon` and `symnpp verify`."""

from __future__ import annotations

import dataclasses
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symnpp.frontends.cli import inputs
from symnpp.frontends.cli.process import Exit, output_reserved, printable, show, tell, terminal_width
from symnpp.frontends.cli.progress import watching
from symnpp.model.errors import InputError
from symnpp.model.options import Options
from symnpp.model.outcome import Status
from symnpp.read.outputs import refuse_overwriting

if TYPE_CHECKING:
    from symnpp.result import Result


def solve(
    file: str,
    set: list[str],
    data: list[str],
    json: bool = False,
    report: str | None = None,
    written_out: bool = False,
    **options: Any,
) -> Exit:
    options["sigma"] = inputs.parse_sigma(options.get("sigma", "0"))
    _validate(options)
    options |= {"start": inputs.parse_start(options["start"])} if "start" in options else {}
    given = inputs.parse_settings(set, data)
    outputs = {f"--{name}": options.get(name) for name in ("certificate", "checkpoint")}
    inputs.check_outputs(file, {"--report": report} | outputs)
    if report is not None:
        from symnpp.show import page

        page.require()
    from symnpp import api

    problem = inputs.read_problem(file, *given)
    refuse_overwriting(problem._inputs, {"--report": report} | outputs)
    with output_reserved(), watching() as progress:
        result = api.solve(problem, progress=progress, **options)
    try:
        show(_json(result) if json else _table(result, problem._compact.notes, written_out))
    finally:
        if report is not None:
            page.write(result, report, "standard input" if file == inputs.STANDARD_INPUT else Path(file).name)
            tell(f"wrote {report}")
    return Exit.SUCCESS if result.status == Status.OPTIMAL else Exit.__members__.get(result.status.name, Exit.LIMIT)


def _validate(options: dict[str, Any]) -> None:
    """Before a long file is read. An error names the flag, not the keyword."""
    try:
        Options(**options)
    except InputError as error:
        message = re.sub(r"^\w+", lambda name: "--" + name[0].replace("_", "-"), error.message)
        raise InputError(message, remedy=error.remedy) from None


def _json(result: Result) -> str:
    import json

    return json.dumps(result.to_dict(), allow_nan=False)


def _table(result: Result, already_told: tuple[str, ...], whole: bool) -> str:
    from symnpp.show.table import plain_text

    result = dataclasses.replace(result, notes=[note for note in result.notes if note not in already_told])
    return plain_text(result, terminal_width(sys.stdout), whole)


def canon(file_or_formula: str, set: list[str], data: list[str], written_out: bool = False) -> Exit:
    from symnpp.frontends.cli.canon import describe

    if re.match("--[a-z]{2}", file_or_formula):
        raise InputError(f"canon has no option {file_or_formula}", remedy="Give it a file, or a formula in quotes.")
    show(printable(describe(file_or_formula, *inputs.parse_settings(set, data), written_out)))
    return Exit.SUCCESS


def verify(file: str, certificate: str, set: list[str], data: list[str], **options: Any) -> Exit:
    from symnpp import api

    given = inputs.parse_settings(set, data)
    _validate(options)
    problem = inputs.read_problem(file, *given)
    verification = api.verify(problem, certificate, **options)
    show(printable(verification.message))
    if not (verification.ok or verification.timed_out) and problem._compact.params:
        tell("note: verify needs the same --set and --data flags as the solve that wrote the certificate")
    return Exit.LIMIT if verification.timed_out else Exit.SUCCESS if verification.ok else Exit.REJECTED
