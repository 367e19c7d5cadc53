"""Puts `param`, `let` and a named objective before their uses, wherever they stand in the text."""

from __future__ import annotations

import graphlib
import itertools
from collections.abc import Iterable, Iterator

from symnpp.read.text.scope import linear_terms
from symnpp.read.text.source import Source, Token
from symnpp.read.text.tokens.layout import outside_calls


def in_reading_order(source: Source, statements: Iterable[list[Token]]) -> list[list[Token]]:
    defining: dict[str, tuple[Token, list[Token]]] = {}
    others = []
    objective: Token | None = None
    singles = [single for statement in statements for single in _one_definition_each(statement)]
    for tokens in singles:
        name = tokens[1] if tokens[0].type == "DEFINE" and len(tokens) > 1 and tokens[1].type == "NAME" else None
        if sense := next((token for token in tokens[:2] if token.type == "SENSE"), None):
            if objective:
                message = f"there is already an objective, on line {source.line(objective.start)}"
                raise source.error(sense.start, message, "Keep one, or combine them in a weighted sum.")
            length = len(tokens)
            objective, name = sense, _mark_objective_name(tokens, tokens.index(sense) + 1)
            if name and length > len(tokens) + 1:
                _refuse_calls(source, name.value, singles)
        if name is None:
            others.append(tokens)
        elif name.value in defining:
            first = source.line(defining[name.value][0].start)
            message = f"'{source.excerpt(name.start, name.end)}' is already defined on line {first}"
            raise source.error(name.start, message, "Remove one definition, or rename it.")
        else:
            defining[name.value] = name, tokens
    return [defining[name][1] for name in _sorted(source, defining)] + others


def _one_definition_each(tokens: list[Token]) -> Iterator[list[Token]]:
    """`param a = 1, b = 2` as two statements."""
    start = 0
    if tokens[0].type == "GIVEN":
        outside, depth = set(outside_calls(tokens)), 0
        for index, token in enumerate(tokens):
            depth += (token in outside) * ((token.type == "OPEN") - (token.type == "CLOSE"))
            if token.type == "_COMMA" and token in outside and not depth:
                yield [tokens[0], *tokens[start + 1 : index]]
                start = index
    if tokens[0].type == "DEFINE":
        outside = set(outside_calls(tokens))
        for index in range(1, len(tokens) - 2):
            if (
                tokens[index] in outside
                and tokens[index].type == "_COMMA"
                and tokens[index + 1].type == "NAME"
                and tokens[index + 2].value == "="
            ):
                yield [tokens[0], *tokens[start + 1 : index]]
                start = index
    yield [tokens[0], *tokens[start + 1 :]]


def _mark_objective_name(tokens: list[Token], start: int) -> Token | None:
    """Make one token of the `y =` or `f(x, y) =` that may open an objective."""
    start += start < len(tokens) and tokens[start].type == "LABEL"
    end = start + 1
    if end >= len(tokens) or tokens[start].type != "NAME":
        return None
    if tokens[end].type == "OPEN" and not tokens[end].role:
        end += 1
        while end < len(tokens) and tokens[end].type in ("NAME", "_COMMA"):
            end += 1
        end += 1
    if end >= len(tokens) or (tokens[end].type, tokens[end].value) != ("RELATION", "="):
        return None
    tokens[start].type = "OBJECTIVE_NAME"
    del tokens[start + 1 : end + 1]
    return tokens[start]


def _refuse_calls(source: Source, name: str, statements: list[list[Token]]) -> None:
    """After `min f(x) = ...`, f is a formula and no function, so `f(x)` would be a product."""
    for token, after in (pair for tokens in statements for pair in itertools.pairwise(tokens)):
        if (token.type, token.value, after.value) == ("NAME", name, "("):
            remedy = f"Write {name} alone for the objective, and * for a product. 'let {name}(t) = ...' is a function."
            raise source.ambiguous(token.start, f"{name}(...)", "a product", "a value of a function", remedy)


def _sorted(source: Source, defining: dict[str, tuple[Token, list[Token]]]) -> list[str]:
    needs = {
        key: [used for used in _names(tokens, name) if used in defining] for key, (name, tokens) in defining.items()
    }
    rank = {name: index for index, name in enumerate(defining)}
    if all(rank[used] < rank[name] for name in needs for used in needs[name]):
        return list(defining)
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        name = defining[min(error.args[1], key=rank.__getitem__)][0]
        message = f"'{source.excerpt(name.start, name.end)}' is defined in terms of itself"
        raise source.error(name.start, message, "Use another name, or an equality constraint.") from None


def _names(tokens: list[Token], defined: Token) -> Iterator[str]:
    depth = 0
    for token in tokens:
        depth += (token.type in ("OPEN", "CLAUSE")) - (token.type == "CLOSE")
        if token.type == "_COMMA" and not depth:
            return
        if token.type == "NAME" and token is not defined:
            yield token.value
        elif token.type == "LINEAR":
            yield from (name for _, name, _ in linear_terms(token))
