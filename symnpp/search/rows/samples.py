"""Some rows that stand for all of them, for starts and for pictures."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from symnpp.model.evaluate.floats import ArrayEvaluator
from symnpp.model.expr import Expr, Over, Sum, children, in_order, rebuilt
from symnpp.model.rows import columns_in, constraints_at, picked, row_count, with_formulas, written_out
from symnpp.model.typed import Constraint, Model
from symnpp.runtime.tuning import TUNING


def spread_rows(count: int, wanted: int) -> np.ndarray:
    """By the golden ratio, which keeps in step with no pattern in the rows."""
    return np.unique((np.arange(min(wanted, count)) * 0.6180339887498949 % 1 * count).astype(int))


def first_rows(formulas: Sequence[Expr], count: int, variables: int) -> np.ndarray:
    """Some that are spread out, and those that have the least and the largest number of a column."""
    ends = [end(column.values) for column in columns_in(formulas) for end in (np.argmin, np.argmax)]
    return np.union1d(spread_rows(count, TUNING.rows_taken_in + variables), np.array(ends, int))


def sampled(model: Model, wanted: int) -> Model:
    """With about so many rows in all, each of which stands for its share of the others."""
    nodes, done = in_order(model.formulas), dict[Expr, Expr]()
    longest = max((node.count for node in nodes if type(node) is Over), default=1)
    share = wanted / longest / max(sum(type(node) is Over for node in nodes), 1) ** 0.5
    for node in nodes:
        done[node] = new = rebuilt(node, tuple(done[child] for child in children(node)))
        if type(new) is Over and len(rows := spread_rows(new.count, 5 + int(share * new.count))) < new.count / 2:
            done[node] = Sum((Fraction(new.count, len(rows)),), (Over(picked([new.body], rows)[0], len(rows)),))
    return with_formulas(model, done)


@np.errstate(all="ignore")
def written_near(model: Model, point: Mapping[str, float], wanted: int) -> Model:
    """A sample, written out. Each constraint over rows keeps those with the least room at the point, and a few more."""
    constraints, values = list[Constraint](), ArrayEvaluator(point, model.params)
    for each in model.constraints:
        if count := row_count(each):
            nearest = np.argsort(np.abs(values(each.left) - values(each.right)))[: TUNING.rows_taken_in]
            constraints += constraints_at(
                each, np.union1d(nearest, first_rows((each.left, each.right), count, 0)).tolist()
            )
        else:
            constraints.append(each)
    return written_out(sampled(dataclasses.replace(model, constraints=tuple(constraints)), wanted))
