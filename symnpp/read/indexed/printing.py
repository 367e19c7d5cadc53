"""A template as text that reads back to the same problem."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from symnpp.model import names
from symnpp.model.expr import Call, Expr
from symnpp.model.printing import ATOM, SUM, TextPrinter
from symnpp.read.text.templates import Definition, Line, Template

_SETS = {"free": "R", "free+": "ℝ₊", "integer": "Z", "integer+": "ℤ₊", "binary": "{0, 1}"}


class _Printer(TextPrinter):
    relations = {**TextPrinter.relations, "!=": "!="}

    def __init__(self, spans: Mapping[Expr, bool]) -> None:
        super().__init__()
        self.spans = spans

    def printed(self, expr: Expr) -> tuple[str, int]:
        if isinstance(expr, Call) and expr.function in ("min", "max"):  # a single argument may be a list
            return f"{expr.function}({self.listed(expr.args)})", ATOM
        if not (isinstance(expr, Call) and expr.function[0] == "@"):
            return super().printed(expr)
        word, args = expr.function[1:], expr.args
        first = getattr(args[0], "name", "") if args else ""
        if word == "over":
            inside = self.show(args[1]) + self.steps(args[2:])
            return f"[{inside}]" if first == "list" else f"{first}({inside})", ATOM
        if word in ("text", "apply"):
            return f'"{first}"' if word == "text" else f"{first}({self.listed(args[1:])})", ATOM
        if word in ("list", "set"):
            return ("[{}]" if word == "list" else "{{{}}}").format(self.listed(args)), ATOM
        if word in ("at", "below"):
            return ("{}[{}]" if word == "at" else "{}_{{{}}}").format(
                self.show(args[0], ATOM), self.listed(args[1:])
            ), ATOM
        if word == "column":
            return f"{first}.{self.column(getattr(args[1], 'name', ''))}", ATOM
        joint = {"range": "..", "pair": ": ", "for": " in ", "in": " in "}[word]
        return joint.join(map(self.show, args)), SUM

    def column(self, name: str) -> str:
        return name if re.fullmatch(r"[^\W\d]\w*", name) else f"`{name}`"

    def listed(self, args: Sequence[Expr]) -> str:
        return ", ".join(map(self.show, args))

    def steps(self, steps: Sequence[Expr]) -> str:
        text, said = "", ""
        for step in steps:
            word = " if "
            if getattr(step, "function", "") == "@for":
                wanted = " for all " if self.spans.get(step) else " for "
                word, said = ", " if wanted == said else wanted, wanted
            text += word + self.show(step)
        return text

    def definition(self, each: Definition, given: Expr | None) -> str:
        head = f"{each.keyword} {self.name(each.name)}"
        if each.keyword == "table" or (each.file and given is None):
            head += f' from "{each.file}"' if each.file else ""
            return head + (f" by {self.column(each.key)}" if each.key else "") + " skip missing" * each.skips_missing
        if given is not None or each.value is None:
            return head if given is None else f"{head} = {self.show(given)}"
        arguments = ("[{}]" if each.steps else "({})").format(", ".join(each.arguments)) if each.arguments else ""
        return f"{head}{arguments} = {self.show(each.value)}{self.steps(each.steps)}"

    def line(self, line: Line) -> str:
        layers, label = [*map(self.listed, line.layers)], line.statement.label
        shape = "^{" + " × ".join(map(self.show, line.shape)) + "}" if line.shape else ""
        if line.kind in ("minimize", "maximize"):
            return f"{line.kind} {names.spell(label) + ': ' if label else ''}{layers[0]}"
        if line.kind == "among":
            body = f"{layers[0]} in {{{self.listed(line.members)}}}{shape}"
        elif line.kind in _SETS:
            body = f"{layers[0]} in {_SETS[line.kind]}{shape}"
        elif shape:
            body = f"{layers[1]} in [{layers[0]}, {layers[2]}]{shape}"
        else:
            body = layers[0] + "".join(f" {sign} {side}" for sign, side in zip(line.relations, layers[1:], strict=True))
            body += " <= ∞" * (line.kind == "defined")
        label = label and (label if re.fullmatch(r"\w+\[[\w,]+\]", label) else names.spell(label))
        return f"  {label + ': ' if label else ''}{body}{self.steps(line.steps)}"


def template_text(template: Template, given: Mapping[str, Expr]) -> str:
    printer, goal = _Printer(template.spans), template.objective
    named = [each for each in template.definitions.values() if goal and each.value is goal.layers[0][0]]
    lines = [
        printer.definition(each, given.get(name)) for name, each in template.definitions.items() if each not in named
    ]
    lines += [printer.definition(each, None) for each in named]
    lines += [printer.line(goal)] if goal else []
    return "\n".join([*lines, *["subject to"] * bool(template.lines), *map(printer.line, template.lines)]) + "\n"
