"""A result as one HTML page that needs no network and runs no script."""

from __future__ import annotations

import base64
import importlib.util
import os
from importlib import resources
from pathlib import Path

from symnpp._version import __version__
from symnpp.answer import Answer
from symnpp.model import rows
from symnpp.model.errors import InputError
from symnpp.model.outcome import Status
from symnpp.show import summary

_MOST_ROWS = 25
#: More variables than this are set in columns, and more than the second figure are folded away.
_ONE_COLUMN, _UNFOLDED = 8, 120


def require() -> None:
    """Raise `InputError` unless the extra `report` is installed."""
    missing = [name for name in ("matplotlib", "jinja2") if importlib.util.find_spec(name) is None]
    if missing:
        raise InputError(
            f"reports and plots need {' and '.join(missing)}, from symnpp's extra 'report'",
            remedy='In symnpp\'s folder run: pip install ".[report]"   (or anywhere: pip install matplotlib jinja2)',
        )


def write(result: Answer, path: str | os.PathLike[str], title: str) -> None:
    page = html(result, title)
    try:
        Path(path).write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write the report to {os.fspath(path)}: {error.strerror or error}") from None


def html(result: Answer, title: str) -> str:
    require()
    import jinja2
    from markupsafe import Markup

    from symnpp.show import figures, formulas, terms

    def clean(value: object) -> object:
        return summary.printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value

    environment = jinja2.Environment(
        autoescape=True, finalize=clean, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    count, panels, model = len(result.x or ()), figures.panels(result), result.problem._compact
    return environment.from_string(source).render(
        title=title,
        version=__version__,
        result=result,
        meaning=summary.meaning(result),
        facts=summary.facts(result),
        point=summary.point_table(result),
        in_columns=count > _ONE_COLUMN and not summary.shown_errors(result),
        folded=count > _UNFOLDED,
        tables=[*filter(None, [summary.optima_table(result)]), *summary.explanation_tables(result, _MOST_ROWS)],
        could_explain=result.status is Status.OPTIMAL and not result._options.explain,
        conflict=result.conflict or [],
        problem=formulas.as_read(result.problem._model if result.conflict else model, result.conflict or ()),
        canonical=terms.canonical_terms(rows.written_out(rows.first_row(model))),
        has_rows=rows.has_rows(model.formulas),
        pictures=[(each, base64.b64encode(figures.png(figures.stacked([each]))).decode()) for each in panels],
    )
