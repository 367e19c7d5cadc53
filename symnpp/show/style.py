"""The look that all plots share. Users' text goes through here, and is never read as mathtext or TeX."""

from __future__ import annotations

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.font_manager import findfont, get_font
from matplotlib.text import Text

from symnpp.show.summary import shortened

BLUE, ORANGE, RED, GREY, INK = "#1f6fb2", "#d9822b", "#d1242f", "#8c959f", "#1f2328"
Legend = list[tuple[Artist, str]]
_LONGEST = 50


def label(axes: Axes, horizontal: str, vertical: str) -> None:
    _write(axes.xaxis.label, horizontal)
    _write(axes.yaxis.label, vertical)
    axes.spines[["top", "right"]].set_visible(False)


def legend(figure: FigureBase, entries: Legend) -> None:
    handles = [handle for handle, _ in entries]
    columns = 2 if any(len(name) > 30 for _, name in entries) else 4
    box = figure.legend(handles, ["-"] * len(entries), loc="outside lower center", ncols=columns, frameon=False)
    for text, (_, name) in zip(box.get_texts(), entries, strict=True):
        _write(text, name)


def _write(target: Text, text: str) -> None:
    """A letter that no font in use has becomes `?`. Matplotlib would draw a box, and warn."""
    fonts, wanted = [], target.get_fontproperties().copy()
    for family in target.get_fontfamily():
        wanted.set_family(family)
        fonts.append(get_font(findfont(wanted)))
    drawable = (c if any(font.get_char_index(ord(c)) for font in fonts) else "?" for c in shortened(text, _LONGEST))
    target.update({"text": "".join(drawable), "parse_math": False, "usetex": False})
