"""A result as an HTML fragment for a notebook. It needs no extra, and escapes every string."""

from __future__ import annotations

from html import escape

from symnpp.answer import Answer
from symnpp.show import summary

_MOST_ROWS = 30


def fragment(result: Answer) -> str:
    facts = summary.Listing("", (), list(summary.facts(result)), (1,))
    parts = [f"<p><strong>{result.status.value}</strong> ({summary.meaning(result)})</p>", _table(facts)]
    parts += [_element("p", line) for line in result.message.splitlines()]
    tables = [summary.point_table(result, whole=False), *summary.explanation_tables(result, _MOST_ROWS)]
    parts += [_table(summary.cut(table, _MOST_ROWS)) for table in tables if table is not None]
    parts += [_table(table)] if (table := summary.optima_table(result)) else []
    parts += [_element("p", f"Note: {note}") for note in result.notes]
    # These classes stop a notebook from typesetting text between dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _element(tag: str, text: str, align: str = "left") -> str:
    return f'<{tag} style="text-align:{align}">{escape(summary.printable(text))}</{tag}>'


def _table(table: summary.Listing) -> str:
    def row(tag: str, cells: tuple[str, ...]) -> str:
        aligned = [(cell, "right" if column in table.numeric else "left") for column, cell in enumerate(cells)]
        return f"<tr>{''.join(_element(tag, *cell) for cell in aligned)}</tr>" if cells else ""

    title = f"<p>{_element('strong', table.title)}</p>" if table.title else ""
    rows = "".join(row("td", cells) for cells in table.rows)
    caption = _element("p", table.caption) if table.caption else ""
    return f"{title}<table><thead>{row('th', table.headings)}</thead><tbody>{rows}</tbody></table>{caption}"
