"""A result's figures. They are made without pyplot, so they need no screen and leave no global state."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure, FigureBase

from symnpp.answer import Answer
from symnpp.model.outcome import Progress, Status
from symnpp.model.rows import has_rows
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


class Panel(NamedTuple):
    heading: str
    caption: str
    #: In inches.
    height: float
    draw: Callable[[FigureBase], None]


def panels(result: Answer) -> list[Panel]:
    """The pictures that a result has."""
    found = []
    if curves := fit.curves(result):
        caption = fit.CAPTION + " A long table is shown by a sample of its rows." * has_rows(
            result.problem._compact.formulas
        )
        found.append(Panel("The fit", caption, fit.HEIGHT, partial(fit.draw, found=curves)))
    if result.x:
        draw = partial(landscape.draw, result=result)
        found.append(Panel("Around the answer", landscape.caption(result), landscape.height(result), draw))
    if len(result.optima or ()) > 1 and len(result.x or ()) > 2:  # with fewer variables, the last picture marks them
        caption = "Each line is one optimum, across the variables."
        found.append(Panel("The optima", caption, _SEARCH_HEIGHT, partial(_draw_optima, result=result)))
    if result.problem._compact.objective is not None and _history(result):
        found.append(_search(result))
    return found


def stacked(parts: Sequence[Panel]) -> Figure:
    heights = [part.height for part in parts]
    figure = Picture(figsize=(_WIDTH, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(parts), 1, height_ratios=heights) if parts[1:] else None
    for place, part in enumerate(parts):
        part.draw(figure if grid is None else figure.add_subfigure(grid[place]))
    return figure


def overview(result: Answer) -> Figure:
    return stacked(panels(result) or [_search(result)])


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


def _search(result: Answer) -> Panel:
    caption = "The best value and the proved bound over time. The optimum lies between them."
    if result.nodes <= 1 and result.status is Status.OPTIMAL:
        caption += " Here they met at the first node."
    return Panel("The search", caption, _SEARCH_HEIGHT, partial(_draw_search, result=result))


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
    side = "upper" if result.problem._compact.maximize else "lower"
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
