"""Keeps a run's outputs off its inputs, and off one another."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from symnpp.model.errors import InputError

FilePath = str | os.PathLike[str]


def files_of(problem: FilePath | None, tables: Iterable[Path] = ()) -> dict[object, str]:
    """What a problem is read from, by identity, each with its description."""
    found = {_identity(table): "a table of the problem's" for table in tables}
    if problem is not None:
        path = Path(problem)
        for suffix in (".col", ".row") if path.suffix.lower() == ".nl" else ():
            found[_identity(path.with_suffix(suffix))] = "a file of the problem's"
        found[_identity(path)] = "the problem's file"
    return found


def refuse_overwriting(inputs: Mapping[object, str], outputs: Mapping[str, FilePath | None]) -> None:
    taken = dict(inputs)
    for option, name in outputs.items():
        if name is None:
            continue
        if (identity := _identity(Path(name))) in taken:
            message = f"{option} {os.fspath(name)} would overwrite {taken[identity]}"
            raise InputError(message, remedy="Choose another name.")
        taken[identity] = f"the file for {option}"


def _identity(path: Path) -> object:
    """Equal for two paths to one file, links included, whether or not the file exists yet."""
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    except ValueError:  # no file can have this name
        return object()
    return status.st_dev, status.st_ino
