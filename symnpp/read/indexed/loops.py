"""The loops and conditions of a template: what an index runs over, and whether a test holds."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from symnpp.model import logic, numbers
from symnpp.model.expr import Call, Expr, Num, Sum, Var
from symnpp.model.numbers import ONE
from symnpp.read.indexed.intervals import counting_steps
from symnpp.read.indexed.names import Names, Scope, name_of
from symnpp.read.indexed.values import Array, Key, Mistake, Value, scalar
from symnpp.read.limits import MAX_DEPTH
from symnpp.read.tables.cells import Cell, DataTable
from symnpp.read.text.advice import SYMBOLS


class Loops(Names):
    def members(self, node: Expr, scope: Scope) -> range | Sequence[Value]:
        """What an index runs over: a range, a set, a list's values, or the keys of a table or of a keyed list."""
        if isinstance(node, Call) and node.function == "@set" and len(node.args) == 1:
            node = node.args[0] if getattr(node.args[0], "function", "") == "@range" else node
        if isinstance(node, Call) and node.function == "@range":
            first, last = (self.as_key(scalar(self.value(end, scope))) for end in node.args)
            return range(int(first), int(last) + 1)
        if isinstance(node, Sum):
            raise Mistake("sets cannot be added or subtracted", "Use a condition, as in 'for i in I if i != 2'.")
        return self._members_of(self._name(node.name, scope) if isinstance(node, Var) else self.value(node, scope))

    def _members_of(self, found: Value | DataTable | range) -> range | Sequence[Value]:
        if isinstance(found, range):
            return found
        if isinstance(found, DataTable) and found.key is None:
            return range(1, len(found.keys) + 1)
        if isinstance(found, DataTable) or (
            isinstance(found, Array) and (found.has_keys or str in map(type, found.entries))
        ):
            keys = found.keys if isinstance(found, DataTable) else found.entries
            return [key if isinstance(key, str) else Num(Fraction(key)) for key in keys]
        if not isinstance(found, Array):
            raise Mistake("an index runs over a range, a set, a list or a table", "Write, say, 'for i in 1..n'.")
        return list(found.entries.values())

    def steps(self, steps: Sequence[Expr], scope: Scope) -> Iterator[Scope]:
        if not steps:
            yield scope
        elif isinstance(step := steps[0], Call) and step.function == "@for":
            yield from self.bound(step, self.members(step.args[1], scope), steps[1:], scope)
        else:
            if not isinstance(holds := self.condition(step, scope), bool):
                raise Mistake(
                    "a loop's condition cannot depend on a variable", "Write if(condition, a, b) in the term."
                )
            yield from self.steps(steps[1:], scope) if holds else ()

    def bound(
        self, step: Call, members: range | Sequence[Value], rest: Sequence[Expr], scope: Scope
    ) -> Iterator[Scope]:
        """The scopes of the `rest` of a loop, for each value of one index."""
        name = name_of(step.args[0])
        self.spend(max(0, members.stop - members.start) if isinstance(members, range) else len(members))
        if len(rest) >= MAX_DEPTH // 4 or name in scope:
            raise Mistake(f"the index {name} already has a value here", "Use another name for the inner one.")
        if step in self.template.spans:
            self._review_span(step, members)
        for place, member in enumerate(members, 1):
            value = Num(Fraction(member)) if isinstance(member, int) else member
            self.loops.append(self.shown(name, value, place))
            yield from self.steps(rest, scope | {name: value})
            self.loops.pop()

    @staticmethod
    def shown(name: str, value: Value, place: int) -> tuple[str, Key]:
        return name, value if isinstance(value, str) else _plain(value.value if isinstance(value, Num) else place)

    def tries(self, step: Expr, count: int) -> int:
        """How often the formulas of a loop with so many values count towards the limit on size."""
        return count

    @functools.cached_property
    def _counting(self) -> set[Expr]:
        return counting_steps(self)

    def _review_span(self, step: Call, members: range | Sequence[Value]) -> None:
        """`[a, b]` is a list of two values, but `for all` says that everything between them is meant."""
        ends = [Num(Fraction(end)) if isinstance(end, int) else end for end in (*members[:1], *members[1:][-1:])]
        if len(ends) < 2 or any(isinstance(end, str | Array) for end in ends):
            return
        name, source, start = name_of(step.args[0]), self.template.source, self.template.places[step]
        for_all, gap = self.template.spans[step], None
        if all(self.checker.is_constant(self.checked(end)) for end in ends):
            gap = self.checker.value(scalar(ends[1])) - self.checker.value(scalar(ends[0]))
            if numbers.sign(gap) <= 0:
                return
        if gap is None or step in self._counting:
            if for_all and gap != 1 and not isinstance(members, range):
                source.note(start, f"{name} takes only the two values that are listed; a range is written a..b")
        elif for_all:
            remedy = (
                f"For some values of {name}, list them in braces, as in {{0, 0.5, 1}}, or write a range, as in 0..5."
            )
            raise self.error(start, f"{name} would run over a whole interval, which is not supported", remedy)
        else:
            source.note(start, f"{name} takes only the two values that are listed, and none between them")

    def condition(self, node: Expr, scope: Scope) -> Expr | bool:
        """True or False if it has no variable."""
        assert isinstance(node, Call)
        word = node.function
        if word in ("and", "or", "any"):
            return self._joined("and" if word == "and" else "or", (self.condition(part, scope) for part in node.args))
        left = self._key_or_value(node.args[0], scope)
        if word == "@in":
            members = self.members(node.args[1], scope)
            self.spend(members.stop - members.start if isinstance(members, range) else len(members))
            each = (Num(Fraction(member)) if isinstance(member, int) else member for member in members)
            return self._joined("or", (self._compared("=", left, member) for member in each))
        return self._compared(word, left, self._key_or_value(node.args[1], scope))

    def _joined(self, word: str, parts: Iterable[Expr | bool]) -> Expr | bool:
        kept: list[Expr] = []
        lazy = self._lazy
        for part in parts:
            if part is (word == "or") and not kept:
                return part
            if part is not (word == "and"):
                kept.append(Call("=" if part else "<", (Num(ONE),) * 2) if isinstance(part, bool) else part)
                self._lazy = lazy + 1
        self._lazy = lazy
        return logic.joined(word, kept) if kept else word == "and"

    def _compared(self, word: str, left: Value, right: Value) -> Expr | bool:
        if word in ("=", "!=") and (
            str in (type(left), type(right)) or (isinstance(left, str) and isinstance(right, str))
        ):
            return self._is_same_key(left, right) == (word == "=")
        sides = self.checked(left), self.checked(right)
        if all(map(self.checker.is_constant, sides)):
            side = numbers.sign(self.constant(sides[0], "") - self.constant(sides[1], ""))
            return side != 0 if word == "!=" else side in logic.COMPARISONS[word]
        if word == "!=":
            raise Mistake("'!=' cannot compare variables", SYMBOLS["!="])
        return Call(word, sides)

    def _is_same_key(self, left: Value, right: Value) -> bool:
        """A cell's text matches in any case."""
        texts = [str(side.value) if isinstance(side, Num) else side for side in (left, right)]
        if not (isinstance(texts[0], str) and isinstance(texts[1], str)):
            raise Mistake("a key can only be compared with another", 'Put a text in quotes, as in kind = "oak".')
        if isinstance(left, Cell) or isinstance(right, Cell):
            return texts[0].casefold() == texts[1].casefold()
        return self.spelled(texts[0]) == self.spelled(texts[1])


def _plain(number: Fraction | int) -> Key:
    return int(number) if number == int(number) else f"{float(number):g}"
