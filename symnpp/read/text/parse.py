"""The problem language to a `Model`."""

from __future__ import annotations

import contextlib
import functools
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from symnpp.model.errors import InputError
from symnpp.model.expr import Expr, Param, variables_in
from symnpp.model.typed import Model, Statement
from symnpp.read.check import with_domain_notes
from symnpp.read.limits import MAX_BYTES, collector_paused
from symnpp.read.text.advice import SYMBOLS
from symnpp.read.text.grammar import Grammar, Unexpected
from symnpp.read.text.numbered import review_numbered
from symnpp.read.text.scope import Scope
from symnpp.read.text.source import Source, Token, without_remarks
from symnpp.read.text.spelling import review_bounds, review_margins, review_names, unused_lets
from symnpp.read.text.statements import ModelParts, StatementBuilder
from symnpp.read.text.templates import Line, Template
from symnpp.read.text.tokens import layout
from symnpp.read.text.tokens.definitions import in_reading_order
from symnpp.read.text.tokens.environments import EnvironmentScanner
from symnpp.read.text.tokens.grids import NeedsIndices
from symnpp.read.text.tokens.roles import assign_roles

_T = TypeVar("_T")
_MOST_NOTES = 20
_KEYWORD_TYPES = ("SENSE", "DEFINE", "GIVEN", "KIND", "PI", "FUNCTION", "PREFIX")
#: No plain text has these, so a long list need not be read twice.
_NEVER_PLAIN = re.compile(r"\.\.|^param \w+ = \[[\s\[]*-?[0-9.]+, ", re.MULTILINE)


def read_text(text: str) -> Model | Template:
    return _read(text, _problem)


def _read(text: str, step: Callable[[StatementBuilder, list[Token]], _T]) -> _T:
    """A text that is valid with `sin`, `if`, `for` and the like as plain names means just that. So none is reserved."""
    if not isinstance(text, str):
        raise InputError(f"expected the problem as text, not {type(text).__name__}", remedy="Read a file with load().")
    if len(text) > MAX_BYTES:
        raise InputError(f"the problem is too long: the limit is {MAX_BYTES // 10**6} MB", 1, 1)
    source = Source(text, False)
    with collector_paused():
        if source.is_latex or not _NEVER_PLAIN.search(without_remarks(source.text)):
            with contextlib.suppress(InputError):
                return step(*_tokens(source))
        from symnpp.read.text.tokens.indices import LOOKS_INDEXED

        if not LOOKS_INDEXED.search(without_remarks(source.text)):
            with contextlib.suppress(NeedsIndices):
                return step(*_tokens(Source(text, True)))
        return step(*_tokens(Source(text, True, True)))


def _tokens(source: Source) -> tuple[StatementBuilder, list[Token]]:
    if not source.indexed:
        return StatementBuilder(Scope(source)), assign_roles(source, EnvironmentScanner(source, _grammar()).scan())
    from symnpp.read.text.indexed import TemplateBuilder
    from symnpp.read.text.tokens.indexed_scan import IndexedScanner
    from symnpp.read.text.tokens.indices import Marker

    tokens = (marker := Marker(source, IndexedScanner(source, _grammar()).scan())).run()
    tokens = assign_roles(source, tokens)
    return TemplateBuilder(Scope(source), marker.data, tokens), tokens


def _problem(builder: StatementBuilder, tokens: list[Token]) -> Model | Template:
    scope = builder.scope
    statements = in_reading_order(scope.source, layout.statements(scope.source, tokens))
    items = [item for statement in statements for item in _parse(builder, statement, "statement")]
    for item in sorted(items, key=lambda item: item.start):
        builder.record(item)
    if template := getattr(builder, "template", None):
        scope.certain.update(template.indices, template.keys, ["T", "inf"])
        review_numbered(template, scope)
        scope.certain.update(name for name in scope.meanings if "[" in name or template.subscripts(name, template.keys))
        scope.certain.update(name for each in template.definitions.values() for name in each.arguments)
    review_margins(scope, statements)
    review_bounds(scope, builder.draft.constraints)
    review_names(scope)
    return template or with_domain_notes(_model(scope, builder.draft), scope.error_at)


def _one_formula(builder: StatementBuilder, tokens: list[Token], start: str = "sum") -> Expr:
    tokens = [token for token in tokens if token.type != "NEWLINE"]
    if tokens and tokens[-1].type in ("STOP", "_COMMA", "SEMICOLON"):
        tokens.pop()
    if not tokens:
        raise InputError("there is no formula here", 1, 1)
    layout.check_commas(builder.scope.source, tokens)
    return builder.checked(_parse(builder, tokens, start)).expr


def parse_value(text: str) -> Expr:
    """A param's or a set's new value in an indexed problem, as a formula of a template."""
    return _one_formula(*_tokens(Source(f" {text[:MAX_BYTES]}", True, True)), "value")


def read_formula(text: str, params: Mapping[str, Expr] | None = None) -> Model | Template:
    """One formula, with no relation and no keyword, as the objective of a problem. It may use the given params."""

    def formula(builder: StatementBuilder, tokens: list[Token]) -> Model | Template:
        scope = builder.scope
        for name, value in (params or {}).items():
            scope.params[name], scope.meanings[name] = value, Param(name)
        expr = _one_formula(builder, tokens)
        if template := getattr(builder, "template", None):
            template.objective = Line([[expr]], "minimize", Statement(""), 0)
            return template
        review_names(scope)
        return Model(variables_in([expr]), expr, notes=notes_of(scope.source))

    return _read(text, formula)


def is_formula(text: str) -> bool:
    """Whether a text has no relation and no keyword, and so is a formula and not a problem."""
    kinds = _read(text, lambda _, tokens: {token.type for token in layout.outside_calls(tokens)})
    return kinds.isdisjoint(("RELATION", "_IN", "SENSE", "DEFINE", "GIVEN", "_TABLE", "KIND", "SUBJECT_TO"))


@functools.cache
def _grammar() -> Grammar:
    return Grammar()


def _parse(builder: StatementBuilder, tokens: list[Token], start: str) -> Any:
    for token in tokens if builder.scope.source.indexed else ():
        token.type = token.role if token.role in ("ENTRY", "BELOW", "LIST") else token.type
    try:
        return _grammar().parse(tokens, start, builder)
    except Unexpected as error:
        raise _syntax_error(builder.scope.source, tokens, error.args[0]) from None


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
    if token.type in ("RANGE", "_FOR", "INDEX", "_WHEN"):
        return SYMBOLS["∑"]
    if token.type in ("NAME", "NUMBER") and "FRACTION" in kinds and "_IN" not in kinds:
        return r"Put both parts of a fraction in braces, as in \frac{x}{2}."
    if token.type in ("_OR", "_AND", "CLAUSE") or (token.type in ("_COMMA", "CLOSE") and "IF" in kinds):
        return "A condition compares formulas, as in if(x > 0, a, b), and so does each side of 'or'."
    if "_IN" in kinds or token.type == "_IN":
        return "The sets are [low, high], {1, 2.5, 4}, ℝ and ℤ, their powers such as ℝ^n, and those that 'set' names."
    return None


def _model(scope: Scope, draft: ModelParts) -> Model:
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
        notes=notes_of(scope.source),
    )


def notes_of(source: Source) -> tuple[str, ...]:
    notes = list(source.notes.values())
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"and {len(notes) - _MOST_NOTES} more notes"]
    return tuple(notes)
