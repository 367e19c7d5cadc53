"""`symnpp canon`: how a file, standard input or the argument itself was read, and its canonical form."""

from __future__ import annotations

import itertools
import os
import re
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from symnpp.frontends.cli import inputs
from symnpp.model import printing, rows
from symnpp.model.expr import Column, Expr, Over, children, in_order, rebuilt
from symnpp.model.typed import Model
from symnpp.problem import Problem, canonical_form, load
from symnpp.read.encodings import read_text
from symnpp.read.files import formula_model, from_text, read_standard_input
from symnpp.read.text.parse import is_formula
from symnpp.search.findings import structure_of

#: Of an indexed problem's canonical form, unless it is asked for in full.
_MOST_LINES, _LONGEST_LINE = 8, 200
_FIRST_ROWS = 3


def describe(argument: str, params: Mapping[str, str], data: Mapping[str, str], written_out: bool) -> str:
    # No formula ends in a full stop and letters, so that is a file's name even when there is no such file.
    is_file = os.path.exists(argument) or bool(re.fullmatch(r"[^\n]*[\w)]\.[A-Za-z]{2,4}", argument))
    given: str | Model | None = argument
    if argument == inputs.STANDARD_INPUT:
        inputs.prompt_if_typed()
        given, is_file = read_standard_input(), False
    elif is_file:
        given = None if argument.lower().endswith(".nl") else read_text(Path(argument))
    if isinstance(given, str) and is_formula(given):
        model = formula_model(given)
        assert model.objective is not None
        return _described(model, printing.text(model.objective), repr(canonical_form(model)))
    if given is None:
        problem = load(argument, params, data)
    else:  # what was read is not read again, which a pipe would not allow
        folder = Path(argument).absolute().parent if is_file else None
        problem = Problem._from_model(from_text(given, folder) if isinstance(given, str) else given)._given(
            params, data
        )
    is_sampled = not written_out and rows.has_rows(problem._compact.formulas)
    shown = Problem._from_model(_first_rows(problem._compact)) if is_sampled else problem
    canonical = repr(shown.canonical())
    canonical = canonical if written_out or not problem._is_indexed else _abridged(canonical)
    if is_sampled:
        canonical = f"for the first {_FIRST_ROWS} rows of each long loop; --written-out shows all\n{canonical}"
    elif found := structure_of(problem._model):
        canonical += "\n  ".join(["\nstructure", *found])
    return _described(problem._compact, problem.to_text(written_out).rstrip(), canonical)


def _first_rows(model: Model) -> Model:
    import numpy as np

    done: dict[Expr, Expr] = {}
    for node in in_order(model.formulas):
        done[node] = new = rebuilt(node, tuple(done[child] for child in children(node)))
        if type(new) is Column:
            (done[node],) = rows.picked([new], np.arange(_FIRST_ROWS))
        elif type(new) is Over:
            done[node] = Over(new.body, _FIRST_ROWS)
    constraints = tuple(replace(each, left=done[each.left], right=done[each.right]) for each in model.constraints)
    return replace(model, objective=model.objective and done[model.objective], constraints=constraints)


def _abridged(text: str) -> str:
    lines = []
    for _, group in itertools.groupby(text.splitlines(), key=lambda line: line.startswith(" ")):
        section = list(group)
        lines += [
            textwrap.shorten(line, _LONGEST_LINE) if len(line) > _LONGEST_LINE else line
            for line in section[:_MOST_LINES]
        ]
        if len(section) > _MOST_LINES:
            lines.append(f"  ... and {len(section) - _MOST_LINES:,} more lines, which --written-out shows")
    return "\n".join(line if line[0] == " " or len(line) < 40 else f"  {line}" for line in lines)


def _described(model: Model, read: str, canonical: str) -> str:
    notes = "".join(f"note: {note}\n" for note in model.notes)
    return f"{notes}Read as\n{textwrap.indent(read, '  ')}\n\nCanonical form\n{textwrap.indent(canonical, '  ')}"
