"""Reads a certificate, which is untrusted, within fixed limits."""

from __future__ import annotations

import copy
import json
import math
import re
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import IO, Any

from symnpp.certificate import layout
from symnpp.certificate.layout import Rejected
from symnpp.model import numbers
from symnpp.model.functions.table import FUNCTIONS
from symnpp.model.numbers import ONE, ZERO, Number
from symnpp.runtime.clock import heed

MAX_FILE_BYTES = 2**36
#: For the summary, and for one record of the steps.
MAX_PIECE_BYTES = 2**26
#: A member of more than `_SMALL` bytes may be at most this many times the size of the file.
MAX_EXPANSION, _SMALL = 100, 2**22
_MAX_CONSTANTS = 10**5
_MAX_DENOMINATOR_BITS = 2**17
_FRACTION = re.compile(r"(-?[0-9]{1,20000})(?:/([0-9]{1,20000}))?")


class Archive:
    def __init__(self, file: IO[bytes]) -> None:
        self._size = file.seek(0, 2)
        if self._size > MAX_FILE_BYTES:
            raise Rejected(f"the file is larger than the limit of {MAX_FILE_BYTES // 2**30} GiB")
        file.seek(0)
        if file.read(4) != b"PK\x03\x04":
            raise Rejected("the file is not a symnpp certificate")
        if layout.checksum(file) != file.read(layout.CHECKSUM_SIZE):
            raise Rejected("the checksum does not match, so the file is damaged, truncated or not a certificate")
        self._zip = zipfile.ZipFile(file)
        with self._member(layout.SUMMARY, MAX_PIECE_BYTES) as member:
            self.summary: dict[str, Any] = json.loads(member.read(MAX_PIECE_BYTES))
        if self.summary["format"] != layout.FORMAT:
            raise Rejected("the file is not a symnpp certificate")
        if self.summary["version"] not in range(1, layout.VERSION + 1):
            raise Rejected(f"its format has version {self.summary['version']!r:.20}, which this symnpp cannot read")
        self._records = self._read_records()
        self._read_constants()

    def _read_constants(self) -> None:
        self._fractions: dict[str, Number] = {}
        self._constants: list[Number] = []
        if len(self.summary["constants"]) > _MAX_CONSTANTS:
            raise Rejected(f"it has more than the limit of {_MAX_CONSTANTS:,} constants")
        for entry in self.summary["constants"]:
            self._constants.append(self._constant(*entry))

    def _member(self, name: str, limit: float) -> IO[bytes]:
        info = self._zip.getinfo(name)
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise Rejected(f"{name} is not compressed by deflate")
        if info.file_size > min(limit, max(_SMALL, MAX_EXPANSION * self._size)):
            raise Rejected(f"{name} is oversized: it unpacks to {info.file_size:,} bytes")
        return self._zip.open(info)

    def nested(self, summary: dict[str, Any]) -> Archive:
        """Of a component, whose records are those up to the next FINISH."""
        inner = copy.copy(self)
        inner.summary = summary | {"version": layout.VERSION}
        inner._read_constants()
        return inner

    def records(self) -> Iterator[tuple[bytes, bytes]]:
        """The next ones, up to a FINISH or the end."""
        for kind, body in self._records:
            if kind == layout.FINISH:
                return
            yield kind, body

    def _read_records(self) -> Iterator[tuple[bytes, bytes]]:
        with self._member(layout.STEPS, math.inf) as member:
            while head := member.read(layout.HEAD.size):
                heed()
                kind, size = layout.HEAD.unpack(head)
                if size > MAX_PIECE_BYTES or len(body := member.read(size)) < size:
                    raise Rejected("a record is oversized or cut short")
                yield kind, body

    def number(self, entry: Any) -> Number:
        """A fraction such as "-3/4", or the place of a constant."""
        heed()
        if not isinstance(entry, str):
            return self._constants[place(entry, self._constants)]
        if entry not in self._fractions:
            if not (match := _FRACTION.fullmatch(entry)):
                raise Rejected(f"{entry!r:.40} is not a fraction within the limits")
            self._fractions[entry] = Fraction(int(Decimal(match[1])), int(Decimal(match[2] or 1)))
        return self._fractions[entry]

    def exact_multipliers(self, text: bytes) -> list[Number]:
        self._fractions.clear()
        multipliers, denominator = [self.number(entry) for entry in json.loads(text)], 1
        for multiplier in multipliers:
            heed()
            denominator = math.lcm(denominator, multiplier.denominator if isinstance(multiplier, Fraction) else 1)
            if denominator.bit_length() > _MAX_DENOMINATOR_BITS:
                raise Rejected("its exact multipliers are oversized")
        return multipliers

    def _constant(self, kind: str, *args: Any) -> Number:
        if kind == "sum":
            total: Number = ZERO
            for weight, arg in zip(*args, strict=True):
                total = numbers.checked(total + self.number(weight) * self.number(arg))
            return total
        if kind == "product":
            over, under = args
            product: Number = ONE
            for factor in [self.number(arg) for arg in over] + [ONE / self.number(arg) for arg in under]:
                product = numbers.checked(product * factor)
            return product
        functions: dict[str, Any] = {"pi": numbers.pi, "power": numbers.power}
        return (functions.get(kind) or partial(numbers.call, FUNCTIONS[kind]))(*map(self.number, args))


def place(entry: Any, among: list[Any]) -> int:
    """An index into something that is already declared."""
    if type(entry) is not int or not 0 <= entry < len(among):
        raise Rejected(f"{entry!r:.40} refers to nothing that has been declared")
    return entry


def finite(entry: Any) -> float:
    if type(entry) not in (int, float) or not math.isfinite(entry):
        raise Rejected(f"{entry!r:.40} is not a finite number")
    return float(entry)
