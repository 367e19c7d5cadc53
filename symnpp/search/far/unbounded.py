"""Proves that a problem is unbounded.

The proof is a path x(s), checked on the problem as typed in exact arithmetic: for all large whole s every formula is
defined, every constraint holds and every integer is whole, and the objective improves without limit. A path is a ray
p + s·d from `guesses` or an approach from `poles`, perhaps bent so that a variable follows a nonlinear constraint. A
poor guess only wastes time.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from fractions import Fraction

from symnpp.canonical.lifting.arrays import Program
from symnpp.canonical.presolve import Reduction
from symnpp.model import printing
from symnpp.model.evaluate.series import CONSTANT, STEP, PathEvaluator, Series
from symnpp.model.expr import Var, variables_in, walk
from symnpp.model.numbers import ONE, ZERO, Number, sign
from symnpp.model.typed import Constraint, Model
from symnpp.runtime import clock
from symnpp.runtime.kernel import FloatTable
from symnpp.runtime.tuning import TUNING
from symnpp.search.far.guesses import Guesses
from symnpp.search.far.poles import Path, paths_to_poles, poles_near
from symnpp.search.points.incumbent import Incumbent

_MAX_BENDS, _MAX_SHOWN, _MAX_LENGTH = 3, 8, 50
_AT_A_POLE = (
    "The path runs into a pole, so there is no optimum: a bound that only kept it a little away would itself decide "
    "the answer. Check the formula, and the range in which it is meant to hold."
)
_SIGNS = {"<=": (0, -1), ">=": (0, 1), "=": (0,)}


class _OutOfWork(Exception):
    pass


def find_ray(program: Program, box: FloatTable | None, incumbent: Incumbent) -> str | None:
    """Describes a proved path along which the objective improves without limit, if one is found.

    `box` is where the search got stuck, if it did. It only guides the guesses.
    """
    model, problem = incumbent.model, program.lifted.canonical
    if model.objective is None:
        return None
    prover = Prover(model)
    guesses = Guesses(program, box, incumbent)
    open_ended = not all(name in problem.lower and name in problem.upper for name in model.variables)
    for bends, paths in itertools.product((0, _MAX_BENDS), [_rays] * open_ended + [_approaches]):
        prover.refill()
        with contextlib.suppress(_OutOfWork):
            for guess in paths(guesses, prover):
                for path in prover.bent(guess, bends) if bends else [guess]:
                    if prover.proves(path):
                        return _described(model, _with_the_others(path, incumbent.reduction, prover))
    return None


def _with_the_others(path: Path, reduction: Reduction, prover: Prover) -> Path:
    """With those of the variables that presolve took out whose path has a closed form."""
    path, along = dict(path), prover.along(path)
    for name, formula, _ in reduction.formulas:
        prover.refill()
        with contextlib.suppress(ArithmeticError, _OutOfWork):
            path |= {name: value} if (value := along(formula)).remainder is None else {}
    return {name: path[name] for name in reduction.original.variables if name in path}


def _rays(guesses: Guesses, prover: Prover) -> Iterator[Path]:
    for point, direction in guesses.rays():
        yield {name: _line(point[j], direction.get(j, ZERO)) for j, name in enumerate(prover.model.variables)}


def _approaches(guesses: Guesses, prover: Prover) -> Iterator[Path]:
    """A variable that stands in for the objective, as t does in t >= log(x), is sent too far, and then bent back."""
    model, problem = prover.model, guesses.problem
    slopes = {name: ONE * sign(a) * (1 if model.maximize else -1) for name, a in problem.objective.linear.items()}
    free = [name for name in model.variables if name in slopes]
    stand_ins = [(n, slopes[n]) for n in free if n not in (problem.upper if slopes[n] > 0 else problem.lower)][:2]
    for lead in guesses.leads:
        point = dict(zip(model.variables, lead.tolist(), strict=True))
        if poles_near(model, point):
            rests = [{name: rest[j] for j, name in enumerate(model.variables)} for rest in guesses.resting_places(lead)]
            for path in paths_to_poles(model, point, rests, prover.along):
                yield path
                yield from (path | {name: _line(ZERO, slope)} for name, slope in stand_ins)


def _line(start: Number, slope: Number) -> Series:
    return Series(tuple((order, c) for order, c in ((STEP, slope), (CONSTANT, start)) if c))


class Prover:
    def __init__(self, model: Model) -> None:
        self.model = model
        self._size = sum(1 for _ in walk(model.formulas))
        self.refill()

    def refill(self) -> None:
        self._work = TUNING.ray_operations + TUNING.ray_operations_per_node * self._size

    def _spend(self, work: int) -> None:
        self._work -= work
        if self._work < 0 or clock.seconds_left() <= 0:
            raise _OutOfWork

    def along(self, path: Path) -> PathEvaluator:
        return PathEvaluator(path, self.model.params, self._spend)

    def proves(self, path: Path) -> bool:
        model, evaluate = self.model, self.along(path)
        assert model.objective is not None
        try:
            if evaluate(model.objective).diverges() != (1 if model.maximize else -1):
                return False
            for declaration in model.declarations:
                for value in map(path.__getitem__, declaration.names):
                    if not value.is_whole() or (declaration.binary and value not in (Series(), Series.constant(ONE))):
                        return False
            return all(value.remainder is None for value in path.values()) and self._broken(evaluate) is None
        except ArithmeticError:
            return False

    def _broken(self, evaluate: PathEvaluator) -> Constraint | None:
        """The first constraint that is not proved to hold."""
        for constraint in self.model.constraints:
            try:
                if _excess(constraint, evaluate).sign() not in _SIGNS[constraint.relation]:
                    return constraint
            except ArithmeticError:
                return constraint
        return None

    def bent(self, path: Path, bends: int, held: tuple[str, ...] = ()) -> Iterator[Path]:
        """Paths on which one variable after another is solved from a broken constraint, as if it were linear in it."""
        broken = self._broken(self.along(path))
        if broken is None and held:
            yield path
        if broken is None or not bends:
            return
        names = variables_in([broken.left, broken.right])
        for name in itertools.islice((name for name in names if name not in held and len(names) > 1), 4):
            try:
                at_one, at_two = (
                    _excess(broken, self.along(path | {name: Series.constant(value)})) for value in (ONE, 2 * ONE)
                )
                solved = Series.constant(ONE) - at_one * (at_two - at_one).power(-ONE)
            except ArithmeticError:
                continue
            yield from self.bent(path | {name: Series(solved.terms)}, bends - 1, (*held, name))


def _excess(constraint: Constraint, evaluate: PathEvaluator) -> Series:
    return evaluate(constraint.left) - evaluate(constraint.right)


def _coordinate(name: str, value: Series, step: Var) -> str:
    if len(exact := printing.text(value.formula(step))) <= _MAX_LENGTH:
        return f"{name} = {exact}"
    rounded = Series(tuple((order, Fraction(f"{float(c):.6g}")) for order, c in value.terms))
    return f"{name} ≈ {printing.text(rounded.formula(step))}"


def _described(model: Model, path: Path) -> str:
    step = next(name for k in itertools.count() if (name := f"s{k or ''}") not in (*path, *model.params))
    moving = [name for name, value in path.items() if any(order != CONSTANT for order, _ in value.terms)]
    names = list(path) if len(path) <= _MAX_SHOWN else moving[:_MAX_SHOWN]
    shown = ", ".join(_coordinate(name, path[name], Var(step)) for name in names)
    shown += f" (and {len(path) - len(names)} more variables)" if len(names) < len(path) else ""
    escaping = [name for name in moving if path[name].diverges()]
    advice = f"Add a bound on {' or '.join(escaping[:3])}, or a constraint that stops this."
    return (
        f"The objective {'rises' if model.maximize else 'falls'} without limit along {shown}, which is feasible for "
        f"every large {'whole ' if model.integers else ''}{step}. {advice if escaping else _AT_A_POLE}"
    )
