"""Estimates how large a formula would be when written out, in a time that does not depend on that size."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from fractions import Fraction

from symnpp.model.errors import InputError
from symnpp.model.expr import Call, Expr, Num, Var, children
from symnpp.read.indexed.formulas import Writer
from symnpp.read.indexed.matrices import Listed
from symnpp.read.indexed.names import Scope
from symnpp.read.indexed.values import Array, Mistake
from symnpp.read.limits import MAX_DEPTH
from symnpp.read.tables.cells import TableError

#: While it has visited fewer nodes than this, a loop is tried at its first, middle and last values; then at the last.
_THOROUGH, _MOST_VISITS = 3000, 200_000


class Estimate:
    """A condition is taken to hold. What this misses, the count of parts that are written still catches."""

    def __init__(self, writer: Writer) -> None:
        self.writer, self._visits, self._functions = writer, 0, dict[str, float]()

    def of(self, formulas: Sequence[Expr], steps: Sequence[Expr], scope: Scope, depth: int = 0) -> float:
        self._visits += 1
        loops = [step for step in steps if isinstance(step, Call) and step.function == "@for"]
        if depth > MAX_DEPTH // 2 or self._visits > _MOST_VISITS:
            return 1.0
        if not loops:
            return sum(self._node(formula, scope, depth + 1) for formula in formulas)
        (index, domain), count, tried = loops[0].args, 1, list[Scope]()
        with contextlib.suppress(Mistake, TableError, InputError, ArithmeticError), self.writer.trying():
            members = self.writer.members(domain, scope)
            count = max(0, members.stop - members.start) if isinstance(members, range) else len(members)
            for place in {count - 1, *((0, count // 2) if self._visits < _THOROUGH else ())} if count else ():
                member = members[place]
                tried.append(
                    scope | {getattr(index, "name", ""): Num(Fraction(member)) if isinstance(member, int) else member}
                )
        sizes = [1 + self.of(formulas, loops[1:], inner, depth + 1) for inner in tried or [scope]]
        return min(self.writer.tries(loops[0], count), 10**30) * min(sum(sizes) / len(sizes), 1e100)

    def _node(self, node: Expr, scope: Scope, depth: int) -> float:
        if isinstance(node, Listed):
            return 1
        definitions = self.writer.template.definitions
        if isinstance(node, Var) and node.name in self.writer.vectors:
            return len(whole.entries) if isinstance(whole := self.writer.defined(node.name), Array) else 1
        if not isinstance(node, Call) or node.function not in ("@over", "@apply", "@at", "@below"):
            return (type(node) is not Num) + (self.of(children(node), (), scope, depth) if children(node) else 0)
        if node.function == "@over":
            return self.of(node.args[1:2], node.args[2:], scope, depth)
        name, own = getattr(node.args[0], "name", ""), 0.0
        if node.function == "@apply" and name in definitions and (body := definitions[name].value):
            if name not in self._functions:
                self._functions[name] = 0.0
                self._functions[name] = min(self.of([body], (), {}, depth), 1e100)
            own = self._functions[name]
        return 1 + own + self.of(node.args[1:], (), scope, depth)
