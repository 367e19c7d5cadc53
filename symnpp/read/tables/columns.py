"""A column's cells as texts, with no Python object kept for each, and the floats of those that are plainly numbers."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

#: The rows that share one string.
BLOCK = 512
#: A cell's shape has a 1 for each digit. A long column has few shapes, so each is looked at once.
_ONES = str.maketrans("023456789", "1" * 9)
_SIMPLE = re.compile(r" *[-+]?(?=[.,]?1)1{0,40}(?:[.,]1{0,40})?(?:[eE][-+]?11?)? *")
_TWO_WAYS = re.compile(r" *[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3} *")
_LATER_ZERO = re.compile("0(?<=[0-9]0)")
#: A decimal with no more digits than this is the one that its float prints.
_SURE_DIGITS = 15


def as_text(value: Any) -> str:
    """A float stands for the shortest decimal that prints it."""
    if isinstance(value, Fraction):
        return repr(float(value)) if value.denominator > 1 else str(value)
    return "" if value is None or str(value) in ("nan", "<NA>", "NaT") else re.sub(r"^(-?\d+)\.0$", r"\1", str(value))


class Lazy(Sequence[Any]):
    """Each entry is worked out when it is asked for."""

    def __init__(self, entry: Callable[[Any], Any], arguments: Any) -> None:
        self.entry, self.arguments = entry, arguments

    def __len__(self) -> int:
        return len(self.arguments)

    def __getitem__(self, place: Any) -> Any:
        return self.entry(self.arguments[place])


class Packed(Sequence[str]):
    """Blocks of cells, joined by a carriage return, which no cell has."""

    def __init__(self, cells: Iterable[str] = ()) -> None:
        self.blocks, self._count, self._open = list[str](), 0, (-1, list[str]())
        cells = iter(cells)
        while block := [*itertools.islice(cells, BLOCK)]:
            self.extend(block)

    def extend(self, block: Sequence[str]) -> None:
        """Only the last block may be short."""
        self.blocks.append("\r".join(block))
        self._count += len(block)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(block.split("\r") for block in self.blocks)

    def __getitem__(self, row: Any) -> Any:
        if (opened := self._open)[0] != row // BLOCK:
            opened = self._open = row // BLOCK, self.blocks[row // BLOCK].split("\r")
        return opened[1][row % BLOCK]


def column_of(values: Any) -> Sequence[str]:
    """From a list, an array or a series."""
    import numpy as np

    if not isinstance(kind := getattr(values, "dtype", None), np.dtype):
        values = [*values]
        kinds = {*map(type, values)}
        kind = np.dtype(float if kinds <= {int, float, np.float64} else object)
        if kind == "float64" and int in kinds and any(abs(each) > 2**53 for each in values if type(each) is int):
            kind = np.dtype(object)
    if (kind == "float64" or kind.kind in "iu") and type(values).__name__ != "MaskedArray":
        return Lazy(as_text, np.array(values, kind))
    return Packed(as_text(each).replace("\r", "\n") for each in values)


def kept(cells: Sequence[str], is_kept: Any) -> Sequence[str]:
    if isinstance(cells, Lazy):
        return Lazy(as_text, cells.arguments[is_kept])
    return (Packed if isinstance(cells, Packed) else list)(itertools.compress(cells, is_kept.tolist()))


def spellings(cells: Sequence[str]) -> Iterable[str]:
    """A few texts that have the same ways to be read as the cells with a point or a comma."""
    if not isinstance(cells, Packed):
        return cells
    blocks = (_LATER_ZERO.sub("1", block) for block in cells.blocks if "." in block or "," in block)
    return {shape for block in blocks for shape in block.translate(_ONES | {ord("0"): "0"}).split("\r")}


def plain_floats(cells: Sequence[str], is_decimal: Callable[[int], bool]) -> tuple[Any, bool]:
    """NaN for each cell that needs a closer look, and whether each other one is the decimal that its float prints.

    `is_decimal` tells whether the mark in a row such as 1,234 is a decimal mark, as it then is in the whole column.
    """
    import numpy as np

    floats, is_short = np.full(len(cells), np.nan), True
    if isinstance(cells, Lazy):
        size = abs(cells.arguments.astype(float))
        is_plain = (size < (1e290 if cells.arguments.dtype == float else 2**53)) & ((size > 1e-290) | (size == 0))
        return np.where(is_plain, cells.arguments, floats), True
    is_simple, decimal_marks = functools.cache(_SIMPLE.fullmatch), dict[str, bool]()
    for start, block in zip(itertools.count(0, BLOCK), getattr(cells, "blocks", ())):
        shapes = block.translate(_ONES).split("\r")
        simple = {*filter(is_simple, distinct := {*shapes})}
        for shape, mark in [(each[0], each[1]) for each in map(_TWO_WAYS.fullmatch, simple) if each]:
            for row, text in enumerate(block.split("\r"), start) if mark not in decimal_marks else ():
                if mark in text and _TWO_WAYS.fullmatch(text):
                    decimal_marks[mark] = is_decimal(row)
                    break
            if not decimal_marks.get(mark, True):
                simple.remove(shape)
        texts = block.replace(",", ".").split("\r")
        if simple != distinct:
            texts = [text if shape in simple else "nan" for text, shape in zip(texts, shapes, strict=True)]
        floats[start : start + len(texts)] = np.fromiter(map(float, texts), float, len(texts))
        is_short = is_short and all(shape.count("1") <= _SURE_DIGITS for shape in simple)
    return floats, is_short
