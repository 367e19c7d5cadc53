"""The public `Problem`, and the ways to make one."""

from __future__ import annotations

import functools
import os
import re
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symnpp.model import printing
from symnpp.model.errors import InputError
from symnpp.model.logic import choice_of
from symnpp.model.symbolic import Converter
from symnpp.model.typed import Model
from symnpp.read.encodings import read_text
from symnpp.read.files import load_model, read_standard_input

if TYPE_CHECKING:
    import sympy

    from symnpp.canonical.display import CanonicalForm, CanonicalView

_SENSES = {word: word.startswith("max") for stem in ("min", "max") for word in (stem, f"{stem}imize", f"{stem}imise")}


class Problem:
    """An optimisation problem. `parse` and `load` read one; the constructor takes SymPy objects.

    `constraints` holds relations, in any nesting of lists and arrays, or maps labels to them. Give the objective as
    `minimize=` or `maximize=`, or first with a `sense`. Symbols' assumptions (integer, a sign) are constraints too.
    """

    _model: Model
    #: The file that it was loaded from, which no output may overwrite.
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
        self._model = build_model(goals[0] if goals else None, upwards, constraints, integer, binary)

    @classmethod
    def _from_model(cls, model: Model, file: Path | None = None) -> Problem:
        problem = cls.__new__(cls)
        problem._model, problem._file = model, file
        return problem

    @functools.cached_property
    def _to_sympy(self) -> Converter:
        return Converter(self._model.params)

    @property
    def objective(self) -> sympy.Expr | None:
        """As SymPy simplifies it, with the params' values in place; None when any feasible point will do."""
        return None if self._model.objective is None else self._to_sympy(self._model.objective)

    @property
    def sense(self) -> str:
        return "maximize" if self._model.maximize else "minimize"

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
        return self._model.variables

    @property
    def integers(self) -> tuple[str, ...]:
        """The names of the integer and binary variables."""
        return tuple(filter(self._model.integers.__contains__, self.variables))

    @property
    def params(self) -> dict[str, sympy.Expr]:
        return {name: self._to_sympy(value) for name, value in self._model.params.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks and warnings from reading."""
        return self._model.notes

    def canonical(self) -> CanonicalView:
        """The whole problem in canonical form, with the bounds that its constraints imply."""
        from symnpp.canonical.display import CanonicalView
        from symnpp.search.ranges import canonical_with_bounds

        return CanonicalView(*canonical_with_bounds(self._model), has_objective=self._model.objective is not None)

    def to_text(self) -> str:
        """The problem in the problem language; `parse` reads it back."""
        return printing.model_text(self._model)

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
        before, text = "", self.to_text()
        while text != before:
            before, text = text, parse(text).to_text()
        return text

    def __getstate__(self) -> dict[str, object]:
        return {"_model": self._model, "_file": self._file}

    def _repr_latex_(self) -> str | None:
        return printing.for_notebook(printing.model_latex(self._model))


def parse(text: str) -> Problem:
    """Read a problem from text in the problem language."""
    from symnpp.read.text.parse import parse_text

    return Problem._from_model(parse_text(text))


def load(path: str | os.PathLike[str]) -> Problem:
    """Read a problem from a text file, or from an AMPL `.nl` file."""
    return Problem._from_model(load_model(path), Path(path).absolute())


def canonicalize(formula: Any) -> CanonicalForm:
    """A formula, as text or a SymPy expression, as a sum of terms t·∏(cᵀx+d)^α."""
    if isinstance(formula, Problem):
        raise InputError("canonicalize takes one formula", remedy="For a whole problem, use problem.canonical().")
    if formula is None:
        raise InputError("expected a formula, not None")
    if not isinstance(formula, str):
        return _canonical_form(Problem(formula)._model)
    from symnpp.read.text.parse import formula_model, is_formula

    if not is_formula(formula):
        remedy = "For a whole problem, use symnpp.parse(text).canonical()."
        raise InputError("canonicalize takes one formula, with no relation or keyword", 1, 1, remedy=remedy)
    return _canonical_form(formula_model(formula))


def _canonical_form(model: Model) -> CanonicalForm:
    from symnpp.canonical.assumed import with_assumed_signs
    from symnpp.canonical.display import CanonicalForm

    canonical = with_assumed_signs(model)
    return CanonicalForm(canonical.objective, canonical, alone=True)


def describe(argument: str) -> str:
    """For `symnpp canon`: how a file, standard input (`-`) or the argument itself was read, and its canonical form."""
    from symnpp.read.text.parse import formula_model, is_formula

    given = _given(argument)
    if isinstance(given, str) and is_formula(given):
        model = formula_model(given)
        assert model.objective is not None
        return _described(model, printing.text(model.objective), repr(_canonical_form(model)))
    problem = parse(given) if isinstance(given, str) else Problem._from_model(given)
    return _described(problem._model, repr(problem), repr(problem.canonical()))


def _described(model: Model, read: str, canonical: str) -> str:
    notes = "".join(f"note: {note}\n" for note in model.notes)
    return f"{notes}Read as\n{textwrap.indent(read, '  ')}\n\nCanonical form\n{textwrap.indent(canonical, '  ')}"


def _given(argument: str) -> str | Model:
    """The text to describe, or the model of a `.nl` file."""
    if argument == "-":
        return read_standard_input()
    # No formula ends in a full stop and letters, so that is a file's name even when there is no such file.
    if not (os.path.exists(argument) or re.fullmatch(r"[^\n]*[\w)]\.[A-Za-z]{2,4}", argument)):
        return argument
    return load_model(argument) if argument.lower().endswith(".nl") else read_text(Path(argument))
