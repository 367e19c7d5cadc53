"""Builds as-typed trees while the parser reduces: one method for each formula rule of the grammar."""

from __future__ import annotations

import re
from dataclasses import dataclass
from fractions import Fraction

from symnpp.model import names
from symnpp.model.expr import Call, Expr, Num, Param, Pi, Power, Product, Sum, Var, has_variable
from symnpp.model.functions.table import FUNCTIONS, SPELLINGS
from symnpp.model.numbers import ONE
from symnpp.read.text.scope import Scope, linear_terms
from symnpp.read.text.source import Token

_NUMBERED_ABOVE = re.compile(r"\{\( *([0-9]+) *\)\}")
#: `pow` is read as a power.
FUNCTION_NAMES = SPELLINGS | {"pow": "pow", "power": "pow", "absolute": "abs"}


def arity_of(word: str) -> int | None:
    return 2 if FUNCTION_NAMES[word] == "pow" else FUNCTIONS[FUNCTION_NAMES[word]].arity


@dataclass(slots=True)
class Phrase:
    """A finished formula and its place. `form` tells how it was written, where a neighbour cares."""

    expr: Expr
    start: int
    end: int
    form: str = ""


@dataclass(slots=True)
class _Term:
    """A product that may still grow."""

    over: list[Expr]
    under: list[Expr]
    start: int
    end: int
    last: Phrase
    negative: bool = False
    #: Whether the last factor is a denominator.
    divided: bool = False


@dataclass(slots=True)
class _Terms:
    """A sum that may still grow."""

    weights: list[Fraction]
    args: list[Expr]
    start: int
    end: int


@dataclass(slots=True)
class Infinity:
    """`∞`, which may only be a bound."""

    start: int
    end: int
    negative: bool = False


Part = Phrase | _Term | _Terms | Infinity


class FormulaBuilder:
    scope: Scope

    def finish(self, part: Part) -> Phrase:
        if isinstance(part, Phrase):
            return part
        if isinstance(part, Infinity):
            raise self.scope.source.error(part.start, "∞ can only be a bound", "Leave it out: variables are free.")
        if isinstance(part, _Terms):
            return self._placed(Sum(tuple(part.weights), tuple(part.args)), part.start, part.end)
        weight, arg = self._weighted(part)
        if isinstance(arg, Num):
            number = Num(weight * arg.value)
            if abs(weight) != 1:  # it may become a weight, which nothing checks later
                self.scope.checked(number, part.start)
            return self._placed(number, part.start, part.end)
        return self._placed(arg if weight == 1 else Sum((weight,), (arg,)), part.start, part.end)

    def _placed(self, expr: Expr, start: int, end: int, form: str = "") -> Phrase:
        if not isinstance(expr, Var):
            self.scope.places.setdefault(expr, start)
        return Phrase(expr, start, end, form)

    def _weighted(self, part: Part) -> tuple[Fraction, Expr]:
        """A term as its sign and leading number, and the rest."""
        if not isinstance(part, _Term):
            return ONE, self.finish(part).expr
        weight, over = ONE, part.over
        if len(over) > 1 and isinstance(over[0], Num):
            weight, over = over[0].value, over[1:]
        arg = over[0]
        if len(over) > 1 or part.under:
            arg = self._placed(Product(tuple(over), tuple(part.under)), part.start, part.end).expr
        return -weight if part.negative else weight, arg

    def _term(self, part: Part) -> _Term:
        if isinstance(part, _Term):
            return part
        piece = self.finish(part)
        return _Term([piece.expr], [], piece.start, piece.end, piece)

    def _terms(self, part: Part) -> _Terms:
        if isinstance(part, _Terms):
            return part
        weight, arg = self._weighted(part)
        return _Terms([weight], [arg], part.start, part.end)

    def _typed(self, start: int, end: int) -> str:
        return self.scope.source.excerpt(start, end)

    def add(self, parts: list) -> Part:
        total, sign, term = self._terms(parts[0]), parts[1], parts[2]
        weight, arg = self._weighted(term)
        total.weights.append(-weight if sign.value == "-" else weight)
        total.args.append(arg)
        total.end = term.end
        return total

    def add_linear(self, parts: list) -> Part:
        total, scope = self._terms(parts[0]), self.scope
        for digits, name, start in linear_terms(parts[1]):
            total.weights.append(scope.number(digits, start))
            total.args.append(scope.use(name, start))
        total.end = parts[1].end
        return total

    def multiply(self, parts: list) -> Part:
        term, factor = self._term(parts[0]), self.finish(parts[1])
        term.over.append(factor.expr)
        term.end, term.last, term.divided = factor.end, factor, False
        return term

    def divide(self, parts: list) -> Part:
        term, factor = self._term(parts[0]), self.finish(parts[1])
        if term.last.form == "prefix" and getattr(term.last.expr, "function", "") != "sqrt":
            self._refuse_bare_argument(term.last, "/", factor)
        top, bottom = term.over[0], factor.expr
        if len(term.over) == 1 and not term.under and not term.divided and (ratio := _ratio(top, bottom)):
            term.over[0] = self._placed(ratio, term.start, factor.end).expr
        else:
            term.under.append(bottom)
        term.end, term.last, term.divided = factor.end, factor, True
        return term

    def juxtapose(self, parts: list) -> Part:
        term, factor, source = self._term(parts[0]), self.finish(parts[1]), self.scope.source
        last = term.last
        if factor.form == "number" or (last.form == "number" and _runs_on(source.text, last, factor)):
            remedy = "Put an operator such as * or ^ before it; start a new line for a new statement."
            raise source.error(
                factor.start, f"an operator is missing before '{self._typed(factor.start, factor.end)}'", remedy
            )
        if term.divided:
            left, below = self._typed(term.start, term.end), self._typed(last.start, last.end)
            right, above = self._typed(factor.start, factor.end), self._typed(term.start, last.start)
            typed = self._typed(term.start, factor.end)
            raise source.ambiguous(factor.start, typed, f"({left})*{right}", f"{above}({below}*{right})")
        is_next_call = source.extended and factor.form in ("prefix", "call")
        if last.form == "prefix" and not (is_next_call and has_variable(last.expr)):
            self._refuse_bare_argument(last, "*", factor)
        if last.form == "name" and source.text[factor.start] in "([":
            self.before_bracket(last, factor)
        if isinstance(last.expr, Var) and last.expr.name in ("Delta", "Δ", "delta", "δ") and last.form == "name":
            self.scope.like_difference[last.expr.name] += source.text[factor.start] not in "([{"
        if last.form == "to the T" and not source.indexed and self.scope.like_transpose is None:
            self.scope.like_transpose = self._as_product(last, factor)
        if last.form == "number" and factor.form == "fraction" and self._typed(last.start, last.end).isdigit():
            whole, fraction = self._typed(last.start, last.end), self._typed(factor.start, factor.end)
            raise source.ambiguous(last.start, whole + fraction, f"{whole}*{fraction}", f"{whole} + {fraction}")
        return self.multiply([term, factor])

    def before_bracket(self, last: Phrase, factor: Phrase) -> None:
        scope, base = self.scope, factor.expr.base if isinstance(factor.expr, Power) else factor.expr
        if not isinstance(last.expr, Var) or scope.is_constant(last.expr):
            return
        name, square = last.expr.name, scope.source.text[factor.start] == "["
        if scope.source.text[last.end : factor.start] not in ("", r"\left"):  # after a space, only `g (x)` is suspect
            if square or not isinstance(base, Var):
                return
        if factor.end - factor.start < 12 and (index := self._typed(factor.start + 1, factor.end - 1)).isdigit():
            typed = self._typed(last.start, factor.end)
            raise scope.source.ambiguous(last.start, typed, f"{name}*{index}", f"the variable {name}_{index}")
        if square and isinstance(base, Var | Param):
            remedy = "An index needs a loop, as in sum(x[i] for i in 1..n). For a product, write *."
            raise scope.source.ambiguous(*self._as_product(last, factor), "an entry of a vector", remedy)
        if not square:
            scope.before_bracket[name] += 1
            if name not in scope.like_call and (isinstance(base, Var) or names.looks_like_function(name)):
                scope.like_call[name] = self._as_product(last, factor)

    def _as_product(self, left: Phrase, right: Phrase) -> tuple[int, str, str]:
        product = f"{self._typed(left.start, left.end)}*{self._typed(right.start, right.end)}"
        return left.start, self._typed(left.start, right.end), product

    def _refuse_bare_argument(self, call: Phrase, operator: str, factor: Phrase) -> None:
        inner = call.expr.base if isinstance(call.expr, Power) else call.expr
        assert isinstance(inner, Call)
        function, rest = inner.function, self._typed(factor.start, factor.end)
        argument = self._typed(self.scope.arguments[inner], call.end)
        readings = f"{function}({argument}){operator}{rest}", f"{function}({argument}{operator}{rest})"
        raise self.scope.source.ambiguous(call.start, self._typed(call.start, factor.end), *readings)

    def sign(self, parts: list) -> Part:
        sign, operand = parts
        if not isinstance(operand, Infinity):
            operand = self._term(operand)
        operand.negative ^= sign.value == "-"
        operand.start = sign.start
        return operand

    def raised(self, parts: list) -> Part:
        base, exponent = map(self.finish, parts)
        if isinstance(base.expr, Var):
            self.scope.as_base[base.expr.name] += 1
            if number := _NUMBERED_ABOVE.fullmatch(self.scope.source.text, exponent.start, exponent.end):
                name, typed = base.expr.name, self._typed(base.start, exponent.end)
                readings = f"{name}^{number[1]}", f"the variable {name}_{number[1]}"
                raise self.scope.source.ambiguous(base.start, typed, *readings)
        form = ""
        if isinstance(exponent.expr, Var):
            self.scope.as_exponent[exponent.expr.name] += 1
            form = "to the T" if exponent.expr.name == "T" else ""
        return self._placed(Power(base.expr, exponent.expr), base.start, exponent.end, form)

    def prefix(self, parts: list) -> Part:
        function, argument = parts[0], self.finish(parts[1])
        if arity_of(function.value) != 1:
            remedy = f"Write {function.value}(a, b). An objective starts a line of its own."
            raise self.scope.source.error(function.start, f"'{function.value}' needs brackets here", remedy)
        piece = self._call(function, [argument], argument.end)
        self.scope.arguments[piece.expr] = argument.start
        piece.form = "prefix"
        return piece

    def call(self, parts: list) -> Part:
        function, _, *arguments, closing = parts
        if len(arguments) > 1 and arity_of(function.value) == 1:
            remedy = "Write log(x)/log(b) for base b." if function.value in ("log", "ln") else "Remove the others."
            raise self.scope.source.error(arguments[1].start, f"{function.value} takes one argument", remedy)
        if len(arguments) != 2 == arity_of(function.value):
            remedy = f"Write {function.value}({'y, x' if 'tan' in function.value else 'a, b'})."
            raise self.scope.source.error(function.start, f"{function.value} takes two arguments", remedy)
        return self._call(function, arguments, closing.end)

    def raised_call(self, parts: list) -> Part:
        return self._function_power(parts[0], parts[1], self.call([parts[0], *parts[2:]]))

    def raised_prefix(self, parts: list) -> Part:
        return self._function_power(parts[0], parts[1], self.prefix([parts[0], parts[2]]))

    def _function_power(self, function: Token, exponent: Part, applied: Part) -> Phrase:
        """`sin^2 x`. With a negative exponent the inverse function may be meant."""
        power, call, source = self.finish(exponent), self.finish(applied), self.scope.source
        if not (isinstance(power.expr, Num) and power.expr.value > 0):
            typed, name = self._typed(function.start, power.end), function.value
            inverse = f"a{name}(x)" if f"a{name}" in FUNCTIONS else "the inverse function"
            raise source.ambiguous(
                function.start, typed, inverse, f"{name}(x)^({self._typed(power.start, power.end).strip('{}()')})"
            )
        return self._placed(Power(call.expr, power.expr), call.start, call.end, call.form)

    def _call(self, function: Token, arguments: list, end: int) -> Phrase:
        name, args = FUNCTION_NAMES[function.value], tuple(self.finish(each).expr for each in arguments)
        return self._placed(Power(*args) if name == "pow" else Call(name, args), function.start, end, "call")

    def number(self, parts: list) -> Part:
        (token,) = parts
        return Phrase(Num(self.scope.number(token.value, token.start)), token.start, token.end, "number")

    def name(self, parts: list) -> Part:
        (token,) = parts
        return Phrase(self.scope.use(token.value, token.start, token.quoted), token.start, token.end, "name")

    def pi(self, parts: list) -> Part:
        return Phrase(Pi(), parts[0].start, parts[0].end)

    def infinity(self, parts: list) -> Part:
        return Infinity(parts[0].start, parts[0].end)

    def group(self, parts: list) -> Part:
        return Phrase(self.finish(parts[1]).expr, parts[0].start, parts[2].end)

    def absolute(self, parts: list) -> Part:
        return self._placed(Call("abs", (self.finish(parts[1]).expr,)), parts[0].start, parts[2].end)

    def fraction(self, parts: list) -> Part:
        command, top, bottom = parts
        if ratio := _ratio(top.expr, bottom.expr):
            return self._placed(ratio, command.start, bottom.end, "fraction")
        return self._placed(Product((top.expr,), (bottom.expr,)), command.start, bottom.end)

    def root(self, parts: list) -> Part:
        command, degree, radicand = parts
        exponent = _ratio(Num(ONE), degree.expr) or Product((Num(ONE),), (degree.expr,))
        return self._placed(Power(radicand.expr, exponent), command.start, radicand.end)


def _runs_on(text: str, number: Phrase, factor: Phrase) -> bool:
    """Whether a factor looks like more of the number before it, as in `1 000^2` or `1_000`."""
    return text[factor.start] in "0123456789." or text[number.end : factor.start + 1] == "_"


def _ratio(top: Expr, bottom: Expr) -> Num | None:
    """`1/3` as one number."""
    if isinstance(top, Num) and isinstance(bottom, Num) and bottom.value:
        if top.value.denominator == bottom.value.denominator == 1:
            return Num(top.value / bottom.value)
    return None
