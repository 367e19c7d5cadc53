"""A function beside the formulas that it was seen to compute, which are checked against it at real points."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import inspect
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from symnpp.model.errors import InputError
from symnpp.model.evaluate.assess import Values
from symnpp.model.evaluate.enclosures import BallEvaluator
from symnpp.model.evaluate.floats import ArrayEvaluator, FloatEvaluator
from symnpp.model.evaluate.rows import RowBalls
from symnpp.model.expr import Call, Expr, Over, walk
from symnpp.model.logic import LAZY
from symnpp.model.numbers import Undefined
from symnpp.model.rows import each_row, has_rows
from symnpp.model.typed import Declaration, Model, Statement
from symnpp.read.check import TOO_DEEP, check_model, with_domain_notes
from symnpp.read.limits import collector_paused
from symnpp.read.traced import blame, nodes, row_functions, trees
from symnpp.read.traced.columns import Table
from symnpp.read.traced.conditions import Predicate, Truth, covering, no
from symnpp.read.traced.extended import Extended, Range
from symnpp.read.traced.row_arrays import give_up
from symnpp.read.traced.stand_ins import standing_in
from symnpp.read.traced.symbols import Symbol, SymbolArray, node_of, objects

#: The most entries of a result that are compared at a trial point. At the answer, all are.
_MOST_COMPARED = 200
#: The most rows of a formula with columns that are written out at one point, where whole arrays leave a doubt.
_MOST_WRITTEN = 4
#: The function's own rounding may be this many times the formula's.
_ROUNDING = 1e3
#: Beyond this `trees.branching`, rewriting the formulas would take longer than a search.
_MOST_BRANCHING = 100_000
#: Up to so many rows are recorded entry by entry if each departs at points of its own, which are then searched singly.
_MOST_SINGLY = 2000
_MOST_RUNS, _MOST_PIECES = 32, 64


@dataclasses.dataclass
class Recorded:
    #: The user's function, and anything that it is given which may be one too.
    callables: Sequence[Any]
    #: Calls it on a vector of the variables, and on what it is given.
    call: Callable[..., Any]
    #: It has the variables and their ranges.
    extended: Extended
    #: They name the formulas' shared parts.
    numbers: Iterator[int]
    #: It holds the columns, unless long arrays are recorded entry by entry.
    table: Table | None = None
    #: As they are written, and whether NumPy may depart from that.
    formulas: list[Expr] = dataclasses.field(default_factory=list)
    departs: bool = False
    #: Whether a point needs all its results to be finite, which it does unless one has no limits.
    is_binding: bool = True
    shape: tuple[int, ...] = ()
    #: If the result has a long axis, the places in it, once it is flat, of each formula's rows.
    places: list[np.ndarray] | None = None
    calls: int = 0
    _roots: list[Expr] = dataclasses.field(default_factory=list)
    #: The roots that may depart, by a quick test.
    _suspects: list[Expr] = dataclasses.field(default_factory=list)
    #: Each root with a branch wherever NumPy departs. That is slow, so it is made when it is first needed.
    _branched: dict[Expr, Expr] = dataclasses.field(default_factory=dict)

    def record(self, points: Sequence[np.ndarray]) -> Recorded:
        """An error that the function raises at all the `points` is its own, and is passed on as it is."""
        self._try(points)
        if (table := self.table) is not None:
            try:
                return dataclasses.replace(self, _branched={})._record(points)
            except (InputError, RecursionError):
                self.table = None
            finally:
                table.forget_rows()
        return self._record(points)

    def _record(self, points: Sequence[np.ndarray]) -> Recorded:
        token = blame.current.set(recording := blame.Recording(extended=self.extended, table=self.table))
        try:
            self._roots = self._every_path(recording, (), itertools.count(1))
        except Exception as error:
            if recording.refusal is None:
                what = f"this cannot be done with variables ({type(error).__name__}: {str(error)[:200]})"
                remedy = "Write it with arithmetic and NumPy's elementary functions, on arrays made by np.array."
                raise self._placed(blame.where_raised(error.__traceback__)).error(what, remedy) from error
        finally:
            blame.current.reset(token)
        if recording.refusal is not None:
            raise recording.refusal from None
        self.table = self.table if self.table and self.table.longest else None
        with collector_paused():
            self._finish(recording.hole)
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

    def _really(self, point: np.ndarray, out_of_range: Any = "ignore") -> Any:
        self.calls += 1
        with np.errstate(all="ignore", over=out_of_range, under=out_of_range), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            return self.call(point + 0.0, *self.callables[1:])

    def _every_path(self, recording: blame.Recording, taken: tuple[int, ...], runs: Iterator[int]) -> list[Expr]:
        """The results with these rare outcomes, and with an exception for each later one."""
        if next(runs) > _MOST_RUNS:
            remedy = "Test the result once, or write np.where(np.isfinite(v), v, other)."
            recording.refusal = recording.refusal or self._error("decides on too many infinities or NaNs", remedy)
            raise recording.refusal
        recording.forks, recording.taken = (forks := list[Expr]()), taken
        try:
            roots = self._symbolically()
        except Exception as error:  # where the function itself raises, it has no value
            if not taken or blame.where_raised(error.__traceback__).operation != "RAISE_VARARGS":
                raise
            roots = [nodes.number(math.nan)] * math.prod(self.shape)
        if self.places is not None and (forks or taken):
            give_up()  # each path might split the rows in its own way
        for place in reversed(range(taken[-1] + 1 if taken else 0, len(forks))):
            pairs = zip(roots, self._every_path(recording, (*taken, place), runs), strict=True)
            roots = [nodes.meaning(usual, "unless", usual, forks[place], rare) for usual, rare in pairs]
        return roots

    def _symbolically(self) -> list[Expr]:
        self.calls += 1
        fewest = self.table.fewest if self.table else math.inf
        with np.errstate(all="ignore"):
            with standing_in(self.callables[0], self.callables[1:], fewest) as args:
                result = self.call(np.fromiter(map(Symbol, self.extended.box), object).view(SymbolArray), *args)
            if self.table and (found := row_functions.in_pieces(result)):
                self.shape, self.places, result = found
            else:
                self.shape = (result := objects(result)).shape
        return [nodes.numeric(node_of(entry)) for entry in result.flat]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def _finish(self, hole: InputError | None) -> None:
        self.formulas = trees.finished(self._roots, self.numbers)
        if hole and any(self._lost(self.extended, root) is True for root in self._roots):
            raise hole
        self._suspects = self._roots if hole else self.extended.suspects(self._roots)
        self.departs = any(self._departs(self.extended, root) is not False for root in reversed(self._suspects))
        is_short = self.table is not None and self.table.longest <= _MOST_SINGLY
        if self.departs and is_short:
            where = self.extended.all(self.has_values(self.extended), self.departures(self.extended))
            if isinstance(where, Predicate) and covering(where) is None and has_rows([where.node]):
                raise self._error("departs from its formula in ways that differ by row", "")
        if self.departs:
            try:
                self._branch(self._suspects[-1:])  # of a recurrence, it is the longest
            except InputError:
                self.departs = not self._never_departs()
        try:
            self._checked(self.formulas, self.extended)
        except InputError as error:
            if self.departs:
                with contextlib.suppress(InputError):
                    self.formulas, self.departs = self.with_branches(self.extended), False
                    if not (is_short and _branches_by_row(self.formulas)):
                        return
            raise (hole if hole and TOO_DEEP not in error.message else error) from None

    def _branch(self, roots: Sequence[Expr]) -> None:
        new = [root for root in roots if root not in self._branched]
        formulas = self.finished([self.extended(root).formula for root in new], self.extended)
        self._branched.update(zip(new, formulas, strict=True))

    def exact_at(self, point: Sequence[float], places: Sequence[int] | None = None) -> list[Expr]:
        """Formulas that have NumPy's values at the point, at least in those places. Raises if they are too long."""
        if not self.departs:
            return self.formulas
        box = {variable: Range(x, x) for variable, x in zip(self.extended.box, point, strict=True)}
        roots = self._roots if places is None else [self._roots[place] for place in places]
        self._branch(Extended(box, self.extended.meanings).suspects(roots))
        return [self._branched.get(root, formula) for root, formula in zip(self._roots, self.formulas, strict=True)]

    def _never_departs(self) -> bool:
        """By bisection, as a recurrence's ranges on the whole box are far too wide."""
        boxes = [self.extended.box]
        for count, box in enumerate(boxes):
            if self.departures(Extended(box, self.extended.meanings)) is not False:
                variable, (low, high, is_whole) = max(box.items(), key=lambda pair: pair[1].high - pair[1].low)
                if count > _MOST_PIECES or not math.isfinite(middle := (low + high) / 2):
                    return False
                boxes += [{**box, variable: Range.of(*ends, is_whole)} for ends in ((low, middle), (middle, high))]
        return True

    def departures(self, extended: Extended) -> Truth:
        return extended.any(*(self._departs(extended, root) for root in self._suspects))

    def _departs(self, extended: Extended, root: Expr) -> Truth:
        return extended(root).departs if self.places is None else extended.somewhere(extended(root).departs)

    def has_values(self, extended: Extended) -> Truth:
        return extended.all(*(no(self._lost(extended, root)) for root in self._roots))

    def _lost(self, extended: Extended, root: Expr) -> Truth:
        return extended(root).lost if self.places is None else extended.somewhere(extended(root).lost)

    def written(self, extended: Extended) -> list[Expr]:
        return self._checked(trees.finished(self._roots, self.numbers), extended)

    def with_branches(self, extended: Extended) -> list[Expr]:
        """The formulas that have NumPy's values on that box."""
        if extended is self.extended and not self.departs:
            return self.formulas
        return self.finished([extended(root).formula for root in self._roots], extended)

    def finished(self, roots: list[Expr], extended: Extended) -> list[Expr]:
        if trees.branching(roots) > _MOST_BRANCHING:
            remedy = "Add bounds that keep its divisors from 0, and its roots and logarithms defined."
            raise self._error("may pass through an infinity or a NaN in too many ways", remedy)
        return self._checked(trees.finished(roots, self.numbers), extended)

    def _checked(self, formulas: list[Expr], extended: Extended) -> list[Expr]:
        try:
            for formula in formulas:
                check_model(Model((), formula))
            whole = tuple(variable.name for variable, each in extended.box.items() if each.is_whole)
            declared = Declaration(whole, False, Statement("integrality"))
            with_domain_notes(Model((), Call("", tuple(formulas)), declarations=(declared,)))  # marks whole exponents
        except InputError as error:
            raise self._error(f"cannot be recorded: {error.message}", error.remedy or "") from None
        return formulas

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

    def values(self, point: np.ndarray, out_of_range: str = "ignore") -> np.ndarray:
        """The real function's, with NaN where it has none. With "raise" it has none after an overflow or underflow."""
        with contextlib.suppress(Exception):
            if (result := np.array(self._really(point, out_of_range)).ravel()).dtype == float:
                return result
            result = result.astype(complex)
            return np.where(result.imag == 0, result.real, math.nan)
        return np.full(self.size, math.nan)

    def compare(self, point: np.ndarray, most: float = math.inf) -> None:
        """Raises unless the function gives the formulas' values here, and the same again."""
        real, at = self.values(point), f"at {np.array2string(point, precision=6, threshold=8, separator=', ')}"
        remedy = "It must depend on its arguments alone: draw any random numbers beforehand, and keep no state."
        if len(real) != self.size or not np.array_equal(real, self.values(point), equal_nan=True):
            raise self._error(f"does not give the same result each time, {at}", remedy)
        named = {variable.name: value for variable, value in zip(self.extended.box, point.tolist(), strict=True)}
        balls, count = BallEvaluator(named, {}), len(self.formulas)
        places = np.unique(np.linspace(0, count - 1, int(min(count, most))).round().astype(int)).tolist()
        exact = None
        with contextlib.suppress(InputError):
            exact = self.exact_at(point.tolist(), places)
        pairs = [((exact or self.formulas)[k], real[self.places[k] if self.places else k]) for k in places]
        if self.table:
            pairs = [pair for formula, values in pairs for pair in _in_doubt(formula, values, named)]
        for formula, value in pairs:
            theirs = float(value)
            try:
                ours, error = balls(formula)
            except ArithmeticError:
                if exact is None or not math.isfinite(theirs):
                    continue
                if (found := _beside_an_edge(formula, named, theirs)) is None:
                    remedy = "It turns a NaN or an infinity into a number. Add bounds that keep it defined."
                    raise self._error(f"gives {theirs:.10g} {at}, where its formula has no value", remedy) from None
                ours, error = found, 0.0
            if math.isfinite(ours + error) and not abs(theirs - ours) <= _ROUNDING * error + 1e-10 * abs(ours) + 1e-290:
                raise self._error(f"gives {theirs:.15g} {at}, but what was recorded gives {ours:.15g}", remedy)


@np.errstate(all="ignore")
def _in_doubt(formula: Expr, theirs: Any, point: dict[str, float]) -> list[tuple[Expr, Any]]:
    """What is left to compare singly, once whole arrays have been. `theirs` is an array if there are rows."""
    if not np.ndim(theirs) and not has_rows([formula]):
        return [(formula, theirs)]
    try:
        ours = ArrayEvaluator(point, {})(formula)
        is_open = (np.isfinite(ours) | np.isfinite(theirs)) & ~(abs(theirs - ours) <= 1e-10 * abs(ours))
        if not is_open.any():
            return []
        if np.ndim(theirs):
            ours, error = RowBalls(point, {})(formula)
            is_open &= ~(abs(theirs - ours) <= _ROUNDING * error + 1e-10 * abs(ours) + 1e-290) | ~(error < math.inf)
            rows = np.flatnonzero(is_open & (error < math.inf))[:1].tolist() + _some(is_open)
            written = zip(each_row([formula], rows), rows, strict=True)
            return [pair for (each,), row in written for pair in _in_doubt(each, theirs[row], point)]
        if math.isfinite(ours):
            return [(formula, theirs)]
        # A row has no value, or it only overflows.
        for total in dict.fromkeys(node for node in walk([formula], skipping=LAZY) if type(node) is Over):
            for (row,) in each_row([total.body], _some(~np.isfinite(ArrayEvaluator(point, {})(total.body)))):
                if not has_rows([row]) and _has_no_value(row, point):
                    return [(row, theirs)]
    except ArithmeticError:
        pass
    return []


def _branches_by_row(formulas: list[Expr]) -> bool:
    return has_rows(node.args[0] for node in walk(formulas) if type(node) is Call and node.function == "if")


def _some(mask: np.ndarray) -> list[int]:
    places = np.flatnonzero(mask)
    return places[:: 1 + len(places) // _MOST_WRITTEN].tolist()


def _has_no_value(formula: Expr, point: dict[str, float]) -> bool:
    return _beside_an_edge(formula, point, math.nan) is None


def _beside_an_edge(formula: Expr, point: dict[str, float], theirs: float) -> float | None:
    """At a jump or the end of a domain rounding may decide, so the formula is believed to differ only if floats and
    exact numbers say the same. Then this is its value, or None if it has none. Otherwise it is `theirs`.
    """
    found: list[float | None] = []
    for evaluate in (FloatEvaluator(point, {}), functools.partial(Values(point, {}).nearest, accuracy=0.0)):
        try:
            found.append(evaluate(formula))
        except Undefined:
            found.append(None)
        except ArithmeticError:
            return theirs
    rough, exact = found
    if rough is None or exact is None:
        return None if rough is exact else theirs
    # A tie that is not exact in floats may fall either way, as the function may round in another order.
    is_exact = all(value.as_integer_ratio()[1] <= 2**20 for value in point.values())
    return exact if is_exact and rough == exact and abs(theirs - exact) > 1e-6 * (1 + abs(exact)) else theirs
