"""A result's figures. They are made without pyplot, so they need no screen and leave no global state."""

from __future__ import annotations

import io

import numpy as np
from matplotlib.figure import Figure, FigureBase

from symnpp.answer import Answer
from symnpp.model.outcome import Progress
from symnpp.show import fit, landscape, style, summary

_WIDTH, _SEARCH_HEIGHT = 8.5, 2.7
_MOST_NAMES = 16


class Picture(Figure):
    """A figure that a notebook shows even when pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return png(self, dpi=100)


def png(figure: Figure, dpi: int = 170) -> bytes:
    output = io.BytesIO()
    figure.savefig(output, format="png", dpi=dpi, metadata={"Software": None})
    return output.getvalue()


def overview(result: Answer) -> Figure:
    """The objective around the best point, above the course of the search. A fit's own picture is drawn on top."""
    if not result.x:
        return search(result)
    curve = fit.curve(result)
    panels = [(landscape.height(result), landscape.draw)]
    panels += [(_SEARCH_HEIGHT, _draw_optima)] * has_optima_apart(result)
    panels += [(_SEARCH_HEIGHT, _draw_search)] * bool(curve or has_history(result))
    if len(panels) == 1:
        return surroundings(result)
    heights = [fit.HEIGHT] * bool(curve) + [height for height, _ in panels]
    figure = _figure(sum(heights))
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    for place, (_, draw) in enumerate(panels, bool(curve)):
        draw(figure.add_subfigure(grid[place]), result)
    if curve:
        fit.draw(figure.add_subfigure(grid[0]), curve)
    return figure


def has_optima_apart(result: Answer) -> bool:
    """With one or two variables, they are marked on the objective's own picture."""
    return len(result.optima or ()) > 1 and len(result.x or ()) > 2


def of_optima(result: Answer) -> Figure:
    _draw_optima(figure := _figure(_SEARCH_HEIGHT), result)
    return figure


def _draw_optima(figure: FigureBase, result: Answer) -> None:
    axes, names = figure.add_subplot(), [*(result.x or ())]
    names = names if len(names) <= _MOST_NAMES else summary.varying(result)[:_MOST_NAMES]
    legend: style.Legend = []
    for place, each in enumerate(result.optima or (), 1):
        (line,) = axes.plot([each.x[name] for name in names], "o-", alpha=0.7)
        legend.append((line, str(place)))
    axes.set_xticks(range(len(names)), [summary.shortened(name, 12) for name in names], parse_math=False)
    style.label(axes, "", "value at each optimum")
    if len(legend) <= 10:
        style.legend(figure, legend)


def of_fit(result: Answer) -> Figure | None:
    if (curve := fit.curve(result)) is None:
        return None
    fit.draw(figure := _figure(fit.HEIGHT), curve)
    return figure


def surroundings(result: Answer) -> Figure:
    figure = _figure(landscape.height(result))
    landscape.draw(figure, result)
    return figure


def search(result: Answer) -> Figure:
    figure = _figure(_SEARCH_HEIGHT)
    _draw_search(figure, result)
    return figure


def has_history(result: Answer) -> bool:
    return result.problem._model.objective is not None and bool(_history(result))


def _figure(height: float) -> Figure:
    return Picture(figsize=(_WIDTH, height), layout="constrained")


def _history(result: Answer) -> list[Progress]:
    steps = [*result._history, Progress(result.seconds, result.nodes, result.objective, result.bound)]
    return [step for step in steps if step.objective is not None or step.bound is not None]


def _draw_search(figure: FigureBase, result: Answer) -> None:
    axes, history = figure.add_subplot(), _history(result)
    if not history:
        axes.text(0.5, 0.5, f"{result.status.value}: there is no point or bound to draw", ha="center", va="center")
        axes.set_axis_off()
        return
    unit, per_second = ("milliseconds", 1000) if result.seconds < 1 else ("seconds", 1)
    times = np.array([step.seconds for step in history]) * per_second
    side = "upper" if result.problem._model.maximize else "lower"
    legend: style.Legend = []
    for values, colour, name, size in (
        ([step.objective for step in history], style.BLUE, "best value found", 8),
        ([step.bound for step in history], style.ORANGE, f"proved {side} bound", 4),
    ):
        series = np.array(values, dtype=float)
        changes = (np.isfinite(series) & (series != np.append(np.nan, series[:-1]))).tolist()
        marks = changes if sum(changes) < 20 else [-1]
        (line,) = axes.step(times, series, where="post", color=colour, marker="o", markersize=size, markevery=marks)
        legend.append((line, name))
    axes.set_xlim(0, 1.03 * times[-1] or 1)
    low, high = axes.get_ylim()
    if high - low < (least := max(0.01 * abs(high), 1e-3 if abs(high) < 1e-6 else 0)):  # Do not magnify a closed gap.
        axes.set_ylim((low + high - least) / 2, (low + high + least) / 2)
    axes.ticklabel_format(axis="y", useOffset=False)
    style.label(axes, unit, "objective")
    style.legend(figure, legend)
