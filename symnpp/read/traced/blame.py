"""Refusals that point into the user's own code, and the state of one recording."""

from __future__ import annotations

import contextvars
import dis
import itertools
import linecache
import math
import re
import sys
import traceback
from collections.abc import Iterable
from dataclasses import dataclass, field
from types import FrameType, TracebackType
from typing import NamedTuple, NoReturn

import numpy as np

from symnpp.model.errors import InputError
from symnpp.model.expr import Expr
from symnpp.read.traced.columns import Table
from symnpp.read.traced.extended import CURVES, Extended

LIBRARIES = ("symnpp", "numpy", "scipy", "pandas")
INTO_AN_ARRAY = (
    "a value that depends on the variables is assigned into an array of floats",
    "Make the array from a list, np.array([...]), or with np.zeros_like(x, shape=n). For y += z, write y = y + z.",
)


@dataclass
class Recording:
    #: The first refusal. It stands even if the function catches it.
    refusal: InputError | None = None
    #: The error to raise if an infinity or a NaN among the constants leaves the function with no value at all.
    hole: InputError | None = None
    #: Python may decide on a test for an infinity or a NaN. These are the conditions for each rare outcome so far,
    #: and the places in that list at which this run takes it.
    forks: list[Expr] = field(default_factory=list)
    taken: tuple[int, ...] = ()
    extended: Extended = field(default_factory=lambda: Extended({}))
    #: None if long arrays are recorded entry by entry.
    table: Table | None = None


current: contextvars.ContextVar[Recording] = contextvars.ContextVar("recording")


class Place(NamedTuple):
    file: str = "the function"
    line: int | None = None
    column: int | None = None
    source: str | None = None
    operation: str = ""

    def error(self, what: str, remedy: str) -> InputError:
        return InputError(f"in {self.file}, {what}", self.line, self.column, self.source, remedy)

    @property
    def callee(self) -> str:
        """The last part of the name of the function that is called here, if one is."""
        found = re.match(r"(?:\w+\.)*(\w+)\(", (self.source or "")[(self.column or 1) - 1 :])
        return found[1] if found and "CALL" in self.operation else ""

    @property
    def is_plain_addition(self) -> bool:
        """Whether an addition under way here is one that the user wrote, or part of a product of arrays."""
        return self.operation == "BINARY_OP" or self.callee == "dot"


def is_library(module: object) -> bool:
    return str(module).partition(".")[0] in LIBRARIES


def _first_place(frames: Iterable[tuple[FrameType, int]]) -> Place:
    for frame, offset in frames:
        if not is_library(frame.f_globals.get("__name__")):
            code = frame.f_code
            line, _, start, _ = next(itertools.islice(code.co_positions(), offset // 2, None))
            source = linecache.getline(code.co_filename, line or 0, frame.f_globals).rstrip()
            column = len(source.encode()[:start].decode(errors="ignore")) + 1 if source and start is not None else None
            return Place(code.co_filename, line, column, source or None, dis.opname[code.co_code[offset]])
    return Place()


def here() -> Place:
    return _first_place((frame, frame.f_lasti) for frame, _ in traceback.walk_stack(sys._getframe()))


def where_raised(step: TracebackType | None) -> Place:
    frames = []
    while step:
        frames.append((step.tb_frame, step.tb_lasti))
        step = step.tb_next
    return _first_place(reversed(frames))


def refuse(what: str, remedy: str) -> NoReturn:
    error = here().error(what, remedy)
    if (recording := current.get(None)) and recording.refusal is None:
        recording.refusal = error
    raise error


def refuse_a_decision() -> NoReturn:
    name = here().callee
    if name in ("max", "min"):
        remedy = f"Write np.{name}imum(a, b), or np.{name}(array)."
        refuse(f"{name}() has to decide between values that depend on the variables", remedy)
    refuse(
        "Python has to decide on a condition that depends on the variables, as in `if`, `and`, `max` or a sort",
        "Write np.where(condition, a, b), with & and | to join conditions; or np.maximum, np.minimum or np.clip. "
        "Give a limit on the variables as a bound or a constraint.",
    )


def refuse_a_float() -> NoReturn:
    place = here()
    if place.operation.startswith("STORE"):
        refuse(*INTO_AN_ARRAY)
    name = place.callee
    if name == "float":
        refuse("float() is given a value that depends on the variables", "Leave out float(); for a sine, use np.sin.")
    other = {"pow": "power", "fsum": "sum"}.get(name, re.sub("^a(?=sin|cos|tan)", "arc", name))
    if hasattr(math, name) and (hasattr(np, other) or name in CURVES):
        module = "np" if hasattr(np, other) else "scipy.special"
        refuse(f"math.{name} takes only plain numbers", f"Write {module}.{other} instead.")
    refuse(
        "a value that depends on the variables is turned into a plain float",
        "Use NumPy's functions, such as np.sin for math.sin. Leave out float(), and make arrays from lists.",
    )
