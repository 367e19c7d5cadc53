"""Tells whether the index of `for u in [a, b]` counts something, or may be meant to run over an interval."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence

from symnpp.model import numbers
from symnpp.model.errors import InputError
from symnpp.model.expr import Call, Expr, Power, Var, variables_in, walk
from symnpp.read.indexed.names import Names, name_of
from symnpp.read.indexed.values import Mistake
from symnpp.read.text.numbered import letters


def counting_steps(names: Names) -> set[Expr]:
    """The steps whose index is used as a whole number: in a subscript, a label, a range or a negative base's power."""
    template, uses = names.template, _Uses(names)
    lines = [*template.lines, *filter(None, [template.objective])]
    loops = [
        (line.steps, [*sum(line.layers, [*line.members]), *line.steps], line.statement.label or "") for line in lines
    ]
    for node in template.places:
        if isinstance(node, Call) and node.function == "@over":
            loops.append((node.args[2:], list(node.args[1:]), ""))
    found = {step for definition in template.definitions.values() for step in definition.steps}
    for steps, formulas, label in loops:
        if spans := template.spans.keys() & steps:
            whole = uses.whole(formulas).union(re.split(r"[\W_]", label)[1:])
            found.update(step for step in spans if isinstance(step, Call) and name_of(step.args[0]) in whole)
    return found


class _Uses:
    def __init__(self, names: Names) -> None:
        self.names, self.template, self._functions = names, names.template, dict[str, set[str]]()

    def whole(self, formulas: Sequence[Expr]) -> set[str]:
        found: set[str] = set()
        for node in walk(formulas):
            if node in self.template.numbered:
                found.update(self.template.numbered[node][1])
            elif isinstance(node, Var):
                found.update(set(letters(node)) - {node.name})
            found.update(name for part in self._whole_parts(node) for name in letters(part))
        return found

    def _whole_parts(self, node: Expr) -> Sequence[Expr]:
        if isinstance(node, Power):
            return [node.exponent] if self._is_negative(node.base) else []
        if not isinstance(node, Call):
            return []
        if node.function == "@apply" and (definition := self.template.definitions.get(name_of(node.args[0]))):
            if definition.name not in self._functions:
                self._functions[definition.name] = set()  # a function that calls itself is refused later
                self._functions[definition.name] = self.whole([*filter(None, [definition.value])])
            pairs = zip(definition.arguments, node.args[1:], strict=False)
            return [arg for name, arg in pairs if name in self._functions[definition.name]]
        return {"@at": node.args[1:], "@below": node.args[1:], "@range": node.args}.get(node.function, [])

    def _is_negative(self, base: Expr) -> bool:
        definitions = self.template.definitions
        if all(name in definitions and definitions[name].keyword == "param" for name in variables_in([base])):
            with contextlib.suppress(Mistake, InputError, ArithmeticError), self.names.trying():
                return numbers.sign(self.names.checker.value(self.names.checked(self.names.value(base, {})))) < 0
        return False
