"""The checkpoint's layout, which docs/long-runs.md describes. Files of a released version must resume for ever."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import json
import os
import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from typing import IO, Any, NamedTuple, TypeVar

import numpy as np

VERSION = 2
_FIRST_LINE = re.compile(rb"symnpp checkpoint (\d{1,9})\n")
_CHECKSUM_SIZE = 32
#: The numbers of boxes, parents and ranges in a block.
_COUNTS = struct.Struct("<III")
#: A box is its parent with one end of `quantity` moved to `value`, or just its parent if `quantity` is -1.
BOX = np.dtype(
    [
        ("bound", "<f8"),
        ("depth", "<u4"),
        ("parent", "<u4"),
        ("quantity", "<i4"),
        ("side", "u1"),
        ("value", "<f8"),
        ("promise", "<f8"),
    ]
)
#: A parent is the root box with this many of the block's ranges, which follow one another.
PARENT = np.dtype("<u4")
RANGE = np.dtype([("quantity", "<u4"), ("low", "<f8"), ("high", "<f8")])


class Unusable(Exception):
    """The file cannot be resumed. The text completes the sentence "cannot resume from FILE: "."""


class Block(NamedTuple):
    boxes: np.ndarray
    parents: np.ndarray
    ranges: np.ndarray


@dataclass
class Summary:
    """All but the open boxes. Values are for the minimised objective, and every box is valid only below `cutoff`."""

    problem: str
    abs_gap: float
    rel_gap: float
    feas_tol: float
    point: dict[str, float] | None
    #: A bound on every box that was dropped.
    cutoff: float
    #: A bound on every box that could not be split, and the node count at which the search gives up because of one.
    stuck_bound: float
    patience: float
    #: A bound on the whole problem.
    plain_bound: float
    nodes: int
    iterations: int
    max_open_nodes: int
    wary: bool
    quantities: list[str] = field(default_factory=list)
    #: These two are empty, or the quantities' low ends and their high ends.
    root: list[list[float]] = field(default_factory=list)
    stuck_box: list[list[float]] = field(default_factory=list)
    #: Hints that a release may ignore: the branching rule's statistics, and the counters that pace the heuristics.
    branching: list[list[float]] = field(default_factory=list)
    pacing: dict[str, float] = field(default_factory=dict)
    #: Since version 2.
    components: list[Component] = field(default_factory=list)
    presolve: list[list[str]] = field(default_factory=list)


@dataclass
class Component:
    """A part of the problem that is searched by itself, once the linking integers have the `fixed` values."""

    problem: str
    fixed: dict[str, int]
    #: The absolute gap that was shared out among the components, or 0 if their gaps are relative.
    gap: float
    bound: float
    point: dict[str, float] | None
    is_over: bool
    #: Its search, if that is under way. In the file, `blocks` is their number.
    search: Summary | None = None
    blocks: list[Block] = field(default_factory=list)


_Record = TypeVar("_Record", Summary, Component)


def _all_components(summary: Summary) -> Iterator[Component]:
    """In the order of their blocks in the file."""
    for component in summary.components:
        yield from _all_components(component.search) if component.search else ()
        yield component


def _as_json(record: Summary | Component) -> dict[str, Any]:
    return vars(record) | {"blocks": len(record.blocks)} if isinstance(record, Component) else vars(record)


def write(path: str, summary: Summary, blocks: Iterable[Block]) -> None:
    """Replaces the file in one step, once the new one is whole on the disk."""
    partial, digest = _partial(path), hashlib.sha256()
    try:
        with open(partial, "xb") as file:
            for piece in _pieces(summary, blocks):
                digest.update(piece)
                file.write(piece)
            file.write(digest.digest())
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(partial)


def try_writing(path: str) -> None:
    """Raises the OSError that every save would, such as for a missing folder."""
    partial = _partial(path)
    open(partial, "xb").close()
    os.unlink(partial)


def _partial(path: str) -> str:
    folder, name = os.path.split(path)
    return os.path.join(folder, f"{name[:50]}.{os.urandom(4).hex()}.partial")


def _pieces(summary: Summary, blocks: Iterable[Block]) -> Iterator[bytes]:
    yield f"symnpp checkpoint {VERSION}\n{json.dumps(summary, default=_as_json)}\n".encode()
    for block in itertools.chain(*(component.blocks for component in _all_components(summary)), blocks):
        yield _COUNTS.pack(*map(len, block))
        yield from (array.tobytes() for array in block)


def read(path: str) -> tuple[Summary, list[Block]]:
    with open(path, "rb") as file:
        first = _FIRST_LINE.fullmatch(file.readline(40))
        if first is None:
            raise Unusable("it is not a symnpp checkpoint, or its beginning is damaged")
        if not 1 <= int(first[1]) <= VERSION:
            raise Unusable(f"it has version {int(first[1])} of the format, and this symnpp reads 1 to {VERSION}")
        end = _verified_end(file)
        file.seek(first.end())
        try:
            summary, blocks = _summary(json.loads(file.readline()), file, end), []
            while file.tell() < end:
                blocks.append(_block(file, end, summary))
        except (ValueError, TypeError, OverflowError, RecursionError, struct.error) as error:
            raise Unusable(f"it is damaged ({error})") from None
    return summary, blocks


def _verified_end(file: IO[bytes]) -> int:
    end, digest = file.seek(0, os.SEEK_END) - _CHECKSUM_SIZE, hashlib.sha256()
    file.seek(0)
    while (left := end - file.tell()) > 0 and (chunk := file.read(min(left, 2**20))):
        digest.update(chunk)
    if file.read() != digest.digest():
        raise Unusable("it is damaged or cut short (its checksum does not match)")
    return end


def _require(holds: Any, what: str) -> None:
    if not holds:
        raise ValueError(f"bad {what}")


def _checked(record: _Record) -> _Record:
    for entry in fields(record):
        value = getattr(record, entry.name)
        if entry.type == "float":
            _require(type(value) in (int, float) and not np.isnan(float(value)), entry.name)
        elif entry.type == "int":
            _require(type(value) is int and 0 <= value < 2**62, entry.name)
    point = record.point
    _require(point is None or (type(point) is dict and all(type(x) is float for x in point.values())), "point")
    _require(type(record.problem) is str, "problem")
    return record


def _component(values: Any, file: IO[bytes], end: int) -> Component:
    """Reads its blocks, which follow those of its own components."""
    component = _checked(Component(**values))
    _require(type(component.fixed) is dict and all(type(x) is int for x in component.fixed.values()), "fixed")
    _require(0 <= component.gap < np.inf, "gap")
    component.search, component.blocks = None, []
    if values.get("search") is not None:
        component.search = search = _summary(values["search"], file, end)
        component.blocks = [_block(file, end, search) for _ in range(values.get("blocks", 0))]
    return component


def _summary(values: Any, file: IO[bytes], end: int) -> Summary:
    summary = _checked(Summary(**values))
    summary.components, names = [_component(each, file, end) for each in summary.components], summary.quantities
    _require(type(names) is list and all(type(name) is str for name in names), "quantities")
    for box in (np.array(summary.root, float), np.array(summary.stuck_box, float)):
        _require(box.shape == (0,) or (box.shape == (2, len(names)) and not np.isnan(box).any()), "box")
    _require(all([*map(type, step)] == [str, str] for step in summary.presolve), "presolve")
    _require(bool(summary.root) == bool(names), "root")
    _require(np.isfinite(np.array(summary.branching, float)).all(), "branching")
    _require(type(summary.pacing) is dict and all(abs(count) < 2**62 for count in summary.pacing.values()), "pacing")
    return summary


def _block(file: IO[bytes], end: int, summary: Summary) -> Block:
    sizes = list(zip((BOX, PARENT, RANGE), _COUNTS.unpack(file.read(_COUNTS.size)), strict=True))
    _require(file.tell() + sum(kind.itemsize * count for kind, count in sizes) <= end, "block size")
    boxes, parents, ranges = (np.frombuffer(file.read(kind.itemsize * count), kind) for kind, count in sizes)
    count = len(summary.quantities)
    _require(parents.sum(dtype=np.int64) == len(ranges) and (boxes["parent"] < len(parents)).all(), "parent")
    _require((ranges["quantity"] < count).all(), "quantity")
    _require(((boxes["quantity"] >= -1) & (boxes["quantity"] < count) & (boxes["side"] < 2)).all(), "split")
    numbers = (boxes["bound"], boxes["value"], boxes["promise"], ranges["low"], ranges["high"])
    _require(not any(np.isnan(array).any() for array in numbers), "number")
    return Block(boxes, parents, ranges)
