"""From the words on a command line to problems, option values and paths that are safe to write."""

from __future__ import annotations

import contextlib
import os
import re
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from symnpp.frontends.cli.process import tell
from symnpp.model.errors import InputError

if TYPE_CHECKING:
    from symnpp.problem import Problem

STANDARD_INPUT = "-"


def read_problem(file: str, params: Mapping[str, str], data: Mapping[str, str]) -> Problem:
    """The problem in a file or on standard input. The reader's notes go to standard error."""
    from symnpp.problem import Problem, load, parse
    from symnpp.read.files import read_standard_input

    if file == STANDARD_INPUT:
        prompt_if_typed()
        given = read_standard_input()
        problem = (
            parse(given, params, data) if isinstance(given, str) else Problem._from_model(given)._given(params, data)
        )
    else:
        problem = load(file, params, data)
    for note in problem._compact.notes:
        tell(f"note: {note}")
    return problem


def prompt_if_typed() -> None:
    if sys.stdin is not None and sys.stdin.isatty():
        tell(f"Type the problem, then press {'Ctrl-Z and Enter' if os.name == 'nt' else 'Ctrl-D'} on a new line.")


def parse_settings(settings: Iterable[str], tables: Iterable[str]) -> tuple[dict[str, str], dict[str, str]]:
    return _pairs("--set", settings, "VALUE, such as area=12"), _pairs("--data", tables, "FILE, such as obs=data.csv")


def _pairs(flag: str, settings: Iterable[str], wanted: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for setting in settings:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not name or not value:
            raise InputError(f"{flag} needs NAME={wanted}, not {setting!r}")
        if name in pairs:
            raise InputError(f"{flag} gives {name} twice")
        pairs[name] = value
    return pairs


def parse_start(text: str) -> dict[str, str]:
    pairs = [each.partition("=") for each in re.split(r"[,;](?![^\[]*\])", text)]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"--start must be like a=1,b=0.5, not {text!r}")
    return {name.strip(): value for name, _, value in pairs}


def parse_sigma(text: str) -> int | list[int]:
    entries = re.split(r"[,\s]+", text.strip("[]() "))
    if not set(entries) <= {"0", "1"}:
        raise InputError(f"sigma must be 0, 1 or one of them for each variable, such as 0,1,1; not {text!r}")
    return [int(entry) for entry in entries] if entries[1:] else int(entries[0])


def check_outputs(file: str, outputs: Mapping[str, str | None]) -> None:
    """Refuse, before any work is done, a path that cannot be written or that would overwrite another of this run."""
    from symnpp.read.outputs import files_of, refuse_overwriting

    for option, name in outputs.items():
        if name is not None and (reason := _obstacle(name)):
            raise InputError(f"cannot write {option} {name!r}: {reason}")
    taken = files_of(file) if file != STANDARD_INPUT else {}
    if file == STANDARD_INPUT:
        with contextlib.suppress(OSError):
            taken[os.fstat(0).st_dev, os.fstat(0).st_ino] = "the problem's file"
    refuse_overwriting(taken, outputs)


def _obstacle(name: str) -> str | None:
    if name in ("", STANDARD_INPUT) or name.endswith(("/", os.sep)):
        return "it needs a file's name"
    path = os.path.realpath(name)
    folder = os.path.dirname(path)
    if not os.path.isdir(folder):
        return f"there is no folder {folder}"
    if os.path.exists(path):
        if not os.path.isfile(path):
            return "it is not an ordinary file"
        return None if os.access(path, os.W_OK) else "it is read-only"
    try:
        os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL))
        os.unlink(path)
    except OSError as error:
        return error.strerror
    return None
