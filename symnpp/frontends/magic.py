"""The `%%symnpp` cell, for IPython and Jupyter."""

from __future__ import annotations

import dataclasses
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from symnpp import api
from symnpp.frontends.cli import flags, inputs
from symnpp.frontends.cli.progress import COMPILING, progress_line
from symnpp.model.errors import InputError
from symnpp.model.outcome import Progress
from symnpp.model.typed import Model
from symnpp.problem import Problem
from symnpp.read.files import from_text
from symnpp.result import Result

#: Seconds between two lines of progress, and before the first.
_PAUSE = 0.3


def load_ipython_extension(shell: Any) -> None:
    from IPython.core.error import UsageError

    def symnpp(line: str, cell: str) -> Result:
        """Solve the problem in the cell:  %%symnpp [NAME] [the flags of `symnpp solve`]

        A param, set or table that the cell gives no value comes from the variable of that name. NAME gets the result.
        """
        try:
            name, options = _read_line(line)
            result = _solve(cell, shell.user_ns, options)
        except InputError as error:
            raise UsageError(str(error)) from None
        if name:
            shell.user_ns[name] = result
        return result

    shell.register_magic_function(symnpp, "cell")


def _read_line(line: str) -> tuple[str, dict[str, Any]]:
    try:
        # A backslash escapes only a space or a quote, so that Windows paths keep theirs.
        words = [word.replace("\0", "\\") for word in shlex.split(re.sub(r"\\(?![ \"'])", "\0", line), comments=True)]
    except ValueError as error:
        raise InputError(f"the first line cannot be read: {error}") from None
    name = words.pop(0) if words and words[0].isidentifier() else ""
    for word in {"--json", "--written-out", "--help", "-h"}.intersection(words):
        raise InputError(f"a cell does not take {word}", remedy="See %%symnpp? and symnpp solve --help.")
    options = flags.parse(["solve", "-", *words])
    del options["command"], options["file"]
    for option, parse in (("sigma", inputs.parse_sigma), ("start", inputs.parse_start)):
        options |= {option: parse(options[option])} if option in options else {}
    return name, options


def _problem(text: str, variables: Mapping[str, Any], params: dict[str, Any], data: dict[str, Any]) -> Problem:
    if not isinstance(read := from_text(text), Model):
        read = dataclasses.replace(read, folder=Path.cwd())
        for name, each in read.template.definitions.items():
            given = {"table": data, "param": params, "set": params}.get(each.keyword)
            if given is None or name in given or each.file or each.value is not None:
                continue
            if name not in variables:
                remedy = f"Define a variable called {name} in the notebook first."
                raise read.template.source.error(each.start, f"the {each.keyword} {name} has no value", remedy)
            given[name] = variables[name]
    return Problem._from_model(read)._given(params, data)


def _solve(text: str, variables: Mapping[str, Any], options: dict[str, Any]) -> Result:
    from IPython.display import display

    params, data = inputs.parse_settings(options.pop("set"), options.pop("data"))
    problem, report = _problem(text, variables, dict(params), dict(data)), options.pop("report", None)
    if report:
        from symnpp.read.outputs import refuse_overwriting
        from symnpp.show import page

        page.require()
        refuse_overwriting(problem._inputs, {"--report": report})
    handle, due = None, _PAUSE

    def show(progress: Progress) -> None:
        nonlocal handle, due
        if progress.compiling or progress.seconds >= due:
            shown, due = (
                {"text/plain": COMPILING if progress.compiling else progress_line(progress)},
                progress.seconds + _PAUSE,
            )
            if handle:
                handle.update(shown, raw=True)
            else:
                handle = display(shown, raw=True, display_id=True)

    try:
        result = api.solve(problem, progress=show, **options)
    finally:
        if handle:
            handle.update({"text/plain": ""}, raw=True)
    if report:
        page.write(result, report, "symnpp")
    return result
