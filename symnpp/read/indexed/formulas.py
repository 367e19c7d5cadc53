"""Writes out one formula of a template, for some values of its indices."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from fractions import Fraction

from symnpp.model import logic, numbers
from symnpp.model.errors import InputError
from symnpp.model.expr import Call, Expr, Named, Num, Param, Power, Product, Sum, Var, children, walk
from symnpp.model.numbers import ONE, Number
from symnpp.read.check import TOO_DEEP, Checker, Fault
from symnpp.read.indexed import values
from symnpp.read.indexed.values import Array, Key, Mistake, Value, scalar
from symnpp.read.limits import MAX_DEPTH, MAX_PARTS
from symnpp.read.tables.cells import Cell, Table, TableError
from symnpp.read.text.advice import NO_VECTORS, SYMBOLS
from symnpp.read.text.templates import Line, Template

Scope = dict[str, Value]
TOO_LARGE = f"written out, the problem would have over {MAX_PARTS:,} parts", "Use smaller ranges or fewer rows."
_NUMBERED = re.compile(r"(\w+)\[([0-9,]+)\]")


class Writer(ABC):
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
        self._calling: list[str] = []
        self._words = {*template.definitions, *template.keys}
        #: The lines that declare vectors, by their names.
        self.vectors: dict[str, Line] = {}

    @abstractmethod
    def trying(self) -> AbstractContextManager[None]:
        """Within it a mistake leaves no trace."""

    @abstractmethod
    def defined(self, name: str) -> Value | Table | range | None: ...

    @abstractmethod
    def variable(self, stem: str, keys: Sequence[Key], below: bool = False) -> Expr: ...

    @abstractmethod
    def is_key(self, name: str) -> bool: ...

    @abstractmethod
    def spelled(self, key: Key) -> Key:
        """As a table has it, if it differs from one key there in case or in a number's spelling alone."""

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
            self.spend(1 + (sum(1 for _ in values.leaves(value)) if type(value) is Array else 0))
        except (Mistake, TableError, ArithmeticError) as mistake:
            if node not in self.template.places:
                raise
            raise self.error(self.template.places[node], *(*mistake.args, "Rescale the problem.")[:2]) from None
        self._depth -= 1
        return value

    def checked(self, value: Value) -> Expr:
        try:
            self.checker.check(expr := scalar(value), lazy=self._lazy > 0)
        except Fault as fault:
            raise Mistake(fault.message, fault.remedy) from None
        return expr

    def _value(self, node: Expr, scope: Scope) -> Value:
        if type(node) is Var:
            return self._as_value(self._name(node.name, scope), node.name)
        if type(node) is Sum:
            weights, terms = node.weights, [self.value(arg, scope) for arg in node.args]
            return values.each_entry(lambda *entries: values.added(weights, entries), *terms)
        if type(node) is Product:
            return self._product(
                [self.value(arg, scope) for arg in node.over], [self.value(a, scope) for a in node.under]
            )
        if type(node) is Power:
            base, exponent = self.value(node.base, scope), node.exponent
            if isinstance(exponent, Var) and exponent.name == "T":
                if isinstance(base, Array):
                    return values.transposed(base)
                if isinstance(base, Var) and "T" not in scope and "T" not in self.template.definitions:
                    raise Mistake(f"{base.name} is no vector, so it has no transpose", NO_VECTORS)
            if isinstance(base, Array) and base.is_matrix:
                raise Mistake("a power of a matrix can be read two ways", "Write A*A, or raise each entry A[i,j].")
            return values.each_entry(values.raised, base, self.value(exponent, scope))
        return self._call(node, node.function, node.args, scope) if isinstance(node, Call) else node

    def _product(self, over: list[Value], under: list[Value]) -> Value:
        if not any(type(factor) is Array for factor in (*over, *under)):
            return values.multiplied(map(scalar, over), map(scalar, under))
        result = over[0]
        for factor in over[1:]:
            if isinstance(result, Array) and isinstance(factor, Array) and factor.entries:
                if result.is_matrix:
                    self.spend(len(result.entries) * len(factor.entries) * len(values.rows_of(factor)[0].entries))
                    factor = self.shared(factor, "part")
                result = self.shared(result, "part")
            result = values.times(result, factor)
        for divisor in under:
            result = values.each_entry(lambda a, b: values.multiplied([a], [b]), result, divisor)
        return result

    def shared(self, value: Value, name: str) -> Value:
        """With a name for each large formula, so that no walk goes through it again for each use."""

        def named(expr: Expr) -> Expr:
            nodes = [expr]
            for node in nodes:
                nodes += () if isinstance(node, Named) else children(node)[:13]
                if len(nodes) > 12:
                    return Named(name, expr)
            return expr

        if isinstance(value, Array):
            return Array({key: self.shared(entry, name) for key, entry in value.entries.items()}, value.is_row)
        return value if isinstance(value, str) else named(value)

    def _call(self, node: Call, word: str, args: tuple[Expr, ...], scope: Scope) -> Value:
        if word in ("@at", "@below"):
            return self._entry(args[0], [self.key(arg, scope) for arg in args[1:]], scope, word == "@below")
        if word == "@column":
            table, column = self._column(node)
            return Array({key: table.cell(column, key) for key in table.keys})
        if word == "@text":
            return _name_of(args[0])
        if word in ("@list", "@set", "@range"):
            return self._listed(node, scope)
        if word == "@over":
            terms: list[Value] = []
            for inner in self.steps(args[2:], scope):
                term = self.value(args[1], inner)
                terms.append(term if isinstance(term, Array | str) else self.checked(term))
            return self._reduced(_name_of(args[0]), terms)
        if word == "@apply":
            return self._applied(_name_of(args[0]), args[1:], scope)
        if word == "if":
            return self._chosen(args[0], args[1:], scope)
        if word[0] == "@":
            raise Mistake("this cannot stand here", "A key and its value go between braces, as in {oak: 3}.")
        parts = [self.value(arg, scope) for arg in args]
        if word in ("min", "max") and len(parts) == 1:
            return values.reduced(word, [scalar(leaf) for _, leaf in values.leaves(parts[0])])
        return values.each_entry(lambda *entries: Call(word, entries), *parts)

    def _reduced(self, word: str, terms: list[Value]) -> Value:
        if word == "list":
            return Array.of(terms)
        if not any(type(term) is Array for term in terms):
            return values.reduced(word, [*map(scalar, terms)], Num(2 * ONE))
        return values.each_entry(lambda *entries: values.reduced(word, list(entries), Num(2 * ONE)), *terms)

    def _of_lists(self, name: str, args: tuple[Expr, ...], scope: Scope) -> Value:
        if len(args) not in {"dot": (2,), "norm": (1, 2)}.get(name, (1,)) or name in self.template.definitions:
            raise Mistake(f"{name} is given {len(args)} values", "Write, say, sum(x), norm(x, 1) or dot(c, x).")
        if name == "len":
            members = self.members(args[0], scope)
            return Num(Fraction(max(0, members.stop - members.start) if isinstance(members, range) else len(members)))
        whole = self.value(args[0], scope)
        is_matrix = isinstance(whole, Array) and whole.is_matrix
        if name == "dot":
            row = values.transposed(whole) if isinstance(whole, Array) and not is_matrix else whole
            return self._product([row, self.value(args[1], scope)], [])
        if name == "norm" and is_matrix:
            raise Mistake("a matrix has several norms", "For Frobenius's, write sqrt(sum(A[i,j]^2 for ...)).")
        is_largest = args[1:] and getattr(args[1], "name", "") in ("inf", "Inf", "infinity")
        order = None if is_largest else scalar(self.value(args[1], scope)) if args[1:] else Num(2 * ONE)
        if order is not None and numbers.sign(self.constant(order, "a norm's order")) <= 0:
            raise Mistake("a norm's order must be positive", "Write norm(x, 1), norm(x) or norm(x, inf).")
        for part in args[0].args if isinstance(args[0], Sum) and isinstance(whole, Array) else ():
            if isinstance(part, Var) and isinstance(self._name(part.name, scope), Var):
                note = f"{part.name} is one number here; for a vector, declare '{part.name} in R^n'"
                self.template.source.note(self.template.places.get(part, 0), note)
        return values.reduced(name, [scalar(leaf) for _, leaf in values.leaves(whole)], order)

    def _applied(self, name: str, args: tuple[Expr, ...], scope: Scope) -> Value:
        definition = self.template.definitions.get(name)
        if definition is None or definition.value is None or not definition.is_function:
            return self._of_lists(name, args, scope)
        if name in self._calling:
            raise Mistake(
                f"the function {name} calls itself", "For a recurrence, write 'let s[i] = ... for i in 1..n'."
            )
        if len(args) != len(definition.arguments):
            usage = f"Write {name}({', '.join(definition.arguments)})."
            raise Mistake(f"{name} is given {len(args)} values for its {len(definition.arguments)}", usage)
        inner = {
            each: self.shared(self.value(arg, scope), each)
            for each, arg in zip(definition.arguments, args, strict=True)
        }
        self._calling.append(name)
        value = self.value(definition.value, inner)
        self._calling.pop()
        return value

    # Names and entries

    def _name(self, name: str, scope: Scope) -> Value | Table | range:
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

    def _as_value(self, found: Value | Table | range, name: str) -> Value:
        if isinstance(found, Table):
            raise Mistake(f"{name} is a table", f"Name a column, as in {name}.y[i].")
        if isinstance(found, range):
            self.spend(found.stop - found.start)
            return Array.of(Num(Fraction(k)) for k in found)
        return found

    def _column(self, node: Call) -> tuple[Table, str]:
        if not isinstance(table := self.defined(_name_of(node.args[0])), Table):
            raise Mistake(f"{_name_of(node.args[0])} is not a table", 'Declare it, as in: table obs from "data.csv"')
        return table, _name_of(node.args[1])

    def _entry(self, base: Expr, keys: list[Key], scope: Scope, below: bool = False) -> Value:
        if isinstance(base, Call) and base.function == "@column" and len(keys) == 1:
            table, column = self._column(base)
            return table.cell(column, _found(keys[0], table.keys, f"{_name_of(base.args[0])}.{column}"))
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
            value = value.entries[_found(key, value.entries, name)]
        return Array(value.entries, True) if isinstance(value, Array) and not value.is_matrix else value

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
        return _name_of(node) if is_member and self.is_key(_name_of(node)) else self.value(node, scope)

    def key(self, node: Expr, scope: Scope) -> Key:
        if type(node) is Var and node.name not in scope and node.name not in self.template.definitions:
            if node.name.isalpha() and not self.is_key(node.name):
                raise Mistake(f"'{node.name}' is neither an index here nor a key", f"Add 'for {node.name} in ...'.")
        return self.as_key(self._key_or_value(node, scope))

    def as_key(self, value: Value) -> Key:
        if isinstance(value, str):
            return str(value) if value else scalar(value)  # type: ignore[return-value]
        number = self.constant(value, "an index")
        if not isinstance(number, Fraction) or number.denominator != 1:
            raise Mistake(f"an index must be a whole number, not {float(number):g}", "Use floor(...), or a condition.")
        return number.numerator

    # Lists and loops

    def _listed(self, node: Call, scope: Scope) -> Array:
        if node.function == "@range":
            return self._as_value(self.members(node, scope), "")  # type: ignore[return-value, arg-type]
        pairs = [arg.args for arg in node.args if isinstance(arg, Call) and arg.function == "@pair"]
        if pairs:
            entries = {self.key(key, scope): self.value(value, scope) for key, value in pairs}
            if len(entries) < len(node.args):
                raise Mistake("each entry needs a key of its own", "Write, say, {oak: 3, pine: 2.5}.")
            return Array(entries, has_keys=True)
        if node.args[1:] and any(getattr(arg, "function", "") == "@range" for arg in node.args):
            raise Mistake("a range beside other members can be read two ways", "Write 1..n, which goes up by 1.")
        found: list[Value] = []
        for arg in node.args:
            value = self._key_or_value(arg, scope) if node.function == "@set" else self.value(arg, scope)
            found += value.entries.values() if getattr(arg, "function", "") == "@range" else [value]  # type: ignore[union-attr]
        if len({isinstance(entry, Array) for entry in found}) > 1:
            raise Mistake("this list has both lists and numbers", "Put each row of a matrix in its own brackets.")
        if (listed := Array.of(found)).size.count("×") > 9:
            raise Mistake("these lists are nested too deep", "Use at most ten indices.")
        return listed

    def members(self, node: Expr, scope: Scope) -> range | Sequence[Value]:
        """What an index runs over: a range, a set, a list's values, or the keys of a table or of a keyed list."""
        if isinstance(node, Call) and node.function == "@set" and len(node.args) == 1:
            node = node.args[0] if getattr(node.args[0], "function", "") == "@range" else node
        if isinstance(node, Call) and node.function == "@range":
            first, last = (self.as_key(scalar(self.value(end, scope))) for end in node.args)
            return range(int(first), int(last) + 1)
        if isinstance(node, Sum):
            raise Mistake("sets cannot be added or subtracted", "Use a condition, as in 'for i in I if i != 2'.")
        found = self._name(node.name, scope) if isinstance(node, Var) else self.value(node, scope)
        if isinstance(found, range):
            return found
        if isinstance(found, Table) or (
            isinstance(found, Array) and (found.has_keys or str in map(type, found.entries))
        ):
            keys = found.keys if isinstance(found, Table) else found.entries
            return [key if isinstance(key, str) else Num(Fraction(key)) for key in keys]
        if not isinstance(found, Array):
            raise Mistake("an index runs over a range, a set, a list or a table", "Write, say, 'for i in 1..n'.")
        return list(found.entries.values())

    def steps(self, steps: Sequence[Expr], scope: Scope) -> Iterator[Scope]:
        if not steps:
            yield scope
        elif isinstance(step := steps[0], Call) and step.function == "@for":
            name, members = _name_of(step.args[0]), self.members(step.args[1], scope)
            self.spend(max(0, members.stop - members.start) if isinstance(members, range) else len(members))
            if len(steps) > MAX_DEPTH // 4 or name in scope:
                raise Mistake(f"the index {name} already has a value here", "Use another name for the inner one.")
            for place, member in enumerate(members, 1):
                value = Num(Fraction(member)) if isinstance(member, int) else member
                shown = value.value if isinstance(value, Num) else value if isinstance(value, str) else place
                self.loops.append((name, shown if isinstance(shown, str) else _plain(shown)))
                yield from self.steps(steps[1:], scope | {name: value})
                self.loops.pop()
        else:
            if not isinstance(holds := self.condition(step, scope), bool):
                raise Mistake(
                    "a loop's condition cannot depend on a variable", "Write if(condition, a, b) in the term."
                )
            yield from self.steps(steps[1:], scope) if holds else ()

    # Conditions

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

    def _chosen(self, test: Expr, branches: tuple[Expr, ...], scope: Scope) -> Value:
        if isinstance(condition := self.condition(test, scope), bool):
            for branch in branches[not condition :]:
                return self.value(branch, scope)
            raise Mistake("none of the cases holds", "Add a value for the rest.")
        self._lazy += 1
        parts = [self.value(branch, scope) for branch in branches]
        self._lazy -= 1
        return values.each_entry(lambda *entries: Call("if", (condition, *entries)), *parts)


def _name_of(node: Expr) -> str:
    assert isinstance(node, Var)
    return node.name


def _plain(number: Fraction | int) -> Key:
    return int(number) if number == int(number) else f"{float(number):g}"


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
