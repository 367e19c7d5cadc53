"""Writes out one formula of a template, for some values of its indices."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction

from symnpp.model import numbers
from symnpp.model.expr import Call, Expr, Named, Num, Power, Product, Sum, Var, children
from symnpp.model.numbers import ONE
from symnpp.read.indexed import values
from symnpp.read.indexed.loops import Loops
from symnpp.read.indexed.matrices import Listed
from symnpp.read.indexed.names import Scope, name_of
from symnpp.read.indexed.values import Array, Mistake, Value, scalar
from symnpp.read.text.advice import NO_VECTORS
from symnpp.read.text.templates import Template


class Writer(Loops):
    def __init__(self, template: Template) -> None:
        super().__init__(template)
        self._calling: list[str] = []
        #: Products of lists, which a loop may repeat. Each keeps its factors, so that their ids stay theirs.
        self._products: dict[object, tuple[list[Value], Value]] = {}

    def _value(self, node: Expr, scope: Scope) -> Value:
        if node in self.template.numbered and getattr(node, "name", "") not in self.template.definitions:
            stem, indices = self.template.numbered[node]
            node = Var(stem + "".join(str(self.key(Var(index), scope)) for index in indices))
        if type(node) is Var:
            value = self._as_value(self._name(node.name, scope), node.name)
            if node in self.template.factors and isinstance(value, Array):
                remedy = f"Write {node.name}[...] for an entry, and * for a product."
                raise Mistake(f"'{node.name}(...)' can be read two ways: as a product or as an entry", remedy)
            return value
        if type(node) is Sum:
            weights, terms = node.weights, [self.value(arg, scope) for arg in node.args]
            return self._each(lambda *entries: values.added(weights, entries), *terms)
        if type(node) is Product:
            return self._product(
                [self.value(arg, scope) for arg in node.over], [self.value(a, scope) for a in node.under]
            )
        if type(node) is Power:
            base, exponent = self.value(node.base, scope), node.exponent
            if isinstance(exponent, Var) and exponent.name == "T":
                if isinstance(base, Array):
                    return values.transposed(base)
                if isinstance(base, Var) and "T" not in scope and "T" not in self.template.definitions:
                    raise Mistake(f"{base.name} is no vector, so it has no transpose", NO_VECTORS)
                if "T" not in scope and "T" not in self.template.definitions:
                    remark = "'^T' is read as a power with the variable T, not as a transpose"
                    self.template.source.note(self.template.places.get(exponent, 0), remark)
            if isinstance(base, Array) and base.is_matrix:
                raise Mistake("a power of a matrix can be read two ways", "Write A*A, or raise each entry A[i,j].")
            return self._each(values.raised, base, self.value(exponent, scope))
        if isinstance(node, Listed):
            return self._listed(node, scope)
        return self._call(node, node.function, node.args, scope) if isinstance(node, Call) else node

    def _product(self, over: list[Value], under: list[Value]) -> Value:
        if not any(type(factor) is Array for factor in (*over, *under)):
            return values.multiplied(map(scalar, over), map(scalar, under))
        arrays = [factor for factor in over if type(factor) is Array]
        key = tuple((id(each.entries), each.is_row, self._count(each)) for each in arrays)
        is_kept = len(arrays) == len(over) > 2 and not under
        if is_kept and key in self._products:
            return self._products[key][1]
        result = over[0]
        for factor in over[1:]:
            result = self._times(result, factor)
        for divisor in under:
            result = self._each(lambda a, b: values.multiplied([a], [b]), result, divisor)
        if is_kept:
            self._products[key] = over, result
        return result

    def _times(self, left: Value, right: Value) -> Value:
        if isinstance(left, Array) and isinstance(right, Array) and right.entries:
            if left.is_matrix:
                self.spend(values.count(left) * len(values.rows_of(right)[0].entries))
                right = self.shared(right, "part")
            left = self.shared(left, "part")
        return values.times(left, right)

    def _each(self, operation: Callable[..., Expr], *operands: Value) -> Value:
        return values.each_entry(operation, *operands)

    def _of_entries(self, word: str, whole: Value, order: Expr | None) -> Value:
        return values.reduced(word, [scalar(leaf) for leaf in values.leaves(whole)], order)

    def shared(self, value: Value, name: str) -> Value:
        """With a name for each large formula, so that no walk goes through it again for each use."""

        def named(expr: Expr) -> Expr:
            nodes = [expr]
            for node in nodes:
                nodes += () if isinstance(node, Named) else children(node)[:13]
                if len(nodes) > 12:
                    return Named(name, expr)
            return expr

        if isinstance(value, Array) and values.has_only(Num, value):
            return value
        if isinstance(value, Array):
            return Array({key: self.shared(entry, name) for key, entry in value.entries.items()}, value.is_row)
        return value if isinstance(value, str) else named(value)

    def _call(self, node: Call, word: str, args: tuple[Expr, ...], scope: Scope) -> Value:
        if word in ("@at", "@below"):
            return self._entry(args[0], [self.key(arg, scope) for arg in args[1:]], scope, word == "@below")
        if word == "@column":
            return self._whole_column(node)
        if word == "@text":
            return name_of(args[0])
        if word in ("@list", "@set", "@range"):
            return self._listed(node, scope)
        if word == "@over":
            return self._over(name_of(args[0]), args[1], args[2:], scope)
        if word == "@apply":
            return self._applied(name_of(args[0]), args[1:], scope)
        if word == "if":
            return self._chosen(args[0], args[1:], scope)
        if word[0] == "@":
            raise Mistake("this cannot stand here", "A key and its value go between braces, as in {oak: 3}.")
        parts = [self.value(arg, scope) for arg in args]
        if word in ("min", "max") and len(parts) == 1:
            return self._of_entries(word, parts[0], None)
        return self._each(lambda *entries: Call(word, entries), *parts)

    def _over(self, word: str, body: Expr, steps: Sequence[Expr], scope: Scope) -> Value:
        return self._reduced(word, [self._term(body, inner) for inner in self.steps(steps, scope)])

    def _term(self, body: Expr, scope: Scope) -> Value:
        return term if isinstance(term := self.value(body, scope), Array | str) else self.checked(term)

    def _reduced(self, word: str, terms: list[Value]) -> Value:
        if word == "list":
            return Array.of(terms)
        if not any(type(term) is Array for term in terms):
            return values.reduced(word, [*map(scalar, terms)], Num(2 * ONE))
        return self._each(lambda *entries: values.reduced(word, list(entries), Num(2 * ONE)), *terms)

    def _of_lists(self, name: str, args: tuple[Expr, ...], scope: Scope) -> Value:
        if len(args) not in {"dot": (2,), "norm": (1, 2)}.get(name, (1,)) or name in self.template.definitions:
            raise Mistake(f"{name} is given {len(args)} values", "Write, say, sum(x), norm(x, 1) or dot(c, x).")
        if name == "len":
            members = self.members(args[0], scope)
            return Num(Fraction(max(0, members.stop - members.start) if isinstance(members, range) else len(members)))
        whole = self.value(args[0], scope)
        is_matrix = isinstance(whole, Array) and whole.is_matrix
        if name == "dot":
            row = values.transposed(whole) if isinstance(whole, Array) and not is_matrix else whole
            return self._product([row, self.value(args[1], scope)], [])
        if name == "norm" and is_matrix:
            raise Mistake("a matrix has several norms", "For Frobenius's, write sqrt(sum(A[i,j]^2 for ...)).")
        is_largest = args[1:] and getattr(args[1], "name", "") in ("inf", "Inf", "infinity")
        order = None if is_largest else scalar(self.value(args[1], scope)) if args[1:] else Num(2 * ONE)
        if order is not None and numbers.sign(self.constant(order, "a norm's order")) <= 0:
            raise Mistake("a norm's order must be positive", "Write norm(x, 1), norm(x) or norm(x, inf).")
        for part in args[0].args if isinstance(args[0], Sum) and isinstance(whole, Array) else ():
            if isinstance(part, Var) and isinstance(self._name(part.name, scope), Var):
                note = f"{part.name} is one number here; for a vector, declare '{part.name} in R^n'"
                self.template.source.note(self.template.places.get(part, 0), note)
        return self._of_entries(name, whole, order)

    def _applied(self, name: str, args: tuple[Expr, ...], scope: Scope) -> Value:
        definition = self.template.definitions.get(name)
        if definition is None or definition.value is None or not definition.is_function:
            return self._of_lists(name, args, scope)
        if name in self._calling:
            raise Mistake(
                f"the function {name} calls itself", "For a recurrence, write 'let s[i] = ... for i in 1..n'."
            )
        if len(args) != len(definition.arguments):
            usage = f"Write {name}({', '.join(definition.arguments)})."
            raise Mistake(f"{name} is given {len(args)} values for its {len(definition.arguments)}", usage)
        inner = {
            each: self.shared(self.value(arg, scope), each)
            for each, arg in zip(definition.arguments, args, strict=True)
        }
        self._calling.append(name)
        value = self.value(definition.value, inner)
        self._calling.pop()
        return value

    def _listed(self, node: Call, scope: Scope) -> Array:
        if isinstance(node, Listed):
            return node.array
        if node.function == "@list" and {*map(type, node.args)} == {Num}:
            return Array.of(node.args)
        if node.function == "@range":
            return self._as_value(self.members(node, scope), "")  # type: ignore[return-value, arg-type]
        pairs = [arg.args for arg in node.args if isinstance(arg, Call) and arg.function == "@pair"]
        if pairs:
            entries = {self.key(key, scope): self.value(value, scope) for key, value in pairs}
            if len(entries) < len(node.args):
                raise Mistake("each entry needs a key of its own", "Write, say, {oak: 3, pine: 2.5}.")
            return Array(entries, has_keys=True)
        if node.args[1:] and any(getattr(arg, "function", "") == "@range" for arg in node.args):
            raise Mistake("a range beside other members can be read two ways", "Write 1..n, which goes up by 1.")
        found: list[Value] = []
        for arg in node.args:
            value = self._key_or_value(arg, scope) if node.function == "@set" else self.value(arg, scope)
            found += value.entries.values() if getattr(arg, "function", "") == "@range" else [value]  # type: ignore[union-attr]
        if len({isinstance(entry, Array) for entry in found}) > 1:
            raise Mistake("this list has both lists and numbers", "Put each row of a matrix in its own brackets.")
        if (listed := Array.of(found)).size.count("×") > 9:
            raise Mistake("these lists are nested too deep", "Use at most ten indices.")
        return listed

    def _chosen(self, test: Expr, branches: tuple[Expr, ...], scope: Scope) -> Value:
        if isinstance(condition := self.condition(test, scope), bool):
            for branch in branches[not condition :]:
                return self.value(branch, scope)
            raise Mistake("none of the cases holds", "Add a value for the rest.")
        self._lazy += 1
        parts = [self.value(branch, scope) for branch in branches]
        self._lazy -= 1
        return self._each(lambda *entries: Call("if", (condition, *entries)), *parts)
