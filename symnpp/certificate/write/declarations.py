"""For the writer: the solver's quantities, rows and relations as JSON, numbered in the order they are first met."""

from __future__ import annotations

from decimal import Decimal
from fractions import Fraction
from typing import Any

from symnpp.canonical.lifting.arrays import Program
from symnpp.canonical.lifting.groups import CONE, ENVELOPE, SOFT_MAX
from symnpp.canonical.lifting.lift import LiftedProblem, LinearRow
from symnpp.canonical.lifting.relations import Relation
from symnpp.model import expr
from symnpp.model.expr import bottom_up
from symnpp.model.functions.table import kind_name
from symnpp.model.numbers import ONE, ZERO, Number

Json = dict[str, Any]
_GROUPS = {ENVELOPE: "envelope", CONE: "cone", SOFT_MAX: "soft_max"}


class Declarations:
    def __init__(self) -> None:
        self.constants: list[list[Any]] = []
        self.stages: list[Json] = []
        self._constants: dict[expr.Expr, int] = {}
        self._quantities: dict[int, int] = {}
        self._rows: dict[object, int] = {}
        self._relations: dict[Relation, int] = {}

    def add(self, program: Program) -> tuple[list[int], list[int], list[int]]:
        """Adds a stage with what is new. Returns the numbers of the program's columns, fixed rows and relations."""
        lifted = program.lifted
        self.stages.append({"quantities": [], "rows": [], "relations": []})
        columns = [self._quantity(lifted, index) for index in program.quantities]
        rows = [self._row(lifted, row) for row in program.exact_rows]
        self.stages[0]["objective"] = self._quantities[lifted.objective]
        return columns, rows, [self._relation(relation) for relation in program.exact_relations]

    def add_groups(self, program: Program, reasons: list[int]) -> int:
        """To the last stage. Returns the first one's number."""
        first, known = sum(len(stage.get("groups", ())) for stage in self.stages), self._quantities
        for group in program.exact_groups:
            entry: list[Any] = [_GROUPS[group.kind], [known[index] for index in group.entries]]
            if group.kind == ENVELOPE:
                definitions = program.columns.definition[program.column_of[list(group.inner)]].tolist()
                entry.append([(known[q], reasons[each]) for q, each in zip(group.inner, definitions, strict=True)])
            else:
                entry.append([*map(self.number, (group.constant, *group.members.values()))])
            self.stages[-1].setdefault("groups", []).append(entry)
        return first

    def number(self, number: Number) -> str | int:
        """A fraction as text, or an irrational as its place among the constants."""
        if type(number) is not Fraction:
            return self._constant(number.tree)  # type: ignore[union-attr]
        try:
            return str(number)
        except ValueError:  # more digits than str(int) allows
            return f"{Decimal(number.numerator)}/{Decimal(number.denominator)}"

    def _constant(self, root: expr.Expr) -> str | int:
        def reference(node: expr.Expr) -> str | int:
            return self.number(node.value) if isinstance(node, expr.Num) else self._constants[node]

        for node in bottom_up(root, self._constants):
            if isinstance(node, expr.Num):
                continue
            args = [reference(child) for child in expr.children(node)]
            entry: list[Any]
            if isinstance(node, expr.Sum):
                entry = ["sum", [self.number(weight) for weight in node.weights], args]
            elif isinstance(node, expr.Product):
                entry = ["product", args[: len(node.over)], args[len(node.over) :]]
            else:
                entry = [node.function if isinstance(node, expr.Call) else "power" if args else "pi", *args]
            self._constants[node] = len(self.constants)
            self.constants.append(entry)
        return reference(root)

    def _limits(self, low: Number | None, high: Number | None) -> Json:
        return {name: self.number(end) for name, end in (("low", low), ("high", high)) if end is not None}

    def _parts(self, parts: dict[int, Number]) -> list[tuple[int, str | int]]:
        known, number = self._quantities, self.number
        return [(known[part], number(value)) for part, value in parts.items()]

    def _quantity(self, lifted: LiftedProblem, index: int) -> int:
        if index not in self._quantities:
            quantity, canonical = lifted.table[index], lifted.canonical
            for part in sorted(quantity.parts.keys() - self._quantities.keys()):
                self._quantity(lifted, part)
            entry: Json
            if quantity.kind == "variable":
                entry = {"variable": quantity.name, "integer": quantity.name in canonical.integers}
                entry |= self._limits(canonical.lower.get(quantity.name), canonical.upper.get(quantity.name))
            elif quantity.kind == "sum":
                entry = {"sum": self._parts(quantity.parts), "constant": self.number(quantity.constant)}
            elif quantity.kind == "term":
                entry = {"term": self._parts(quantity.parts)}
            else:
                entry = {quantity.kind: self._quantities[next(iter(quantity.parts))]}
            self._quantities[index] = len(self._quantities)
            self.stages[-1]["quantities"].append(entry)
        return self._quantities[index]

    def _row(self, lifted: LiftedProblem, row: LinearRow) -> int:
        origin: tuple[Any, ...] = row.origin
        key = origin if origin[0] == "definition" else row
        if key not in self._rows:
            if origin[0] == "definition":
                entry: Json = {"definition": self._quantities[origin[1]]}
            else:
                entry = {"sum": self._parts(row.parts)} | self._limits(row.low, row.high)
            if origin[0] == "product":
                factor, side = origin[3:5]
                sign = -ONE if side else ONE
                end = ZERO if side is None else (lifted.upper if side else lifted.lower).get(factor, ZERO)
                entry["factor"] = {"sum": self._parts({factor: sign}), "constant": self.number(-sign * end)}
            self._rows[key] = len(self._rows)
            self.stages[-1]["rows"].append(entry)
        return self._rows[key]

    def _relation(self, relation: Relation) -> int:
        if relation not in self._relations:
            kind = kind_name(relation.kind)
            members = (relation.result, relation.first, relation.second)[: 3 if kind == "product" else 2]
            exponent = [self.number(relation.alpha)] if kind == "power" else []
            self._relations[relation] = len(self._relations)
            self.stages[-1]["relations"].append([kind, *(self._quantities[member] for member in members), *exponent])
        return self._relations[relation]
