"""Builds a model's statements while the parser reduces: one method for each statement rule of the grammar."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import cast

from symnpp.model import logic
from symnpp.model.expr import Call, Expr, Named, Num, Param, Var
from symnpp.model.numbers import ZERO
from symnpp.model.typed import Constraint, Declaration, Relation, Statement
from symnpp.read.limits import MAX_BYTES
from symnpp.read.text.conditions import ConditionBuilder
from symnpp.read.text.formulas import Infinity, Part, Phrase
from symnpp.read.text.lists import Item, Operand, is_no_limit, join_lists
from symnpp.read.text.scope import Scope
from symnpp.read.text.source import Token

_LAYOUT = re.compile(r"`[^`\n]*`|(?:[\s$&]+|#[^\n]*|\\\\)+")


@dataclass(slots=True)
class ModelParts:
    """The parts of a model, as they are read."""

    objective: Expr | None = None
    maximize: bool = False
    objective_statement: Statement | None = None
    constraints: list[Constraint] = field(default_factory=list)
    declarations: list[Declaration] = field(default_factory=list)
    declared: set[str] = field(default_factory=set)
    labels: dict[str, int] = field(default_factory=dict)


class StatementBuilder(ConditionBuilder):
    def __init__(self, scope: Scope) -> None:
        self.scope, self.draft = scope, ModelParts()

    def checked(self, part: Part) -> Phrase:
        piece = self.finish(part)
        self.scope.checked(piece.expr, piece.start)
        return piece

    def _operand(self, part: Part) -> Operand:
        return part if isinstance(part, Infinity) else self.checked(part)

    def _statement(self, start: int, end: int, label: Token | None) -> Statement:
        source = self.scope.source
        if label is not None:
            if label.value in self.draft.labels:
                message = f"this label is already used on line {self.draft.labels[label.value]}"
                raise source.error(label.start, message, "Give each statement its own label.")
            self.draft.labels[label.value] = source.line(label.start)
        text = _LAYOUT.sub(lambda match: match[0] if match[0][0] == "`" else " ", source.text[start:end]).strip()
        return Statement(text, source.line(label.start if label else start), label.value if label else None)

    def objective(self, parts: list) -> list[Item]:
        label, sense, inner_label, name, formula, items = parts
        piece = self.checked(formula)
        self.draft.objective, self.draft.maximize = piece.expr, sense.value == "max"
        self.draft.objective_statement = self._statement(sense.start, piece.end, inner_label or label)
        if name is not None:
            self._define("let", name, piece)
        return items or []

    def definition(self, parts: list) -> tuple[Token, Phrase]:
        name, relation, formula = parts
        if relation.value != "=":
            raise self.scope.source.error(relation.start, "a definition needs '='", "Write, say, 'param a = 2'.")
        return name, self.checked(formula)

    def definitions(self, parts: list) -> list[Item]:
        keyword, (name, piece) = parts
        self._define(keyword.value, name, piece)
        return []

    def _define(self, keyword: str, name: Token, piece: Phrase) -> None:
        scope = self.scope
        if keyword == "param":
            if not scope.is_constant(piece.expr):
                remedy = "Use 'let' for a formula with variables, or define those names as params."
                raise scope.source.error(piece.start, "a param's value cannot contain a variable", remedy)
            scope.params[name.value] = piece.expr
        meaning = Param(name.value) if keyword == "param" else Named(name.value, piece.expr)
        scope.meanings[name.value] = meaning
        if name.quoted:
            scope.certain.add(name.value)

    def declaration(self, parts: list) -> list[Item]:
        label, kind, *names = parts
        return [Item(label, [names], kind.start, names[-1].end, kind=kind.value, closed=True)]

    def items(self, parts: list) -> list[Item]:
        return list(join_lists(self.scope, parts))

    def chain(self, parts: list) -> Item:
        operands = [self._operand(part) for part in parts[1::2]]
        for before, middle in zip(operands, operands[1:-1], strict=False):
            self.refuse_run_together(before, middle, operands[-1])
        return Item(parts[0], [[each] for each in operands], operands[0].start, operands[-1].end, parts[2::2])

    def of_kind(self, parts: list) -> Item:
        label, subject, kind = parts
        return Item(label, [[self._operand(subject)]], subject.start, kind.end, kind=kind.value, closed=True)

    def also_of_kind(self, parts: list) -> Item:
        (kind,) = parts
        return Item(None, [], kind.start, kind.end, kind=kind.value, closed=True)

    def vector(self, parts: list) -> Item:
        raise self.scope.source.error(parts[1].start, "this vector cannot be read", "Write, say, 'x in R^3'.")

    def within(self, parts: list) -> Item:
        label, subject, opening, *members, closing = parts
        if opening.value == "{":
            return self._one_of(label, self.checked(subject), [*map(self.checked, members)], closing.end)
        self.require_interval(parts[2:])
        low, middle, high = map(self._operand, (members[0], subject, members[1]))
        relations = [Token("RELATION", "<=" if t.value in "[]" else "<", t.start, t.end) for t in (opening, closing)]
        return Item(label, [[low], [middle], [high]], middle.start, closing.end, relations, subject=1, closed=True)

    def _one_of(self, label: Token | None, subject: Phrase, members: list[Phrase], end: int) -> Item:
        self.refuse_thousands(members)
        for member in members:
            if not self.scope.is_constant(member.expr):
                remedy = "For a choice between formulas, write 'x = a or x = b'."
                raise self.scope.source.error(member.start, "the values of a set must be constants", remedy)
        values = [member.expr for member in members]
        is_binary = [getattr(value, "value", None) for value in values] == [0, 1] and isinstance(subject.expr, Var)
        return Item(
            label, [[subject]], subject.start, end, kind="binary" if is_binary else "among", closed=True, members=values
        )

    def either(self, parts: list) -> Item:
        label, *tests = parts
        choice = self.checked(Phrase(Call("any", tuple(test.expr for test in tests)), tests[0].start, tests[-1].end))
        if logic.is_strict(choice.expr):
            self.scope.source.note(choice.start, "'<' and '>' in a constraint are read as '<=' and '>='")
        return Item(label, [[choice]], choice.start, choice.end, kind="either", closed=True)

    def record(self, item: Item) -> None:
        statement = self._statement(item.start, item.end, item.label)
        if item.kind in ("either", "among"):
            pieces = [self.finish(operand).expr for operand in item.layers[0]]
            if item.kind == "among":
                self.draft.constraints += [logic.among(subject, item.members, statement) for subject in pieces]
            else:
                self.draft.constraints.append(Constraint(pieces[0], "<=", Num(ZERO), statement))
            return
        if item.kind:
            self._declare(item.kind, item.layers[0], statement)
            return
        if sum(len(layer) > 1 for layer in item.layers) > 1:
            message = "a statement can hold only one list of names"
            raise self.scope.source.error(item.start, message, "Put ';' or a new line between constraints.")
        for lefts, relation, rights in zip(item.layers, item.relations, item.layers[1:], strict=False):
            if len(lefts) * len(rights) * max(each.end - each.start for each in (lefts[0], rights[0])) > MAX_BYTES:
                raise self.scope.source.error(item.start, "written out for each name, this list is too long")
            for left in lefts:
                for right in rights:
                    self._relate(left, relation, right, statement)

    def _relate(self, left: Operand, relation: Token, right: Operand, statement: Statement) -> None:
        direction = relation.value[0]
        low, high = (left, right) if direction == "<" else (right, left)
        no_floor, no_ceiling = is_no_limit(low, True), is_no_limit(high, False)
        if direction != "=" and (no_floor or no_ceiling):
            # The relation always holds, but only where the other side is defined.
            other = self.finish(high if no_floor else low).expr
            if isinstance(other, Var):
                self.draft.declared.add(other.name)
            else:
                self.draft.constraints.append(Constraint(other, "<=", other, statement))
            return
        if relation.value in ("<", ">"):
            self.scope.source.note(relation.start, f"'{direction}' is read as '{direction}='")
        kind = cast(Relation, "=" if direction == "=" else direction + "=")
        self.draft.constraints.append(Constraint(self.finish(left).expr, kind, self.finish(right).expr, statement))

    def _declare(self, kind: str, operands: list[Operand], statement: Statement) -> None:
        variables: dict[str, Var] = {}
        for operand in operands:
            if not (isinstance(operand, Phrase) and isinstance(operand.expr, Var)):
                remedy = "Declare variables by name, on a line of their own: 'integer x, y'."
                raise self.scope.source.error(operand.start, "only a variable can be declared", remedy)
            variables[operand.expr.name] = operand.expr
        self.draft.declared.update(variables)
        self.scope.certain.update(name for name in variables if self.scope.uses[name] > 1)
        if not kind.startswith("free"):
            self.draft.declarations.append(Declaration(tuple(variables), kind == "binary", statement))
        if kind.endswith("+"):
            zero = Num(ZERO)
            self.draft.constraints += [Constraint(each, ">=", zero, statement) for each in variables.values()]
