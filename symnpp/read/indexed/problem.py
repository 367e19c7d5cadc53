"""A template with the values and tables that it has been given so far."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from symnpp.model import printing
from symnpp.model.errors import InputError
from symnpp.model.expr import Call, Expr, Num, Var, walk
from symnpp.model.rows import FEWEST_ROWS, row_count
from symnpp.model.typed import Model
from symnpp.read.check import refuse_if_large
from symnpp.read.indexed.compact import CompactWriter
from symnpp.read.indexed.long import WIDEST, Tall, given_tall
from symnpp.read.indexed.matrices import given_matrix
from symnpp.read.indexed.printing import template_text
from symnpp.read.indexed.statements import ModelWriter
from symnpp.read.limits import MAX_DEPTH, MAX_PARTS, collector_paused
from symnpp.read.objects import exact_number, to_formula
from symnpp.read.tables import grids, sources
from symnpp.read.tables.cells import DataTable, TableError
from symnpp.read.text.parse import notes_of, parse_value
from symnpp.read.text.templates import Definition, Template
from symnpp.read.text.tokens.indices import LOOKS_INDEXED

#: With more entries than this in its lists, a problem is explained without rates for them.
_MOST_RATED = 5000


@dataclasses.dataclass(frozen=True, eq=False)
class Indexed:
    template: Template
    #: The folder that its tables may come from, if it has a file.
    folder: Path | None = None
    given: Mapping[str, Expr] = dataclasses.field(default_factory=dict)
    #: Those of params in files too.
    tables: Mapping[str, DataTable] = dataclasses.field(default_factory=dict)

    def with_values(self, params: Mapping[str, Any], data: Mapping[str, Any]) -> Indexed:
        given, tables = dict(self.given), dict(self.tables)
        params = dict(params)
        for name, source in data.items():
            definition = self._known(str(name), ("table", "param"))
            if name in params:
                raise InputError(f"{name} is given both a value and data", remedy="Give only one of them.")
            is_file = isinstance(source, str | os.PathLike)
            if definition.keyword == "param" and not is_file:
                params[name] = source
                continue
            try:
                tables[name] = self._read(definition, source, os.fspath(source) if is_file else f"the table {name}")
                given |= {name: _listed(tables[name], name)} if definition.keyword == "param" else {}
            except TableError as error:
                raise InputError(error.args[0], remedy=error.args[1]) from None
        for name, value in params.items():
            definition = self._known(str(name).partition("[")[0], ("param", "set"))
            try:
                given[str(name).replace(", ", ",")] = _formula(value, definition.keyword == "set", name=str(name))
            except InputError as error:
                raise InputError(f"the value for {name} cannot be used: {error.message}", remedy=error.remedy) from None
        return Indexed(self.template, self.folder, given, tables)

    def _known(self, name: str, keywords: tuple[str, ...]) -> Definition:
        known = {each.name: each for each in self.template.definitions.values() if each.keyword in keywords}
        if name not in known:
            remedy = f"The {keywords[0]}s are: {', '.join(known)}." if known else f"The problem has no {keywords[0]}s."
            raise InputError(f"there is no {keywords[0]} called {name!r}", remedy=remedy)
        return known[name]

    def _read(self, definition: Definition, source: Any, origin: str) -> DataTable:
        if definition.keyword == "param":
            return grids.grid_of(Path(source), origin)
        columns = self.template.columns.get(definition.name, [])
        return sources.table_of(source, origin, columns, definition.key, definition.skips_missing)

    @property
    def missing(self) -> InputError | None:
        """What must still be given, if anything."""
        for name, each in self.template.definitions.items():
            if each.value is not None or name in self.given or name in self.tables or (each.file and self.folder):
                continue
            if each.keyword == "table" or each.file:
                reason = "no data, since a problem without a file of its own reads no files" if each.file else "no data"
                remedy = f"Give it with --data {name}=FILE, or data={{{name!r}: ...}} in Python."
                return self.template.source.error(each.start, f"the {each.keyword} {name} has {reason}", remedy)
            remedy = f"Give it with --set {name}=VALUE, or params={{{name!r}: ...}} in Python."
            return self.template.source.error(each.start, f"the {each.keyword} {name} has no value", remedy)
        return None

    def _table(self, definition: Definition) -> DataTable:
        if (name := definition.name) not in self.tables:
            file = definition.file
            assert self.folder is not None and file is not None and isinstance(self.tables, dict)
            self.tables[name] = self._read(definition, sources.path_beside(self.folder, file, name), file[:200])
        return self.tables[name]

    @functools.cached_property
    def _values(self) -> dict[str, Expr]:
        """What is given, and the params that are in files of their own."""
        found = dict(self.given)
        for name, each in self.template.definitions.items():
            if each.keyword == "param" and each.file and name not in found:
                try:
                    found[name] = _listed(self._table(each), name)
                except TableError as error:
                    raise self.template.source.error(each.start, *error.args) from None
        return found

    @property
    def table_rows(self) -> int:
        """Of its table, if it has just one."""
        tables = [table for name, table in self.tables.items() if self.template.definitions[name].keyword == "table"]
        return len(tables[0].rows) if len(tables) == 1 else 0

    def _written(self, kind: type[ModelWriter], rated: set[str] | None = None) -> tuple[Model, set[str] | None, bool]:
        """The model, the params that shape it if it can be rated, and whether it may differ from the one in full."""
        if error := self.missing:
            raise error
        with collector_paused():
            writer = kind(self.template, self._values, self._table, rated)
            model = writer.model()
        on_tables = (note for table in self.tables.values() for note in table.notes)
        model = dataclasses.replace(model, notes=(*notes_of(self.template.source), *on_tables, *model.notes))
        return model, writer.structural if writer.entry_count <= _MOST_RATED else None, writer.is_compact

    @functools.cached_property
    def _first(self) -> tuple[Model, set[str] | None, bool]:
        try:
            return self._written(CompactWriter)
        except InputError as error:  # a chain of families is deeper in columns than it is entry by entry
            if "nested" not in error.message:
                raise
        return self._written(ModelWriter)

    @functools.cached_property
    def _result(self) -> tuple[Model, set[str] | None, bool]:
        if not self._first[2]:
            return self._first
        # Near the limit the writer's own count decides, in which a chain of relations is only one constraint.
        refuse_if_large(self.compact, doubt=3 if any(map(row_count, self.compact.constraints)) else 1.1)
        return self._written(ModelWriter)

    @property
    def compact(self) -> Model:
        """With long sums and families of constraints in columns."""
        return self._first[0]

    @property
    def model(self) -> Model:
        """With every row written out."""
        return self._result[0]

    def rated_model(self) -> Model:
        """The same problem for `explain`: each entry of a list is a param, and no param that shapes the problem is."""
        model, structural, _ = self._result
        if structural is None:
            note = f"Sensitivities to the entries of lists are not worked out beyond {_MOST_RATED:,} entries."
            return dataclasses.replace(model, notes=(*model.notes, note))
        return self._written(ModelWriter, structural)[0]

    @property
    def files(self) -> list[Path]:
        return [table.path for table in self.tables.values() if table.path]

    def columns(self) -> dict[str, Any]:
        """The tables' columns that are used and hold only numbers, as arrays."""
        found: dict[str, Any] = {}
        for name, table in self.tables.items():
            for column in self.template.columns.get(name, []):
                with contextlib.suppress(TableError):
                    numbers, texts = table.whole(column)
                    found |= {column: numbers.values} if texts is None else {}
        return found

    def text(self) -> str:
        """It is written out if it was given a single entry, an empty list or a key with a quote, or has only lists."""
        given = {name: each for name, each in self.given.items() if not (isinstance(each, Tall) and each.is_vast)}
        nodes = [*walk([*given.values()])]
        is_odd = any('"' in node.name if isinstance(node, Var) else getattr(node, "args", None) == () for node in nodes)
        is_whole = self.given.keys() <= self.template.definitions.keys() and not is_odd
        text = template_text(self.template, given) if is_whole else ""
        return text if LOOKS_INDEXED.search(text) or self.missing and text else printing.model_text(self.model)


def _listed(table: DataTable, name: str) -> Expr:
    """A matrix, or a vector if it has one row or one column."""
    headings = grids.checked_headings(table)
    columns = [int(each) if re.fullmatch("0|[1-9][0-9]{0,17}", each) else each for each in headings]
    if len(table.rows) >= FEWEST_ROWS and len(headings) <= WIDEST and not table.key:
        wholes = [dataclasses.replace(table.whole(heading)[0], name=name) for heading in headings]
        return Tall(wholes, columns if columns[1:] else None)
    if len(table.rows) * len(headings) > MAX_PARTS:
        raise TableError(f"{table.origin} has too many entries: the limit is {MAX_PARTS:,}", "Use a smaller matrix.")

    def keyed(keys: list[Any], entries: list[Any]) -> Expr:
        if keys == [*range(1, len(keys) + 1)]:
            return Call("@list", tuple(entries))
        pairs = zip(keys, entries, strict=True)
        return Call("@set", tuple(Call("@pair", (_formula(key, False, 1), entry)) for key, entry in pairs))

    rows = [[table.cell(heading, key) for heading in headings] for key in table.keys]
    if len(rows) == 1 < len(columns):
        return keyed(columns, rows[0])
    return keyed([*table.keys], [keyed(columns, row) if columns[1:] else row[0] for row in rows])


def _without_pandas(value: Any) -> Any:
    """Labels are keys if they are text, and mean nothing if they only count the rows."""
    labels, rows = list(value.index), [row for _, row in value.iterrows()] if value.ndim > 1 else value.tolist()
    if labels in (list(range(len(labels))), list(range(1, len(labels) + 1))):
        return rows
    if not all(isinstance(label, str) for label in labels) or len(set(labels)) < len(labels):
        remedy = "Give .to_numpy() for their order, or .to_dict() for their labels."
        raise InputError("its entries could go by their labels or by their order", remedy=remedy)
    return dict(zip(labels, rows, strict=True))


def _formula(value: Any, is_set: bool, depth: int = 0, name: str = "") -> Expr:
    """Lists, arrays, dicts and pandas's series and frames become the lists that could have been typed."""
    if depth > MAX_DEPTH // 10:
        raise InputError("its lists are nested too deep")
    if isinstance(value, str):
        return Call("@text", (Var(value),)) if depth else parse_value(value)
    if isinstance(value, range) and value.step == 1:
        return Call("@range", (to_formula(value.start), to_formula(value.stop - 1)))
    if hasattr(value, "index") and hasattr(value, "to_numpy"):
        value = _without_pandas(value)
    if not is_set and (matrix := (name and given_tall(value, name)) or given_matrix(value)):
        return matrix
    if isinstance(value, Mapping):
        pairs = (
            Call("@pair", (_formula(key, False, depth + 1), _formula(each, False, depth + 1)))
            for key, each in value.items()
        )
        return Call("@set", tuple(pairs))
    if hasattr(value, "tolist") and not getattr(value, "is_Atom", False):
        value = value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, bytes) and not getattr(value, "is_Atom", False):
        entries = (
            sorted(value, key=lambda each: (0, each) if isinstance(each, int | float) else (1, str(each)))
            if isinstance(value, set | frozenset)
            else value
        )
        return Call("@set" if is_set else "@list", tuple(_formula(each, False, depth + 1) for each in entries))
    return Num(exact_number(value)) if type(value) in (int, float) else to_formula(value)
