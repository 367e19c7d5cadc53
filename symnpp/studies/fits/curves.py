"""Recovers the data and the fitted curve from a fit's residuals, however they were typed. It is only for pictures."""

from __future__ import annotations

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from symnpp.model.evaluate.floats import ArrayEvaluator, FloatEvaluator
from symnpp.model.expr import Call, Expr, Named, Over, Power, Product, Sum, Var, has_variable, variables_in, walk
from symnpp.model.numbers import ONE
from symnpp.model.rows import columns_in, has_rows, written_out
from symnpp.model.typed import Model
from symnpp.search.rows.samples import sampled
from symnpp.studies.fits.errors import as_fit

#: A formula with None for each of its numbers: a variable's name, or a kind and then its parts.
Shape = Any
Columns = list[tuple[str, np.ndarray]]
_MOST_NUMBERS, _MOST_ROWS, _MOST_GROUPS = 500, 1400, 10


class Curve(NamedTuple):
    """If the rows have no single input, the fitted values stand in for it."""

    inputs: np.ndarray
    data: np.ndarray
    fitted: np.ndarray
    #: The curve's two coordinates.
    line: tuple[np.ndarray, np.ndarray]
    names: tuple[str, str]
    #: Where there are several: the variables that not all of them have.
    group: str = ""


class Row:
    """A residual as a shape and its numbers. Every sum has a constant and weights, so that rows come out alike."""

    def __init__(self, residual: Expr, constant: FloatEvaluator) -> None:
        self._constant, self.numbers = constant, list[float]()
        self.shape = self._sum(residual)

    def _terms(self, expr: Expr, weight: float, terms: list[tuple[float, Expr]]) -> float:
        """Returns the constant."""
        if not has_variable(expr):
            return weight * self._constant(expr)
        if isinstance(expr, Named):
            return self._terms(expr.body, weight, terms)
        if isinstance(expr, Sum):
            pairs = zip(expr.weights, expr.args, strict=True)
            return sum(self._terms(arg, weight * float(inner), terms) for inner, arg in pairs)
        if isinstance(expr, Product):
            fixed = Product(*(tuple(e for e in side if not has_variable(e)) for side in (expr.over, expr.under)))
            expr = Product(*(tuple(filter(has_variable, side)) for side in (expr.over, expr.under)))
            weight *= self._constant(fixed)
            if len(expr.over) == 1 and not expr.under:
                return self._terms(expr.over[0], weight, terms)
        if len(terms) + len(self.numbers) > _MOST_NUMBERS:
            raise OverflowError("the row is too long")
        terms.append((weight, expr))
        return 0.0

    def _sum(self, expr: Expr) -> Shape:
        if isinstance(expr, Call) and expr.function in ("<", "<=", ">", ">=", "=", "and", "or"):
            return self._atom(expr)
        terms: list[tuple[float, Expr]] = []
        self.numbers.append(self._terms(expr, 1.0, terms))
        self.numbers += [weight for weight, _ in terms]
        return ("sum", *(self._atom(atom) for _, atom in terms))

    def _atom(self, expr: Expr) -> Shape:
        if isinstance(expr, Product):
            return (len(expr.over), *map(self._sum, expr.over + expr.under))
        if isinstance(expr, Power):
            return ("^", self._sum(expr.base), self._sum(expr.exponent))
        assert isinstance(expr, Var | Call)
        return expr.name if isinstance(expr, Var) else (expr.function, *map(self._sum, expr.args))


class _Arrays(ArrayEvaluator):
    def variable_power(self, base: Any, exponent: Any, node: Power) -> Any:
        return np.power(base, exponent)


def formula_of(shape: Shape) -> Expr:
    """Its numbers are the variables #0, #1 and so on."""
    places = itertools.count()
    return _formula(shape, lambda: Var(f"#{next(places)}"))


def _formula(shape: Shape, number: Callable[[], Expr]) -> Expr:
    if isinstance(shape, str):
        return Var(shape)
    kind, *shapes = shape
    numbers = [number() for _ in range(len(shape) if kind == "sum" else 0)]
    parts = tuple(_formula(each, number) for each in shapes)
    if kind == "sum":
        return Sum((ONE,) * len(shape), (numbers[0], *map(Product, zip(numbers[1:], parts, strict=True))))
    return (
        Power(*parts)
        if kind == "^"
        else Call(kind, parts)
        if isinstance(kind, str)
        else Product(parts[:kind], parts[kind:])
    )


def _is_linear(column: np.ndarray, inputs: np.ndarray) -> bool:
    return bool(abs(np.corrcoef(column, inputs)[0, 1]) > 1 - 1e-9)


def _spline(inputs: np.ndarray, numbers: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A column that is linear in the input, as most are, comes out exact."""
    places, first = np.unique(inputs, return_index=True)
    spline = CubicSpline(places, numbers[first])
    return lambda at: np.where(np.ptp(numbers, axis=0) > 0, spline(at), numbers[0])


def _columns_of(model: Model) -> Columns:
    """Those under each sum over rows, by their plain names."""
    sums = (node for node in walk(model.formulas) if type(node) is Over)
    return [
        (each.name.removesuffix("[i]").rpartition(".")[2], each.values)
        for over in sums
        for each in columns_in([over.body])
    ]


@np.errstate(all="ignore")
def curves_of(model: Model, point: Mapping[str, float], columns: Callable[[], Mapping[str, np.ndarray]]) -> list[Curve]:
    """One for each group of rows that have one formula. `columns` gives the tables' own, which name the axes."""
    if has_rows(model.formulas) and as_fit(model):
        model = sampled(dataclasses.replace(model, constraints=()), _MOST_ROWS)
        model, given = written_out(model), _columns_of(model)
    else:
        given = [*columns().items()]
    try:
        squares, constant = as_fit(model), FloatEvaluator({}, model.params)
        rows = [Row(residual, constant) for residual in (squares.typed if squares else ())]
    except ArithmeticError:
        return []
    by_shape = defaultdict(list)
    for place, row in enumerate(rows):
        by_shape[row.shape].append(place)
    groups = sorted((places for places in by_shape.values() if len(places) >= 3), key=len, reverse=True)[:_MOST_GROUPS]
    names = [variables_in([formula_of(rows[places[0]].shape)]) for places in groups]
    curves = []
    for places, own in sorted(zip(groups, names, strict=True)):
        # A group with no variable of its own is the same model, which a zero in the data has made shorter.
        label = ", ".join(name for name in own if name[0] != "#" and not all(name in other for other in names))
        if label or len(places) == len(groups[0]) or len(places) > len(rows) / 4:
            fitting = [(name, each[places] if len(each) == len(rows) else each) for name, each in given]
            fitting = [(name, each) for name, each in fitting if len(each) == len(places) and np.ptp(each) > 0]
            if curve := _curve([rows[place] for place in places], point, fitting):
                curves.append(curve._replace(group=label))
    return curves if sum(len(curve.data) for curve in curves) >= 0.6 * len(rows) or len(groups) == _MOST_GROUPS else []


def _curve(rows: list[Row], point: Mapping[str, float], columns: Columns) -> Curve | None:
    numbers, formula = np.array([row.numbers for row in rows]), formula_of(rows[0].shape)

    def values(table: np.ndarray) -> np.ndarray:
        return _Arrays({**point, **{f"#{k}": column for k, column in enumerate(table.T)}}, {})(formula)

    # A row is ±(fitted - data). Its sign shows in a term with no data in it, or else in the table.
    leading = numbers[:, 1 : len(rows[0].shape)]
    steady = np.flatnonzero((np.ptp(np.abs(leading), axis=0) == 0) & (leading[0] != 0))
    signs = np.sign(leading[:, steady[0]]) if len(steady) else np.full(len(rows), np.sign(leading[:, 0].sum()) or 1)
    numbers[:, : 1 + leading.shape[1]] *= signs[:, None]
    data, label = -numbers[:, 0], "data"
    numbers[:, 0] = 0.0
    for name, column in columns:
        for sign in (1, -1) if label == "data" else ():
            if np.ptp(offsets := column - sign * data) <= 1e-9 * np.ptp(column):
                numbers[:, : 1 + leading.shape[1]] *= sign
                numbers[:, 0], data, label = offsets.mean(), column, name
    fitted, varying = values(numbers), numbers[:, np.ptp(numbers, axis=0) > 0].T
    if not (len(varying) and np.isfinite(fitted).all() and np.ptp(data) > 0):
        return None
    candidates = [(name, each) for name, each in columns if name != label]
    for name, inputs in [*candidates, ("input", varying[0] * (np.sign(varying[0].sum()) or 1))]:
        if _follows(inputs, numbers, varying, values):
            line = np.union1d(np.linspace(inputs.min(), inputs.max(), 1000), inputs[:2000])
            return Curve(inputs, data, fitted, (line, values(_spline(inputs, numbers)(line))), (name, label))
    ends = np.array([fitted.min(), fitted.max()])
    return Curve(fitted, data, fitted, (ends, ends), ("fitted value", label))


def _follows(inputs: np.ndarray, numbers: np.ndarray, varying: np.ndarray, values: Callable[..., np.ndarray]) -> bool:
    """Whether the rows depend on this input alone: every other row must be foretold by its neighbours."""
    if all(_is_linear(column, inputs) for column in varying):
        return True
    known = np.isin(inputs, [*np.unique(inputs)[::2], inputs.max()])
    fitted = values(numbers)
    return bool(
        np.quantile(np.abs(values(_spline(inputs[known], numbers[known])(inputs)) - fitted), 0.9)
        < 0.03 * np.ptp(fitted)
    )
