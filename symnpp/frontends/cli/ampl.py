"""The AMPL solver protocol, which Pyomo and JuMP also speak: read STUB.nl, solve, and write STUB.sol."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symnpp._version import __version__
from symnpp.frontends.cli import inputs
from symnpp.frontends.cli.process import Exit, printable, report_fault, show
from symnpp.frontends.cli.progress import watching
from symnpp.model.errors import InputError
from symnpp.model.outcome import Status
from symnpp.read.encodings import read_bytes
from symnpp.read.nl import segments as nl
from symnpp.read.nl.tokens import Header, read_header

if TYPE_CHECKING:
    from symnpp.result import Result

_PROVED = {Status.OPTIMAL: 0, Status.INFEASIBLE: 200, Status.UNBOUNDED: 300}
#: The codes for a limit with a feasible point. Without one they are 70 higher.
_LIMITS = {Status.PRECISION_LIMIT: 400, Status.INTERRUPTED: 401, Status.TIME_LIMIT: 402, Status.NODE_LIMIT: 404}
_NO_POINT, _FAILURE = 70, 500
_SETTING = re.compile(r"""([^\s=]+)\s*=?\s*("[^"]*"|'[^']*'|\S*)""")


def _whole(text: str) -> int:
    """Modelling systems write whole numbers as 100, 100.0 or 1e+02."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


def _switch(text: str) -> bool:
    return ("0", "1", "false", "true", "no", "yes").index(text.lower()) % 2 == 1


_OPTIONS: dict[str, tuple[Callable[[str], Any], str]] = {
    **dict.fromkeys(("abs_gap", "rel_gap", "feas_tol", "time_limit", "memory_limit"), (float, "a number")),
    **dict.fromkeys(("node_limit", "workers"), (_whole, "a whole number")),
    **dict.fromkeys(("method", "certificate", "checkpoint", "scheduler"), (str, "text")),
    "sigma": (inputs.parse_sigma, "0, 1 or a list such as 0,1,1"),
    "explain": (_switch, "0 or 1"),
}


@dataclass(frozen=True, slots=True)
class _Solution:
    code: int
    message: str
    primals: Sequence[float] = ()
    duals: Sequence[float] = ()


def serve(stub: str, arguments: Sequence[str]) -> int:
    """Once the header is read, every outcome goes into the .sol file, and then the exit status is 0."""
    stub = stub.removesuffix(".nl")
    source, target = Path(f"{stub}.nl"), Path(f"{stub}.sol")
    data = read_bytes(source)
    inputs.check_outputs(str(source), {"the solution": str(target)})
    _write(target, None)
    header = read_header(data)[0]
    try:
        options = parse_options(os.environ.get("symnpp_options", ""), arguments)
        outputs = {name: options.get(name) for name in ("certificate", "checkpoint")}
        inputs.check_outputs(str(source), {"the solution": str(target)} | outputs)
        solution = _solve(nl.parse_nl(data, source), options)
    except InputError as error:
        solution = _Solution(_FAILURE, f"error: {error}")
    except KeyboardInterrupt:
        solution = _Solution(_LIMITS[Status.INTERRUPTED] + _NO_POINT, "interrupted")
    except Exception as error:
        report_fault()
        solution = _Solution(_FAILURE, f"internal error: {error!r}")
    message = printable(f"symnpp {__version__}: {solution.message}")
    _write(target, _sol_text(header, solution, message))
    show(message)
    return Exit.SUCCESS


def parse_options(environment: str, arguments: Sequence[str]) -> dict[str, Any]:
    """Options from `symnpp_options` and then the command line, each as `key=value` or `key value`."""
    pairs = _SETTING.findall(environment)
    words = iter(arguments)
    for word in words:
        key, equals, value = word.partition("=")
        pairs.append((key, value if equals else next(words, "")))
    options = {}
    for key, value in {key.strip().lower().replace("-", "_"): value.strip() for key, value in pairs}.items():
        if key not in _OPTIONS:
            close = difflib.get_close_matches(key, _OPTIONS, n=1)
            remedy = f"Did you mean {close[0]}?" if close else f"The options are {', '.join(_OPTIONS)}."
            raise InputError(f"there is no option {key!r}", remedy=remedy)
        convert, wanted = _OPTIONS[key]
        try:
            options[key] = convert(value[1:-1] if re.fullmatch(r"""(["']).*\1""", value) else value)
        except ValueError:
            raise InputError(f"{key} must be {wanted}, not {value!r}") from None
    return options


def _solve(file: nl.NlFile, options: dict[str, Any]) -> _Solution:
    from symnpp import api
    from symnpp.problem import Problem

    with watching() as progress:
        result = api.solve(Problem._from_model(file.model), progress=progress, **options)
    point = result.x
    code = _PROVED.get(result.status)
    if code is None:
        code = _LIMITS[result.status] + (_NO_POINT if point is None else 0)
    primals = [] if point is None else [point[name] for name in file.model.variables]
    return _Solution(code, _message(result), primals, _duals(file, result))


def _message(result: Result) -> str:
    values = {"objective": result.objective, "bound": result.bound}
    figures = [f"{name} {value!r}" for name, value in values.items() if value is not None]
    lines = ["; ".join([str(result.status), *figures, f"{result.nodes} nodes"])]
    lines += [line for line in result.message.splitlines() if "--explain" not in line]
    if result.status is Status.INFEASIBLE and result.conflict is None:
        lines.append("To see which constraints conflict, set the option explain=1.")
    lines += [f"in conflict: {statement.label or statement.text}" for statement in result.conflict or ()]
    return "\n".join(lines + [f"note: {note}" for note in result.notes])


def _duals(file: nl.NlFile, result: Result) -> list[float]:
    """Each row's shadow price. The format takes all of them or none, so one that does not exist leaves none."""
    prices = result.shadow_prices
    if prices is None:
        return []
    constraining = {constraint.statement.label for constraint in file.model.constraints}
    duals = [prices.get(row) if row in constraining else 0.0 for row in file.rows]
    return [] if None in duals else [dual or 0.0 for dual in duals]


def _sol_text(header: Header, solution: _Solution, message: str) -> str:
    # A blank line or the word Options would end the message early.
    lines = [line.rstrip() for line in message.splitlines() if line.strip() not in ("", "Options")]
    counts = (header.constraints, len(solution.duals), header.variables, len(solution.primals))
    lines += ["", "Options", *map(str, (3, 1, 1, 0, *counts))]
    lines += [repr(float(value)) for value in (*solution.duals, *solution.primals)]
    return "\n".join([*lines, f"objno 0 {solution.code}", ""])


def _write(path: Path, text: str | None) -> None:
    """Replace the file, or with None remove it, so that an earlier answer is never read as this one."""
    try:
        if text is None:
            path.unlink(missing_ok=True)
        else:
            path.write_text(text, encoding="ascii", errors="backslashreplace")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
