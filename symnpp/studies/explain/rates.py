"""Shadow prices and sensitivities at one optimal point.

By the envelope theorem, the optimum changes with any quantity θ at the rate ∂f/∂θ + Σ λ·∂g/∂θ. Where the multipliers
λ are not unique, a rate exists only if every choice of them gives the same one.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from symnpp.model import printing
from symnpp.model.evaluate.floats import FloatEvaluator
from symnpp.model.expr import Expr
from symnpp.model.logic import choice_of
from symnpp.model.options import Options
from symnpp.model.typed import Model
from symnpp.runtime import clock
from symnpp.studies.explain.conditions import TIGHT, Balance, Conditions
from symnpp.studies.explain.face import Face, cone_span
from symnpp.studies.explain.findings import Limit
from symnpp.studies.explain.limits import constant_is_on_left
from symnpp.studies.explain.refine import can_slide, refine
from symnpp.studies.explain.scales import small_scales, usual_scales
from symnpp.studies.explain.slack import held_at, settle

#: At a point that is not refined, a row this close to its limit binds, and one beyond the second figure has slack.
_BINDS, _MAY_BIND = 1e-6, 1e-3
#: Dense linear algebra is not tried on more variables and rows than this, bounds aside.
_LARGEST = 5000
_DEGENERATE = (
    "The optimum is degenerate: the binding constraints do not determine their multipliers, so no rates are given."
)
_UNCONFIRMED = (
    "The optimality conditions could not be confirmed at this point, which may be degenerate or non-smooth, "
    "so no rates are given."
)


@dataclass(slots=True)
class Rates:
    """A rate is None where it does not exist. If none exists, `obstacle` says why."""

    point: dict[str, float]
    #: The objective to minimise, and how far from the true local optimum it may be.
    value: float
    error: float
    tight_rows: frozenset[int]
    prices: dict[str, float | None]
    sensitivities: dict[str, float | None]
    obstacle: str = ""


def rates_at(model: Model, limits: list[Limit], x: Mapping[str, float], options: Options, seconds: float) -> Rates:
    with clock.Clock(seconds).running():
        scales, usual = small_scales(model, x), usual_scales(model, x)
        rates = _rates_at(model, limits, x, options, scales)
        if rates.obstacle and scales != usual and not _late():  # the point may be too rough for the small scales
            other = _rates_at(model, limits, x, options, usual)
            return rates if other.obstacle else other
        return rates


def _rates_at(
    model: Model, limits: list[Limit], x: Mapping[str, float], options: Options, scales: Mapping[str, float]
) -> Rates:
    try:
        start = Conditions(model, x, scales)
    except ArithmeticError:
        return _without_derivatives(model, limits, x, options)
    if obstacle := _corner(start, _BINDS) or _too_large(start):
        return _withheld(start, limits, options, obstacle)
    found = refine(start)
    if found is None or not _is_as_good(start, *found, options):
        return _withheld(start, limits, options, _late() or _corner(start, _MAY_BIND) or _UNCONFIRMED)
    if (settled := settle(*found)) is None:
        return _withheld(start, limits, options, _late() or _UNCONFIRMED)
    here, balance, tight = settled
    face, units = here.face(tight), np.ones(len(here.rows))
    dependencies = face.dependencies()
    if dependencies.size:  # in each multiplier's own unit, so that a small one's freedom is not taken for rounding
        units[tight] = here.units(tight)[1]
        dependencies = np.linalg.qr(dependencies / units[tight, None])[0]
    if obstacle := _corner(here, 10 * TIGHT) or _steep_edge(here, balance):
        return _withheld(here, limits, options, obstacle)
    if _is_pinched(here, tight, dependencies) or _is_nearly_pinched(here, tight, face) or _is_unsettled(here, balance):
        return _withheld(here, limits, options, _late() or _DEGENERATE)
    freedom = np.zeros((len(here.rows), 0))
    if dependencies.size:
        span = cone_span(dependencies, ~here.equality[tight] & (balance.multipliers[tight] == 0))
        if late := _late():
            return _withheld(here, limits, options, late)
        freedom = np.zeros((len(here.rows), span.shape[1]))
        freedom[tight] = span
    return _read_off(here, balance, tight, freedom, units, limits)


def _late() -> str:
    if clock.current().interrupted:
        return "The explanation was interrupted."
    return "Time ran out before the rates were found." if clock.seconds_left() <= 0 else ""


def _read_off(
    here: Conditions, balance: Balance, tight: np.ndarray, freedom: np.ndarray, units: np.ndarray, limits: list[Limit]
) -> Rates:
    """`freedom` spans the directions in which the multipliers, in their `units`, can move and stay valid."""
    sense = -1.0 if here.model.maximize else 1.0

    def rate(direct: float, rows: np.ndarray, by_row: np.ndarray, noise: float) -> float | None:
        terms = by_row * balance.multipliers[rows]
        value = float(direct + terms.sum())
        by_unit = by_row * units[rows]
        if math.isnan(value) or np.any(np.abs(by_unit @ freedom[rows]) > 1e-7 * np.abs(by_unit).max(initial=0.0)):
            return None
        return 0.0 if abs(value) <= noise + 1e-10 * np.abs(terms).sum() else float(f"{sense * value:.9g}")

    prices = {}
    for limit in limits:
        rows = np.array(limit.rows)
        signs = [1.0 if (each.relation == ">=") != constant_is_on_left(each) else -1.0 for each in limit.constraints]
        price = rate(0.0, rows, tight[rows] * np.array(signs) / here.lengths[rows], 0.0)
        prices[limit.key] = None if tight[rows].any() and choice_of(limit.constraints[0]) else price
    rows, noise = np.flatnonzero(tight), balance.noise[here.width :]
    sensitivities = {
        name: rate(here.objective_by_param[column], rows, here.rows_by_param[rows, column], noise[column])
        for column, name in enumerate(here.model.params)
    }
    value = here.objective.value + float(balance.multipliers @ here.values)  # with the rows' errors taken out
    size = sum(abs(weight) * (root.size + root.slope) for root, weight in here.lagrangian(balance.multipliers))
    return Rates(here.point, value, 1e-14 * (size + here.unit), _indices(tight), prices, sensitivities)


def _withheld(here: Conditions, limits: list[Limit], options: Options, obstacle: str) -> Rates:
    slack = ~here.near(_MAY_BIND)
    prices = {limit.key: 0.0 if slack[list(limit.rows)].all() else None for limit in limits}
    value, sensitivities = here.objective.value, dict.fromkeys(here.model.params)
    tight = _indices(held_at(here, _BINDS, options.largest_violation))
    return Rates(here.point, value, options.allowed_gap(value), tight, prices, sensitivities, obstacle)


def _without_derivatives(model: Model, limits: list[Limit], x: Mapping[str, float], options: Options) -> Rates:
    assert model.objective is not None
    evaluate = FloatEvaluator(x, model.params)
    value = evaluate(model.objective) * (-1 if model.maximize else 1)
    tight = [abs(evaluate(each.left) - evaluate(each.right)) <= options.largest_violation for each in model.constraints]
    prices, sensitivities = dict.fromkeys(limit.key for limit in limits), dict.fromkeys(model.params)
    obstacle = "The problem is non-smooth here, with a derivative that is not finite, so no rates are given."
    return Rates(dict(x), value, options.allowed_gap(value), _indices(np.array(tight)), prices, sensitivities, obstacle)


def _indices(mask: np.ndarray) -> frozenset[int]:
    return frozenset(np.flatnonzero(mask).tolist())


def _too_large(start: Conditions) -> str:
    entries = np.diff(start.jacobian.indptr)[start.near(_BINDS)]
    size = max(start.width - np.sum(entries == 1), np.sum(entries != 1))
    return f"Rates are not worked out beyond {_LARGEST:,} free variables or binding rows." if size > _LARGEST else ""


def _is_as_good(start: Conditions, end: Conditions, balance: Balance, options: Options) -> bool:
    """Whether the refined point is still optimal. The start may have gained from its violations."""
    typed = len(start.model.constraints)
    violations = np.where(start.equality, np.abs(start.values), np.maximum(start.values, 0.0)) * start.lengths
    gain = np.abs(balance.multipliers / end.lengths)[:typed] @ violations[:typed]
    allowed = options.allowed_gap(start.objective.value) + 2 * gain + 1e-9 * start.objective.size
    return bool(end.objective.value <= start.objective.value + allowed)


def _non_smooth(expr: Expr, shape: str) -> str:
    formula = textwrap.shorten(printing.text(expr), 80, placeholder=" ...")
    return f"The optimum is at a non-smooth point, where {formula} has {shape}, so no rates are given."


def _corner(here: Conditions, closeness: float) -> str:
    corners = [corner for corner in here.tape.corners if corner.distance <= closeness]
    counted = here.entries_that_count(closeness) if corners else {}
    return next((_non_smooth(corner.expr, corner.shape) for corner in corners if corner.entry in counted), "")


def _steep_edge(here: Conditions, balance: Balance) -> str:
    """A root of zero stays at zero under small changes only if raising it costs something."""
    held = here.equality[len(here.model.constraints) :]
    edges = [edge for edge, is_held in zip(here.tape.edges, held, strict=True) if is_held]
    costs = here.tape.adjoints(here.lagrangian(balance.multipliers)) if edges else {}
    noise = balance.noise[: here.width].max(initial=0.0)
    return next((_non_smooth(e.expr, "an infinite slope") for e in edges if costs.get(e.entry, 0.0) <= noise), "")


def _is_pinched(here: Conditions, tight: np.ndarray, dependencies: np.ndarray) -> bool:
    """Whether curved rows close off directions that their gradients leave open, as two circles that touch do."""
    curved = np.array([row.degree == 2 for row in here.rows], dtype=bool)[tight]
    if not np.any(np.abs(dependencies[curved]) > 1e-7):
        return False
    opposed = np.any(np.abs(cone_span(dependencies, ~here.equality[tight])) > 1e-7, axis=1)
    rows = np.zeros_like(tight)
    rows[tight] = opposed
    return bool(np.any(opposed & curved)) and not can_slide(here, rows)


def _is_nearly_pinched(here: Conditions, tight: np.ndarray, face: Face) -> bool:
    """Whether the rows' gradients are independent only by the error in the point (Kantorovich's test fails)."""
    indices = np.flatnonzero(tight)[face.general]
    rows = [here.rows[index] for index in indices]
    reach = np.linalg.norm(face.inverse, axis=0) / here.lengths[indices]
    error = reach @ np.array([abs(row.value) + 1e-15 * row.size for row in rows])
    return bool(error * (reach @ np.array([row.bend for row in rows])) > 1e-2)


def _is_unsettled(here: Conditions, balance: Balance) -> bool:
    """Whether the error left in the rows could change the multipliers, as it does when they grow without limit."""
    roots = here.lagrangian(balance.multipliers)
    error = sum(abs(weight) * (abs(row.value) + 1e-15 * row.size) for row, weight in roots[1:])
    bend = sum(abs(weight) * root.bend for root, weight in roots)
    return bool(math.sqrt(error) * math.sqrt(bend) > 1e-2 * here.objective.slope)
