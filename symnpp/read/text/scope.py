"""What the names and numbers of one text stand for."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

from symnpp.model import names, numbers
from symnpp.model.errors import InputError
from symnpp.model.expr import Expr, Pi, Var
from symnpp.read.check import Checker, Fault
from symnpp.read.limits import MAX_NAME_LENGTH, MAX_NUMBER_LENGTH
from symnpp.read.text.source import Source, Token

_TERM = re.compile(r"([-+]) *((?:[0-9.]+(?:[eE][-+]?[0-9]+)?)?)[ *]*(\w+)")


def linear_terms(token: Token) -> Iterator[tuple[str, str, int]]:
    """The signed number, the name and the name's place, for each term of a LINEAR token."""
    for term in _TERM.finditer(token.value):
        yield term[1] + (term[2] or "1"), term[3], token.start + term.start(3)


class Scope:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.params: dict[str, Expr] = {}
        self.meanings: dict[str, Expr] = {}
        self.uses: Counter[str] = Counter()
        #: Where each variable first appears.
        self.first_use: dict[str, int] = {}
        #: Names that the user quoted or declared, and so certainly meant.
        self.certain: set[str] = set()
        #: How often each name stands right before a bracket, as the base of a power, and as an exponent.
        self.before_bracket: Counter[str] = Counter()
        #: The same for Δ right before a name.
        self.like_difference: Counter[str] = Counter()
        self.as_base: Counter[str] = Counter()
        self.as_exponent: Counter[str] = Counter()
        #: The first `f(x)` for each name f, and the first `c^T x`: the place, the text and its reading as a product.
        self.like_call: dict[str, tuple[int, str, str]] = {}
        self.like_transpose: tuple[int, str, str] | None = None
        self.places: dict[Expr, int] = {}
        #: Where the argument starts, for each function applied without brackets.
        self.arguments: dict[Expr, int] = {}
        self.checker = Checker(self.params)
        self.numbers: dict[str, Fraction] = {}

    def use(self, name: str, start: int, quoted: bool = False) -> Expr:
        if quoted:
            self.certain.add(name)
        elif name not in self.meanings or name in self.certain:
            if name == "pi":
                return Pi()
            if names.is_reserved(name) or len(name) > MAX_NAME_LENGTH:
                raise self.source.error(start, f"'{name[:40]}' cannot be a name", "Choose another name.")
        self.uses[name] += 1
        meaning = self.meanings.get(name)
        if meaning is None:
            meaning = self.meanings[name] = Var(name)
            self.first_use[name] = start
        elif start < self.first_use.get(name, 0):
            self.first_use[name] = start
        return meaning

    def number(self, digits: str, start: int) -> Fraction:
        value = self.numbers.get(digits)
        if value is None:
            value = self.numbers[digits] = self._new_number(digits, start)
        return value

    def _new_number(self, digits: str, start: int) -> Fraction:
        if len(digits) > MAX_NUMBER_LENGTH:
            raise self.source.error(start, f"a number may have at most {MAX_NUMBER_LENGTH} digits")
        mantissa, _, exponent = digits.lower().partition("e")
        whole, _, decimals = mantissa.partition(".")
        # An exponent this far out is refused below, whatever the digits; cutting it short avoids a huge power.
        reach = 2 * MAX_NUMBER_LENGTH + numbers.MAX_DIGITS
        shift = max(-reach, min(reach, int(exponent or 0))) - len(decimals)
        value = Fraction(int(whole + decimals) * 10 ** max(shift, 0), 10 ** max(-shift, 0))
        if exponent or len(digits) > numbers.MAX_DIGITS:
            try:
                numbers.checked(value)
            except ArithmeticError as error:
                raise self.source.error(start, str(error), "Rescale the problem.") from None
        return value

    def is_constant(self, expr: Expr) -> bool:
        return self.checker.is_constant(expr)

    def error_at(self, node: Expr, message: str, remedy: str) -> InputError:
        return self.source.error(self.places[node], message, remedy)

    def checked(self, expr: Expr, start: int) -> Expr:
        try:
            self.checker.check(expr)
        except Fault as fault:
            place = next((self.places[node] for node in fault.nodes if node in self.places), start)
            raise self.source.error(place, fault.message, fault.remedy) from None
        return expr
