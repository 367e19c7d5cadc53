"""The public `Problem`, and the ways to make one."""

from __future__ import annotations

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symnpp.model import printing
from symnpp.model.errors import InputError
from symnpp.model.logic import choice_of
from symnpp.model.symbolic import Converter
from symnpp.model.typed import Model
from symnpp.read.files import formula_model, from_file, from_text, written_out
from symnpp.read.outputs import files_of

if TYPE_CHECKING:
    import sympy

    from symnpp.canonical.display import CanonicalForm, CanonicalView
    from symnpp.read.indexed.problem import Indexed

_SENSES = {word: word.startswith("max") for stem in ("min", "max") for word in (stem, f"{stem}imize", f"{stem}imise")}


class Problem:
    """An optimisation problem. `parse` and `load` read one; the constructor takes SymPy objects.

    `constraints` holds relations, in any nesting of lists and arrays, or maps labels to them. Give the objective as
    `minimize=` or `maximize=`, or first with a `sense`. Symbols' assumptions (integer, a sign) are constraints too.
    """

    _read: Model | Indexed
    _file: Path | None = None

    def __init__(
        self,
        objective: Any = None,
        constraints: Any = (),
        *,
        sense: str = "minimize",
        minimize: Any = None,
        maximize: Any = None,
        integer: Any = (),
        binary: Any = (),
    ) -> None:
        from symnpp.read.objects import build_model

        goals = [goal for goal in (objective, minimize, maximize) if goal is not None]
        if len(goals) > 1:
            raise InputError("a problem has one objective", remedy="Give only one of objective, minimize and maximize.")
        if str(sense).lower() not in _SENSES:
            raise InputError(f"sense must be 'minimize' or 'maximize', not {sense!r}")
        if minimize is not None and _SENSES[sense.lower()]:
            raise InputError(f"minimize= contradicts sense={sense!r}", remedy="Write maximize=, and leave out sense.")
        upwards = maximize is not None or (objective is not None and _SENSES[sense.lower()])
        self._read = build_model(goals[0] if goals else None, upwards, constraints, integer, binary)

    @classmethod
    def _from_model(cls, read: Model | Indexed, file: Path | None = None) -> Problem:
        problem = cls.__new__(cls)
        problem._read, problem._file = read, file
        return problem

    @property
    def _compact(self) -> Model:
        """It may have sums and constraints over rows, as `model/rows.py` describes."""
        return self._read if isinstance(self._read, Model) else self._read.compact

    @functools.cached_property
    def _model(self) -> Model:
        """With every row written out, which can be slow or be refused."""
        return written_out(self._read)

    def _given(self, params: Mapping[str, Any] | None, data: Mapping[str, Any] | None) -> Problem:
        """With these values and tables. An indexed problem is checked as soon as it has all that it needs."""
        for name, given, example in (("params", params, "{'area': 12}"), ("data", data, "{'obs': frame}")):
            if given is not None and not isinstance(given, Mapping):
                raise InputError(f"{name} must map names to values, such as {example}, not {given!r:.80}")
        read = self._read
        if isinstance(read, Model):
            for name in data or ():
                raise InputError(f"there is no table called {name!r}", remedy="The problem has no tables.")
            if params:
                from symnpp.read.params import override

                read = override(read, params)
        elif not (read := read.with_values(params or {}, data or {}) if params or data else read).missing:
            _ = read.compact
        return self if read is self._read else Problem._from_model(read, self._file)

    @property
    def _inputs(self) -> dict[object, str]:
        """The files that it was read from, which no output may overwrite."""
        return files_of(self._file, [] if isinstance(self._read, Model) else self._read.files)

    @property
    def _table_rows(self) -> int:
        """Of its table, if it has just one."""
        return 0 if isinstance(self._read, Model) else self._read.table_rows

    def _columns(self) -> dict[str, Any]:
        """The numbers that it was given, by name, for the axes of a picture."""
        return {} if isinstance(self._read, Model) else self._read.columns()

    @functools.cached_property
    def _to_sympy(self) -> Converter:
        return Converter(self._compact.params)

    @property
    def objective(self) -> sympy.Expr | None:
        """As SymPy simplifies it, with the params' values in place; None when any feasible point will do."""
        return None if self._model.objective is None else self._to_sympy(self._model.objective)

    @property
    def sense(self) -> str:
        return "maximize" if self._compact.maximize else "minimize"

    @property
    def constraints(self) -> tuple[sympy.Rel, ...]:
        """One SymPy relation for each constraint and each bound, or an `Or` of them for a choice."""
        import sympy

        relations, convert = {"<=": sympy.Le, ">=": sympy.Ge, "=": sympy.Eq}, self._to_sympy
        return tuple(
            convert(each.left)
            if choice_of(each)
            else relations[each.relation](convert(each.left), convert(each.right), evaluate=False)
            for each in self._model.constraints
        )

    @property
    def variables(self) -> tuple[str, ...]:
        """The names, in order of first appearance."""
        return self._compact.variables

    @property
    def integers(self) -> tuple[str, ...]:
        """The names of the integer and binary variables."""
        return tuple(filter(self._compact.integers.__contains__, self.variables))

    @property
    def params(self) -> dict[str, sympy.Expr]:
        return {name: self._to_sympy(value) for name, value in self._compact.params.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks and warnings from reading."""
        return self._compact.notes

    def canonical(self) -> CanonicalView:
        """The whole problem in canonical form, with the bounds that its constraints imply."""
        from symnpp.canonical.display import CanonicalView
        from symnpp.search.ranges import canonical_with_bounds

        return CanonicalView(*canonical_with_bounds(self._model), has_objective=self._compact.objective is not None)

    @property
    def _is_indexed(self) -> bool:
        return not isinstance(self._read, Model)

    def to_text(self, written_out: bool = False) -> str:
        """The problem as text that `parse` reads back. With `written_out` it has no indices or tables."""
        return printing.model_text(self._model) if written_out or isinstance(self._read, Model) else self._read.text()

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        return self.to_text().rstrip()

    def __eq__(self, other: object) -> bool:
        """Whether two problems have the same statements, however they were spelt."""
        if not isinstance(other, Problem):
            return NotImplemented
        return self is other or self._settled_text == other._settled_text

    def __hash__(self) -> int:
        return hash(frozenset(self.variables))

    @functools.cached_property
    def _settled_text(self) -> str:
        """Reading folds a few spellings, such as `1*x` and `1/4`, so the text is reread until it stays the same."""
        before, text = "", self.to_text(written_out=True)
        while text != before:
            before, text = text, parse(text).to_text(written_out=True)
        return text

    def __getstate__(self) -> dict[str, object]:
        return {"_read": self._read, "_file": self._file}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._read, self._file = state.get("_read") or state["_model"], state.get("_file")

    def _repr_latex_(self) -> str | None:
        return printing.for_notebook(printing.model_latex(self._read)) if isinstance(self._read, Model) else None


def parse(text: str, params: Mapping[str, Any] | None = None, data: Mapping[str, Any] | None = None) -> Problem:
    """Read a problem from text in the problem language. `params` and `data` are as for `solve`."""
    return Problem._from_model(from_text(text))._given(params, data)


def load(
    path: str | os.PathLike[str], params: Mapping[str, Any] | None = None, data: Mapping[str, Any] | None = None
) -> Problem:
    """Read a problem from a text file, or from an AMPL `.nl` file. `params` and `data` are as for `solve`."""
    return Problem._from_model(from_file(path), Path(path).absolute())._given(params, data)


def formula(text: str) -> sympy.Expr:
    """One formula of the problem language as a SymPy expression. Nothing is evaluated as Python."""
    model = formula_model(text)
    assert model.objective is not None
    return Converter(model.params)(model.objective)


def canonicalize(formula: Any) -> CanonicalForm:
    """A formula, as text or a SymPy expression, as a sum of terms t·∏(cᵀx+d)^α."""
    if isinstance(formula, Problem):
        raise InputError("canonicalize takes one formula", remedy="For a whole problem, use problem.canonical().")
    if formula is None:
        raise InputError("expected a formula, not None")
    if not isinstance(formula, str):
        return canonical_form(Problem(formula)._model)
    from symnpp.read.text.parse import is_formula

    if not is_formula(formula):
        remedy = "For a whole problem, use symnpp.parse(text).canonical()."
        raise InputError("canonicalize takes one formula, with no relation or keyword", 1, 1, remedy=remedy)
    return canonical_form(formula_model(formula))


def canonical_form(model: Model) -> CanonicalForm:
    from symnpp.canonical.assumed import with_assumed_signs
    from symnpp.canonical.display import CanonicalForm

    canonical = with_assumed_signs(model)
    return CanonicalForm(canonical.objective, canonical, alone=True)
