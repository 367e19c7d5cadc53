"""What the names in a template stand for while it is written out: indices, entries, columns and keys."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from fractions import Fraction

from symnpp.model.errors import InputError
from symnpp.model.expr import Call, Expr, Num, Param, Var, walk
from symnpp.model.numbers import Number
from symnpp.read.check import TOO_DEEP, Checker, Fault
from symnpp.read.indexed import values
from symnpp.read.indexed.values import Array, Key, Mistake, Value, scalar
from symnpp.read.limits import MAX_DEPTH, MAX_PARTS
from symnpp.read.tables.cells import DataTable, TableError
from symnpp.read.text.templates import Line, Template

Scope = dict[str, Value]
TOO_LARGE = f"written out, the problem would have over {MAX_PARTS:,} parts", "Use smaller ranges or fewer rows."
_NUMBERED = re.compile(r"(\w+)\[([0-9,]+)\]")


class Names(ABC):
    def __init__(self, template: Template) -> None:
        self.template, self.params = template, dict[str, Expr]()
        self.checker = Checker(self.params)
        #: The params that a range, an index or a condition depends on.
        self.structural: set[str] = set()
        #: The names that are also written with subscripts, so that `x_1` and `x_n` are among their members.
        self.stems: set[str] = set()
        #: For messages: the indices that have values now, outermost first.
        self.loops: list[tuple[str, Key]] = []
        self._parts = self._depth = self._lazy = 0
        self._words = {*template.definitions, *template.keys}
        #: The lines that declare vectors, by their names.
        self.vectors: dict[str, Line] = {}

    @abstractmethod
    def trying(self) -> AbstractContextManager[None]:
        """Within it a mistake leaves no trace."""

    @abstractmethod
    def defined(self, name: str) -> Value | DataTable | range | None: ...

    @abstractmethod
    def variable(self, stem: str, keys: Sequence[Key], below: bool = False) -> Expr: ...

    @abstractmethod
    def is_key(self, name: str) -> bool: ...

    @abstractmethod
    def spelled(self, key: Key) -> Key:
        """As a table has it, if it differs from one key there in case or in a number's spelling alone."""

    @abstractmethod
    def _value(self, node: Expr, scope: Scope) -> Value:
        """`value`, without its limits and the place of a mistake."""

    def error(self, start: int, message: str, remedy: str) -> InputError:
        at = ", ".join(f"{name} = {str(key)[:40]}" for name, key in self.loops[-6:])
        return self.template.source.error(start, f"{message} (at {at})" if at else message, remedy)

    def spend(self, parts: int) -> None:
        self._parts += parts
        if self._parts > MAX_PARTS:
            raise Mistake(*TOO_LARGE)

    def value(self, node: Expr, scope: Scope) -> Value:
        if type(node) is Num:
            return node
        self._depth += 1
        try:
            if self._depth > MAX_DEPTH // 2:
                raise Mistake(TOO_DEEP.replace(str(MAX_DEPTH), str(MAX_DEPTH // 2)), "Give an inner part a variable.")
            value = self._value(node, scope)
            self.spend(1 + (self._count(value) if type(value) is Array else 0))
        except (Mistake, TableError, ArithmeticError) as mistake:
            if node not in self.template.places:
                raise
            raise self.error(self.template.places[node], *(*mistake.args, "Rescale the problem.")[:2]) from None
        self._depth -= 1
        return value

    def _count(self, array: Array) -> int:
        return values.count(array)

    def checked(self, value: Value) -> Expr:
        try:
            self.checker.check(expr := scalar(value), lazy=self._lazy > 0)
        except Fault as fault:
            raise Mistake(fault.message, fault.remedy) from None
        return expr

    def _name(self, name: str, scope: Scope) -> Value | DataTable | range:
        if name in scope:
            return scope[name]
        if (found := self.defined(name)) is not None:
            return found
        if numbered := _NUMBERED.fullmatch(name):
            return self._entry(Var(numbered[1]), [int(part) for part in numbered[2].split(",")], scope)
        below = self.template.subscripts(name, {*scope, *self._words}) if "_" in name else None
        if below and (below[0] in self.stems or below[0] in scope or any(part in scope for part in below[1])):
            parts = [part for part in below[1] for part in (part if self._is_matrix(below, scope) else [part])]
            keys = [int(part) if part.isdecimal() else self.key(Var(part), scope) for part in parts]
            return self._entry(Var(below[0]), keys, scope, True)
        if name in self.template.indices and not self.is_key(name):
            raise Mistake(f"the index {name} has no value here", f"Add 'for {name} in ...', or use another name.")
        return self.variable(name, ())

    def _is_matrix(self, below: tuple[str, list[str]], scope: Scope) -> bool:
        """Whether `a_{12}` has two indices."""
        whole = scope.get(below[0]) or self.defined(below[0])
        return isinstance(whole, Array) and whole.is_matrix and len(below[1]) == 1 and below[1][0].isdecimal()

    def _as_value(self, found: Value | DataTable | range, name: str) -> Value:
        if isinstance(found, DataTable):
            raise Mistake(f"{name} is a table", f"Name a column, as in {name}.y[i].")
        if isinstance(found, range):
            self.spend(found.stop - found.start)
            return Array.of(Num(Fraction(k)) for k in found)
        return found

    def _column(self, node: Call) -> tuple[DataTable, str]:
        if not isinstance(table := self.defined(name_of(node.args[0])), DataTable):
            raise Mistake(f"{name_of(node.args[0])} is not a table", 'Declare it, as in: table obs from "data.csv"')
        return table, name_of(node.args[1])

    def _entry(self, base: Expr, keys: list[Key], scope: Scope, below: bool = False) -> Value:
        if isinstance(base, Call) and base.function == "@column" and len(keys) == 1:
            table, column = self._column(base)
            return table.cell(column, _found(keys[0], table.keys, f"{name_of(base.args[0])}.{column}"))
        if isinstance(base, Call) and base.function == "@at":
            return self._entry(base.args[0], [*(self.key(arg, scope) for arg in base.args[1:]), *keys], scope)
        if isinstance(base, Var) and (numbered := _NUMBERED.fullmatch(base.name)):
            base, keys = Var(numbered[1]), [*map(int, numbered[2].split(",")), *keys]
        name = base.name if isinstance(base, Var) else "the list"
        found = (scope.get(name) or self.defined(name)) if isinstance(base, Var) else self.value(base, scope)
        if found is None:
            return self.variable(name, keys, below)
        value = self._as_value(found, name)
        for key in keys:
            if not isinstance(value, Array):
                raise Mistake(f"{name} has too many indices here", "Use one for a list, and two for a matrix.")
            value = self._picked(value, key, name)
        return Array(value.entries, True) if isinstance(value, Array) and not value.is_matrix else value

    def _picked(self, array: Array, key: Key, name: str) -> Value:
        return array.entries[_found(key, array.entries, name)]

    def _whole_column(self, node: Call) -> Array:
        table, column = self._column(node)
        return Array({key: table.cell(column, key) for key in table.keys})

    def constant(self, value: Value, what: str) -> Number:
        expr = scalar(value)
        if type(expr) is Num:
            return expr.value
        lazy, self._lazy = self._lazy, 0
        if not self.checker.is_constant(self.checked(expr)):
            raise Mistake(f"{what} cannot depend on a variable", "Use numbers, params and the indices of a 'for'.")
        self._lazy, waiting = lazy, [expr]
        while waiting:
            names = {node.name for node in walk([waiting.pop()]) if isinstance(node, Param)} - self.structural
            self.structural |= names
            waiting += map(self.params.__getitem__, names)
        return self.checker.value(expr)

    def _key_or_value(self, node: Expr, scope: Scope) -> Value:
        is_member = type(node) is Var and node.name not in scope and node.name not in self.template.definitions
        return name_of(node) if is_member and self.is_key(name_of(node)) else self.value(node, scope)

    def key(self, node: Expr, scope: Scope) -> Key:
        if type(node) is Var and node.name not in scope and node.name not in self.template.definitions:
            if node.name.isalpha() and not self.is_key(node.name):
                raise Mistake(f"'{node.name}' is neither an index here nor a key", f"Add 'for {node.name} in ...'.")
        return self._index(self._key_or_value(node, scope))

    def _index(self, value: Value) -> Key:
        return self.as_key(value)

    def as_key(self, value: Value) -> Key:
        if isinstance(value, str):
            return str(value) if value else scalar(value)  # type: ignore[return-value]
        number = self.constant(value, "an index")
        if not isinstance(number, Fraction) or number.denominator != 1:
            raise Mistake(f"an index must be a whole number, not {float(number):g}", "Use floor(...), or a condition.")
        return number.numerator


def name_of(node: Expr) -> str:
    assert isinstance(node, Var)
    return node.name


def _found(key: Key, keys: Iterable[Key], name: str) -> Key:
    """The key, or the only one that differs from it in case alone."""
    if key in keys:  # type: ignore[operator]
        return key
    known = list(keys)
    if len(alike := [each for each in known if str(each).casefold() == str(key).casefold()]) == 1:
        return alike[0]
    listed = ", ".join(str(each)[:20] for each in known[:5]) + ", ..." * (len(known) > 5)
    extent = (
        f"Its indices run from 1 to {len(known)}."
        if known[:1] == [1] and known[-1] == len(known)
        else f"It has {listed or 'none'}."
    )
    raise Mistake(f"{name} has no entry {str(key)[:40]}", extent)
