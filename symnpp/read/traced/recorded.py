"""A function beside the formulas that it was seen to compute, which are checked against it at real points."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import inspect
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from symnpp.evaluate.assess import Values
from symnpp.evaluate.enclosures import BallEvaluator
from symnpp.evaluate.floats import FloatEvaluator
from symnpp.model.errors import InputError
from symnpp.model.expr import Expr, Var, bottom_up
from symnpp.model.numbers import Undefined
from symnpp.model.typed import Model
from symnpp.read.check import TOO_DEEP, check_model
from symnpp.read.traced import blame, nodes, trees
from symnpp.read.traced.stand_ins import standing_in
from symnpp.read.traced.symbols import Array, Symbol, node_of, objects

#: The most entries of a result that are compared at a trial point. At the answer, all are.
_MOST_COMPARED = 200
#: The function's own rounding may be this many times the formula's.
_ROUNDING = 1e3


@dataclasses.dataclass
class Recorded:
    #: The user's function, and anything that it is given which may be one too.
    callables: Sequence[Any]
    #: Calls it on a vector of the variables.
    call: Callable[[np.ndarray], Any]
    variables: Sequence[Var]
    formulas: list[Expr] = dataclasses.field(default_factory=list)
    shape: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    calls: int = 0

    def record(self, points: Sequence[np.ndarray], numbers: Iterator[int]) -> Recorded:
        """An error that the function raises at all the `points` is its own, and is passed on as it is."""
        self._try(points)
        token = blame.current.set(recording := blame.Recording())
        try:
            roots = self._symbolically()
        except Exception as error:
            if recording.refusal is None:
                what = f"this cannot be done with variables ({type(error).__name__}: {str(error)[:200]})"
                remedy = "Write it with arithmetic and NumPy's elementary functions, on arrays made by np.array."
                raise self._placed(blame.where_raised(error.__traceback__)).error(what, remedy) from error
        finally:
            blame.current.reset(token)
        if recording.refusal is not None:
            raise recording.refusal from None
        self.formulas, self.notes = trees.finished(roots, numbers), tuple(recording.notes)
        self._check_constants(roots, recording)
        for point in points:
            self.compare(point, _MOST_COMPARED)
        return self

    def _try(self, points: Sequence[np.ndarray]) -> None:
        errors = []
        for point in points:
            try:
                result = self._really(point)
            except Exception as error:
                errors.append(error)
                continue
            if result is None:
                raise self._error("returns None", "Add a return statement.")
            return
        raise errors[0]

    def _really(self, point: np.ndarray) -> Any:
        self.calls += 1
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            return self.call(point.copy())

    def _symbolically(self) -> list[Expr]:
        self.calls += 1
        with standing_in(*self.callables), np.errstate(all="ignore"):
            result = self.call(np.fromiter(map(Symbol, self.variables), object).view(Array))
        self.shape = (result := objects(result)).shape
        return [nodes.numeric(node_of(entry)) for entry in result.flat]

    def _check_constants(self, roots: list[Expr], recording: blame.Recording) -> None:
        for root, formula in zip(roots, self.formulas, strict=True):
            try:
                check_model(Model((), formula))
            except InputError as error:
                if recording.hole and error.message != TOO_DEEP and recording.hole[0] in bottom_up(root):
                    raise recording.hole[1] from None
                raise self._error(f"cannot be recorded: {error.message}", error.remedy or "") from None

    @functools.cached_property
    def _function(self) -> Any:
        function = inspect.unwrap(getattr(self.callables[0], "func", self.callables[0]))
        return function if hasattr(function, "__code__") else type(function).__call__

    @property
    def name(self) -> str:
        return getattr(self.callables[0], "__name__", "the function").replace("<lambda>", "the lambda")

    def _placed(self, place: blame.Place) -> blame.Place:
        code = getattr(self._function, "__code__", None)
        return place if place.line or code is None else blame.Place(code.co_filename, code.co_firstlineno)

    def _error(self, what: str, remedy: str) -> InputError:
        return self._placed(blame.Place()).error(f"{self.name} {what}", remedy)

    def values(self, point: np.ndarray) -> np.ndarray:
        """The real function's, with NaN where it has none."""
        with contextlib.suppress(Exception):
            result = np.array(self._really(point), complex).ravel()
            return np.where(result.imag == 0, result.real, math.nan)
        return np.full(len(self.formulas), math.nan)

    def compare(self, point: np.ndarray, most: float = math.inf) -> None:
        """Raises unless the function gives the formulas' values here, and the same again."""
        real, at = self.values(point), f"at {np.array2string(point, precision=6, threshold=8, separator=', ')}"
        remedy = "It must depend on its arguments alone: draw any random numbers beforehand, and keep no state."
        if len(real) != len(self.formulas) or not np.array_equal(real, self.values(point), equal_nan=True):
            raise self._error(f"does not give the same result each time, {at}", remedy)
        named = {variable.name: value for variable, value in zip(self.variables, point.tolist(), strict=True)}
        balls = BallEvaluator(named, {})
        for place in np.unique(np.linspace(0, len(real) - 1, int(min(len(real), most))).round().astype(int)):
            formula, theirs = self.formulas[place], real.item(place)
            try:
                ours, error = balls(formula)
            except ArithmeticError:
                if math.isfinite(theirs) and not self.notes and _has_no_value(formula, named):
                    remedy = "It turns a NaN or an infinity into a number. Add bounds that keep it defined."
                    raise self._error(f"gives {theirs:.10g} {at}, where its formula has no value", remedy) from None
                continue
            if math.isfinite(ours + error) and not abs(theirs - ours) <= _ROUNDING * error + 1e-10 * abs(ours) + 1e-290:
                raise self._error(f"gives {theirs:.15g} {at}, but what was recorded gives {ours:.15g}", remedy)


def _has_no_value(formula: Expr, point: dict[str, float]) -> bool:
    """Floats alone would take an underflow for a zero. A pole that is hit exactly, as by a start of 0, is let pass."""
    nearby = {name: value + 1e-7 * (abs(value) + 1) * (k + 1) for k, (name, value) in enumerate(point.items())}
    for each in (point, nearby):
        for evaluate in (FloatEvaluator(each, {}), functools.partial(Values(each, {}).nearest, accuracy=1.0)):
            try:
                evaluate(formula)
            except Undefined:
                continue
            except ArithmeticError:
                pass
            return False
    return True
