"""Finite ranges for the free parameters of a fit over rows."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from fractions import Fraction

import numpy as np

from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.fits.columns import clustered, template_of_rows
from symnpp.canonical.fits.squares import squares_of
from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.shapes.rows import RowSteps
from symnpp.model import rows
from symnpp.model.expr import Expr, Num, Over, Sum, Var, children, in_order, rebuilt
from symnpp.model.numbers import ONE
from symnpp.model.typed import Constraint, Model, Statement
from symnpp.runtime.kernel import FloatTable
from symnpp.runtime.tuning import TUNING
from symnpp.search.far.fit_ranges import fit_ranges
from symnpp.search.points.incumbent import Incumbent
from symnpp.search.ranges import implied_box
from symnpp.search.rows.bounds import Bounds
from symnpp.search.rows.samples import first_rows


def fitted_box(writer: RowSteps, bounds: Bounds, short: Model, box: FloatTable, best: Incumbent) -> FloatTable | None:
    """It holds every point that is better than the cut-off; None if there is none. `short` has the constraints.

    Where all terms are squares, any of them alone is below the cut-off there, and so is the objective on a few rows.
    """
    model, box = writer.model, box.copy()
    if best.x is None or model.objective is None or any(term.weights is None for term in bounds.terms):
        return box
    with contextlib.suppress(ArithmeticError):
        template = template_of_rows(writer, max(bounds.terms, key=lambda term: term.rows))
        given = writer.problem, best.x, bounds.wrapping.cutoff(best.cutoff)
        is_affordable = len(template.weights) <= TUNING.fit_range_refined_rows or len(template.g.variables) == 1
        proof = fit_ranges(clustered(template, TUNING.fit_range_clusters), *given)
        if proof := proof or (fit_ranges(template, *given) if is_affordable else None):
            if not proof.ranges:
                return None
            for j, (low, high) in proof.ranges.items():
                box[:, j] = max(box[LOW, j], low), min(box[HIGH, j], high)
    if np.isfinite(box).all() or squares_of(model) is None:
        return box
    done: dict[Expr, Expr] = {}
    for node in in_order([model.objective]):
        done[node] = new = rebuilt(node, tuple(done[child] for child in children(node)))
        if type(new) is Over:
            chosen = first_rows([new.body], new.count, len(model.variables))
            done[node] = rows.written(Over(rows.picked([new.body], chosen)[0], len(chosen)))
    why, cost = Statement("a fit"), Sum((-ONE if model.maximize else ONE,), (done[model.objective],))
    limits = [Constraint(cost, "<=", Num(Fraction(best.cutoff)), why)]
    for name, (low, high) in zip(model.variables, box.T.tolist(), strict=True):
        limits += [Constraint(Var(name), ">=", Num(Fraction(low)), why)] if low > -math.inf else []
        limits += [Constraint(Var(name), "<=", Num(Fraction(high)), why)] if high < math.inf else []
    few = dataclasses.replace(short, constraints=(*short.constraints, *limits))
    return implied_box(few, canonicalize_model(few))
