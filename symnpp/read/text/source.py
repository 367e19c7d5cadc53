"""The text being read, its tokens, and errors that point into it."""

from __future__ import annotations

import bisect
import functools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from symnpp.model.errors import InputError

#: Token types that can end an operand, and that can begin one.
OPERAND_ENDS = frozenset(
    {"NAME", "NUMBER", "CLOSE", "BAR_CLOSE", "PI", "INFINITY", "LINEAR", "COLUMN", "STRING", "NUMBERS"}
)
OPERAND_STARTS = frozenset(
    {"NAME", "NUMBER", "OPEN", "BAR_OPEN", "PI", "FUNCTION", "PREFIX", "FRACTION", "ROOT", "IF", "APPLY", "BIG"}
)

#: A comma that can only part thousands.
THOUSANDS = re.compile(r"(?<=[0-9]),0[0-9]{2}(?![0-9])")

_SHOWN = 60


@dataclass(slots=True, eq=False)
class Token:
    """`type` is a terminal of the grammar, `value` its usual spelling, and `start:end` its place in the text."""

    type: str
    value: str
    start: int
    end: int
    #: A name between backticks, which is taken as it stands.
    quoted: bool = False
    #: What comes just before: "wide" for a wide space, `$` or the like, "&" for an alignment mark, or "".
    gap: str = ""
    #: Of a bracket in an indexed problem: "CALL", or the terminal that it becomes once the statements are found.
    #: Of an index: "ALL" after `for all`. Of a name after a loop's `in`: "DATA" if the problem defines it.
    role: str = ""


def with_depths(tokens: Iterable[Token]) -> Iterator[tuple[int, Token, int]]:
    """Each token, with its place and the number of brackets that are open after it."""
    depth = 0
    for place, token in enumerate(tokens):
        depth += (token.type == "OPEN") - (token.type == "CLOSE")
        yield place, token, depth


def without_remarks(text: str, or_strings: bool = False) -> str:
    return re.sub(r'`[^`\n]*`|#[^\n]*|"[^"\n]*"' if or_strings else r"`[^`\n]*`|#[^\n]*", "``", text).replace(
        "``\n", "\n"
    )


class Source:
    def __init__(self, text: str, extended: bool, indexed: bool = False) -> None:
        #: Whether words such as `sin`, `if` and `or` may have a role. See `parse._read`.
        self.extended, self.indexed = extended, indexed
        self.text = re.sub("\r\n?|[\x85\u2028\u2029]", "\n", text.removeprefix("\ufeff"))
        bare = without_remarks(self.text, indexed)
        self.is_latex = "\\" in bare or "$" in bare
        self.notes: dict[str, str] = {}

    @functools.cached_property
    def _line_starts(self) -> list[int]:
        return [0] + [match.end() for match in re.finditer("\n", self.text)]

    def line(self, offset: int) -> int:
        return bisect.bisect_right(self._line_starts, offset)

    def column(self, offset: int) -> int:
        return offset - self._line_starts[self.line(offset) - 1] + 1

    def excerpt(self, start: int, end: int) -> str:
        """A piece of the text on one line, short enough for a message."""
        piece = " ".join(self.text[start:end].split())
        piece = piece if len(piece) <= _SHOWN else f"{piece[: _SHOWN // 2]} ... {piece[-_SHOWN // 2 :]}"
        return "".join(letter if letter.isprintable() else "?" for letter in piece)

    def note(self, offset: int, remark: str) -> None:
        """Keep a remark for the user; a repeated one names only its first line."""
        if remark not in self.notes:
            self.notes[remark] = f"line {self.line(offset)}: {remark}"

    def error(self, offset: int, message: str, remedy: str | None = None) -> InputError:
        column = self.column(offset)
        end = self.text.find("\n", offset)
        source_line = self.text[offset - column + 1 : end if end >= 0 else None]
        return InputError(message, self.line(offset), column, source_line, remedy)

    def ambiguous(self, offset: int, typed: str, first: str, second: str, remedy: str = "") -> InputError:
        message = f"'{typed}' can be read two ways: as {first} or as {second}"
        return self.error(offset, message, remedy or "Write the one you mean.")
