"""A result for the terminal. Every string goes in as `Text`, so none is read as Rich markup."""

from __future__ import annotations

import io

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from symnpp.answer import Answer
from symnpp.model.outcome import Status
from symnpp.report import summary

_COLOURS = {Status.OPTIMAL: "green", Status.INFEASIBLE: "red", Status.UNBOUNDED: "red"}
_PLAIN_WIDTH = 100
_MOST_ROWS = 40


def render(result: Answer) -> RenderableType:
    """The status and figures, the point, any explanation, and the notes."""
    blocks: list[list[RenderableType]] = [[_facts(result)]]
    if result.message:
        blocks.append([_text(line) for line in result.message.splitlines()])
    for table in [summary.point_table(result), *summary.explanation_tables(result, _MOST_ROWS)]:
        if table is not None:
            blocks.append(_table(table))
    if result.notes:
        blocks.append([Text.assemble(("Note: ", "yellow"), _text(note)) for note in result.notes])
    return Group(*[part for block in blocks for part in (Text(), *block)][1:])


def plain_text(result: Answer) -> str:
    output = io.StringIO()
    console = Console(file=output, width=_PLAIN_WIDTH, color_system=None, force_jupyter=False, legacy_windows=False)
    console.print(render(result))
    return "\n".join(line.rstrip() for line in output.getvalue().splitlines())


def _text(text: str, style: str = "") -> Text:
    return Text(summary.printable(text), style)


def _facts(result: Answer) -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    status = (result.status.value, f"bold {_COLOURS.get(result.status, 'yellow')}")
    grid.add_row(Text("status"), Text.assemble(status, f" ({summary.meaning(result)})"))
    for name, value in summary.facts(result):
        grid.add_row(Text(name), Text(value, "bold" if name == "objective" else ""))
    return grid


def _table(table: summary.Table) -> list[RenderableType]:
    parts: list[RenderableType] = [_text(table.title, "bold")]
    if table.rows:
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="")
        for column, heading in enumerate(table.headings):
            numeric = column in table.numeric
            grid.add_column(Text(heading), justify="right" if numeric else "left", no_wrap=numeric, overflow="fold")
        for row in table.rows:
            grid.add_row(*map(_text, row))
        parts.append(grid)
    if table.caption:
        parts.append(_text(table.caption, "dim"))
    return parts
