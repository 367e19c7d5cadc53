"""AMPL's .nl format, text or binary, to a model. The format is described in D. M. Gay, "Writing .nl Files"."""

from __future__ import annotations

import itertools
import math
import os
import re
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from symnpp.model.errors import InputError
from symnpp.model.expr import Expr, Num, Var, children
from symnpp.model.rounded import ROUNDING
from symnpp.model.typed import Constraint, Declaration, Model, Relation, Statement
from symnpp.read.check import with_domain_notes
from symnpp.read.encodings import read_bytes
from symnpp.read.nl.formulas import FormulaReader, Terms, plus_linear
from symnpp.read.nl.sets import set_constraints
from symnpp.read.nl.tokens import BinaryTokens, Header, TextTokens, Tokens, read_header

#: A row with more nodes than this is described instead of being written out.
_SHOWN_NODES = 80


class NlFile(NamedTuple):
    model: Model
    #: The label of each constraint in the file's order, including those that constrain nothing.
    rows: tuple[str, ...]


class _Range(NamedTuple):
    lower: Fraction | None
    upper: Fraction | None
    line: int | None


def read_nl(path: str | os.PathLike[str]) -> Model:
    return parse_nl(read_bytes(Path(path)), Path(path)).model


def looks_like_nl(data: bytes) -> bool:
    """Whether the first two lines are those of a .nl header. No problem typed as text starts that way."""
    return re.match(rb"[gb][-+.e\d \t]*(#.*)?\r?\n *\d+ +\d+ +\d+", data) is not None


def parse_nl(data: bytes, path: Path | None = None) -> NlFile:
    """The problem in a file's contents. Names come from the .col and .row files beside `path`, if there are any."""
    header, body = read_header(data)
    tokens = BinaryTokens(body, header.big_endian, len(data) - len(body)) if header.binary else TextTokens(body)
    notes: list[str] = []
    columns = rows = None
    if path is not None:
        columns = _names(path.with_suffix(".col"), header.variables, header.variables, notes)
        rows = _names(path.with_suffix(".row"), header.constraints, header.constraints + header.objectives, notes)
    segments = _Segments(header, tokens, columns or _numbered("x", header.variables))
    segments.read_all()
    rows = rows or _numbered("c", header.constraints)
    return NlFile(_assemble(segments, rows, notes), rows)


def _numbered(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{i}" for i in range(1, count + 1))


def _names(path: Path, wanted: int, most: int, notes: list[str]) -> tuple[str, ...]:
    """The names in a .col or .row file; none if it is missing or belongs to another problem."""
    if not path.is_file():
        return ()
    lines = read_bytes(path).decode("utf-8-sig", "replace").split("\n")
    names = [name for line in lines if (name := "".join(filter(str.isprintable, line)).strip())]
    if wanted <= len(names) <= most and len(set(names[:wanted])) == wanted:
        return tuple(names[:wanted])
    notes.append(f"{path.name} does not hold {wanted} different names, so it was ignored")
    return ()


class _Segments:
    """The contents of the segments, which may come in any order."""

    def __init__(self, header: Header, tokens: Tokens, names: tuple[str, ...]) -> None:
        self.header, self.tokens, self.names = header, tokens, names
        self.variables = [Var(name) for name in names]
        self.formulas = FormulaReader(tokens, self.variables)
        self.nonlinear: dict[str, dict[int, Expr]] = {"C": {}, "O": {}}
        self.linear: dict[str, dict[int, Terms]] = {"J": {}, "G": {}}
        self.ranges: dict[str, list[_Range]] = {}
        self.maximize = False
        #: Those of the variables that state special ordered sets.
        self.suffixes: dict[str, dict[int, float]] = {"sosno": {}, "ref": {}}
        self.start: dict[str, float] = {}
        self._defined_prefix = "defined"
        while any(name.startswith(self._defined_prefix) for name in names):
            self._defined_prefix += "_"

    def read_all(self) -> None:
        readers = {
            "C": self._nonlinear, "O": self._nonlinear, "J": self._linear, "G": self._linear, "V": self._defined,
            "r": self._ranges, "b": self._ranges, "x": self._guesses, "d": self._guesses, "S": self._suffix,
            "k": self._column_sizes, "K": self._column_sizes, "F": self._function,
        }  # fmt: skip
        while self.tokens.more():
            self.tokens.section = "the start of a segment"
            letter = self.tokens.letter()
            if letter not in readers:
                raise self.tokens.error(f"{letter!r} does not start a .nl segment that symnpp supports")
            self.tokens.section = f"the {letter} segment"
            readers[letter](letter)
        self._require_everything()

    def _require_everything(self) -> None:
        header = self.header
        for found, promised, what in (
            (len(self.nonlinear["C"]), header.constraints, "constraints (C segments)"),
            (len(self.nonlinear["O"]), header.objectives, "objectives (O segments)"),
            (len(self.ranges.get("r", ())), header.constraints, "constraint ranges (r segment)"),
            (len(self.ranges.get("b", ())), header.variables, "variable bounds (b segment)"),
            (sum(map(len, self.linear["J"].values())), header.jacobian_entries, "constraint entries (J segments)"),
            (sum(map(len, self.linear["G"].values())), header.gradient_entries, "objective entries (G segments)"),
        ):
            if found < promised:
                raise InputError(f"the file is truncated: it has {found} of its {promised} {what}", self.tokens.line)

    def _row(self, letter: str, seen: dict[int, Expr] | dict[int, Terms]) -> int:
        what, count = ("constraint", self.header.constraints)
        if letter in "OG":
            what, count = ("objective", self.header.objectives)
        index = self.tokens.below(count, what)
        self.tokens.section = f"segment {letter}{index}"
        if index in seen:
            raise self.tokens.error(f"{self.tokens.section} appears twice")
        return index

    def _nonlinear(self, letter: str) -> None:
        index = self._row(letter, self.nonlinear[letter])
        if letter == "O" and self.tokens.count() and index == 0:
            self.maximize = True
        self.nonlinear[letter][index] = self.formulas.read()

    def _linear(self, letter: str) -> None:
        index = self._row(letter, self.linear[letter])
        self.linear[letter][index] = self._terms(self.tokens.count())

    def _terms(self, count: int) -> Terms:
        tokens, terms = self.tokens, []
        for _ in range(count):
            tokens.record()
            variable = self.variables[tokens.below(len(self.variables), "variable")]
            terms.append((tokens.number(), variable))
        return terms

    def _defined(self, _: str) -> None:
        index = self.tokens.below(self.header.variables + self.header.defined, "defined variable")
        self.tokens.section = f"segment V{index}"
        count, _used_by = self.tokens.count(), self.tokens.integer()
        self.formulas.define(index, f"{self._defined_prefix}{index - self.header.variables + 1}", self._terms(count))

    def _ranges(self, letter: str) -> None:
        if letter in self.ranges:
            raise self.tokens.error(f"{self.tokens.section} appears twice")
        count = self.header.constraints if letter == "r" else self.header.variables
        self.ranges[letter] = [self._range() for _ in range(count)]

    def _range(self) -> _Range:
        tokens = self.tokens
        kind = tokens.letter()
        if kind == "5":
            raise tokens.error("complementarity constraints are not supported")
        if kind not in "01234":
            raise tokens.error(f"expected a kind of bound from 0 to 4 in {tokens.section}, not {kind!r}")
        if kind == "4":
            return _Range(value := tokens.number(), value, tokens.line)
        lower = tokens.bound(-1) if kind in "02" else None
        return _Range(lower, tokens.bound(1) if kind in "01" else None, tokens.line)

    def _guesses(self, letter: str) -> None:
        """First guesses for the variables (x), which are kept, or for the multipliers (d), which are not."""
        limit = self.header.variables if letter == "x" else self.header.constraints
        for _ in range(self.tokens.count()):
            self.tokens.record()
            index, value = self.tokens.below(limit, "index"), self.tokens.rounded()
            if letter == "x" and math.isfinite(value):
                self.start[self.names[index]] = value

    def _suffix(self, _: str) -> None:
        tokens = self.tokens
        kind, count, name = tokens.count(), tokens.count(), tokens.name()
        for _entry in range(count):
            tokens.record()
            is_kept = not kind & 3 and name in self.suffixes
            index = tokens.below(len(self.variables), "variable") if is_kept else tokens.integer()
            value = tokens.rounded() if kind & 4 or not self.header.binary else tokens.integer()
            if is_kept and not math.isfinite(value):
                raise tokens.error(f"the suffix {name} must be finite")
            if name == "sos" and value:  # skipping it might solve a different problem
                raise tokens.error(
                    "AMPL's own suffix sos is not supported", "State the sets by the suffixes sosno and ref."
                )
            if is_kept and value:
                self.suffixes[name][index] = value

    def _column_sizes(self, _: str) -> None:
        for _column in range(self.tokens.integer()):
            self.tokens.record()
            self.tokens.integer()

    def _function(self, _: str) -> None:
        for _field in ("index", "type", "arguments"):
            self.tokens.integer()
        raise self.tokens.error(f"the imported function {self.tokens.name()[:40]!r} is not supported")


def _assemble(segments: _Segments, rows: tuple[str, ...], notes: list[str]) -> Model:
    header, names = segments.header, segments.names
    constraints: list[Constraint] = []
    for index, limits in enumerate(segments.ranges.get("r", ())):
        body = plus_linear(segments.nonlinear["C"][index], segments.linear["J"].get(index, ()))
        constraints += _constraints(body, limits, rows[index])
    for variable, limits in zip(segments.variables, segments.ranges.get("b", ()), strict=True):
        constraints += _constraints(variable, limits, None)
    signed = [limits.lower is None or limits.lower < 0 for limits in segments.ranges.get("b", ())]
    constraints += set_constraints(segments.variables, signed, *segments.suffixes.values())
    objective = statement = None
    if header.objectives:
        objective = plus_linear(segments.nonlinear["O"][0], segments.linear["G"].get(0, ()))
        statement = Statement(f"{'maximize' if segments.maximize else 'minimize'} {_describe(objective)}")
    if header.objectives > 1:
        notes.append(f"the file has {header.objectives} objectives; the first is used")
    declarations = []
    for word, indices in (("binary", header.binaries), ("integer", sorted(set(itertools.chain(*header.integers))))):
        if declared := tuple(names[index] for index in indices):
            declarations.append(Declaration(declared, word == "binary", Statement(f"{word} {', '.join(declared)}")))
    model = Model(
        variables=names,
        objective=objective,
        maximize=segments.maximize,
        constraints=tuple(constraints),
        declarations=tuple(declarations),
        objective_statement=statement,
        start=segments.start,
        notes=tuple(notes),
        doubt=ROUNDING,
    )
    return with_domain_notes(model)


def _constraints(body: Expr, limits: _Range, label: str | None) -> list[Constraint]:
    sides: list[tuple[Relation, Fraction | None]] = [(">=", limits.lower), ("<=", limits.upper)]
    if limits.lower == limits.upper:
        sides = [("=", limits.lower)]
    finite = [(relation, Num(value)) for relation, value in sides if value is not None]
    if not finite:
        return []
    text = f"{_describe(body)} {finite[-1][0]} {_describe(finite[-1][1])}"
    statement = Statement(f"{_describe(finite[0][1])} <= {text}" if finite[1:] else text, limits.line, label)
    return [Constraint(body, relation, value, statement) for relation, value in finite]


def _describe(expr: Expr) -> str:
    from symnpp.model.printing import text

    if isinstance(expr, Var):
        return expr.name
    nodes: list[Expr] = [expr]
    for node in nodes:
        nodes += children(node)[: _SHOWN_NODES + 1]
        if len(nodes) > _SHOWN_NODES:
            return "(a long formula)"
    return text(expr)
