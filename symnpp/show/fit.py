"""The picture of a fit: the data with the curve, above the residuals."""

from __future__ import annotations

from matplotlib.figure import FigureBase

from symnpp.answer import Answer
from symnpp.show import style
from symnpp.studies.fits.curves import Curve, curves_of

HEIGHT = 4.6
CAPTION = (
    "The data and the fitted curve, above the residuals. A pattern in those means that the model misses something."
)


def curves(result: Answer) -> list[Curve]:
    return curves_of(result.problem._compact, result.x, result.problem._columns) if result.x else []


def draw(figure: FigureBase, found: list[Curve]) -> None:
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    dots = {
        "marker": "o",
        "linestyle": "",
        "markersize": 4.5 if sum(len(each.data) for each in found) < 300 else 1.5,
        "alpha": 0.7,
    }
    colours = [f"C{k}" for k in range(len(found))] if found[1:] else [style.INK]
    below.axhline(0, color=style.GREY if found[1:] else style.BLUE, linewidth=1)
    for curve, colour in zip(found, colours, strict=True):
        (data,) = above.plot(curve.inputs, curve.data, color=colour, **dots)
        below.plot(curve.inputs, curve.data - curve.fitted, color=colour, **dots)
    limits, legend = above.get_ylim(), [] if found[1:] else [(data, "data")]
    for curve, colour in zip(found, colours, strict=True):
        (line,) = above.plot(*curve.line, color=colour if found[1:] else style.BLUE, linewidth=2)
        legend.append((line, curve.group or "fit"))
    (low, high), reach = above.get_ylim(), (limits[1] - limits[0]) / 2
    above.set_ylim(max(low, limits[0] - reach), min(high, limits[1] + reach))
    style.label(above, "", found[0].names[1])
    style.label(below, found[0].names[0], "residual")
    style.legend(figure, legend)
