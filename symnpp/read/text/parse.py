"""The problem language to a `Model`."""

from __future__ import annotations

import contextlib
import functools
import gc
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from symnpp.model.errors import InputError
from symnpp.model.expr import Expr, Param, variables_in
from symnpp.model.typed import Model
from symnpp.read.check import with_domain_notes
from symnpp.read.limits import MAX_BYTES
from symnpp.read.text.grammar import Grammar, Unexpected
from symnpp.read.text.scope import Scope
from symnpp.read.text.source import Source, Token
from symnpp.read.text.spelling import review_bounds, review_margins, review_names, unused_lets
from symnpp.read.text.statements import Draft, StatementBuilder
from symnpp.read.text.tokens import layout
from symnpp.read.text.tokens.definitions import in_reading_order
from symnpp.read.text.tokens.roles import assign_roles
from symnpp.read.text.tokens.scan import scan

_T = TypeVar("_T")
_MOST_NOTES = 20
#: The parser is built once around one builder, so one text is read at a time.
_builder, _builder_lock = StatementBuilder(), threading.Lock()
_KEYWORD_TYPES = ("SENSE", "DEFINE", "KIND", "PI", "FUNCTION", "PREFIX")


def parse_text(text: str) -> Model:
    return _read(text, _problem)


def _read(text: str, step: Callable[[Scope, list[Token]], _T]) -> _T:
    """A text that is valid with `sin`, `if`, `or` and the like as plain names means just that. So none is reserved."""
    with contextlib.suppress(InputError), _reading(text, extended=False) as (scope, tokens):
        return step(scope, tokens)
    with _reading(text, extended=True) as (scope, tokens):
        return step(scope, tokens)


def _problem(scope: Scope, tokens: list[Token]) -> Model:
    statements = in_reading_order(scope.source, layout.statements(scope.source, tokens))
    items = [item for statement in statements for item in _parse(scope.source, statement, "statement")]
    for item in sorted(items, key=lambda item: item.start):
        _builder.record(item)
    review_margins(scope, statements)
    review_bounds(scope, _builder.draft.constraints)
    review_names(scope)
    return with_domain_notes(_model(scope, _builder.draft))


def parse_formula(text: str, params: Mapping[str, Expr] | None = None) -> Expr:
    """One formula, with no relation and no keyword. It may use the given params."""
    return _formula_and_notes(text, params)[0]


def formula_model(text: str) -> Model:
    """One formula, as the objective of a problem with no constraints."""
    expr, notes = _formula_and_notes(text, None)
    return Model(variables_in([expr]), expr, notes=notes)


def _formula_and_notes(text: str, params: Mapping[str, Expr] | None) -> tuple[Expr, tuple[str, ...]]:
    def formula(scope: Scope, tokens: list[Token]) -> tuple[Expr, tuple[str, ...]]:
        for name, value in (params or {}).items():
            scope.params[name], scope.meanings[name] = value, Param(name)
        tokens = [token for token in tokens if token.type != "NEWLINE"]
        if tokens and tokens[-1].type in ("STOP", "_COMMA", "SEMICOLON"):
            tokens.pop()
        if not tokens:
            raise InputError("there is no formula here", 1, 1)
        layout.check_commas(scope.source, tokens)
        expr = _builder.checked(_parse(scope.source, tokens, "sum")).expr
        review_names(scope)
        return expr, _notes(scope.source)

    return _read(text, formula)


def is_formula(text: str) -> bool:
    """Whether a text has no relation and no keyword, and so is a formula and not a problem."""
    kinds = _read(text, lambda _, tokens: {token.type for token in layout.outside_calls(tokens)})
    return kinds.isdisjoint(("RELATION", "_IN", "SENSE", "DEFINE", "KIND", "SUBJECT_TO"))


@functools.cache
def _grammar() -> Grammar:
    return Grammar(_builder)


@contextlib.contextmanager
def _reading(text: str, extended: bool) -> Iterator[tuple[Scope, list[Token]]]:
    if not isinstance(text, str):
        raise InputError(f"expected the problem as text, not {type(text).__name__}", remedy="Read a file with load().")
    if len(text) > MAX_BYTES:
        raise InputError(f"the problem is too long: the limit is {MAX_BYTES // 10**6} MB", 1, 1)
    source = Source(text, extended)
    with _builder_lock, _collector_paused():
        _builder.scope, _builder.draft = Scope(source), Draft()
        try:
            yield _builder.scope, assign_roles(source, scan(source, _grammar()))
        finally:
            del _builder.scope, _builder.draft


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes many objects and no cycles; the collector would only walk them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _parse(source: Source, tokens: list[Token], start: str) -> Any:
    try:
        return _grammar().parse(tokens, start)
    except Unexpected as error:
        raise _syntax_error(source, tokens, error.args[0]) from None


def _syntax_error(source: Source, tokens: list[Token], token: Token) -> InputError:
    at_end = token.type == "$END"
    before = tokens[-1] if at_end else tokens[max(tokens.index(token) - 1, 0)]
    last = source.excerpt(before.start, before.end)
    if before.type == "PREFIX" and before is not token:
        remedy = f"Write {before.value}(x). For a variable of that name, write `{before.value}` between backticks."
        return source.error(before.start, f"the function '{last}' needs an argument", remedy)
    if any(each.type == "CLAUSE" for each in tokens) and not any(each.type in ("_OR", "IF") for each in tokens):
        start = next(each.start for each in tokens if each.type == "CLAUSE")
        return source.error(start, "a constraint stands inside brackets only beside 'or'", "Remove the brackets.")
    if at_end:
        remedy = "Write, say, 'param a = 2'." if tokens[0].type == "DEFINE" else "Complete it, or remove what is left."
        return source.error(before.start, f"the statement is unfinished after '{last}'", remedy)
    typed = source.excerpt(token.start, token.end)
    if token.type == "RELATION" and before.type != "RELATION" and tokens[0].type == "SENSE":
        remedy = "Start the constraints on a new line, or after 'subject to'."
        return source.error(token.start, "an objective cannot contain a relation", remedy)
    if token.type in _KEYWORD_TYPES:
        remedy = f"A keyword starts a statement of its own. For a name, write `{typed}` between backticks."
        return source.error(token.start, f"'{typed}' is a reserved word and cannot stand here", remedy)
    remedy = _remedy_for_habit(tokens, before, token) or {
        "_COMMA": "Commas separate constraints, the names of a list, and the arguments of a function.",
        **dict.fromkeys(
            ("COLON", "LABEL"), "A label is one name at the start of a constraint, as in 'budget: x <= 5'."
        ),
        "STOP": "A full stop can only end a statement. Functions are written plainly, as in exp(x).",
        "RELATION": "A relation stands between two formulas of a constraint.",
    }.get(token.type, "A number, a name or a bracket is missing, or an operator is doubled.")
    place = "at the start of a statement" if before is token else f"after '{last}'"
    return source.error(token.start, f"'{typed}' is unexpected {place}", remedy)


def _remedy_for_habit(tokens: list[Token], before: Token, token: Token) -> str | None:
    """Advice for notation from elsewhere, which the parser only sees as a misplaced token."""
    kinds = {each.type for each in tokens[: tokens.index(token)]}
    if before.type == "_DIVIDE" and token.type in ("_DIVIDE", "_TIMES"):
        return "Comments start with #, and there is no whole-number division."
    if token.type == "OPEN" and before is not token and tokens[0].type == "DEFINE" and "RELATION" not in kinds:
        return "A definition takes no arguments: write 'let f = x^2', and then use f."
    if token.type in ("NAME", "NUMBER") and "FRACTION" in kinds and "_IN" not in kinds:
        return r"Put both parts of a fraction in braces, as in \frac{x}{2}."
    if token.type in ("_OR", "_AND", "CLAUSE") or (token.type in ("_COMMA", "CLOSE") and "IF" in kinds):
        return "A condition compares formulas, as in if(x > 0, a, b), and so does each side of 'or'."
    if "_IN" in kinds or token.type == "_IN":
        return "The sets are [low, high], {1, 2.5, 4}, ℝ and ℤ, and their members are single variables, not vectors."
    return None


def _model(scope: Scope, draft: Draft) -> Model:
    if draft.objective is None and not draft.constraints and not draft.declared:
        remedy = "Write an objective such as 'minimize x^2', or a constraint."
        raise InputError("the problem is empty: it has no objective and no constraint", 1, 1, remedy=remedy)
    variables = sorted(scope.first_use, key=scope.first_use.__getitem__)
    if unused_lets(scope):
        roots = [side for constraint in draft.constraints for side in (constraint.left, constraint.right)]
        used = draft.declared.union(variables_in(roots + ([] if draft.objective is None else [draft.objective])))
        variables = [name for name in variables if name in used]
    return Model(
        variables=tuple(variables),
        objective=draft.objective,
        maximize=draft.maximize,
        constraints=tuple(draft.constraints),
        declarations=tuple(draft.declarations),
        params=scope.params,
        objective_statement=draft.objective_statement,
        notes=_notes(scope.source),
    )


def _notes(source: Source) -> tuple[str, ...]:
    notes = list(source.notes.values())
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"and {len(notes) - _MOST_NOTES} more notes"]
    return tuple(notes)
