"""A result as words and tables of text, the same for the terminal, the page and the notebook."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, replace

from symnpp.answer import Answer
from symnpp.model.outcome import Optimum, Status
from symnpp.studies.explain.findings import Limit
from symnpp.studies.explain.limits import is_upper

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
_SHOWN_IN_REPR = _MOST_COLUMNS = 6
_LONGEST_FAMILY, _FIRST_MEMBERS = 30, 8
_STEM = re.compile(r"^(.+?)(?:\[|_[0-9])")
_ALL_MEMBERS = "--written-out, --json and the Result have every member."

Row = tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Listing:
    title: str
    headings: tuple[str, ...]
    rows: list[Row]
    #: The columns that hold numbers.
    numeric: tuple[int, ...] = ()
    caption: str = ""


def number(value: float | None, digits: int = 10) -> str:
    return "none" if value is None else f"{value + 0.0:.{digits}g}"


def printable(text: str) -> str:
    """The text on one line, without the control characters that a terminal would act on."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\N{REPLACEMENT CHARACTER}" for c in text)


def shortened(text: str, longest: int = 80) -> str:
    """Printable text, with its middle left out if it is too long."""
    if len(text) <= longest:
        return printable(text)
    head, tail = text[: longest * 5 // 8], text[-longest // 3 :]
    return printable(f"{head.rpartition(' ')[0] or head} … {tail.partition(' ')[2] or tail}")


def meaning(result: Answer) -> str:
    if result.status is Status.OPTIMAL and result.problem._compact.objective is None:
        return "a feasible point; the problem has no objective"
    return _MEANINGS[result.status]


def one_line(result: Answer) -> str:
    parts = [result.status.value]
    if result.objective is not None:
        parts.append(f"objective={number(result.objective, 7)}")
    if result.bound is not None and result.status is not Status.OPTIMAL:
        parts.append(f"bound={number(result.bound, 7)}")
    if result.optima:
        parts.append(f"optima={len(result.optima)}")
    if result.x:
        values = [f"{name}={number(value, 7)}" for name, value in result.x.items()]
        more = [f"and {len(values) - _SHOWN_IN_REPR} more"] if len(values) > _SHOWN_IN_REPR else []
        parts.append("at " + ", ".join(values[:_SHOWN_IN_REPR] + more))
    return f"<Result {' '.join(parts)}>"


def facts(result: Answer) -> list[tuple[str, str]]:
    """The figures that follow the status."""
    model, rows = result.problem._compact, []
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


def point_table(result: Answer, whole: bool = True) -> Listing | None:
    """Unless it is `whole`, a long family of indexed variables shows its first members, its last, and their range."""
    if not result.x:
        return None
    rows: list[Row] = []
    stem = (lambda name: name) if whole or not result.problem._is_indexed else _STEM.findall
    for _, group in itertools.groupby(result.x, lambda name: stem(name) or name):
        family = [(name, number(result.x[name])) for name in group]
        if len(family) > _LONGEST_FAMILY:
            others = [result.x[name] for name, _ in family[_FIRST_MEMBERS:-1]]
            ends = dict.fromkeys(number(end, 4) for end in (min(others), max(others)))
            family[_FIRST_MEMBERS:-1] = [(f"… {len(others):,} more", " to ".join(ends))]
        rows += family
    title = "Solution" if result.status is Status.OPTIMAL else "Best point found"
    caption = _ALL_MEMBERS if len(rows) < len(result.x) else ""
    if not (errors := shown_errors(result)):
        return Listing(title, ("variable", "value"), rows, (1,), caption)
    texts = {name: "undetermined" if error is None else number(error, 4) for name, error in errors.items()}
    rows = [(*row, texts.get(row[0], "")) for row in rows]
    return Listing(title, ("variable", "value", "standard error"), rows, (1, 2), caption)


def optima_table(result: Answer) -> Listing | None:
    """With many variables, it has those in which the optima differ."""
    if not result.optima:
        return None
    optima, names = result.optima, [*result.optima[0].x]
    shown = names if len(names) <= _MOST_COLUMNS else varying(result)[:_MOST_COLUMNS]
    rows: list[Row] = []
    for place, each in enumerate(optima, 1):
        wide = [(name, *each.box[name]) for name in names if is_wide(each, name)]
        reach = [f"{number(low, 3)} <= {name} <= {number(high, 3)}" for name, low, high in wide[:3]]
        values = (number(value, 7) for value in (*(each.x[name] for name in shown), each.objective))
        rows.append((f"{place}.", *values, ", ".join(reach + ["…"] * (len(wide) > 3))))
    has_objective = result.problem._compact.objective is not None
    one, several = ("optimum", "optima") if has_objective else ("solution", "solutions")
    title = f"{len(optima):,} {several if optima[1:] else one}" + ("" if result.optima_complete else " found")
    sentences = ["It is proved that there is no other."] * bool(result.optima_complete)
    sentences += [f"A row with ranges stands for a whole set of {several}."] * any(row[-1] for row in rows)
    sentences += ["--json and the Result have every variable."] * (len(shown) < len(names))
    rows = rows if has_objective else [(*row[:-2], "", row[-1]) for row in rows]
    headings = ("", *shown, "objective", "within")
    return _without_empty_columns(Listing(title, headings, rows, (*range(1, len(shown) + 2),), " ".join(sentences)))


def is_wide(optimum: Optimum, name: str) -> bool:
    low, high = optimum.box[name]
    return high - low > 0.05 * max(1.0, abs(optimum.x[name]))


def varying(result: Answer) -> list[str]:
    """The variables in which the listed optima differ."""
    optima = result.optima or []
    ends = {name: [each.box[name] for each in optima] for name in result.x or ()}
    return [name for name, pairs in ends.items() if max(low for low, _ in pairs) > min(high for _, high in pairs)]


def shown_errors(result: Answer) -> dict[str, float | None]:
    """Squares that all vanish are equations and not measurements, so they get none."""
    errors, point = result.standard_errors or {}, result.x or {}
    return errors if any(error and error > 1e-7 * abs(point[name]) + 1e-12 for name, error in errors.items()) else {}


def explanation_tables(result: Answer, most_rows: int, whole: bool = False) -> list[Listing]:
    """A conflict has each of its lines. The other tables keep their largest figures when they have too many rows."""
    rates = [_prices(result, most_rows), _sensitivities(result), _contributions(result, most_rows)]
    tables = [_conflict(result, whole), *rates]
    shown = [table if result.conflict else cut(table, most_rows) for table in tables if table is not None]
    return [_without_empty_columns(table) for table in shown]


def cut(table: Listing, most_rows: int) -> Listing:
    if len(table.rows) <= most_rows:
        return table
    caption = f"{most_rows} of {len(table.rows):,} rows are shown; --json and the Result have them all. {table.caption}"
    return replace(table, rows=table.rows[:most_rows], caption=caption.strip())


def _conflict(result: Answer, whole: bool) -> Listing | None:
    if not result.conflict:
        return None
    rows: list[Row] = []
    for line, group in itertools.groupby(result.conflict, lambda each: str(each.line or "")):
        family: list[Row] = [(line, each.label or "", shortened(each.text, 400)) for each in group]
        if len(family) > _LONGEST_FAMILY and result.problem._is_indexed and not whole:
            family[_FIRST_MEMBERS:-1] = [(line, "", f"… {len(family) - _FIRST_MEMBERS - 1:,} more")]
        rows += family
    title = "This statement cannot hold" if len(rows) == 1 else "These statements cannot hold together"
    params = ", ".join(f"{name} = {number(value)}" for name, value in result._explanation.param_values.items())
    sentences = [f"Here {shortened(params, 400)}."] if params else []
    sentences += [_ALL_MEMBERS] * (len(rows) < len(result.conflict))
    if result.conflict_is_minimal and len(rows) > 1:
        sentences.append("Drop any one of these statements and the others can hold.")
    return Listing(title, ("line", "label", "statement"), rows, (0,), " ".join(sentences))


def _prices(result: Answer, most_rows: int) -> Listing | None:
    prices, tight = result.shadow_prices, result._explanation.tight_rows
    if not prices:
        return None
    binding = set(result.binding or ())
    limits = [limit for limit in result._explanation.limits if limit.key in binding or prices[limit.key] != 0]
    if not limits:
        return Listing("Binding constraints", (), [], caption="None binds, so every shadow price is 0.")
    if len(limits) > most_rows:
        limits.sort(key=lambda limit: -abs(prices[limit.key] or 0.0))
    rows: list[Row] = [
        (
            str(limit.statement.line or ""),
            limit.key if limit.statement.label else "",
            shortened(limit.text),
            _state(limit, tight),
            _rate(prices[limit.key]),
        )
        for limit in limits
    ]
    caption = "A price is the optimum's change per unit rise in the limit (the right-hand side), for small changes."
    if slack := len(prices) - len(rows):
        caption += " One other constraint has slack" if slack == 1 else f" {slack:,} other constraints have slack"
        caption += " and a price of 0."
    headings = ("line", "label", "constraint", "held at", "local shadow price")
    return Listing("Binding constraints", headings, rows, (0, 4), caption)


def _state(limit: Limit, tight: frozenset[int]) -> str:
    held = [each for row, each in zip(limit.rows, limit.constraints, strict=True) if row in tight]
    if not held:
        return "(has slack)"
    ends = {is_upper(each) for each in held}
    if len(ends) == 2 or any(each.relation == "=" for each in held):
        return "equality"
    return "upper limit" if ends.pop() else "lower limit"


def _sensitivities(result: Answer) -> Listing | None:
    if not result.sensitivities:
        return None
    rows: list[Row] = []
    for name, rate in result.sensitivities.items():
        value = result._explanation.param_values[name]
        rows.append((name, number(value, 7), _rate(rate), "" if rate is None else number(rate * abs(value) / 100, 4)))
    caption = "The optimum's change per unit rise in each param, and for a 1% rise, for small changes."
    return Listing("Sensitivity to params", ("param", "value", "local rate", "per +1%"), rows, (1, 2, 3), caption)


def _contributions(result: Answer, most_rows: int) -> Listing | None:
    terms = list((result.contributions or {}).items())
    if len(terms) < 2:
        return None
    if len(terms) > most_rows:
        terms.sort(key=lambda term: -abs(term[1]))
    noise = 1e-12 * max(abs(value) for _, value in terms)
    rows: list[Row] = [(shortened(term), number(value if abs(value) > noise else 0.0, 7)) for term, value in terms]
    return Listing("Terms of the objective", ("term", "contribution"), rows, (1,))


def _rate(rate: float | None) -> str:
    return _NO_RATE if rate is None else number(rate, 6)


def _without_empty_columns(table: Listing) -> Listing:
    kept = [column for column in range(len(table.headings)) if any(row[column] for row in table.rows)]
    return Listing(
        table.title,
        tuple(table.headings[column] for column in kept),
        [tuple(row[column] for column in kept) for row in table.rows],
        tuple(place for place, column in enumerate(kept) if column in table.numeric),
        table.caption,
    )
