"""Folders in which a new file is all that a new method needs."""

from __future__ import annotations

import functools
import importlib
import os
from typing import Any

from symnpp.runtime.clock import warming_up


@functools.cache
@warming_up()
def subclasses_in(package: str, base: Any) -> list[Any]:
    """The direct subclasses of `base` that the package's files define, in the order of the files' names."""
    files = sorted(name for folder in importlib.import_module(package).__path__ for name in os.listdir(folder))
    names = [f"{package}.{name[:-3]}" for name in files if name.endswith(".py") and name[0] != "_"]
    for name in names:
        importlib.import_module(name)
    return [each for name in names for each in base.__subclasses__() if each.__module__ == name]
