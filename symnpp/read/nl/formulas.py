"""The expressions of a .nl file, from prefix notation to shallow formula trees.

Writers nest binary sums and products thousands deep, so chains of those are read and flattened without recursion.
Flattening keeps the domain: no nonlinear operand is dropped, and no denominator moves to a numerator.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from symnpp.model import logic, numbers
from symnpp.model.expr import Call, Expr, Named, Num, Power, Product, Sum, Var, summed, weighted
from symnpp.model.functions.table import FUNCTIONS, listed
from symnpp.model.numbers import ONE, ZERO
from symnpp.read.limits import MAX_DEPTH
from symnpp.read.nl.tokens import Tokens
from symnpp.read.text.advice import WORDS

_PLUS, _MINUS, _TIMES, _DIVIDE, _POWER, _NEGATE, _SUM = 0, 1, 2, 3, 5, 16, 54
_FUNCTIONS = {each.nl: name for name, each in FUNCTIONS.items() if each.nl is not None}
_LOGIC = {20: "or", 21: "and", 22: "<", 23: "<=", 24: "=", 28: ">=", 29: ">", 30: "!=", 34: "not", 35: "if"}
#: None marks an operator whose number of operands is on the next line.
_OPERANDS: dict[int, int | None] = (
    dict.fromkeys((_PLUS, _MINUS, _TIMES, _DIVIDE, _POWER), 2)
    | {_NEGATE: 1, _SUM: None}
    | {code: FUNCTIONS[name].arity for code, name in _FUNCTIONS.items()}
    | {code: {"not": 1, "if": 3}.get(word, 2) for code, word in _LOGIC.items()}
)
_UNSUPPORTED = {
    4: "mod", 6: "less", 47: "atanh", 50: "asinh", 52: "acosh", 55: "div", 56: "precision", 57: "round", 58: "trunc",
    59: "count", 60: "numberof", 61: "numberof", 62: "atleast", 63: "atmost", 64: "piecewise-linear term",
    65: "symbolic if-then-else", 66: "exactly", 70: "forall", 71: "exists", 72: "implies", 73: "iff", 74: "alldiff",
}  # fmt: skip
_SUPPORTED = f"symnpp supports + - * / ^, {listed([*_FUNCTIONS.values(), 'if-then-else'])}."


class _Operation(NamedTuple):
    code: int
    operands: list[_Raw]


_Raw = _Operation | Fraction | Var | Named
Terms = Sequence[tuple[Fraction, Expr]]


class FormulaReader:
    def __init__(self, tokens: Tokens, variables: Sequence[Var]) -> None:
        self._tokens = tokens
        self._references: dict[int, Var | Named] = dict(enumerate(variables))
        self._depths: dict[Named, int] = {}
        self._deepest = 0

    def read(self) -> Expr:
        self._deepest = 0
        return self._build(self._read_prefix(), 1)

    def define(self, index: int, name: str, linear: Terms) -> None:
        """Read the rest of a V segment, so that later expressions can refer to it."""
        if index in self._references:
            raise self._tokens.error(f"v{index} is defined twice")
        self._references[index] = named = Named(name, plus_linear(self.read(), linear))
        self._depths[named] = self._deepest + 1

    def _read_prefix(self) -> _Raw:
        whole: list[_Raw] = []
        unfinished = [(whole, 1)]
        while unfinished:
            operands, wanted = unfinished[-1]
            if len(operands) == wanted:
                unfinished.pop()
            elif (letter := self._tokens.letter()) == "o":
                operation, count = self._read_operator()
                operands.append(operation)
                unfinished.append((operation.operands, count))
            else:
                operands.append(self._read_leaf(letter))
        return whole[0]

    def _read_operator(self) -> tuple[_Operation, int]:
        tokens = self._tokens
        code = tokens.integer()
        if code not in _OPERANDS:
            name = f"{_UNSUPPORTED[code]} (o{code})" if code in _UNSUPPORTED else f"o{code}"
            raise tokens.error(
                f"the operator {name} in {tokens.section} is not supported",
                WORDS.get(_UNSUPPORTED.get(code, ""), _SUPPORTED),
            )
        count = _OPERANDS[code]
        if count is None:
            tokens.record()
            count = tokens.count()
            if not count and code != _SUM:
                raise tokens.error(f"{_FUNCTIONS[code]} in {tokens.section} has no argument")
        return _Operation(code, []), count

    def _read_leaf(self, letter: str) -> _Raw:
        tokens = self._tokens
        if letter == "n":
            return tokens.number()
        if letter in "sl":
            return Fraction(tokens.integer(short=letter == "s"))
        if letter == "v":
            if (index := tokens.integer()) not in self._references:
                raise tokens.error(f"v{index} in {tokens.section} is neither a variable nor defined earlier")
            return self._references[index]
        if letter in "fh":
            raise tokens.error(f"{tokens.section} calls an imported function, which is not supported", _SUPPORTED)
        raise tokens.error(f"expected an operator, a number or a variable in {tokens.section}, not {letter!r}")

    def _build(self, raw: _Raw, depth: int) -> Expr:
        self._deepest = max(self._deepest, depth + (self._depths[raw] if isinstance(raw, Named) else 0))
        if self._deepest > MAX_DEPTH:
            raise self._tokens.error(f"{self._tokens.section} is nested more than {MAX_DEPTH} deep")
        if isinstance(raw, Fraction):
            return Num(raw)
        if not isinstance(raw, _Operation):
            return raw
        if raw.code in _FUNCTIONS:
            return Call(_FUNCTIONS[raw.code], tuple(self._build(operand, depth + 1) for operand in raw.operands))
        if _LOGIC.get(raw.code) == "if":
            condition, *branches = raw.operands
            return Call(
                "if", (self._condition(condition, depth + 1), *(self._build(each, depth + 1) for each in branches))
            )
        if raw.code in _LOGIC:
            return Call("if", (self._condition(raw, depth + 1), Num(ONE), Num(ZERO)))
        if raw.code == _POWER:
            return Power(self._build(raw.operands[0], depth + 1), self._build(raw.operands[1], depth + 1))
        return self._build_sum(raw, depth)

    def _condition(self, raw: _Raw, depth: int) -> Expr:
        """A number holds unless it is zero."""
        if not isinstance(raw, _Operation) or _LOGIC.get(raw.code, "if") == "if" or depth > MAX_DEPTH:
            return logic.negated(Call("=", (self._build(raw, depth + 2), Num(ZERO))))
        word = _LOGIC[raw.code]
        parts = tuple((self._condition if word.isalpha() else self._build)(each, depth + 2) for each in raw.operands)
        if word == "not":
            return logic.negated(parts[0])
        return logic.negated(Call("=", parts)) if word == "!=" else Call(word, parts)

    def _build_sum(self, root: _Raw, depth: int) -> Expr:
        terms: list[tuple[Fraction, Expr]] = []
        constant = ZERO
        pending = [(ONE, root)]
        while pending:
            weight, raw = pending.pop()
            if isinstance(raw, Fraction):
                constant = self._checked(constant + weight * raw)
            elif not isinstance(raw, _Operation) or raw.code in (_POWER, *_FUNCTIONS, *_LOGIC):
                terms.append((weight, self._build(raw, depth + 1)))
            elif raw.code in (_PLUS, _SUM):
                pending.extend((weight, operand) for operand in reversed(raw.operands))
            elif raw.code == _MINUS:
                pending += [(-weight, raw.operands[1]), (weight, raw.operands[0])]
            else:
                weight, over, under = self._factors(weight, raw)
                if under or len(over) > 1:
                    top, bottom = (tuple(self._build(part, depth + 2) for part in side) for side in (over, under))
                    terms.append((weight, Product(top or (Num(ONE),), bottom)))
                else:
                    pending.append((weight, over[0] if over else ONE))
        return _sum(terms, constant)

    def _factors(self, weight: Fraction, root: _Raw) -> tuple[Fraction, list[_Raw], list[_Raw]]:
        """A chain of products, quotients and negations as its number, numerators and denominators."""
        over: list[_Raw] = []
        under: list[_Raw] = []
        pending = [(root, False)]
        while pending:
            raw, below = pending.pop()
            if isinstance(raw, Fraction):
                if below and not raw:
                    raise self._tokens.error(f"{self._tokens.section} divides by zero")
                weight = self._checked(weight / raw if below else weight * raw)
            elif isinstance(raw, _Operation) and raw.code == _NEGATE:
                weight = -weight
                pending.append((raw.operands[0], below))
            elif isinstance(raw, _Operation) and (raw.code == _TIMES or (raw.code == _DIVIDE and not below)):
                pending += [(raw.operands[1], below or raw.code == _DIVIDE), (raw.operands[0], below)]
            else:
                (under if below else over).append(raw)
        return weight, over, under

    def _checked(self, value: Fraction) -> Fraction:
        try:
            if isinstance(numbers.checked(value), Fraction):
                return value
            reason = "its constants multiply out to too many digits"
        except numbers.OutOfReach as error:
            reason = str(error)
        raise self._tokens.error(f"in {self._tokens.section}, {reason}")


def plus_linear(nonlinear: Expr, linear: Terms) -> Expr:
    """One flat sum of an expression and the linear part that the file stores apart from it."""
    terms = weighted(nonlinear) if isinstance(nonlinear, Sum) else [(ONE, nonlinear)]
    constant = sum((weight * arg.value for weight, arg in terms if isinstance(arg, Num)), ZERO)
    return _sum([term for term in terms if not isinstance(term[1], Num)] + list(linear), constant)


def _sum(terms: Terms, constant: Fraction) -> Expr:
    return summed([(weight, arg) for weight, arg in terms if weight or not isinstance(arg, Var)], constant)
