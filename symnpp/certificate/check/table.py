"""Checks what a certificate declares: that its quantities are defined, and that its rows and relations hold."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from symnpp.certificate.check.archive import Archive, place
from symnpp.certificate.check.balls import INF, Ball, ball
from symnpp.certificate.check.box import Box, Inequality
from symnpp.certificate.check.facts import Facts
from symnpp.certificate.check.formulas import Formula
from symnpp.certificate.check.relations import Bilinear, Curve
from symnpp.certificate.check.waves import SHAPES, Stairs, Wave
from symnpp.certificate.layout import Rejected
from symnpp.model.numbers import ONE, Number, enclosure, float_above, float_below, is_integer

Json = dict[str, Any]
Relation = Curve | Bilinear | Wave | Stairs
_STAIRS = ("floor", "step")
_OTHER_PROBLEM = "so the certificate is for another problem"


class Row(NamedTuple):
    """low <= Σ parts <= high, in exact numbers or in balls."""

    parts: dict[int, Any]
    low: Any
    high: Any


class Table:
    """Declarations are checked on the root box, and give each new quantity its first range there."""

    def __init__(self, archive: Archive, facts: Facts) -> None:
        self.number, self.facts, self.atoms = archive.number, facts, facts.atoms
        self.root = Box([], [])
        self.objective = -1
        self.exact_rows: list[Row] = []
        self.rows: list[Row] = []
        self.relations: list[Relation] = []
        self.entries: list[Json] = []
        self.formulas: list[Formula] = []
        #: The atom of each quantity.
        self.names: list[int] = []
        self._variables = set(facts.problem.variables)
        self._unmatched = dict(facts.constraints)

    def declare(self, stage: Json) -> None:
        for entry in stage["quantities"]:
            self._quantity(entry)
        for entry in stage["rows"]:
            self._row(entry)
        for entry in stage["relations"]:
            self._relation(*entry)
        if self.objective < 0:
            self.objective = self.quantity(stage["objective"])
            self._same_problem()

    def _same_problem(self) -> None:
        if not self.atoms.equal(self.formulas[self.objective], self.facts.objective):
            raise Rejected(f"its objective is not the problem's, {_OTHER_PROBLEM}")
        for text in self._unmatched.values():
            raise Rejected(f"it lacks the constraint {text!r:.80}, {_OTHER_PROBLEM}")
        for name in sorted(self._variables - {entry.get("variable") for entry in self.entries}):
            raise Rejected(f"it lacks the variable {name}, {_OTHER_PROBLEM}")

    def quantity(self, entry: Any) -> int:
        return place(entry, self.names)

    def text(self, quantity: int, depth: int = 2) -> str:
        """The start of a quantity's expression, for messages."""
        entry = self.entries[quantity]
        kind = kind_of(entry)
        if kind == "variable" or not depth:
            return entry.get("variable", "...")
        if kind not in ("sum", "term"):
            return f"{kind}({self.text(entry[kind], depth - 1)})"
        parts = [(self.text(part, depth - 1), float(self.number(value))) for part, value in entry[kind][:3]]
        words = [f"{value:g}*{part}" if kind == "sum" else f"{part}^{value:g}" for part, value in parts]
        words += ["..."] * (len(entry[kind]) > 3)
        return (
            f"({' + '.join([*words, format(float(self.number(entry['constant'])), 'g')])})"
            if kind == "sum"
            else "*".join(words)
        )

    # Quantities

    def parts(self, entries: Any) -> dict[int, Number]:
        parts = {self.quantity(part): self.number(value) for part, value in entries}
        if len(parts) < len(entries):
            raise Rejected("a sum or term lists a quantity twice")
        return parts

    def _limits(self, entry: Json) -> list[Number | None]:
        return [self.number(entry[end]) if end in entry else None for end in ("low", "high")]

    def _sum(self, parts: dict[int, Number], constant: Number | int = 0) -> Formula:
        return self.atoms.sum(((value, self.formulas[part]) for part, value in parts.items()), constant)

    def _term(self, factors: dict[int, Number]) -> Formula:
        for part, alpha in factors.items():
            self._require(part, not is_integer(alpha), alpha < 0, "a power")
        return {self.atoms.monomial((self.names[part], alpha) for part, alpha in factors.items()): ONE}

    def _call(self, function: str, part: int) -> Formula:
        self._require(part, function in ("log", "xlogx"), function == "log", "a logarithm")
        formula = self.atoms.call(function, self.formulas[part])
        if function == "asin" and not formula.keys() <= self.facts.defined:
            raise Rejected(f"the arcsine of {self.text(part)} is not proved to be defined at every feasible point")
        return formula

    def _require(self, part: int, nonnegative: bool, nonzero: bool, what: str) -> None:
        root, (low, high) = self.root, self.root[part]
        if not root.empty and ((nonnegative and low < 0) or (nonzero and low <= 0 <= high and not root.nonzero[part])):
            raise Rejected(f"{what} of {self.text(part)} is not proved to be defined at every feasible point")

    def _quantity(self, entry: Json) -> None:
        root, kind, low, high = self.root, kind_of(entry), -INF, INF
        if kind == "variable":
            formula, whole, low, high = self._variable(entry)
        elif kind == "sum":
            parts, constant = self.parts(entry["sum"]), self.number(entry["constant"])
            formula = self._sum(parts, constant)
            whole = all(root.whole[part] and is_integer(value) for part, value in parts.items()) and is_integer(
                constant
            )
        elif kind == "term":
            parts = self.parts(entry["term"])
            formula = self._term(parts)
            whole = all(root.whole[part] and is_integer(alpha) and alpha > 0 for part, alpha in parts.items())
            low = 0.0 if all(root.low[part] >= 0 or _is_even(alpha) for part, alpha in parts.items()) else low
        else:
            part = self.quantity(entry[kind])
            formula, whole = self._call(kind, part), kind in _STAIRS or (kind == "abs" and root.whole[part])
        quantity, atom = len(self.names), self.atoms.name(formula)
        self.entries.append(entry)
        self.formulas.append(formula)
        self.names.append(atom)
        root.add(whole, atom in self.facts.nonzero)
        root.narrow(quantity, max(low, 0.0) if atom in self.facts.nonnegative else low, high)
        for sign in (1, -1) if kind == "sum" else ():
            definition = {part: sign * ball(value) for part, value in parts.items()} | {quantity: ball(-sign)}
            root.narrow(quantity, *Inequality(definition, -sign * ball(constant), root).range_of(quantity))

    def _variable(self, entry: Json) -> tuple[Formula, bool, float, float]:
        name, problem = entry["variable"], self.facts.problem
        if name not in self._variables:
            raise Rejected(f"the problem has no variable {name!r:.40}, {_OTHER_PROBLEM}")
        low, high, whole = problem.lower.get(name), problem.upper.get(name), name in problem.integers
        pairs = zip(self._limits(entry), (low, high), strict=True)
        if entry["integer"] != whole or any(a is not b if a is None or b is None else a - b for a, b in pairs):
            raise Rejected(f"the bounds or the type of {name} are not the problem's, {_OTHER_PROBLEM}")
        self.root.typed[len(self.names)] = low, high
        if low is not None and high is not None:
            least = enclosure(low)[0]
            self.root.empty |= (math.ceil(least) if whole else least) > enclosure(high)[1]
        ends = -INF if low is None else float_below(low), INF if high is None else float_above(high)
        return self.atoms.variable(name), whole, *ends

    # Rows and relations

    def _row(self, entry: Json) -> None:
        if "definition" in entry:
            quantity = self.quantity(entry["definition"])
            definition = self.entries[quantity]
            if kind_of(definition) != "sum":
                raise Rejected(f"row {len(self.rows)} defines a quantity that is not a sum")
            end = -self.number(definition["constant"])
            row = Row(self.parts(definition["sum"]) | {quantity: -ONE}, end, end)
        else:
            row = Row(self.parts(entry["sum"]), *self._limits(entry))
            factor = self._factor(entry["factor"]) if "factor" in entry else None
            for side in self.facts.sides(self._sum(row.parts), row.low, row.high):
                atom = self.atoms.name(side)
                if atom not in self.facts.nonnegative and not (factor and self.facts.is_product(side, factor)):
                    raise Rejected(f"row {len(self.rows)} is not the problem's, and does not follow from it")
                self._unmatched.pop(atom, None)
        self.exact_rows.append(row)
        ends: list[Ball] = [None if end is None else ball(end) for end in (row.low, row.high)]
        self.rows.append(Row({part: ball(value) for part, value in row.parts.items()}, *ends))

    def _factor(self, entry: Json) -> Formula:
        """An affine function, which becomes a fact if the root box shows that it is at least zero."""
        parts, constant = self.parts(entry["sum"]), self.number(entry["constant"])
        factor = self._sum(parts, constant)
        if self.root.empty or Inequality({q: -g for q, g in parts.items()}, constant, self.root, True).has_no_slack():
            self.facts.nonnegative.add(self.atoms.name(factor))
        return factor

    def _relation(self, kind: str, result: Any, first: Any, last: Any = None) -> None:
        w, y, atoms = self.quantity(result), self.quantity(first), self.atoms
        relation: Relation
        formula: Formula
        if kind == "product":
            relation = Bilinear(w, y, self.quantity(last))
            formula = {atoms.monomial((self.names[member], 1) for member in relation.members[1:]): ONE}
        elif kind == "power" and self.number(last):
            relation, formula = Curve(kind, w, y, self.number(last)), self._term({y: self.number(last)})
        elif kind == "xlog":
            relation, formula = Curve(kind, w, y), atoms.times(self._term({y: ONE}), self._call("log", y))
        elif kind in ("exp", "log", "abs", "xlogx"):
            relation, formula = Curve("xlog" if kind == "xlogx" else kind, w, y), self._call(kind, y)
        elif kind in SHAPES or kind in _STAIRS:
            relation, formula = (
                Wave(kind, w, y) if kind in SHAPES else Stairs(kind == "step", w, y),
                self._call(kind, y),
            )
        else:
            raise Rejected(f"relation {len(self.relations)} is of no known kind")
        is_term = kind == "exp" and self.formulas[w] == atoms.exp_of_logarithms(self.formulas[y])
        is_term |= kind == "power" and self._is_power_of_power(w, y, self.number(last))
        if not (is_term or atoms.equal(self.formulas[w], formula)):
            raise Rejected(f"relation {len(self.relations)}, a {kind} that gives {self.text(w)}, is not an identity")
        self.relations.append(relation)

    def _is_power_of_power(self, w: int, y: int, exponent: Number) -> bool:
        """Whether y is b^α and w is b^(α·exponent), where b is not negative or both powers are even."""
        outer, inner = (self.parts(self.entries[quantity].get("term", ())) for quantity in (w, y))
        if len(inner) != 1:
            return False
        ((base, alpha),) = inner.items()
        signs_agree = self.root.low[base] >= 0 or (_is_even(alpha) and _is_even(alpha * exponent))
        return outer == {base: alpha * exponent} and signs_agree


def _is_even(number: Number) -> bool:
    return is_integer(number) and is_integer(number / 2)


def kind_of(entry: Json) -> str:
    kinds = entry.keys() & {"variable", "sum", "term", "exp", "log", "abs", "xlogx", *SHAPES, *_STAIRS}
    if len(kinds) != 1:
        raise Rejected(f"a quantity is of no one kind that the checker knows: {', '.join(entry):.200}")
    return kinds.pop()
