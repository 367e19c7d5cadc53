"""Writes out a template's definitions and statements as a `Model`."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import cast

from symnpp.model import logic
from symnpp.model.expr import Call, Expr, Named, Num, Param, Var, variables_in, walk
from symnpp.model.numbers import ZERO
from symnpp.model.typed import Constraint, Declaration, Model, Relation, Statement
from symnpp.read.check import with_domain_notes
from symnpp.read.indexed import values
from symnpp.read.indexed.formulas import Writer
from symnpp.read.indexed.names import TOO_LARGE, Scope
from symnpp.read.indexed.size import Estimate
from symnpp.read.indexed.values import Array, Key, Mistake, Value
from symnpp.read.limits import MAX_NAME_LENGTH, MAX_PARTS
from symnpp.read.tables.cells import DataTable, TableError, matching
from symnpp.read.text.templates import Definition, Line, Template

#: What a variable and a constraint count for, beside their formulas' parts.
_PER_VARIABLE, _PER_CONSTRAINT = 5, 10


def member_name(stem: str, keys: Sequence[Key]) -> str:
    return f"{stem}[{','.join(map(str, keys))}]" if keys else stem


class ModelWriter(Writer):
    """`given` has the values that replace the template's, by name or by entry.

    With `rated`, every entry of a list is a param of the model, and the params named there are only numbers.
    """

    #: Whether the model may differ from the one with every row written out.
    is_compact = False

    def __init__(
        self,
        template: Template,
        given: Mapping[str, Expr],
        table: Callable[[Definition], DataTable],
        rated: set[str] | None,
    ) -> None:
        super().__init__(template)
        self._given, self._table, self._rated = given, table, rated
        self._values: dict[str, Value | DataTable | range] = {}
        self._defining: list[str] = []
        self._unused = {name for name in given if name not in template.definitions}
        #: Each stem's variables, by their keys.
        self.families: dict[str, dict[tuple[Key, ...], Var]] = {}
        self._below: dict[str, bool] = {}
        self.entry_count = 0
        #: The last estimate of size for what is being written.
        self._affording: Callable[[], float] = float
        self.constraints: list[Constraint] = []
        self.declarations: list[Declaration] = []
        self._declared, self._labels = set[str](), set[str]()
        self.vectors = {name: line for line in template.lines if line.shape for name in variables_in(_subjects(line))}
        below = (template.subscripts(node.name) for node in template.places if isinstance(node, Var))
        self.stems = {each[0] for each in below if each} | template.definitions.keys() | self.vectors.keys()
        calls = (node for node in template.places if isinstance(node, Call) and node.function == "@below")
        self.stems |= {getattr(node.args[0], "name", "") for node in calls}

    @contextlib.contextmanager
    def at(self, start: int) -> Iterator[None]:
        try:
            yield
        except (Mistake, TableError) as mistake:
            raise self.error(start, *mistake.args) from None
        except ArithmeticError as error:
            raise self.error(start, str(error), "Rescale the problem.") from None
        except RecursionError:
            raise self.error(start, "this is nested too deep", "Give an inner part a variable of its own.") from None

    @contextlib.contextmanager
    def trying(self) -> Iterator[None]:
        depth, loops, defining, lazy = self._depth, list(self.loops), list(self._defining), self._lazy
        calling, affording = list(self._calling), self._affording
        try:
            yield
        finally:
            for name in self._defining[len(defining) :]:
                self._values.pop(name, None)
            self._depth, self.loops, self._defining, self._lazy, self._calling = depth, loops, defining, lazy, calling
            self._affording = affording

    # Names

    def is_key(self, name: str) -> bool:
        tables = (self.defined(each.name) for each in self.template.definitions.values() if each.key)
        keyed = (
            self.defined(each)
            for each in self._given
            if each in self.template.definitions and each not in self._defining
        )
        return (name in self.template.keys and name not in self.template.definitions) or any(
            isinstance(each, DataTable)
            and name.casefold() in each.folded_keys
            or isinstance(each, Array)
            and (name in each.entries or type(each.entries) is dict and name in each.entries.values())
            for each in itertools.chain(tables, keyed)
        )

    @functools.cached_property
    def _spellings(self) -> dict[str, list[Key]]:
        found: dict[str, list[Key]] = {}
        for table in (self.defined(each.name) for each in self.template.definitions.values() if each.key):
            for key in cast(DataTable, table).keys:
                if key not in (alike := found.setdefault(_folded(key), [])):
                    alike.append(key)
        return found

    def spelled(self, key: Key) -> Key:
        alike = self._spellings.get(_folded(key), []) if self._spellings and key not in self.template.keys else []
        return alike[0] if len(alike) == 1 else key

    def variable(self, stem: str, keys: Sequence[Key], below: bool = False) -> Expr:
        family, keys = self.families.setdefault(stem, {}), [*map(self.spelled, keys)]
        if (found := family.get(tuple(keys))) is None or (keys and below != self._below[stem]):
            if (
                family
                and len(next(iter(family))) != len(keys)
                or (keys and self._below.setdefault(stem, below) != below)
            ):
                other = next(iter(family.values())).name
                remedy = f"Write it the same way each time. For a vector, declare '{stem} in R^n'."
                raise Mistake(f"{stem} stands here with other indices than in {other}", remedy)
            name = "_".join([stem, *map(str, keys)]) if below else member_name(stem, keys)
            if len(name) > MAX_NAME_LENGTH:
                raise Mistake(f"a name may have at most {MAX_NAME_LENGTH} characters", "Use shorter keys.")
            self.spend(_PER_VARIABLE)
            found = family[tuple(keys)] = Var(name)
        return found

    def defined(self, name: str) -> Value | DataTable | range | None:
        if name in self._values:
            return self._values[name]
        if name not in self.template.definitions and name not in self.vectors:
            return None
        if name in self._defining:
            raise Mistake(f"'{name}' is defined in terms of itself", "Use another name, or an equality constraint.")
        self._defining.append(name)
        outer, self.loops, self._lazy, self._calling = (self.loops, self._lazy, self._calling), [], 0, []
        definition, affording = self.template.definitions.get(name), self._affording
        with self.at(definition.start if definition else self.vectors[name].start):
            self._values[name] = self._definition(definition) if definition else self._vector(name)
        self.loops, self._lazy, self._calling = outer
        self._affording = affording
        self._defining.pop()
        return self._values[name]

    def _sizes(self, line: Line) -> list[int]:
        return [int(self.as_key(values.scalar(self.value(size, {})))) for size in line.shape]

    def _vector(self, name: str) -> Value:
        sizes = self._sizes(self.vectors[name])
        if min(sizes) < 1 or math.prod(sizes) * _PER_VARIABLE > MAX_PARTS:
            raise Mistake(*(TOO_LARGE if min(sizes) > 0 else ("a vector needs at least one entry", "Check its size.")))
        whole = Array({})
        for keys in itertools.product(*(range(1, size + 1) for size in sizes)):
            put(whole, keys, self.variable(name, keys))
        return whole

    def _definition(self, definition: Definition) -> Value | DataTable | range:
        name, formula = definition.name, self._given.get(definition.name, definition.value)
        if definition.keyword == "table":
            return self._table(definition)
        if definition.is_function or formula is None:
            raise Mistake(f"{name} is a function", f"Write {name}({', '.join(definition.arguments)}).")
        steps = () if name in self._given else definition.steps
        self.afford([formula], steps)
        if definition.keyword == "set":
            members = self.members(formula, {})
            if isinstance(members, range):
                return members
            distinct = {each.value if isinstance(each, Num) else each: each for each in members}
            return Array.of(distinct.values())
        if not steps:
            return self._entered(definition, (), self.value(formula, {}))
        return self._defined_by_loop(definition, formula)

    def _defined_by_loop(self, definition: Definition, formula: Expr) -> Value:
        self._values[definition.name] = whole = Array({})  # an entry may use the earlier ones
        for scope in self.steps(definition.steps, {}):
            keys = tuple(self.as_key(scope[index]) for index in definition.arguments)
            put(whole, keys, self._entered(definition, keys, self.value(formula, scope)))
        return whole

    def _entered(self, definition: Definition, keys: tuple[Key, ...], value: Value) -> Value:
        if isinstance(value, Array):
            if self._rated is None and not self._unused and values.has_only(Num, value):
                self.entry_count += len(value.entries)
                return value
            entries = {key: self._entered(definition, (*keys, key), entry) for key, entry in value.entries.items()}
            return Array(entries, value.is_row, value.has_keys)
        is_plain = keys and self._rated is None and not self._unused
        if isinstance(value, str) or (type(value) is Num and (is_plain or definition.keyword == "let")):
            self.entry_count += 1
            return value
        name = member_name(definition.name, keys)
        if definition.keyword == "let":
            return Named(name, self.checked(value))
        if name in self._unused:
            self._unused.remove(name)
            value = self.value(self._given[name], {})
        if not self.checker.is_constant(value := self.checked(value)):
            raise Mistake("a param's value cannot contain a variable", "Use 'let' for a formula with variables.")
        self.entry_count += 1
        if (keys and self._rated is None and type(value) is Num) or name in (self._rated or ()):
            return value
        self.params[name] = value
        return Param(name)

    # Statements

    def afford(self, formulas: Sequence[Expr], steps: Sequence[Expr], each: int = 0) -> None:
        spent = self._parts
        self._affording = lambda: spent + Estimate(self).of([*formulas, *[Var("")] * each], steps, {})
        self.afford_again()

    def afford_again(self) -> None:
        if self._affording() > MAX_PARTS:
            raise Mistake(*TOO_LARGE)

    def model(self) -> Model:
        template, objective, statement = self.template, None, None
        lines = sorted([*template.lines, *filter(None, [template.objective])], key=lambda line: line.start)
        estimates = {}
        for line in lines:
            with self.at(line.start):
                self.afford([each for layer in line.layers for each in layer], line.steps, _PER_CONSTRAINT)
                estimates[line] = self._affording
        for name, definition in template.definitions.items():
            if definition.keyword != "let":
                self.defined(name)
        for line in lines:
            with self.at(line.start):
                self._affording = estimates[line]
                if line is template.objective:
                    objective, statement = self.checked(self.value(line.layers[0][0], {})), self._statement(line)
                elif not self._write_all(line):
                    template.source.note(line.start, "this loop has no values, so its statement says nothing")
        for name in self._unused:
            raise template.source.error(0, f"there is no entry {name} to give a value to", "Check its indices.")
        roots = [*filter(None, [objective]), *(side for each in self.constraints for side in (each.left, each.right))]
        used = self._declared.union(node.name for node in walk(roots) if type(node) is Var)
        if objective is None and not used and not self.constraints:
            raise template.source.error(0, "the problem is empty: it has no objective and no constraint")
        variables = [each.name for family in self.families.values() for each in _in_order(family) if each.name in used]
        self._review(variables)
        maximize = template.objective is not None and template.objective.kind == "maximize"
        parts = (tuple(self.constraints), tuple(self.declarations), self.params, statement)
        return with_domain_notes(Model(tuple(variables), objective, maximize, *parts))

    def _review(self, variables: list[str]) -> None:
        """Refuses names that may be meant as one, and notes a variable that has the name of an unused column."""
        source, seen = self.template.source, dict[str, str]()
        places = {getattr(node, "name", ""): place for node, place in self.template.places.items()}
        for name in variables:
            plain = re.sub(r"^([^\W\d_]+)(?:_([0-9]+)|\[([0-9]+)\])$", r"\1\2\3", name)
            if other := seen.get(plain):
                message = f"{other} and {name} are two variables, but may be meant as one"
                raise source.error(places.get(name, places.get(other, 0)), message, "Use one spelling, or rename one.")
            seen[plain] = name
        stems = [stem for stem, family in self.families.items() if () not in family]
        for name, table in self._values.items():
            for stem in stems if isinstance(table, DataTable) else ():
                is_column = matching(stem, cast(DataTable, table).headings)
                if is_column and not matching(stem, self.template.columns.get(name, [])):
                    source.note(places.get(stem, 0), f"{stem} is a variable; the column is {name}.{stem}[i]")

    def _statement(self, line: Line, row: tuple[Key, ...] = ()) -> Statement:
        """With each index's value in its place."""
        shown, text, label = dict(self.loops), line.statement.text, line.statement.label
        if shown:
            text = re.sub(r"(?<![^\W_])(?<!\\)[^\W_]+", lambda word: str(shown.get(word[0], word[0])), text)
            if text == line.statement.text or "\\" in text:
                text = f"{line.statement.text} for {', '.join(f'{name} = {key}' for name, key in shown.items())}"
        if label is not None and (shown or row):
            stem, _, named = label.removesuffix("]").partition("[")
            label = member_name(
                stem, [*([shown.get(each, each) for each in named.split(",")] if named else shown.values()), *row]
            )
            if label in self._labels:
                raise Mistake(f"the label {label} is used twice", "Give it all of the loop's indices.")
            self._labels.add(label)
        text += f" (entry {','.join(map(str, row))})" if row else ""
        return Statement(text, self.template.source.line(line.start), label)

    def _write_all(self, line: Line) -> bool:
        """False if its loop has no values."""
        scope = None
        for scope in self.steps(line.steps, {}):
            self._write(line, scope)
        return scope is not None

    def _write(self, line: Line, scope: Scope) -> None:
        if line.kind == "either":
            condition = self.condition(line.layers[0][0], scope)
            if condition is not True:
                parts = [Call("=", (Num(ZERO), Num(Fraction(1))))] if condition is False else [condition]
                parts = list(condition.args) if isinstance(condition, Call) and condition.function == "or" else parts
                self.constraints.append(logic.either(parts, self._statement(line)))
                self.checked(self.constraints[-1].left)
            return
        layers = [[self.value(formula, scope) for formula in layer] for layer in line.layers]
        if line.kind:
            leaves = (leaf for layer in layers for value in layer for leaf in values.leaves(value))
            self._declare(line, scope, [*map(self.checked, leaves)])
        else:
            self.constraints += self._related(line, layers)

    def _related(self, line: Line, layers: list[list[Value]], entry: tuple[Key, ...] = ()) -> list[Constraint]:
        flat, found = [value for layer in layers for value in layer], list[Constraint]()
        is_list = max(map(len, layers)) > 1 and any(isinstance(value, Array) for value in flat)
        for chain in itertools.product(*layers) if is_list else [flat]:
            sizes = [1] * len(layers) if is_list else [*map(len, layers)]
            for row, entries in _rows(chain, entry):
                self.spend(_PER_CONSTRAINT)
                statement, sides = self._statement(line, row), map(self.checked, entries)
                grouped = [list(itertools.islice(sides, size)) for size in sizes]
                for lefts, relation, rights in zip(grouped, line.relations, grouped[1:], strict=False):
                    pairs = itertools.product(lefts, rights)
                    found += [Constraint(a, cast(Relation, relation), b, statement) for a, b in pairs]
        return found

    def _declare(self, line: Line, scope: Scope, subjects: list[Expr]) -> None:
        statement, kind = self._statement(line), line.kind or ""
        self.spend(_PER_CONSTRAINT * len(subjects))
        for name in variables_in(_subjects(line)) if line.shape else ():
            if self._sizes(line) != self._sizes(self.vectors[name]):
                raise Mistake(f"{name} is declared with two sizes", "Remove one declaration.")
        if kind == "among":
            members = [self.checked(leaf) for each in line.members for leaf in values.leaves(self.value(each, scope))]
            if not members or not all(map(self.checker.is_constant, members)):
                raise Mistake("the values of a set must be constants", "For formulas, write 'x = a or x = b'.")
            self.spend(len(members) * len(subjects))
            self.constraints += [logic.among(subject, members, statement) for subject in subjects]
            return
        names = [subject.name for subject in subjects if isinstance(subject, Var)]
        self._declared.update(names)
        if kind == "defined":
            self.constraints += [Constraint(each, "<=", each, statement) for each in subjects if type(each) is not Var]
        elif len(names) < len(subjects):
            raise Mistake("only a variable can be declared", "Declare variables by name: 'integer x[i] for i in I'.")
        elif not kind.startswith("free"):
            self.declarations.append(Declaration(tuple(dict.fromkeys(names)), kind == "binary", statement))
        if kind.endswith("+"):
            self.constraints += [Constraint(subject, ">=", Num(ZERO), statement) for subject in subjects]


def _folded(key: Key) -> str:
    return re.sub(r"^0*([0-9]+)(?:\.0*)?$", r"\1", str(key).casefold())


def _subjects(line: Line) -> list[Expr]:
    return line.layers[0 if line.kind else 1]


def _rows(sides: Sequence[Value], row: tuple[Key, ...]) -> Iterator[tuple[tuple[Key, ...], Sequence[Value]]]:
    if any(isinstance(side, Array) for side in sides):
        for key, entries in values.aligned(sides).items():
            yield from _rows(entries, (*row, key))
    else:
        yield row, sides


def put(whole: Array, keys: Sequence[Key], value: Value) -> None:
    for key in keys[:-1]:
        whole = cast(Array, whole.entries.setdefault(key, Array({})))
    whole.entries[keys[-1]] = value


def _in_order(family: dict[tuple[Key, ...], Var]) -> list[Var]:
    """Numbers rise, and keys stay as they came."""
    rank = {key: place for place, key in enumerate(dict.fromkeys(key for keys in family for key in keys))}
    return [
        family[keys]
        for keys in sorted(family, key=lambda keys: [(k, -1) if isinstance(k, int) else (0, rank[k]) for k in keys])
    ]
