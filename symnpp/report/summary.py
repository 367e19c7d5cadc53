"""A result as words and tables of text, the same for the terminal, the page and the notebook."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from symnpp.model.result import Status

if TYPE_CHECKING:
    from symnpp.result import Result

_MEANINGS = {
    Status.OPTIMAL: "proved to be the global optimum",
    Status.INFEASIBLE: "proved: no point meets every statement",
    Status.UNBOUNDED: "proved: the objective improves without limit",
    Status.TIME_LIMIT: "time ran out before a proof was complete",
    Status.NODE_LIMIT: "the node limit came before a proof was complete",
    Status.PRECISION_LIMIT: "the proof cannot be completed",
    Status.INTERRUPTED: "stopped before a proof was complete",
}
_NO_RATE = "no single rate"
_SHOWN_IN_REPR = 6


@dataclass(frozen=True, slots=True)
class Table:
    title: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]
    #: The columns that hold numbers.
    numeric: tuple[int, ...] = ()
    caption: str = ""


def number(value: float | None, digits: int = 10) -> str:
    return "none" if value is None else f"{value + 0.0:.{digits}g}"


def printable(text: str) -> str:
    """The text on one line, without the control characters that a terminal would act on."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\N{REPLACEMENT CHARACTER}" for c in text)


def meaning(result: Result) -> str:
    if result.status is Status.OPTIMAL and result.problem._model.objective is None:
        return "a feasible point; the problem has no objective"
    return _MEANINGS[result.status]


def one_line(result: Result) -> str:
    parts = [result.status.value]
    if result.objective is not None:
        parts.append(f"objective={number(result.objective, 7)}")
    if result.bound is not None and result.status is not Status.OPTIMAL:
        parts.append(f"bound={number(result.bound, 7)}")
    if result.x:
        values = [f"{name}={number(value, 7)}" for name, value in result.x.items()]
        more = [f"and {len(values) - _SHOWN_IN_REPR} more"] if len(values) > _SHOWN_IN_REPR else []
        parts.append("at " + ", ".join(values[:_SHOWN_IN_REPR] + more))
    return f"<Result {' '.join(parts)}>"


def facts(result: Result) -> list[tuple[str, str]]:
    """The figures that follow the status."""
    model, rows = result.problem._model, []
    if model.objective is not None:
        if result.objective is not None:
            rows.append(("objective", number(result.objective)))
        if result.bound is not None:
            rows.append(("upper bound" if model.maximize else "lower bound", number(result.bound)))
        if result.gap is not None:
            rows.append(("gap", number(result.gap, 2)))
    if result.max_violation:
        rows.append(("max violation", number(result.max_violation, 2)))
    if result.x is None and result.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
        rows.append(("best point", "none found"))
    rows.append(("nodes", f"{result.nodes:,}"))
    if result.method == "paper":
        rows += [("iterations", f"{result.iterations:,}"), ("max open nodes", f"{result.max_open_nodes:,}")]
    rows.append(("time", f"{result.seconds:.3f} s" if result.seconds < 10 else f"{result.seconds:,.1f} s"))
    return rows


def point_table(result: Result) -> Table | None:
    if not result.x:
        return None
    title = "Solution" if result.status is Status.OPTIMAL else "Best point found"
    return Table(title, ("variable", "value"), [(name, number(value)) for name, value in result.x.items()], (1,))


def explanation_tables(result: Result) -> list[Table]:
    tables = [_conflict(result), _prices(result), _sensitivities(result), _contributions(result.contributions)]
    return [_without_empty_columns(table) for table in tables if table is not None]


def _conflict(result: Result) -> Table | None:
    if not result.conflict:
        return None
    rows: list[tuple[str, ...]] = [
        (str(statement.line or ""), statement.label or "", statement.text) for statement in result.conflict
    ]
    if len(rows) == 1:
        return Table("This statement cannot hold", ("line", "label", "statement"), rows, (0,))
    caption = "Drop any one of them and the others can hold." if result.conflict_is_minimal else ""
    return Table("These statements cannot hold together", ("line", "label", "statement"), rows, (0,), caption)


def _prices(result: Result) -> Table | None:
    if not result.shadow_prices or result.binding is None:
        return None
    rows: list[tuple[str, ...]] = [
        (str(result._explanation.statements[key].line or ""), key, _rate(result.shadow_prices[key]))
        for key in result.binding
    ]
    if not rows:
        return Table("Binding constraints", (), [], caption="None binds, so every shadow price is 0.")
    caption = "A price is the optimum's change per unit rise in the right-hand side, for small changes only."
    if slack := len(result.shadow_prices) - len(rows):
        caption += " One other constraint has slack" if slack == 1 else f" {slack:,} other constraints have slack"
        caption += " and a price of 0."
    return Table("Binding constraints", ("line", "constraint", "local shadow price"), rows, (0, 2), caption)


def _sensitivities(result: Result) -> Table | None:
    if not result.sensitivities:
        return None
    rows: list[tuple[str, ...]] = []
    for name, rate in result.sensitivities.items():
        value = result._explanation.param_values[name]
        rows.append((name, number(value, 7), _rate(rate), "" if rate is None else number(rate * abs(value) / 100, 4)))
    caption = "The optimum's change per unit rise in each param, and for a 1% rise, for small changes only."
    return Table("Sensitivity to params", ("param", "value", "local rate", "per +1%"), rows, (1, 2, 3), caption)


def _contributions(contributions: Mapping[str, float] | None) -> Table | None:
    if not contributions:
        return None
    rows = [(term, number(value, 7)) for term, value in contributions.items()]
    return Table("Terms of the objective", ("term", "contribution"), list(rows), (1,))


def _rate(rate: float | None) -> str:
    return _NO_RATE if rate is None else number(rate, 6)


def _without_empty_columns(table: Table) -> Table:
    kept = [column for column in range(len(table.headings)) if any(row[column] for row in table.rows)]
    return Table(
        table.title,
        tuple(table.headings[column] for column in kept),
        [tuple(row[column] for column in kept) for row in table.rows],
        tuple(place for place, column in enumerate(kept) if column in table.numeric),
        table.caption,
    )
