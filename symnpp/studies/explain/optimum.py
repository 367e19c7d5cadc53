"""What an optimum depends on: binding constraints, shadow prices, sensitivities and the objective's terms."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from symnpp.model import printing
from symnpp.model.evaluate.floats import FloatEvaluator
from symnpp.model.expr import Expr, Named, Param, Sum, variables_in
from symnpp.model.logic import choice_of
from symnpp.model.typed import Model
from symnpp.studies.explain.budget import Budget
from symnpp.studies.explain.findings import Explanation, Limit
from symnpp.studies.explain.limits import limits_of
from symnpp.studies.explain.rates import Rates, rates_at
from symnpp.studies.explain.ties import find_rivals

#: Seconds that refining a point may take even when the search has used up the time limit.
_GRACE = 1.0
_LISTED = 6


def explain_optimum(model: Model, x: Mapping[str, float], budget: Budget) -> Explanation:
    assert model.objective is not None
    limits = limits_of(model)

    def rates_near(point: Mapping[str, float]) -> Rates:
        return rates_at(model, limits, point, budget.options, max(budget.clock.seconds_left(), _GRACE))

    rates = rates_near(x)
    remarks = [rates.obstacle] if rates.obstacle else _missing_rate_remarks(model, limits, rates)
    if any(rate is not None for rate in [*rates.prices.values(), *rates.sensitivities.values()]):
        remarks += _withhold_ties(rates, *find_rivals(model, rates, budget, rates_near))
    if model.integers and (limits or model.params):
        remarks.append("Rates are for the integer variables held at their optimal values.")
    evaluate = FloatEvaluator(x, model.params)
    return Explanation(
        binding=[limit.key for limit in limits if not rates.tight_rows.isdisjoint(limit.rows)],
        shadow_prices=rates.prices,
        sensitivities=dict(sorted(rates.sensitivities.items(), key=lambda item: _rank(item[1]))),
        contributions=_contributions(model.objective, evaluate),
        limits=limits,
        tight_rows=rates.tight_rows,
        param_values={name: evaluate(Param(name)) for name in model.params},
        remarks=remarks,
    )


def _rank(rate: float | None) -> float:
    return math.inf if rate is None else -abs(rate)


def _contributions(objective: Expr, evaluate: FloatEvaluator) -> dict[str, float]:
    while isinstance(objective, Named):
        objective = objective.body
    terms = [objective]
    if isinstance(objective, Sum):
        terms = [Sum((weight,), (arg,)) for weight, arg in zip(objective.weights, objective.args, strict=True)]
    contributions: dict[str, float] = {}
    for term in terms:
        text = printing.text(term.args[0] if isinstance(term, Sum) and term.weights == (1,) else term)
        contributions[text] = contributions.get(text, 0.0) + evaluate(term)
    return contributions


def _missing_rate_remarks(model: Model, limits: list[Limit], rates: Rates) -> list[str]:
    missing = [limit for limit in limits if rates.prices[limit.key] is None]
    integers, remarks = model.integers, []
    whole = [limit.key for limit in missing if integers and integers.issuperset(_variables(limit))]
    if whole:
        remarks.append(f"There is no shadow price for a limit on integer variables alone: {_listed(whole)}.")
    if choices := [limit.key for limit in missing if choice_of(limit.constraints[0]) and limit.key not in whole]:
        remarks.append(f"A choice has no single limit, and so no shadow price: {_listed(choices)}.")
    if others := [limit.key for limit in missing if limit.key not in whole + choices]:
        remarks.append(
            f"The optimum is degenerate, so there is no single shadow price for {_listed(others)}: "
            "tightening and loosening change the optimum at different rates, or one of them is impossible."
        )
    if params := [name for name, rate in rates.sensitivities.items() if rate is None]:
        remarks.append(f"The optimum is degenerate or non-smooth in {_listed(params)}, so there is no single rate.")
    return remarks


def _variables(limit: Limit) -> tuple[str, ...]:
    return variables_in(side for constraint in limit.constraints for side in (constraint.left, constraint.right))


def _withhold_ties(rates: Rates, rivals: list[Rates], finished: bool) -> list[str]:
    """Remove the rates that differ at a rival point, and say so."""
    remarks = []
    if rivals:
        differing = _withhold(rates.prices, [rival.prices for rival in rivals])
        differing += _withhold(rates.sensitivities, [rival.sensitivities for rival in rivals])
        moved = [
            f"{name} = {value + 0.0:.6g}"
            for name, value in rivals[0].point.items()
            if not math.isclose(value, rates.point[name], rel_tol=1e-6, abs_tol=1e-6)
        ]
        effect = (
            f"There is no single rate for {_listed(differing)}." if differing else "The rates given hold there too."
        )
        remarks.append(f"There is a tie: a point with {_listed(moved)} is as good as this one. {effect}")
    if not finished:
        remarks.append("The search for tied optima stopped at a limit; the rates may differ at one that it missed.")
    return remarks


def _withhold(ours: dict[str, float | None], theirs: list[dict[str, float | None]]) -> list[str]:
    differing = [
        key for key, rate in ours.items() if rate is not None and not all(_agree(rate, t[key]) for t in theirs)
    ]
    ours.update(dict.fromkeys(differing))
    return differing


def _agree(rate: float, other: float | None) -> bool:
    return other is not None and math.isclose(rate, other, rel_tol=1e-5, abs_tol=1e-12)


def _listed(names: Iterable[str]) -> str:
    every = [name if len(name) <= 60 else f"{name[:56]} ..." for name in names]
    more = f" and {len(every) - _LISTED:,} more" if len(every) > _LISTED else ""
    return ", ".join(every[:_LISTED]) + more
