"""Pictures of the objective around the best point: a curve, a map, or slices."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from symnpp.answer import Answer
from symnpp.model.expr import Var, has_variable, variables_in
from symnpp.model.outcome import Status
from symnpp.model.rows import has_rows
from symnpp.model.typed import Constraint, Statement
from symnpp.search.rows.samples import written_near
from symnpp.show import style
from symnpp.show.sampling import Range, Sample, Sampler

_MOST_SLICES = 12
_SAMPLED_ROWS = 300
_COLUMNS = 4
_OUTSIDE = "#eceef1"
_BOUNDARY_COLOURS = ("#d55e00", "#7b3294", "#000000", "#e69f00", "#cc79a7", "#8c510a")
_STAR: dict[str, Any] = {"marker": "*", "markersize": 15, "color": style.RED, "markeredgecolor": "white", "ls": ""}


def height(result: Answer) -> float:
    """Inches that the picture needs."""
    count = len(result.x or ())
    return {1: 3.4, 2: 4.8}.get(count, 0.6 + 1.8 * math.ceil(min(count, _MOST_SLICES) / _COLUMNS))


def caption(result: Answer) -> str:
    model, count = result.problem._compact, len(result.x or ())
    sample = " It is drawn from a sample of the rows." * has_rows(model.formulas)
    if count <= 2:
        subject = "The feasible region" if model.objective is None else "The objective over the feasible region"
        return f"{subject}, with the {_point_name(result)} marked.{sample}"
    text = f"Slices through the {_point_name(result)}: each moves one variable and holds the others.{sample}"
    if count > _MOST_SLICES:
        text += f" {_MOST_SLICES} of the {count:,} variables are shown, those with room to move first."
    return f"{text} A slice that is all dashed means that the constraints do not let its variable move alone."


def draw(figure: FigureBase, result: Answer) -> None:
    assert result.x
    others = [each.x for each in result.optima or ()] if len(result.x) <= 2 else []
    if has_rows((model := result.problem._compact).formulas):
        model = written_near(model, result.x, _SAMPLED_ROWS)
    sampler = Sampler(model, result.x, max(result._options.largest_violation, 1e-9), others)
    legend = _map(figure, sampler) if len(result.x) == 2 else _slices(figure, sampler, result.objective or 0.0)
    style.legend(figure, [(Line2D([], [], **_STAR), _point_name(result)), *legend])


def _point_name(result: Answer) -> str:
    if len(result.optima or ()) > 1 and len(result.x or ()) <= 2:
        return "solutions" if result.problem._compact.objective is None else "optima"
    if result.problem._compact.objective is None:
        return "point found"
    return "optimum" if result.status is Status.OPTIMAL else "best point"


def _worth_slicing(sampler: Sampler) -> list[str]:
    def is_stuck(name: str) -> bool:
        centre = sampler.point[name]
        step = 1.0 if name in sampler.model.integers else 1e-2 * max(1.0, abs(centre))
        sample = sampler.sample([name], [np.array([centre - step, centre + step])])
        return not np.any(sample.allowed & sample.on_equalities)

    def is_at_bound(name: str) -> bool:
        return any(math.isclose(sampler.point[name], end, rel_tol=1e-6, abs_tol=1e-6) for end in sampler.bounds[name])

    candidates = sorted(sampler.point, key=is_at_bound)[: 3 * _MOST_SLICES]
    chosen = set(sorted(candidates, key=is_stuck)[:_MOST_SLICES])
    return [name for name in sampler.point if name in chosen]


def _slices(figure: FigureBase, sampler: Sampler, objective: float) -> style.Legend:
    names = _worth_slicing(sampler)
    rows = math.ceil(len(names) / _COLUMNS)
    columns = math.ceil(len(names) / rows)
    for place, name in enumerate(names):
        axes = figure.add_subplot(rows, columns, place + 1)
        _slice(axes, sampler, name, objective)
        style.label(axes, name, "objective" if place % columns == 0 and sampler.model.objective else "")
        if len(names) > 1:
            axes.locator_params(nbins=3)
            axes.tick_params(labelsize=8)
    return [
        (Line2D([], [], color=style.BLUE, linewidth=2.2), "feasible"),
        (Line2D([], [], color=style.GREY, linestyle="--"), "infeasible"),
    ]


def _slice(axes: Axes, sampler: Sampler, name: str, objective: float) -> None:
    centre, (span,) = sampler.point[name], sampler.window([name])
    line = np.union1d(np.linspace(*span, 601), [centre])
    sample = sampler.sample([name], [line])
    curve = _without_poles(sample.objective[None])[0]
    feasible = np.where(sample.allowed & sample.on_equalities, curve, np.nan)
    axes.plot(line, curve, color=style.GREY, linestyle="--", linewidth=1)
    if (whole := sampler.whole_values(name, span)) is None:
        axes.plot(line, feasible, color=style.BLUE, linewidth=2.2)
    else:
        dots = sampler.sample([name], [whole])
        axes.plot(whole, np.where(dots.allowed & dots.on_equalities, dots.objective, np.nan), "o", color=style.BLUE)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    marks = [each[name] for each in sampler.others] or [centre]
    axes.plot(marks, [objective] * len(marks), **_STAR)
    axes.set_xlim(*span)
    shown = feasible if np.isfinite(feasible).sum() > 20 else sample.objective
    low, high = _bulk(np.append(shown, objective))
    low, high = min(low, objective), max(high, objective)
    if high - low > 1e-9 * abs(high):
        axes.set_ylim(low - 0.2 * (high - low), high + 0.2 * (high - low))


def _bulk(values: np.ndarray) -> Range:
    """The range of the values, without the far tail that a pole gives."""
    low, lower, upper, high = np.nanquantile(values, [0, 0.1, 0.9, 1])
    reach = 2 * (upper - lower) or math.inf
    return float(max(low, lower - reach)), float(min(high, upper + reach))


def _map(figure: FigureBase, sampler: Sampler) -> style.Legend:
    names, axes = list(sampler.point), figure.add_subplot()
    window = sampler.window(names)
    lines = [np.linspace(*span, 500) for span in window]
    sample = sampler.sample(names, lines)
    whole = [sampler.whole_values(name, span) for name, span in zip(names, window, strict=True)]
    has_equality = any(constraint.relation == "=" for constraint in sampler.model.constraints)
    is_thin = has_equality or any(values is not None for values in whole)
    axes.set_facecolor(_OUTSIDE)
    _shade(figure, axes, sampler, sample, faint=is_thin)
    outside = Patch(facecolor=_OUTSIDE, edgecolor=style.GREY)
    legend: style.Legend = [] if sample.allowed.all() else [(outside, "infeasible")]
    legend += _boundaries(axes, sampler, sample)
    if any(values is not None for values in whole):
        lattice = sampler.sample(names, [line if w is None else w for line, w in zip(lines, whole, strict=True)])
        size = 1.5 if any(values is None for values in whole) else 4
        points = [grid[lattice.allowed & lattice.on_equalities] for grid in lattice.grid]
        axes.plot(*points, "o", color=style.INK, markersize=size)
        legend.append(
            (Line2D([], [], marker="o", color=style.INK, markersize=4, ls=""), "feasible, with whole numbers")
        )
    for axis, values in zip((axes.xaxis, axes.yaxis), whole, strict=True):
        if values is not None:
            axis.set_major_locator(MaxNLocator(integer=True))
    marks = [[each[name] for each in sampler.others or [sampler.point]] for name in names]
    axes.plot(*marks, zorder=5, **_STAR)[0].set_markersize(19 if len(marks[0]) < 10 else 12)
    axes.set(xlim=window[0], ylim=window[1])
    style.label(axes, *names)
    return legend


def _shade(figure: FigureBase, axes: Axes, sampler: Sampler, sample: Sample, faint: bool) -> None:
    values = np.where(sample.allowed, sample.objective, np.nan)
    if not sample.allowed.any():
        return
    low, high = _bulk(values)
    if high - low <= 1e-12 * abs(high):
        axes.contourf(*sample.grid, sample.allowed, levels=[0.5, 1.5], colors=[style.BLUE], alpha=0.35)
        return
    levels = _levels(values, low, high)
    beyond = bool(np.nanmin(values) < levels[0]), bool(np.nanmax(values) > levels[-1])
    extend: Any = ("neither", "max", "min", "both")[2 * beyond[0] + beyond[1]]
    colours = colormaps["viridis" if sampler.model.maximize else "viridis_r"]
    norm = BoundaryNorm(levels, colours.N, extend=extend)
    alpha = 0.45 if faint else 0.9
    filled = axes.contourf(*sample.grid, values, levels=levels, cmap=colours, norm=norm, extend=extend, alpha=alpha)
    figure.colorbar(filled, ax=axes, pad=0.02, format="%.7g").set_label("objective (yellow is better)")


def _levels(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """Even steps, unless most of the picture would then be one colour; in that case, steps of equal area."""
    lower, upper = np.nanquantile(values, [0.25, 0.75])
    rounded = [float(f"{level:.2g}") for level in np.nanquantile(values, np.linspace(0, 1, 13))]
    if min(upper - low, high - lower) < 0.2 * (high - low) and len(set(rounded)) > 8:
        return np.unique(rounded)
    return np.array(MaxNLocator(14).tick_values(low, high))


def _boundaries(axes: Axes, sampler: Sampler, sample: Sample) -> style.Legend:
    """Where each constraint holds with equality. The first few that are not bounds get a colour and a name."""
    colours: dict[Statement, str] = {}
    legend: style.Legend = []
    for constraint, difference in zip(sampler.model.constraints, sample.differences, strict=True):
        if not (np.any(difference < 0) and np.any(difference > 0)):
            continue
        statement, is_equality = constraint.statement, constraint.relation == "="
        if not _is_bound(constraint) and statement not in colours and len(colours) < len(_BOUNDARY_COLOURS):
            colours[statement] = _BOUNDARY_COLOURS[len(colours)]
            name = statement.label or (f"line {statement.line}" if statement.line else statement.text)
            name = f"{name} (feasible only on it)" if is_equality else f"limit of {name}"
            legend.append((Line2D([], [], color=colours[statement]), name))
        width = 2.6 if is_equality else 1.5 if statement in colours else 0.7
        colour = colours.get(statement, style.GREY)
        axes.contour(*sample.grid, _without_poles(difference), levels=[0], colors=[colour], linewidths=width)
    return legend


def _is_bound(constraint: Constraint) -> bool:
    sides = (constraint.left, constraint.right)
    is_plain = all(isinstance(side, Var) or not has_variable(side) for side in sides)
    return is_plain and constraint.relation != "=" and not constraint.statement.label and len(variables_in(sides)) == 1


def _without_poles(values: np.ndarray) -> np.ndarray:
    """The values, with NaN where they change sign by growing: a pole is no boundary."""
    result = values.copy()
    for field, target in ((values, result), (values.T, result.T)):
        before, left, right, after = field[:-3], field[1:-2], field[2:-1], field[3:]
        grows = (np.abs(left) > np.abs(before)) & (np.abs(right) > np.abs(after))
        target[1:-2][grows & (np.sign(left) == -np.sign(right))] = np.nan
    return result
