"""Writes a template as a model in which long sums and long families of constraints stay one formula with columns."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeVar, cast

from symnpp.model.expr import Call, Column, Expr, Num, Over, Power, Var, variables_in
from symnpp.model.numbers import ONE
from symnpp.model.rows import FEWEST_ROWS, by_row
from symnpp.model.typed import Constraint, Relation
from symnpp.read.indexed import data, values
from symnpp.read.indexed.long import Long, Places, Tall, Where, long_of
from symnpp.read.indexed.matrices import Listed
from symnpp.read.indexed.names import Scope, name_of
from symnpp.read.indexed.parts import Keys, PartWriter, Split, gathered, varies
from symnpp.read.indexed.statements import put
from symnpp.read.indexed.values import Array, Key, Value, scalar
from symnpp.read.limits import MAX_DEPTH, MAX_ROWS, ROWS_PER_PART
from symnpp.read.tables.cells import Counted, DataTable
from symnpp.read.tables.columns import Lazy
from symnpp.read.text.indexed import bound_by
from symnpp.read.text.numbered import letters
from symnpp.read.text.templates import Definition, Line

_T = TypeVar("_T")
_Members = range | Sequence[Value]


class CompactWriter(PartWriter):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        #: The steps of loops that have to be written out.
        self._unfit: set[Expr] = set()
        self._names = functools.cache(lambda node: frozenset(letters(node)))
        self._sums: dict[Expr, Value] = {}
        self._sets_entries = bool(self._unused)

    # Loops

    def tries(self, step: Expr, count: int) -> int:
        is_long = FEWEST_ROWS <= count <= MAX_ROWS and step not in self._unfit and step not in self.template.spans
        return 1 + count // ROWS_PER_PART if is_long and not self.template.numbered else count

    def _is_long(self, step: Call, members: _Members, scope: Scope) -> bool:
        count = max(0, members.stop - members.start) if isinstance(members, range) else len(members)
        is_far = isinstance(members, range) and abs(members.start) > 10**14
        return self.tries(step, count) < count and name_of(step.args[0]) not in scope and not is_far

    def _give_up(self, step: Expr) -> None:
        self._unfit.add(step)
        self.afford_again()

    def _members_of(self, found: Value | DataTable | range) -> _Members:
        if isinstance(found, DataTable) and found.key and len(places := found.keys) >= FEWEST_ROWS:
            keys = super()._members_of(found)
            entry = lambda at: keys[at] if isinstance(at, int) else Keys.of(at.name, at.array, places)  # noqa: E731
            return Lazy(entry, range(len(keys)))
        if (long := long_of(found)) is not None and str not in map(type, long):
            return Lazy(long.at, range(len(long)))
        return super()._members_of(found)

    def _member(self, members: _Members) -> Callable[[Where], Value] | None:
        """The index's value at some places."""
        if isinstance(members, Lazy):
            return members.entry
        if not isinstance(members, range):
            return getattr(self.as_long(Array.of(members)), "at", None)

        def member(where: Where) -> Value:
            if isinstance(where, int):
                return Num(Fraction(members[where]))
            column = Column(where.name, (numbers := where.array + members.start).astype(float))
            cast(Places, self.part).known[column] = Keys.of(where.name, numbers)
            return column

        return member

    def bound(self, step: Call, members: _Members, steps: Sequence[Expr], scope: Scope) -> Any:
        if self.part and len(members) > max(FEWEST_ROWS, len(self.part.array)):  # the inner loop is the one to keep
            raise Split
        return super().bound(step, members, steps, scope)

    def _spread(self, steps: Sequence[Expr], scope: Scope, read: Callable[[Scope], list[_T]]) -> list[tuple[int, _T]]:
        """What `read` gives throughout a loop, with the number of rows that each stands for."""
        if self.part or not steps or len(steps) > MAX_DEPTH // 4 or getattr(steps[0], "function", "") != "@for":
            if self.part or len(steps) < 2 or len(steps) > MAX_DEPTH // 4:
                return [(1, each) for inner in self.steps(steps, scope) for each in read(inner)]
            return [each for inner in self.steps(steps[:1], scope) for each in self._spread(steps[1:], inner, read)]
        step = cast(Call, steps[0])
        name, members = name_of(step.args[0]), self.members(step.args[1], scope)
        if not (member := self._is_long(step, members, scope) and self._member(members)):
            scopes = self.bound(step, members, (), scope)
            if not steps[1:]:
                return [(1, each) for inner in scopes for each in read(inner)]
            return [each for inner in scopes for each in self._spread(steps[1:], inner, read)]

        def at(where: Where) -> list[tuple[int, _T]]:
            self.spend(1)
            value = member(where)
            self.loops += [self.shown(name, value, where + 1)] if isinstance(where, int) else []
            found = self._spread(steps[1:], scope | {name: value}, read)
            del self.loops[len(self.loops) - isinstance(where, int) :]
            return found

        found = self.in_parts(len(members), name, at, lambda: self._give_up(step))
        return [(count * inner, each) for count, (inner, each) in found]

    # Sums

    def _call(self, node: Call, word: str, args: tuple[Expr, ...], scope: Scope) -> Value:
        """A long sum that uses no outer index is read once."""
        if node in self._sums:
            return self._sums[node]
        if word not in ("@over", "@apply", "min", "max") or not self._names(node).isdisjoint(scope):
            return super()._call(node, word, args, scope)
        was_compact, self.is_compact = self.is_compact, False
        try:
            with self.reading(None):
                value = super()._call(node, word, args, scope)
            self._sums |= {node: value} if self.is_compact else {}
        finally:
            self.is_compact |= was_compact
        return value

    def _over(self, word: str, body: Expr, steps: Sequence[Expr], scope: Scope) -> Value:
        used = (name for each in (body, *steps) for name in self._names(each) if name in scope)
        if word == "prod" or (self.part and any(varies(scope[name]) for name in used)):
            return super()._over(word, body, steps, scope)
        with self.reading(None):
            if word == "list":
                whole = None if steps[1:] else self._family(steps, scope, lambda inner: self._term(body, inner), True)
                return whole or super()._over(word, body, steps, scope)
            order = Num(2 * ONE)
            terms = self._spread(steps, scope, lambda inner: [self._in_all(word, self._term(body, inner), order)])
        return self._joined_up(word, terms, order)

    def _of_entries(self, word: str, whole: Value, order: Expr | None) -> Value:
        if (long := long_of(whole)) is None or word == "prod" or cast(Array, whole).is_matrix:
            return super()._of_entries(word, whole, order)
        terms = self.in_parts(len(long), "i", lambda where: [self._in_all(word, scalar(long.at(where)), order)])
        return self._joined_up(word, terms, order)

    def _in_all(self, word: str, term: Value, order: Expr | None) -> Value:
        """What the rows that are being read add to a sum, to a norm's sum, or to a maximum."""
        if self.part is None:
            return term
        if isinstance(term, Array):
            raise Split
        term, count = self.settled(_measured(word, scalar(term), order)), len(self.part.array)
        if word in ("min", "max") or (word == "norm" and order is None):
            if not self.is_data(term):
                raise Split
            return Call(word.replace("norm", "max"), (*data.extremes(term, -1 if word == "min" else 1, self.checker),))
        if not by_row([term]):
            return values.multiplied([Num(Fraction(count)), term])
        if variables_in([term]):
            return Over(term, count)
        tops, bottom = data.exactly(term, self.checker)
        return Num(Fraction(tops.sum(), bottom))

    def _joined_up(self, word: str, terms: list[tuple[int, Value]], order: Expr | None) -> Value:
        if (total := sum(count for count, _ in terms)) == len(terms):
            if getattr(order, "value", 0) != 2:
                return values.reduced(word, [scalar(term) for _, term in terms], order)
            return self._reduced(word, [term for _, term in terms])
        parts = [scalar(term) if count > 1 else _measured(word, scalar(term), order) for count, term in terms]
        if word in ("min", "max") or (word == "norm" and order is None):
            return values.reduced(word.replace("norm", "max"), parts)
        whole = values.added([ONE / total if word == "mean" else ONE] * len(parts), parts)
        if word != "norm" or order is None or getattr(order, "value", 0) == 1:
            return whole
        return (
            Call("sqrt", (whole,)) if getattr(order, "value", 0) == 2 else Power(whole, values.multiplied([], [order]))
        )

    # Whole lists

    def _count(self, array: Array) -> int:
        return super()._count(array) if long_of(array) is None else 0

    def _mapped(self, longs: Sequence[Long], entry: Callable[[Where], Value], is_row: bool = False) -> Array:
        def spent(where: Where) -> Value:
            self.spend(1)
            return entry(where)

        self.is_compact = True
        return Long(longs[0].places, spent).array(is_row)

    def _aligned(self, operands: Sequence[Value]) -> tuple[list[Long], Callable[[Where], list[Value]]] | None:
        """If the lists among them are long vectors with the same keys, those and a way to get each one's entry."""
        arrays = [each for each in operands if type(each) is Array]
        if not arrays or any(len(each.entries) < FEWEST_ROWS or each.is_matrix for each in arrays):
            return None
        others = [each for each in operands if not isinstance(each, Array | str)]
        if all(long_of(each) is None for each in arrays) and not variables_in(others):
            return None
        longs = [long for long in map(self.as_long, arrays) if long is not None]
        if len(longs) + len(others) < len(operands) or any(long.names != longs[0].names for long in longs):
            return None
        if self.part and by_row(others):
            raise Split
        own = [self.as_long(each) if type(each) is Array else None for each in operands]
        return longs, lambda where: [a if b is None else b.at(where) for a, b in zip(operands, own, strict=True)]

    def _each(self, operation: Callable[..., Expr], *operands: Value) -> Value:
        if not (aligned := self._aligned(operands)):
            return super()._each(operation, *operands)
        longs, entries = aligned
        is_row = any(getattr(each, "is_row", False) for each in operands)
        for place in sorted(long.flaw for long in longs if long.flaw is not None):
            values.each_entry(operation, *entries(place))
        return self._mapped(longs, lambda where: operation(*map(scalar, entries(where))), is_row)

    def _times(self, left: Value, right: Value) -> Value:
        if isinstance(left, Array) and isinstance(right, Array) and len(left.entries) >= FEWEST_ROWS:
            if left.is_matrix and not varies(right) and (long := self.as_long(left)) is not None:
                vector = self.shared(right, "part")
                values.times(values.transposed(cast(Array, long.at(0))), vector)
                return self._mapped(
                    [long], lambda at: values.times(values.transposed(cast(Array, long.at(at))), vector)
                )
            if left.is_row and self._aligned([left, right]):
                return self._of_entries("sum", self._each(_product, left, right), None)
        elif not (isinstance(left, Array) and isinstance(right, Array)):
            return self._each(_product, left, right)
        return super()._times(left, right)

    def shared(self, value: Value, name: str) -> Value:
        if (long := long_of(value)) is None or long.flaw is not None:
            return super().shared(value, name) if long is None else value
        return self._mapped([long], lambda where: self.shared(long.at(where), name), cast(Array, value).is_row)

    def _listed(self, node: Call, scope: Scope) -> Array:
        if not isinstance(node, Tall):
            return super()._listed(node, scope)

        def entry(where: Where) -> Value:
            if isinstance(where, int):
                return node.at(where)
            return node.row(lambda column, key: gathered(column, where, column.name, key))

        self.is_compact = True
        return Long(Counted(range(1, node.count + 1)), entry).array()

    # Definitions

    def _family(
        self, steps: Sequence[Expr], scope: Scope, entry: Callable[[Scope], Value], from_one: bool = False
    ) -> Array | None:
        """A list with an entry for each value of a long loop. It is read once now, for its variables and errors."""
        step = cast(Call, steps[0])
        name, members = name_of(step.args[0]), self.members(step.args[1], scope)
        if not (member := self._is_long(step, members, scope) and self._member(members)):
            return None
        if from_one or isinstance(members, range):
            places: Mapping[Key, int] = Counted(range(1, len(members) + 1) if from_one else cast(range, members))
        elif isinstance(step.args[1], Var) and isinstance(table := self.defined(step.args[1].name), DataTable):
            places = table.keys
        else:
            return None
        loops, lazy = [*self.loops], self._lazy

        def at(where: Where) -> Value:
            value = member(where)
            outer = self.loops, self._lazy, self._calling
            self.loops = loops + ([self.shown(name, value, where + 1)] if isinstance(where, int) else [])
            self._lazy, self._calling = lazy, []
            found = entry(scope | {name: value})
            self.loops, self._lazy, self._calling = outer
            return found

        long = Long(places, at)
        self.in_parts(len(long), name, lambda where: self._all_settled(long.at(where)), lambda: self._give_up(step))
        return Array({**long}) if len(long.known) == len(long) else long.array()

    def _all_settled(self, value: Value) -> list[Expr]:
        return [self.settled(leaf) for leaf in values.leaves(value) if self.part and not isinstance(leaf, str)]

    def _defined_by_loop(self, definition: Definition, formula: Expr) -> Value:
        steps, indices = definition.steps, definition.arguments

        def entry(scope: Scope) -> Value:
            row = Array({})
            for inner in self.steps(steps[1:], scope):
                keys = (
                    0 if self.part else self.as_key(inner[indices[0]]),
                    *(self.as_key(inner[k]) for k in indices[1:]),
                )
                put(row, (0, *keys[1:]), self._entered(definition, keys, self.value(formula, inner)))
            return row.entries.get(0, row)

        is_plain = bound_by(steps) == indices and len(steps) == len(indices) and not self._sets_entries
        whole = self._family(steps, {}, entry) if is_plain and not self._recurs(definition) else None
        return whole or super()._defined_by_loop(definition, formula)

    def _recurs(self, definition: Definition) -> bool:
        reached = [definition]
        for each in reached:
            formulas = filter(None, [self._given.get(each.name, each.value), *each.steps])
            names = variables_in(formula for formula in formulas if not isinstance(formula, Listed))
            for other in self.template.definitions.values():
                if any(name == other.name or name.startswith((f"{other.name}_", f"{other.name}[")) for name in names):
                    if other is definition:
                        return True
                    reached += [other] * (other not in reached)
        return False

    def _entered(self, definition: Definition, keys: tuple[Key, ...], value: Value) -> Value:
        if (long := long_of(value)) is not None and not self._sets_entries:

            def entry(where: Where) -> Value:
                with self.reading(None if isinstance(where, int) else self.part), self.at(definition.start):
                    key = long.names[where] if isinstance(where, int) else 0
                    return self._entered(definition, (*keys, key), long.at(where))

            whole = Long(long.places, entry, long.flaw)
            self.in_parts(len(long), "i", lambda where: self._all_settled(whole.at(where)))
            return whole.array(cast(Array, value).is_row)
        if self.part is None or isinstance(value, Array | str):
            return super()._entered(definition, keys, value)
        if definition.keyword == "param" and variables_in([value]):
            raise Split
        return self.shared(self.checked(value), definition.name)

    # Constraints

    def _write_all(self, line: Line) -> bool:
        label, others = line.statement.label or "", (each.statement.label or "" for each in self.template.lines)
        stem, _, named = label.removesuffix("]").partition("[")
        may_repeat = label and sum(each.partition("[")[0] == stem for each in others) > 1
        if line.kind or may_repeat or (named and not {*bound_by(line.steps)} <= {*named.split(",")}):
            self._unfit.update(line.steps)
            self.afford_again()
            return super()._write_all(line)
        found = self._spread(line.steps, {}, lambda scope: [self._constraints(line, scope)])
        self.constraints += [constraint for _, constraints in found for constraint in constraints]
        return bool(found)

    def _constraints(self, line: Line, scope: Scope) -> list[Constraint]:
        layers = [[self.value(formula, scope) for formula in layer] for layer in line.layers]
        flat = [value for layer in layers for value in layer]
        if self.part:
            if any(isinstance(value, Array) for value in flat):
                raise Split
            return self._for_rows(line, layers)
        if len(flat) > len(layers) or not (aligned := self._aligned(flat)):
            return self._related(line, layers)
        longs, entries = aligned

        def read(where: Where) -> list[Constraint]:
            sides = [[each] for each in entries(where)]
            return (
                self._related(line, sides, (longs[0].names[where],))
                if isinstance(where, int)
                else self._for_rows(line, sides)
            )

        return [constraint for _, constraint in self.in_parts(len(longs[0]), "i", read)]

    def _for_rows(self, line: Line, layers: list[list[Value]]) -> list[Constraint]:
        """It has no label, as its rows need not be numbered as the label's entries are."""
        sides = [[*map(self.settled, layer)] for layer in layers]
        statement = self._statement(
            dataclasses.replace(line, statement=dataclasses.replace(line.statement, label=None))
        )
        chain = zip(sides, line.relations, sides[1:], strict=False)
        return [
            Constraint(a, cast(Relation, sign), b, statement) for low, sign, high in chain for a in low for b in high
        ]


def _product(left: Expr, right: Expr) -> Expr:
    return values.multiplied((left, right))


def _measured(word: str, term: Expr, order: Expr | None) -> Expr:
    """What a term adds to a norm's sum, or to its maximum."""
    if word != "norm":
        return term
    size = term if getattr(order, "value", 0) == 2 else Call("abs", (term,))
    return size if order is None or getattr(order, "value", 0) == 1 else Power(size, order)
