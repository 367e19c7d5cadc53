"""Guesses at a path that runs into a pole, such as x = 1 - 1/s. The numbers are exact, and nothing is proved here."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction

from symnpp.model.evaluate.floats import FloatEvaluator
from symnpp.model.evaluate.opened import opened, opened_nodes
from symnpp.model.evaluate.series import STEP, PathEvaluator, Series
from symnpp.model.expr import Call, Expr, Named, Power, Product, Sum, Var, children, has_variable, variables_in
from symnpp.model.functions.definition import POSITIVE
from symnpp.model.functions.table import FUNCTIONS
from symnpp.model.numbers import ONE, ZERO, Number, OutOfReach
from symnpp.model.typed import Model

Path = dict[str, Series]

#: Only so many of the divisors that are nearest to zero are followed, through so many of their variables.
_MOST_POLES, _MOST_VARIABLES = 3, 3
_NEAR, _FAR = 0.1, 1e6
_S = Series(((STEP, ONE),))
_SMALL = _S.power(-ONE)


def poles_near(model: Model, point: Mapping[str, float]) -> list[tuple[Expr, float]]:
    """The formulas that must not be zero and nearly are, with their values."""
    evaluate, found = FloatEvaluator(point, model.params), []
    for divisor in filter(has_variable, itertools.chain.from_iterable(map(_divisors, opened_nodes(model.formulas)))):
        with contextlib.suppress(ArithmeticError):
            if abs(value := evaluate(divisor)) < _NEAR:
                found.append((divisor, value))
    return sorted(found, key=lambda pair: abs(pair[1]))[:_MOST_POLES]


def _divisors(expr: Expr) -> tuple[Expr, ...]:
    match expr:
        case Product(_, under):
            return under
        case Call(function, args) if function in FUNCTIONS and FUNCTIONS[function].needs == POSITIVE:
            return args
        case Power(base, exponent) if has_variable(exponent) or _is_negative(exponent):
            return (base,)
    return ()


def _is_negative(constant: Expr) -> bool:
    try:
        return FloatEvaluator({}, {})(constant) < 0
    except (ArithmeticError, KeyError):  # it has a param
        return True


def paths_to_poles(
    model: Model, lead: Mapping[str, float], rests: list[dict[str, Number]], along: Callable[[Path], PathEvaluator]
) -> Iterator[Path]:
    """`lead` is a point beside the pole, and `rests` are exact points near it."""
    if not (poles := poles_near(model, lead)):
        return
    for rest in rests:
        still = {name: Series.constant(value) for name, value in rest.items()}
        bases = [still, *(_as_lead_moves(lead, rest, abs(poles[0][1]), rate) for rate in (1, 2))]
        for place, base in enumerate(bases):
            if base in bases[:place]:
                continue
            yield base
            for divisor, value in poles:
                names = [name for name in variables_in([divisor]) if name not in model.integers]
                for name, side in itertools.product(names[:_MOST_VARIABLES], (1, -1) if value >= 0 else (-1, 1)):
                    yield base | {name: base[name] + _SMALL.scaled(side * ONE)}
                    with contextlib.suppress(ArithmeticError):
                        solver = _Solver(name, base, lead, model, along)
                        yield base | {name: Series(solver.solved(divisor, _SMALL.scaled(side * ONE)).terms)}
        for other in rests:
            if other != rest:
                yield {name: still[name] + _SMALL.scaled(other[name] - rest[name]) for name in rest}


def _as_lead_moves(lead: Mapping[str, float], rest: Mapping[str, Number], size: float, rate: int) -> Path:
    """Each coordinate that is beside its resting place, or far out, as a power of s. The divisor goes as s^-rate."""
    path: Path = {}
    for name, value in lead.items():
        offset, path[name] = value - float(rest[name]), Series.constant(rest[name])
        if 0 < size < 1e-3 and (0 < abs(offset) < 1e-3 or abs(value) > _FAR):
            far = abs(value) > _FAR
            power = round(-rate * math.log(abs(value if far else offset)) / math.log(size)) or (1 if far else -1)
            motion = _S.power(Fraction(power)).scaled(Fraction(math.copysign(1, value if far else offset)))
            path[name] = motion + Series.constant(ZERO if far else rest[name])
    return path


class _Solver:
    """Solves formula = target for one variable, by undoing each operation around it."""

    def __init__(
        self, name: str, path: Path, lead: Mapping[str, float], model: Model, along: Callable[[Path], PathEvaluator]
    ) -> None:
        self.name, self.path, self.along = name, path, along
        self.series, self.floats = along(path), FloatEvaluator(lead, model.params)

    def solved(self, expr: Expr, target: Series) -> Series:
        expr = opened(expr)
        inside = [child for child in children(expr) if self.name in variables_in([child])]
        if len(inside) > 1:
            return self._as_if_linear(expr, target)
        return target if isinstance(expr, Var) else self.solved(inside[0], self._undone(expr, inside[0], target))

    def _undone(self, expr: Expr, inner: Expr, target: Series) -> Series:
        series, side = self.series, Fraction(math.copysign(1, self.floats(inner)))
        match expr:
            case Named():
                return target
            case Sum(weights, args):
                others = [(weight, arg) for weight, arg in zip(weights, args, strict=True) if arg is not inner]
                rest = series.sum([weight for weight, _ in others], [series(arg) for _, arg in others])
                return (target - rest).scaled(ONE / weights[args.index(inner)])
            case Product(over, under):
                rest = series.product(*([series(arg) for arg in part if arg is not inner] for part in (over, under)))
                return (target * rest.power(-ONE)).power(ONE if inner in over else -ONE)
            case Power(base, exponent) if inner is base and has_variable(exponent):
                return series.call("exp", [series.divide(target.log(), series(exponent))])
            case Power(base, exponent) if inner is base:
                return target.scaled(Fraction(target.sign())).power(ONE / series.constants(exponent)).scaled(side)
            case Power(base, _):
                return target.log() * series(base).log().power(-ONE)
            case Call(function) if function in FUNCTIONS and (undo := FUNCTIONS[function].undo):
                return undo(series, target, self.floats(inner))
        raise OutOfReach("no inverse is known")

    def _as_if_linear(self, expr: Expr, target: Series) -> Series:
        at_one, at_two = (self.along(self.path | {self.name: Series.constant(x * ONE)})(expr) for x in (1, 2))
        return Series.constant(ONE) + (target - at_one) * (at_two - at_one).power(-ONE)
