"""Formulas as MathML, which browsers typeset with no script or download. Every name and number is escaped.

Browsers do not break a line inside a `<math>` element, so a wide formula becomes a run of narrow ones.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from fractions import Fraction
from html import escape
from itertools import islice

from symnpp.model import printing
from symnpp.model.expr import Call, Column, Expr, Named, Num, Over, Param, Pi, Power, Product, Sum, Var, children
from symnpp.model.logic import is_condition, step_as_condition
from symnpp.show.summary import printable

#: A formula with more names and numbers than this may break across lines.
_WIDEST = 22
#: A longer sum or product shows its first terms and its last.
_MOST_TERMS = 30
_SUBSCRIPTED = re.compile(r"([^\W\d_]+)_?([0-9]+)")
_SYMBOLS = {"<=": "≤", ">=": "≥", "!=": "≠", "-": "−"}
_FENCES = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}
_DOT = '<mo form="infix" lspace="0.15em" rspace="0.15em">·</mo>'
_THIN = '<mspace width="0.12em"></mspace>'
_MINUS = '<mo form="prefix" lspace="0" rspace="0">−</mo>'
#: A piece that starts with this begins a line: each wide term does, and each wide factor after the first.
_NEW_LINE = "\n"
_INDENT = '<mspace width="1.2em"></mspace>'
_COMMA = '<mo form="infix" lspace="0" rspace="0.25em">,</mo>'


def typeset(*parts: Expr | str) -> str:
    """HTML for formulas and the relations between them, such as `typeset(x, "<=", y)`."""
    pieces: list[str] = []
    for part in parts:
        pieces += [_operator(_SYMBOLS.get(part, part))] if isinstance(part, str) else _pieces(part)
    lines: list[list[str]] = []
    for piece in pieces:
        if not lines or piece.startswith(_NEW_LINE):
            lines.append([])
        lines[-1].append(f'<math displaystyle="true">{piece.replace(_NEW_LINE, "")}</math>')
    return "".join(f'<div class="formula">{"<wbr>".join(line)}</div>' for line in lines)


def _operator(symbol: str) -> str:
    if symbol == ",":
        return _COMMA
    return f'<mo form="infix" lspace="0.25em" rspace="0.25em">{escape(symbol)}</mo>'


def _leaves(expr: Expr) -> Iterable[Expr]:
    parts = () if isinstance(expr, Named) else children(expr)
    if isinstance(expr, Sum):
        yield from (expr for weight in expr.weights if abs(weight) != 1)
    if not parts:
        yield expr
    for part in parts:
        yield from _leaves(part)


def _is_wide(expr: Expr) -> bool:
    return any(True for _ in islice(_leaves(expr), _WIDEST, None))


def _row(expr: Expr) -> str:
    return f"<mrow>{''.join(_pieces(expr))}</mrow>"


def _pieces(expr: Expr) -> list[str]:
    match expr := printing.as_fraction(expr):
        case Num(value):
            return [(_MINUS if value < 0 else "") + _number(abs(value))]
        case Pi():
            return ["<mi>π</mi>"]
        case Var(name) | Param(name) | Named(name, _):
            return [_name(name)]
        case Sum():
            return _sum(expr)
        case Product():
            return _product(expr)
        case Power(base, exponent):
            return _power(base, exponent)
        case Column(name):
            return [_name(name)]
        case Over(body, count):
            limits = f"<mrow><mi>i</mi><mo>=</mo><mn>1</mn></mrow><mn>{count}</mn>"
            return [f"<munderover><mo>∑</mo>{limits}</munderover>", f"<mrow><mo>(</mo>{_row(body)}<mo>)</mo></mrow>"]
    return _call(expr)


def _number(value: Fraction) -> str:
    text = printing.number_text(value)
    if "/" in text:
        return "<mfrac>" + "".join(f"<mn>{escape(part)}</mn>" for part in text.split("/", 1)) + "</mfrac>"
    return f"<mn>{escape(text)}</mn>"


def _name(name: str) -> str:
    if match := _SUBSCRIPTED.fullmatch(name):
        return f"<msub><mi>{escape(match[1])}</mi><mn>{match[2]}</mn></msub>"
    return f"<mi>{escape(printable(name))}</mi>"


def _sum(expr: Sum) -> list[str]:
    terms = list(zip(expr.weights, expr.args, strict=True))
    hidden = len(terms) - _MOST_TERMS
    pieces: list[str] = []
    for place, (weight, arg) in enumerate(terms):
        if hidden > 1 and _MOST_TERMS - 1 <= place < len(terms) - 1:
            pieces += [_operator("+") + _omitted(hidden, "terms")] if place == _MOST_TERMS else []
            continue
        sign = _operator("−" if weight < 0 else "+") if place else _MINUS if weight < 0 else ""
        match arg := printing.as_fraction(arg):
            case Product((Num(1),), (_, *_)) if "/" not in printing.number_text(weight):
                weight, arg = Fraction(1), Product((Num(abs(weight)),), arg.under)
        first, *rest = _factor(arg)
        if abs(weight) != 1:
            sign += _number(abs(weight)) + (_DOT if _needs_dot(arg) else _THIN)
        pieces += [_NEW_LINE * bool(place and _is_wide(arg)) + sign + first, *rest]
    return pieces or ["<mn>0</mn>"]


def _omitted(count: int, what: str) -> str:
    return f'<mtext class="omitted">({count:,} more {what})</mtext>'


def _needs_dot(expr: Expr) -> bool:
    """Whether the factor would run into the one before it: it starts with a number, a fraction or a word."""
    match expr:
        case Var(name) | Param(name) | Named(name, _):
            match = _SUBSCRIPTED.fullmatch(name)
            return len(match[1] if match else name) > 1
        case Power(base, _):
            return not isinstance(base, Product) and _needs_dot(base)
        case Product(over, under):
            return bool(under) or not over or _needs_dot(over[0])
    return isinstance(expr, Num)


def _factor(expr: Expr) -> list[str]:
    is_signed = isinstance(expr, Sum) or (isinstance(expr, Num) and expr.value < 0)
    return _fenced(expr) if is_signed else _pieces(expr)


def _fenced(expr: Expr, left: str = "(", right: str = ")") -> list[str]:
    return _between(_pieces(expr), _is_wide(expr), _is_tall(expr), left, right)


def _is_tall(expr: Expr) -> bool:
    if isinstance(expr := printing.as_fraction(expr), Product) and expr.under:
        return True
    return not isinstance(expr, Named) and any(map(_is_tall, children(expr)))


def _between(pieces: list[str], wide: bool, tall: bool, left: str = "(", right: str = ")") -> list[str]:
    style = f'stretchy="{str(tall and not wide).lower()}" lspace="0" rspace="0"'
    opening, closing = f"<mo {style}>{left}</mo>", f"<mo {style}>{right}</mo>"
    if not wide or len(pieces) == 1:
        return [f"<mrow>{opening}{''.join(pieces)}{closing}</mrow>"]
    return [opening + pieces[0], *pieces[1:-1], f"<mrow>{pieces[-1]}{closing}</mrow>"]


def _factors(factors: tuple[Expr, ...]) -> list[str]:
    pieces: list[str] = []
    for place, factor in enumerate(factors[:_MOST_TERMS]):
        first, *rest = _factor(factor)
        dotted = _needs_dot(factor) or (
            isinstance(factors[place - 1], Var | Param | Named) and _needs_dot(factors[place - 1])
        )
        joint = _NEW_LINE + _INDENT + _DOT if _is_wide(factor) else _DOT if dotted else _THIN
        pieces += [(joint if place else "") + first, *rest]
    if len(factors) > _MOST_TERMS:
        pieces.append(_DOT + _omitted(len(factors) - _MOST_TERMS, "factors"))
    return pieces or ["<mn>1</mn>"]


def _product(expr: Product) -> list[str]:
    if not expr.under:
        return _factors(expr.over)
    over, under = (side[0] if len(side) == 1 else Product(side) for side in (expr.over, expr.under))
    if _is_wide(over) or _is_wide(under):
        return [*_factors(expr.over), _operator("/"), *_fenced(under)]
    return [f"<mfrac>{_row(over)}{_row(under)}</mfrac>"]


def _power(base: Expr, exponent: Expr) -> list[str]:
    if isinstance(base, Var | Param | Named) and (match := _SUBSCRIPTED.fullmatch(base.name)):
        return [f"<msubsup><mi>{escape(match[1])}</mi><mn>{match[2]}</mn>{_row(exponent)}</msubsup>"]
    is_plain = isinstance(base, Var | Param | Named | Pi) or (
        isinstance(base, Num) and base.value >= 0 and base.value.denominator == 1
    )
    *pieces, last = _pieces(base) if is_plain else _fenced(base)
    return [*pieces, f"<msup><mrow>{last}</mrow>{_row(exponent)}</msup>"]


def _call(expr: Call) -> list[str]:
    wide = _is_wide(expr)
    if expr.function in _FENCES:
        return _fenced(expr.args[0], *_FENCES[expr.function])
    if expr.function == "step":
        return _pieces(step_as_condition(expr.args[0]))
    if is_condition(expr):
        parts = [_fenced(arg) if getattr(arg, "function", "") in ("and", "or") else _pieces(arg) for arg in expr.args]
        return [piece for part in parts for piece in (_operator(_SYMBOLS.get(expr.function, expr.function)), *part)][1:]
    if expr.function == "sqrt" and not wide:
        return [f"<msqrt>{_row(expr.args[0])}</msqrt>"]
    pieces = [piece for arg in expr.args for piece in (_COMMA, *_pieces(arg))][1:]
    first, *rest = _between(pieces, wide, _is_tall(expr))
    return [_name(expr.function) + first, *rest]
