"""The picture of a fit: the data with the curve, above the residuals."""

from __future__ import annotations

from matplotlib.figure import FigureBase

from symnpp.answer import Answer
from symnpp.show import style
from symnpp.studies.fits.curves import Curve, curve_of

HEIGHT = 4.6
CAPTION = (
    "The data and the fitted curve, above the residuals. A pattern in those means that the model misses something."
)


def curve(result: Answer) -> Curve | None:
    return curve_of(result.problem._model, result.x, result.problem._columns()) if result.x else None


def draw(figure: FigureBase, found: Curve) -> None:
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    size = 4.5 if len(found.data) < 300 else 1.5
    (dots,) = above.plot(found.inputs, found.data, "o", color=style.INK, markersize=size, alpha=0.7)
    limits = above.get_ylim()
    (line,) = above.plot(*found.line, color=style.BLUE, linewidth=2)
    (low, high), reach = above.get_ylim(), (limits[1] - limits[0]) / 2
    above.set_ylim(max(low, limits[0] - reach), min(high, limits[1] + reach))
    below.axhline(0, color=style.BLUE, linewidth=1)
    below.plot(found.inputs, found.data - found.fitted, "o", color=style.INK, markersize=size, alpha=0.7)
    style.label(above, "", found.names[1])
    style.label(below, found.names[0], "residual")
    style.legend(figure, [(dots, "data"), (line, "fit")])
