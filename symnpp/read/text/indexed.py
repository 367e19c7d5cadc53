"""Builds a `Template` while the parser reduces: the grammar's rules for indices, and the others where they differ."""

from __future__ import annotations

import re
from collections.abc import Iterator
from fractions import Fraction

from symnpp.model.expr import Call, Expr, Num, Power, Sum, Var, children, variables_in, walk
from symnpp.read.text.advice import SYMBOLS, WORDS
from symnpp.read.text.formulas import Infinity, Part, Phrase
from symnpp.read.text.lists import Item, is_no_limit
from symnpp.read.text.numbered import find_numbered, letters
from symnpp.read.text.scope import Scope
from symnpp.read.text.source import Token
from symnpp.read.text.statements import StatementBuilder
from symnpp.read.text.templates import Definition, Line, Template

_COUNTERS = frozenset("ijklmn")
_ONE_NAME = re.compile(r"\([^()^*²³]*\)")
_NUMBER = re.compile(r"[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?")


class TemplateBuilder(StatementBuilder):
    def __init__(self, scope: Scope, data: set[str], tokens: list[Token]) -> None:
        super().__init__(scope)
        indices = {token.value for token in tokens if token.type == "INDEX"}
        self.template = Template(scope.source, scope.places, indices=indices)
        self._data = data
        numbered = (token.value for token in tokens if token.type == "NAME" and token.value[-1].isdigit())
        self.template.stems = {name.rstrip("0123456789") for name in numbered}
        scope.is_constant = self._is_data  # type: ignore[method-assign]

    def _is_data(self, expr: Expr) -> bool:
        stems = {re.split(r"[\[_]", name)[0] if name not in self._data else name for name in self._free(expr, ())}
        return stems <= self._data | self.template.indices

    def _free(self, expr: Expr, bound: tuple[str, ...]) -> Iterator[str]:
        """The names that no loop inside the formula binds."""
        stack = [(expr, bound)]
        while stack:
            node, bound = stack.pop()
            if isinstance(node, Var):
                below = self.template.subscripts(node.name)
                yield from (name for name in ([below[0], *below[1]] if below else [node.name]) if name not in bound)
            parts = children(node)
            if isinstance(node, Call) and node.function[0] == "@":
                bound += bound_by(parts[2:]) if node.function == "@over" else ()
                parts = (
                    parts[:1] if node.function == "@column" else parts[node.function in ("@over", "@apply", "@text") :]
                )
            stack += [(part, bound) for part in parts]

    def checked(self, part: Part) -> Phrase:
        return self.finish(part)

    def _node(self, kind: str, parts: list, start: int, end: int, form: str = "") -> Phrase:
        args = (Var(part.value) if isinstance(part, Token) else self.finish(part).expr for part in parts)
        return self._placed(Call(kind, tuple(args)), start, end, form)

    # Formulas

    def name(self, parts: list) -> Part:
        piece = self.finish(super().name(parts))
        if isinstance(piece.expr, Var):
            self.scope.places[node := Var(piece.expr.name)] = piece.start
            piece.expr = node
        return piece

    def before_bracket(self, name: Phrase, factor: Phrase) -> None:
        """`x(i)` is an entry where x is typed as a list, and those never get here."""
        inside, source = factor.expr.base if isinstance(factor.expr, Power) else factor.expr, self.scope.source
        if isinstance(name.expr, Var) and source.text[factor.start] == "(":
            is_index = isinstance(inside, Var) and inside.name in self.template.indices
            is_index = is_index and bool(_ONE_NAME.match(source.text, factor.start))
            is_shifted = isinstance(inside, Sum) and name.end == factor.start and self._is_index_and_numbers(inside)
            place, typed, product = self._as_product(name, factor)
            if self._is_data(name.expr):
                self.template.factors.update([name.expr] * (is_index or is_shifted))
            elif is_index and name.expr.name.lower() not in WORDS:
                remedy = f"Write {name.expr.name}[{getattr(inside, 'name', '')}] for an entry, and * for a product."
                raise source.ambiguous(place, typed, product, "an entry of a vector", remedy)
            elif is_shifted:
                source.note(place, f"'{typed}' is read as {product}; an entry has square brackets")
        super().before_bracket(name, factor)

    def _is_index_and_numbers(self, formula: Sum) -> bool:
        first, *rest = formula.args
        return getattr(first, "name", "") in self.template.indices and all(type(each) is Num for each in rest)

    def entry(self, parts: list) -> Part:
        base, opening, *indices, closing = parts
        self.scope.certain.add(getattr(self.finish(base).expr, "name", ""))
        return self._node(
            "@at" if opening.type == "ENTRY" else "@below", [base, *indices], base.start, closing.end, "name"
        )

    def column(self, parts: list) -> Part:
        table, _, column = parts
        self.template.columns.setdefault(table.value, []).append(column.value)
        self.scope.places[(piece := self._node("@column", [table, column], table.start, column.end)).expr] = table.start
        return piece

    def text(self, parts: list) -> Part:
        return self._node("@text", parts, parts[0].start, parts[0].end)

    def numbers(self, parts: list) -> Part:
        (token,), number = parts, self.scope.number
        entries = tuple(Num(number(each[0], token.start + each.start())) for each in _NUMBER.finditer(token.value))
        return self._placed(Call("@list", entries), token.start, token.end)

    def listed(self, parts: list) -> Part:
        opening, *entries, closing = parts
        piece = self._node("@list" if opening.value == "[" else "@set", entries, opening.start, closing.end)
        for entry in children(piece.expr) if opening.value == "{" else ():
            key = entry.args[0] if isinstance(entry, Call) and entry.function == "@pair" else entry
            self.template.keys.update([key.name] if isinstance(key, Var) else [])
        return piece

    def span(self, parts: list) -> Part:
        return self._node("@range", [parts[0], parts[2]], parts[0].start, parts[2].end)

    def pair(self, parts: list) -> Part:
        return self._node("@pair", [parts[0], parts[2]], parts[0].start, parts[2].end)

    def apply(self, parts: list) -> Part:
        function, _, *arguments, closing = parts
        arguments = [Token("NAME", "inf", 0, 0) if isinstance(each, Infinity) else each for each in arguments]
        return self._node("@apply", [function, *arguments], function.start, closing.end, "call")

    def _over(self, word: Token, body: Part, steps: list[Phrase], end: int) -> Phrase:
        if word.value not in ("sum", "prod", "mean", "norm", "min", "max", "list"):
            raise self.scope.source.error(word.start, f"'{word.value}' takes no 'for'", "sum, prod, min and max do.")
        body, loop = self.finish(body), tuple(step.expr for step in steps)
        unused = self._unused([body.expr], loop)
        for index in sorted(unused) if unused and any(any(letters(each)) for each in (body.expr, *loop)) else ():
            self.scope.source.note(word.start, f"the terms here do not depend on {index}; an entry is x[{index}]")
        return self._node("@over", [word, body, *steps], word.start, end, "call")

    def _unused(self, formulas: list[Expr], steps: tuple[Expr, ...]) -> set[str]:
        """The indices that a loop has for nothing, once `xi` is read as x1, x2 and so on."""
        unused = set(bound_by(steps)).difference(*map(letters, (*formulas, *steps)))
        return unused - find_numbered(self.template, formulas, unused)

    def reduction(self, parts: list) -> Part:
        return self._over(parts[0], parts[2], parts[3], parts[4].end)

    def comprehension(self, parts: list) -> Part:
        return self._over(Token("NAME", "list", parts[0].start, parts[0].end), parts[1], parts[2], parts[3].end)

    def big(self, parts: list) -> Part:
        return self._over(parts[0], parts[4], parts[2], parts[4].end)

    def loops(self, parts: list) -> list[Phrase]:
        return [step for part in parts for step in (part if isinstance(part, list) else [part])]

    def binding(self, parts: list) -> list[Phrase]:
        *indices, values = *parts[:-1], self.finish(parts[-1])
        source, domain = self.scope.source, values.expr.base if isinstance(values.expr, Power) else values.expr
        entries = domain.args if isinstance(domain, Call) and domain.function == "@list" else ()
        if len(entries) == 1 and type(entries[0]) in (Num, Var, Sum) and (source.is_latex or "∈" in source.text):
            last = self._typed(values.start + 1, values.end - 1).removesuffix(r"\right")
            raise source.ambiguous(values.start, f"[{last}]", f"1..{last}", f"the one value {{{last}}}")
        steps = [self._node("@for", [index, values], index.start, values.end) for index in indices]
        for index, step in zip(indices, steps, strict=True):
            is_between = values.start < index.start and index.value not in _COUNTERS  # for all 0 <= u <= 1
            if len(entries) == 2 or (is_between and index.role):
                self.template.spans[step.expr] = bool(index.role)
        return steps

    def when(self, parts: list) -> Phrase:
        return parts[0]

    def in_set(self, parts: list) -> Phrase:
        return self._node("@in", [parts[0], self.name(parts[1:])], parts[0].start, parts[1].end)

    def membership(self, parts: list) -> Phrase:
        if parts[1].value != "{":
            return super().membership(parts)
        return self._node("@in", [parts[0], self.listed(parts[1:])], parts[0].start, parts[-1].end)

    # Statements

    def given(self, parts: list) -> list[Item]:
        keyword, name, head, relation, value, steps = parts
        source, (opening, arguments) = self.scope.source, head or (None, [])
        if relation and relation.value != "=":
            raise source.error(relation.start, "a definition needs '='", "Write, say, 'param a = 2'.")
        stem = name.value
        if steps and not head and (below := self.template.subscripts(stem)):
            stem, arguments = below
        is_family = bool(steps) or (opening is not None and opening.type != "OPEN")
        if (
            is_family and (not steps or value is None or set(arguments) != set(bound_by([each.expr for each in steps])))
        ) or ("[" in stem or (value is None and keyword.value == "let")):
            remedy = "Write, say, 'param w[i] = 1/i for i in 1..n', 'param w = [2, 3]' or 'let f(t) = t^2'."
            raise source.error(name.start, f"this definition of {stem} is incomplete", remedy)
        body = None if value is None else self.finish(value).expr
        self._add(
            Definition(
                keyword.value, stem, name.start, body, tuple(arguments), tuple(each.expr for each in steps or ())
            )
        )
        return []

    def head(self, parts: list) -> tuple[Token, list[str]]:
        return parts[0], [name.value for name in parts[1:-1]]

    def table(self, parts: list) -> list[Item]:
        name, file, key, skip = parts
        file, key = file and file.value, key and key.value
        self._add(Definition("table", name.value, name.start, file=file, key=key, skips_missing=bool(skip)))
        return []

    def from_file(self, parts: list) -> list[Item]:
        keyword, name, file = parts
        if keyword.value != "param" or "[" in name.value:
            raise self.scope.source.error(
                file.start, "only a param or a table has a file", 'Write: param S from "S.csv"'
            )
        self._add(Definition("param", name.value, name.start, file=file.value))
        return []

    def _add(self, definition: Definition) -> None:
        source, name = self.scope.source, definition.name
        if (earlier := self.template.definitions.setdefault(name, definition)) is not definition:
            message = f"'{name}' is already defined on line {source.line(earlier.start)}"
            raise source.error(definition.start, message, "Remove one definition, or rename it.")
        self.scope.certain.add(name)

    def _define(self, keyword: str, name: Token, piece: Phrase) -> None:
        self._add(Definition(keyword, name.value, name.start, piece.expr))

    def objective(self, parts: list) -> list[Item]:
        items = super().objective(parts)
        statement, formula = self.draft.objective_statement, self.draft.objective
        assert statement is not None and formula is not None
        sense = "maximize" if self.draft.maximize else "minimize"
        self.template.objective = Line([[formula]], sense, statement, parts[1].start)
        return items

    def looped(self, parts: list) -> list[Item]:
        """Of several constraints, a loop is for those that use its indices."""
        items, steps = parts[0], tuple(step.expr for step in parts[1])
        names = set(bound_by(steps))
        unused, using = set(names), []
        for item in items:
            formulas = _formulas(item)
            unused &= self._unused(formulas, steps)
            numbered = (self.template.numbered[node][1] for node in walk(formulas) if node in self.template.numbered)
            if any(map(names.intersection, (*numbered, *(self._free(each, ()) for each in formulas)))):
                using.append(item)
        for index in sorted(unused):
            self.scope.source.note(items[0].start, f"this does not depend on {index}; an entry is x[{index}]")
        for item in using or items:
            item.steps = steps
        return items

    def vector(self, parts: list) -> Item:
        item = (
            self.of_kind(parts[:3])
            if isinstance(parts[2], Token) and parts[2].type == "KIND"
            else self.within(parts[:-1])
        )
        size = self.finish(parts[-1])
        sizes = re.split(r"×|\\times", self._typed(size.start, size.end).strip("{}()"))
        item.shape, item.end = (size.expr,), size.end
        subject = self.finish(parts[1]).expr
        subject = subject.base if isinstance(subject, Power) else subject
        if isinstance(subject, Call) and subject.function == "@list":  # its entries are numbers, not vectors
            if getattr(size.expr, "value", None) != len(subject.args):
                remedy = f"Write the size as the number {len(subject.args)}."
                raise self.scope.source.error(size.start, f"this list has {len(subject.args)} entries", remedy)
            item.shape = ()
        elif sizes[1:]:
            if not all(re.fullmatch(r"\s*(?:[0-9]{1,9}|[^\W\d]\w*)\s*", each) for each in sizes):
                raise self.scope.source.error(size.start, "each size must be a number or a param", "Write R^{m×n}.")
            item.shape = tuple(Num(Fraction(each)) if each.isdigit() else Var(each) for each in map(str.strip, sizes))
        return item

    def within_set(self, parts: list) -> Item:
        label, subject, name = parts
        return self._one_of(label, self.finish(subject), [self.finish(self.name([name]))], name.end)

    def _one_of(self, label: Token | None, subject: Phrase, members: list[Phrase], end: int) -> Item:
        values = [member.expr for member in members]
        kind = "binary" if [getattr(value, "value", None) for value in values] == [0, 1] else "among"
        return Item(label, [[subject]], subject.start, end, kind=kind, closed=True, members=values * (kind == "among"))

    def either(self, parts: list) -> Item:
        label, *tests = parts
        choice = self._node("any", tests, tests[0].start, tests[-1].end)
        return Item(label, [[choice]], choice.start, choice.end, kind="either", closed=True)

    def record(self, item: Item) -> None:
        source, statement = self.scope.source, self._statement(item.start, item.end, item.label)
        if sum(len(layer) > 1 for layer in item.layers) > 1:
            raise source.error(
                item.start, "a statement can hold only one list of names", "Put ';' between constraints."
            )
        for relation in item.relations:
            if relation.value == "!=":
                raise source.error(relation.start, "'!=' is not part of the problem language", SYMBOLS["!="])
            if relation.value in ("<", ">"):
                source.note(relation.start, f"'{relation.value}' is read as '{relation.value}='")
        layers, relations = list(item.layers), [each.value[0].replace("=", "") + "=" for each in item.relations]
        if relations and is_no_limit(layers[0][0], relations[0] == "<=") and relations[0] != "=":
            del layers[0], relations[0]
        if relations and is_no_limit(layers[-1][0], relations[-1] == ">=") and relations[-1] != "=":
            del layers[-1], relations[-1]
        formulas = [[self.finish(operand).expr for operand in layer] for layer in layers]
        kind = item.kind or (None if relations else "defined")
        line = Line(formulas, kind, statement, item.start, relations, item.members, item.shape, item.steps)
        self.template.lines.append(line)
        self.scope.certain.update(variables_in(formulas[0]) if item.kind or item.shape else ())


def _formulas(item: Item) -> list[Expr]:
    return [operand.expr for layer in item.layers for operand in layer if isinstance(operand, Phrase)] + item.members


def bound_by(steps: tuple[Expr, ...] | list[Expr]) -> tuple[str, ...]:
    """The indices that a loop's steps bind."""
    heads = (step.args[0] for step in steps if isinstance(step, Call) and step.function == "@for")
    return tuple(head.name for head in heads if isinstance(head, Var))
