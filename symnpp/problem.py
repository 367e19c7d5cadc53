"""The public `Problem`, and the ways to make one."""

from __future__ import annotations

import functools
import os
from typing import TYPE_CHECKING, Any

from symnpp.model import printing
from symnpp.model.errors import InputError
from symnpp.model.problem import Model
from symnpp.model.symbolic import Converter
from symnpp.read.files import load_model

if TYPE_CHECKING:
    import sympy

_SENSES = {word: word.startswith("max") for stem in ("min", "max") for word in (stem, f"{stem}imize", f"{stem}imise")}


class Problem:
    """An optimisation problem. `parse` and `load` read one; the constructor takes SymPy objects.

    `constraints` holds relations, in any nesting of lists and arrays, or maps labels to them. Give the objective as
    `minimize=` or `maximize=`, or first with a `sense`. Symbols' assumptions (integer, a sign) are constraints too.
    """

    _model: Model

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
        upwards = maximize is not None or (objective is not None and _SENSES[sense.lower()])
        self._model = build_model(goals[0] if goals else None, upwards, constraints, integer, binary)

    @classmethod
    def _from_model(cls, model: Model) -> Problem:
        problem = cls.__new__(cls)
        problem._model = model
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
        """One SymPy relation for each constraint and each bound."""
        import sympy

        relations, convert = {"<=": sympy.Le, ">=": sympy.Ge, "=": sympy.Eq}, self._to_sympy
        return tuple(
            relations[each.relation](convert(each.left), convert(each.right), evaluate=False)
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

    def to_text(self) -> str:
        """The problem in the problem language; `parse` reads it back."""
        return printing.model_text(self._model)

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        return self.to_text().rstrip()

    def __getstate__(self) -> dict[str, Model]:
        return {"_model": self._model}

    def _repr_latex_(self) -> str:
        return f"$${printing.model_latex(self._model)}$$"


def parse(text: str) -> Problem:
    """Read a problem from text in the problem language."""
    from symnpp.read.text import parse_text

    return Problem._from_model(parse_text(text))


def load(path: str | os.PathLike[str]) -> Problem:
    """Read a problem from a text file, or from an AMPL `.nl` file."""
    return Problem._from_model(load_model(path))
