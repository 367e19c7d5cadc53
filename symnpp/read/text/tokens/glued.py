"""Parts names that are products: `50st`, `x_1x_2` and `xy` in LaTeX, and `Ax` and `at_i` in an indexed problem."""

from __future__ import annotations

import itertools
import re

from symnpp.model import names
from symnpp.read.text.formulas import FUNCTION_NAMES
from symnpp.read.text.scope import linear_terms
from symnpp.read.text.source import OPERAND_ENDS, Source, Token


def named_after(tokens: list[Token], keywords: tuple[str, ...]) -> set[str]:
    return {token.value for before, token in itertools.pairwise(tokens) if before.value.lower() in keywords}


def with_st_parted(source: Source, tokens: list[Token]) -> list[Token]:
    """`st` is a heading only where it stands apart."""
    result, alone, edge = list(tokens), set[str](), Token("NEWLINE", "\n", -1, -1)
    places = [place for place, token in enumerate(tokens) if token.value.lower() == "st" and token.type == "NAME"]
    for place in reversed(places):
        before, token = tokens[place - 1] if place else edge, tokens[place]
        after = tokens[place + 1] if place + 1 < len(tokens) else edge
        follows, leads = before.type in OPERAND_ENDS and not token.gap, after.type in ("OPEN", "SIGN", "_POWER")
        if token.quoted or not (follows or leads):
            continue
        alone = alone or _names_in(tokens)
        product, touches = "*".join(token.value), follows and before.end == token.start
        if not alone.issuperset(token.value):
            if touches:
                remedy = f"Write {product} for a product, and put a space before a heading."
                raise source.ambiguous(token.start, token.value, product, "'subject to'", remedy)
        elif touches or (leads and token.end == after.start):
            source.note(token.start, f"'{token.value}' is read as the product {product}")
            first, second = token.value[0], token.value[1]
            result[place : place + 1] = [
                Token("NAME", first, token.start, token.start + 1, gap=token.gap),
                Token("NAME", second, token.start + 1, token.end),
            ]
        elif leads or after.type not in (*OPERAND_ENDS, "COLON"):
            source.note(token.start, f"'{token.value}' is read as 'subject to'; for the product, write {product}")
    return result


def _names_in(tokens: list[Token]) -> set[str]:
    linear = (name for token in tokens if token.type == "LINEAR" for _, name, _ in linear_terms(token))
    return {token.value for token in tokens if token.type == "NAME"}.union(linear)


def with_products_parted(source: Source, tokens: list[Token]) -> list[Token]:
    """Letters without subscripts are parted only if they are used alone too."""
    alone = {token.value for token in tokens if token.type == "NAME"}
    kept = named_after(tokens, ("let", "param", "integer", "binary")) | names.GREEK | {"in", "and"}
    kept |= {"or", "if", *FUNCTION_NAMES} if source.extended else set()
    indices = {token.value for token in tokens if token.type == "INDEX" and len(token.value) == 1}
    factor = re.compile(rf"[A-Za-z](?:_(?:[0-9]+{''.join(f'|{index}' for index in indices if index.isalpha())}))?")
    vectors: set[str] = set()
    if source.indexed:
        shapes = zip(tokens, tokens[1:], tokens[3:], strict=False)
        vectors = {
            name.value for name, word, power in shapes if word.value in ("in", "∈", r"\in") and power.type == "_POWER"
        }
        alone |= {"T"}
        kept |= {"inf", *named_after(tokens, ("set",))}
    lists = vectors | {
        name.value for name, sign in itertools.pairwise(tokens) if sign.value == "=" and name.value in kept
    }
    stems = lists | ({name[0] for name in alone if name[1:2] == "_"} if source.is_latex else set())
    result = []
    for token in tokens:
        parts = factor.findall(token.value) if token.type == "NAME" and not token.quoted else []
        glued = len(parts) > 1 and "".join(parts) == token.value and not (parts[-1] in indices and "_" in token.value)
        glued = glued and not (names.is_reserved(token.value) or token.value in kept)
        has_entry = glued and source.indexed and parts[-1][2:] in indices
        has_entry = has_entry and (parts[-1][0] in stems or (source.is_latex and parts[0] in indices | lists))
        has_entry = has_entry and token.value.partition("_")[0] not in kept | vectors
        has_entry = has_entry and (len(parts) == 2 or (alone | indices).issuperset(parts[:-1]))
        glued = glued and (source.is_latex or (parts[-1] in vectors and alone.issuperset(parts)))
        if has_entry or (glued and (all("_" in part for part in parts[:-1]) or alone.issuperset(parts))):
            if ("_" not in token.value and not source.indexed) or (has_entry and not source.is_latex):
                source.note(token.start, f"'{token.value}' is read as the product {'*'.join(parts)}, as in LaTeX")
            gaps = [token.gap] + [""] * (len(parts) - 1)
            result += [
                Token("NAME", part, token.start, token.end, gap=gap) for part, gap in zip(parts, gaps, strict=True)
            ]
        else:
            if glued and len(parts) == 2 and alone.intersection(parts):
                source.note(token.start, f"'{token.value}' is read as one variable, not as {'*'.join(parts)}")
            result.append(token)
    return result
