"""The optional packages that pages and plots need."""

from __future__ import annotations

import importlib.util

from symnpp.model.errors import InputError


def require() -> None:
    """Raise `InputError` unless the extra `report` is installed."""
    missing = [name for name in ("matplotlib", "jinja2") if importlib.util.find_spec(name) is None]
    if missing:
        raise InputError(
            f"reports and plots need {' and '.join(missing)}, from symnpp's extra 'report'",
            remedy='In symnpp\'s folder run: pip install ".[report]"   (or anywhere: pip install matplotlib jinja2)',
        )
