"""The same problem with its variables, its objective and each constraint multiplied by a power of ten."""

import dataclasses
from collections.abc import Mapping
from fractions import Fraction
from random import Random

from exact import decimals
from kinds.random_problems import Case, written
from symnpp import InputError
from symnpp.model.expr import Call, Expr, Named, Num, Param, Pi, Power, Product, Sum, Var
from symnpp.model.typed import Model
from symnpp.read.files import parse_text


def _text(expr: Expr, model: Model, scales: Mapping[str, Fraction]) -> str:
    def text(expr: Expr) -> str:
        match expr:
            case Num(value):
                return written(value)
            case Pi():
                return "pi"
            case Var(name):
                return name if scales[name] == 1 else f"({written(1 / scales[name])}*{name})"
            case Param(name):
                return text(model.params[name])
            case Named(_, body):
                return text(body)
            case Sum(weights, args):
                return f"({' + '.join(f'{written(w)}*{text(arg)}' for w, arg in zip(weights, args, strict=True))})"
            case Product(over, under):
                return f"({'/'.join(['*'.join(map(text, over)) or '1', *map(text, under)])})"
            case Power(base, exponent):
                return f"({text(base)}^{text(exponent)})"
            case Call(function, args):
                return f"{function}({', '.join(map(text, args))})"

    return text(expr)


def with_twin(case: Case, random: Random) -> Case:
    try:
        model = parse_text(case.text)
    except InputError:
        return case
    reach = random.choice((6, 15, 30))

    def scale() -> Fraction:
        return Fraction(10) ** random.choice((0, *(random.randint(-reach, reach) for _ in range(3))))

    scales = {name: Fraction(1) if name in model.integers else scale() for name in model.variables}
    lines = [f"{'binary' if each.binary else 'integer'} {', '.join(each.names)}" for each in model.declarations]
    if model.objective is not None:
        sense = "maximize" if model.maximize else "minimize"
        lines.insert(0, f"{sense} {written(scale())}*{_text(model.objective, model, scales)}")
    for each in model.constraints:
        sides, factor = (each.left, each.right), written(scale())
        if {type(side) for side in sides} == {Var, Num} and random.random() < 0.8:
            name = next(side.name for side in sides if isinstance(side, Var))
            texts = [written(side.value * scales[name]) if isinstance(side, Num) else name for side in sides]
        else:
            texts = [f"{factor}*{_text(side, model, scales)}" for side in sides]
        lines.append(f" {each.relation} ".join(texts))
    anchor = {name: x * scales[name] for name, x in decimals(case.anchor).items() if name in scales}
    twin = dataclasses.replace(case, text="\n".join(lines), anchor=anchor, scales=scales)
    return dataclasses.replace(case, twin=twin)
