"""The header of a .nl file, and the letters and numbers after it in their text and binary encodings."""

from __future__ import annotations

import re
import struct
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from symnpp.model.errors import InputError
from symnpp.model.numbers import MAX_DIGITS

#: How many numbers each header line after the first must have; later versions of the format add more.
_HEADER_WIDTHS = (3, 2, 2, 2, 2, 2, 2, 2, 5)
_HEADER_LINES = 1 + len(_HEADER_WIDTHS)
_DECIMAL = re.compile(r"[-+]?(\d{1,400}(\.\d{0,400})?|\.\d{1,400})([eEdD][-+]?\d{1,6})?", re.ASCII)
_INTEGER = re.compile(r"[-+]?\d{1,18}", re.ASCII)
#: Writers without an infinity use the largest double for one.
_INFINITE = 1.7e308
_SMALLEST, _LARGEST = Decimal(f"1e-{MAX_DIGITS}"), Decimal(f"1e{MAX_DIGITS}")
_WRITE_AGAIN = "Write the file again from the modelling system."


@dataclass(frozen=True, slots=True)
class Header:
    binary: bool
    big_endian: bool
    variables: int
    constraints: int
    objectives: int
    defined: int
    jacobian_entries: int
    gradient_entries: int
    binaries: range
    integers: tuple[range, ...]


def read_header(data: bytes) -> tuple[Header, bytes]:
    """The header, which is text in both encodings, and the bytes after it."""
    data = data.removeprefix(b"\xef\xbb\xbf")
    if not re.match(rb"[gb][\d\s#]", data):
        raise InputError("this is not a .nl file: it must start with 'g' (text) or 'b' (binary) and a number", 1)
    *lines, body = data.split(b"\n", _HEADER_LINES)
    if len(lines) < _HEADER_LINES:
        raise InputError("the file is truncated: it ends inside the .nl header", len(lines) + 1, remedy=_WRITE_AGAIN)
    rows = [_header_numbers(lines[i], i + 1, width) for i, width in enumerate(_HEADER_WIDTHS, 1)]
    sizes, nonlinear_rows, _, nonlinear, machine, discrete, entries, _, defined = rows
    if sizes[5]:
        raise InputError("logical constraints are not supported", 2)
    if nonlinear_rows[2]:
        raise InputError("complementarity constraints are not supported", 3)
    if data[:1] == b"b" and machine[2] > 2:
        raise InputError("this binary .nl file does not hold IEEE numbers", 6, remedy="Write it as text.")
    # Every variable, constraint and definition takes at least a byte, so this bounds all that is allocated.
    for count, what in ((sizes[0], "variables"), (sizes[1], "constraints"), (sizes[2], "objectives")):
        if count > len(body):
            message = f"the file is truncated or damaged: {len(body)} bytes cannot hold {count} {what}"
            raise InputError(message, 2, remedy=_WRITE_AGAIN)
    binaries, integers = _discrete_blocks(sizes[0], nonlinear, discrete)
    header = Header(
        binary=data[:1] == b"b",
        big_endian=machine[2] == 2,
        variables=sizes[0],
        constraints=sizes[1],
        objectives=sizes[2],
        defined=sum(defined[:5]),
        jacobian_entries=entries[0],
        gradient_entries=entries[1],
        binaries=binaries,
        integers=integers,
    )
    return header, body


def _header_numbers(raw: bytes, line: int, width: int) -> list[int]:
    words = raw.partition(b"#")[0].split()
    if len(words) < width or not all(word.isdigit() and len(word) < 19 for word in words):
        message = f"this line of the .nl header needs at least {width} counts, each a whole number of sensible size"
        raise InputError(message, line, source_line=raw.decode("latin-1"))
    return [int(word) for word in words] + [0] * 6


def _discrete_blocks(variables: int, nonlinear: list[int], discrete: list[int]) -> tuple[range, tuple[range, ...]]:
    """Which variables are binary, and which integer. The format says so only by their order.

    The header gives where three blocks of nonlinear variables end: those of constraints, of objectives and of both.
    Each block has its integers last. The linear variables follow, ending with the binaries and then the integers.
    """
    in_constraints, in_objectives, in_both = nonlinear[:3]
    binary, integer, both, constraints, objectives = discrete[:5]
    blocks = ((in_both, both), (in_constraints, constraints), (in_objectives, objectives), (variables, integer))
    if any(count > end for end, count in blocks) or max(nonlinear[:3]) + binary + integer > variables:
        raise InputError(f"the header's counts of nonlinear and integer variables do not fit {variables} variables", 7)
    binaries = range(variables - integer - binary, variables - integer)
    return binaries, tuple(range(end - count, end) for end, count in blocks)


class Tokens:
    """What both encodings share. `section` is what is being read, for errors."""

    def __init__(self) -> None:
        self.section = "the file"
        self.line: int | None = None
        self._exact: dict[str, Fraction] = {}

    def more(self) -> bool:
        raise NotImplementedError

    def letter(self) -> str:
        """The character that starts the next record."""
        raise NotImplementedError

    def record(self) -> None:
        """Start a record that has no letter."""

    def integer(self, short: bool = False) -> int:
        raise NotImplementedError

    def decimal(self) -> str:
        raise NotImplementedError

    def name(self) -> str:
        raise NotImplementedError

    def error(self, message: str, remedy: str | None = None) -> InputError:
        raise NotImplementedError

    def truncated(self) -> InputError:
        return self.error(f"the file is truncated: it ends inside {self.section}", _WRITE_AGAIN)

    def below(self, limit: int, what: str) -> int:
        value = self.integer()
        if not 0 <= value < limit:
            raise self.error(f"{what} {value} in {self.section} is outside what the header allows")
        return value

    def count(self) -> int:
        value = self.integer()
        if value < 0:
            raise self.error(f"{self.section} has the negative count {value}")
        return value

    def number(self) -> Fraction:
        return self._fraction(self.decimal())

    def rounded(self) -> float:
        """A number that need be neither exact nor finite."""
        return self._float(self.decimal())

    def bound(self, side: int) -> Fraction | None:
        """A lower (-1) or upper (1) bound; None when it is infinite."""
        word = self.decimal()
        return None if side * self._float(word) >= _INFINITE else self._fraction(word)

    def _float(self, word: str) -> float:
        try:
            return float(word.lower().replace("d", "e"))
        except ValueError:
            raise self.error(f"expected a number in {self.section}, not {word[:40]!r}") from None

    def _fraction(self, word: str) -> Fraction:
        if (known := self._exact.get(word)) is not None:
            return known
        if not _DECIMAL.fullmatch(word):
            raise self.error(f"expected a finite number in {self.section}, not {word[:40]!r}")
        value = Decimal(word.lower().replace("d", "e"))
        if value and not _SMALLEST <= value.copy_abs() <= _LARGEST:
            limits = f"1e-{MAX_DIGITS} and 1e{MAX_DIGITS}"
            raise self.error(f"the size of the constant {word[:40]} in {self.section} must lie between {limits}")
        self._exact[word] = exact = Fraction(*value.as_integer_ratio())
        return exact


class TextTokens(Tokens):
    """One record a line, with an optional comment after `#`."""

    def __init__(self, body: bytes) -> None:
        super().__init__()
        self._lines = body.decode("latin-1").split("\n")
        # A last line with no line break may have lost digits, so it is never read.
        self._cut = bool(self._lines.pop().strip())
        self._next = 0
        self._words: list[str] = []

    def more(self) -> bool:
        while self._next < len(self._lines) and not self._lines[self._next].partition("#")[0].strip():
            self._next += 1
        return self._next < len(self._lines) or self._cut

    def _take(self) -> str:
        if self._words:
            raise self.error(f"unexpected {self._words[-1][:40]!r} in {self.section}")
        while True:
            self.line = _HEADER_LINES + self._next + 1
            if self._next == len(self._lines):
                if self._cut:
                    raise self.error(f"the file is truncated: its last line, in {self.section}, has no line break")
                raise self.truncated()
            self._next += 1
            if content := self._lines[self._next - 1].partition("#")[0].strip():
                return content

    def letter(self) -> str:
        content = self._take()
        self._words = content[1:].split()[::-1]
        return content[0]

    def record(self) -> None:
        self._words = self._take().split()[::-1]

    def name(self) -> str:
        if not self._words:
            raise self.error(f"this line of {self.section} is incomplete")
        return self._words.pop()

    decimal = name

    def integer(self, short: bool = False) -> int:
        word = self.name()
        if not _INTEGER.fullmatch(word):
            raise self.error(f"expected a whole number of sensible size in {self.section}, not {word[:40]!r}")
        return int(word)

    def error(self, message: str, remedy: str | None = None) -> InputError:
        index = (self.line or 0) - _HEADER_LINES - 1
        shown = self._lines[index].rstrip() if 0 <= index < len(self._lines) else None
        return InputError(message, self.line, source_line=shown, remedy=remedy)


class BinaryTokens(Tokens):
    """One-byte letters, 32-bit integers and doubles, with nothing between them."""

    def __init__(self, body: bytes, big_endian: bool, start: int) -> None:
        super().__init__()
        self._body, self._start, self._at = body, start, 0
        self._formats = {code: struct.Struct((">" if big_endian else "<") + code) for code in "Bhid"}

    def _unpack(self, code: str) -> Any:
        layout = self._formats[code]
        if self._at + layout.size > len(self._body):
            raise self.truncated()
        self._at += layout.size
        return layout.unpack_from(self._body, self._at - layout.size)[0]

    def more(self) -> bool:
        return self._at < len(self._body)

    def letter(self) -> str:
        return chr(self._unpack("B"))

    def integer(self, short: bool = False) -> int:
        return self._unpack("h" if short else "i")

    def decimal(self) -> str:
        """The shortest decimal that prints the double, which is what the modeller most likely typed."""
        return repr(self._unpack("d"))

    def name(self) -> str:
        length = self.count()
        if self._at + length > len(self._body):
            raise self.truncated()
        self._at += length
        return self._body[self._at - length : self._at].decode("latin-1")

    def error(self, message: str, remedy: str | None = None) -> InputError:
        return InputError(f"byte {self._start + self._at}: {message}", remedy=remedy)
