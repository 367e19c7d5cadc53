"""Names that outlive a release, for a problem and for its quantities. Changing one orphans old files."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from fractions import Fraction

from symnpp.canonical.lifting.arrays import Program
from symnpp.canonical.lifting.quantities import Parts, Quantities
from symnpp.model.expr import Call, Expr, Named, Num, Param, Power, Product, Sum, Var, in_order
from symnpp.model.numbers import Number, accumulate
from symnpp.model.typed import Model

#: The name of the minimised objective, however a release happens to write it.
OBJECTIVE = "<objective>"
#: A longer name is replaced by its digest inside other names, or shared parts would make them grow exponentially.
_LONGEST_PART = 200


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def _number(value: Number) -> str:
    if not isinstance(value, Fraction):
        return f"irrational#{value.key.hex()}"
    top, bottom = value.as_integer_ratio()
    if top.bit_length() + bottom.bit_length() > 2000:  # Python limits the length of decimal text
        return f"{top:#x}/{bottom:#x}"
    return str(value)


def _variable(name: str) -> str:
    return name if name.isidentifier() else json.dumps(name)


def column_names(program: Program) -> list[str]:
    """Each column's canonical expression. Equal names mean equal functions of the variables."""
    namer = _Namer(program.lifted.table)
    names = [namer.names[index] for index in program.quantities]
    names[program.objective] = OBJECTIVE
    return names


class _Namer:
    def __init__(self, table: Quantities) -> None:
        self.table = table
        self.names: list[str] = []
        self._as_part: list[str] = []
        #: Each sum in terms of quantities that are not sums.
        self._flat: dict[int, tuple[Parts, Number]] = {}
        for index, quantity in enumerate(table):
            name = self._name(index)
            self.names.append(name)
            part = name if len(name) <= _LONGEST_PART else f"#{_digest(name)}"
            self._as_part.append(f"({part})" if quantity.kind in ("sum", "term") else part)

    def _name(self, index: int) -> str:
        quantity = self.table[index]
        if quantity.kind == "variable":
            return _variable(quantity.name)
        if quantity.kind == "sum":
            parts, constant = self._flat[index] = self._flattened(index)
            terms = sorted((self._as_part[part], _number(value)) for part, value in parts.items())
            return " + ".join([*(f"{value}*{part}" for part, value in terms), _number(constant)])
        if quantity.kind == "term":
            return " * ".join(sorted(f"{self._as_part[part]}^({_number(a)})" for part, a in quantity.parts.items()))
        return f"{quantity.kind}({self._as_part[next(iter(quantity.parts))]})"

    def _flattened(self, index: int) -> tuple[Parts, Number]:
        quantity = self.table[index]
        if self._flat.keys().isdisjoint(quantity.parts):
            return quantity.parts, quantity.constant
        parts: Parts = {}
        constant = quantity.constant
        try:
            for part, value in quantity.parts.items():
                inner, shift = self._flat.get(part, ({part: Fraction(1)}, Fraction(0)))
                constant = constant + value * shift
                for atom, weight in inner.items():
                    accumulate(parts, atom, value * weight)
        except ArithmeticError:  # numbers out of reach; the nested name is just as true
            return quantity.parts, quantity.constant
        return parts, constant


def formulas_in_order(model: Model) -> list[Expr]:
    """Every node of the model's formulas once, after its children. Params come before their uses."""
    return in_order([*model.params.values(), *model.formulas])


def problem_name(model: Model) -> str:
    """A digest of what the problem means as typed. It leaves out layout, comments, labels and order."""
    keys: dict[Expr, str] = {}
    for expr in formulas_in_order(model):
        keys[expr] = _key(expr, keys, model)
    lines = [f"variable {_variable(name)}" for name in model.variables]
    lines += [f"{keys[row.left]} {row.relation} {keys[row.right]}" for row in model.constraints]
    for declaration in model.declarations:
        lines += [f"{'binary' if declaration.binary else 'integer'} {_variable(name)}" for name in declaration.names]
    if model.objective is not None:
        lines.append(f"{'maximize' if model.maximize else 'minimize'} {keys[model.objective]}")
    return _digest("\n".join(sorted(set(lines))))


def _key(expr: Expr, keys: dict[Expr, str], model: Model) -> str:
    def joined(kind: str, parts: Iterable[str]) -> str:
        return f"#{_digest(' '.join([kind, *parts]))}"

    match expr:
        case Var(name):
            return _variable(name)
        case Num(value):
            return _number(value)
        case Param(name):
            return keys[model.params[name]]
        case Named(_, body):
            return keys[body]
        case Sum(weights, args):
            return joined("sum", sorted(f"{_number(w)}*{keys[arg]}" for w, arg in zip(weights, args, strict=True)))
        case Product(over, under):
            return joined("product", sorted([f"*{keys[arg]}" for arg in over] + [f"/{keys[arg]}" for arg in under]))
        case Power(base, exponent):
            return joined("power", (keys[base], keys[exponent]))
        case Call(function, args):
            return joined(function, (keys[arg] for arg in args))
    return "<pi>"
