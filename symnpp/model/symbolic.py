"""As-typed trees to SymPy expressions."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from symnpp.model.expr import Call, Expr, Named, Num, Param, Pi, Power, Product, Sum, Var, children
from symnpp.model.functions.table import FUNCTIONS

if TYPE_CHECKING:
    import sympy

#: SymPy multiplies out numbers, and walks a formula without remembering shared parts. Past these sizes, in bits and in
#: nodes as written out, a node is built unevaluated.
_MOST_BITS = 20_000
_MOST_NODES = 100_000
_MOST_NODES_IN_A_CALL = 300


def to_sympy(expr: Expr, params: Mapping[str, Expr] | None = None) -> sympy.Expr:
    """With plain symbols and exact numbers, and each param's value in its place. SymPy simplifies as it builds."""
    return Converter(params or {})(expr)


class Converter:
    """Converts several formulas that may share `let`s."""

    def __init__(self, params: Mapping[str, Expr]) -> None:
        import sympy

        self.sympy, self.params = sympy, params
        self._known: dict[Expr | str, tuple[Any, int]] = {}

    def __call__(self, expr: Expr) -> sympy.Expr:
        return self._sized(expr)[0]

    def _sized(self, expr: Expr) -> tuple[Any, int]:
        key = expr.name if isinstance(expr, Param) else expr
        if key not in self._known:
            parts = [self._sized(part) for part in ([self.params[key]] if isinstance(key, str) else children(expr))]
            size = 1 + sum(size for _, size in parts)
            args = [part for part, _ in parts]
            if _product_bits(expr, args) > _MOST_BITS:
                size = max(size, _MOST_NODES)  # what is built from it stays unevaluated too
            result = self._build(expr, args, size)
            self._known[key] = result, size if result.args else 1
        return self._known[key]

    def _build(self, expr: Expr, args: list[Any], size: int) -> Any:
        sympy, small = self.sympy, size < _MOST_NODES
        match expr:
            case Var(name):
                return sympy.Symbol(name)
            case Num(value):
                return self._rational(value)
            case Pi():
                return sympy.pi
            case Param() | Named():
                return args[0]
            case Sum(weights):
                pairs = zip(map(self._rational, weights), args, strict=True)
                terms = [arg if weight == 1 else sympy.Mul(weight, arg, evaluate=small) for weight, arg in pairs]
                return sympy.Add(*terms, evaluate=small or all(arg.is_Atom for arg in args))
            case Product(over):
                factors = args[: len(over)] + [sympy.Pow(arg, -1, evaluate=small) for arg in args[len(over) :]]
                return sympy.Mul(*factors, evaluate=small)
            case Power():
                return sympy.Pow(*args, evaluate=small)
        assert isinstance(expr, Call)
        return self._call(expr, args, size)

    def _rational(self, value: Fraction) -> Any:
        return self.sympy.Rational(value.numerator, value.denominator)

    def _call(self, expr: Call, args: list[Any], size: int) -> Any:
        sympy, small = self.sympy, size < _MOST_NODES_IN_A_CALL
        if expr.function not in FUNCTIONS or expr.function == "step":
            return self._logic(expr.function, args)
        if expr.function in ("min", "max"):
            extreme = getattr(sympy, FUNCTIONS[expr.function].sympy)
            if size >= _MOST_NODES:  # even unevaluated, the constructor would count every node to sort the arguments
                unsorted = sympy.Expr.__new__(extreme, *args)
                unsorted._argset = frozenset(args)
                return unsorted
            return extreme(*args, evaluate=small and all(arg.is_Rational for arg in args))
        function = FUNCTIONS[expr.function]
        return (
            function.as_sympy(sympy, small, *args)
            if function.as_sympy
            else getattr(sympy, function.sympy)(*args, evaluate=small)
        )

    def _logic(self, word: str, args: list[Any]) -> Any:
        sympy = self.sympy
        if word == "step":
            return self._logic("if", [self._logic(">=", [args[0], 0]), 1, 0])
        if word == "if":
            return sympy.Piecewise(*zip(args[1:], (args[0], True), strict=False))
        if word == "among":
            return sympy.Or(*(sympy.Eq(args[0], member) for member in args[1:]))
        if word in ("and", "or", "any"):
            return (sympy.And if word == "and" else sympy.Or)(*args)
        return sympy.Rel(*args, "==" if word == "=" else word)


def _product_bits(expr: Expr, args: list[Any]) -> int:
    if isinstance(expr, Power) and args[1].is_Rational:
        return abs(args[1].p) // args[1].q * _bits(args[0])
    return sum(map(_bits, args)) if isinstance(expr, Product) else 0


def _bits(value: Any) -> int:
    """The length of the numbers that SymPy would multiply out in a power or product of this value."""
    bases = [factor.base if factor.is_Pow else factor for factor in (value.args if value.is_Mul else [value])]
    return sum(max(abs(base.p), base.q).bit_length() - 1 for base in bases if base.is_Rational)
