"""SymPy expressions and relations, and Python numbers, to a `Model`."""

from __future__ import annotations

import dataclasses
import math
import numbers as abstract
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from symnpp.model import logic, numbers, printing
from symnpp.model.errors import InputError
from symnpp.model.expr import Call, Expr, Named, Num, Pi, Power, Product, Sum, Var, has_variable, walk
from symnpp.model.functions.table import FUNCTIONS, listed
from symnpp.model.numbers import ONE, ZERO
from symnpp.model.typed import Constraint, Declaration, Model, Relation, Statement
from symnpp.read.check import TOO_DEEP, check_model, with_domain_notes
from symnpp.read.limits import MAX_DEPTH, MAX_NAME_LENGTH
from symnpp.read.text.advice import WORDS

_FUNCTIONS = {each.sympy: name for name, each in FUNCTIONS.items() if each.sympy}
_RELATIONS: dict[str, Relation] = {"<=": "<=", "<": "<=", ">=": ">=", ">": ">=", "==": "="}
#: A shared subexpression with more nodes than this becomes a `let`, so that nothing walks it twice.
_LARGEST_REPEATED = 200


def to_formula(value: Any) -> Expr:
    expr = _Reader().formula(value)
    check_model(Model((), expr))
    return expr


def build_model(objective: Any, maximize: bool, constraints: Any, integer: Any, binary: Any) -> Model:
    reader = _Reader()
    goal = None if objective is None else reader.formula(objective)
    rows = [row for label, relation in _labelled(constraints) for row in reader.constraints(relation, label)]
    whole, zero_one = ([reader.variable(each) for each in _flattened(listed)] for listed in (integer, binary))
    whole += [name for name, symbol in reader.symbols.items() if symbol.is_integer and name not in zero_one]
    rows += reader.assumed_signs()
    if goal is None and not rows and not reader.symbols:
        raise InputError("the problem is empty: it has no objective and no constraint")
    declarations = [_declaration(names, kind) for names, kind in ((whole, "integer"), (zero_one, "binary")) if names]
    model = Model(tuple(reader.symbols), goal, maximize, tuple(rows), tuple(declarations), notes=tuple(reader.notes))
    if goal is not None:
        statement = Statement(f"{'maximize' if maximize else 'minimize'} {printing.text(goal)}")
        model = dataclasses.replace(model, objective_statement=statement)
    return with_domain_notes(check_model(model))


def _declaration(names: list[str], kind: str) -> Declaration:
    unique = tuple(dict.fromkeys(names))
    listed = ", ".join(printing.text(Var(name)) for name in unique)
    return Declaration(unique, kind == "binary", Statement(f"{kind} {listed}"))


def _flattened(items: Any, depth: int = 0) -> Iterator[Any]:
    """The entries of nested lists, NumPy arrays and SymPy matrices."""
    if depth > MAX_DEPTH:
        raise InputError(f"lists may be nested at most {MAX_DEPTH} deep")
    if hasattr(items, "tolist"):
        items = items.tolist()
    if isinstance(items, Iterable) and not isinstance(items, str | bytes) and not getattr(items, "is_Atom", False):
        for item in items:
            yield from _flattened(item, depth + 1)
    elif items is not None:
        yield items


def _labelled(constraints: Any) -> Iterator[tuple[str | None, Any]]:
    if not isinstance(constraints, Mapping):
        yield from ((None, relation) for relation in _flattened(constraints))
        return
    for label, entry in constraints.items():
        relations = list(_flattened(entry))
        for index, relation in enumerate(relations):
            yield str(label) if len(relations) == 1 else f"{label}[{index}]", relation


def exact_number(value: Any) -> Fraction:
    """A float stands for the shortest decimal that prints it, as it would if it were typed."""
    if isinstance(value, abstract.Rational):
        exact = Fraction(int(value.numerator), int(value.denominator))
    else:
        try:
            decimal = Decimal(str(value))
        except ArithmeticError:
            decimal = Decimal(float(value))
        if not decimal.is_finite():
            raise InputError(f"{value} is not a finite number", remedy="Leave out a bound that is infinite.")
        if decimal and abs(decimal.adjusted()) > 2 * numbers.MAX_DIGITS:
            decimal = Decimal(f"1e{2 * numbers.MAX_DIGITS}")  # refused below, without being multiplied out
        exact = Fraction(decimal)
    try:
        numbers.checked(exact)
    except ArithmeticError as error:
        raise InputError(str(error), remedy="Rescale the problem.") from None
    return exact


class _Reader:
    def __init__(self) -> None:
        self.symbols: dict[str, Any] = {}
        self.notes: dict[str, None] = {}
        self._known: dict[int, tuple[Any, Expr, int]] = {}
        self._variables: dict[str, Var] = {}
        self._counts: Counter[str] = Counter()

    def formula(self, value: Any) -> Expr:
        if hasattr(value, "tolist"):
            entries = list(_flattened(value))
            if len(entries) != 1:
                raise InputError(f"expected one formula, not an array of {len(entries)}", remedy="Sum its entries.")
            value = entries[0]
        if isinstance(value, abstract.Real | Decimal) and not isinstance(value, bool) and not hasattr(value, "args"):
            return Num(exact_number(value))
        import sympy

        if isinstance(value, sympy.Poly):
            value = value.as_expr()
        if not isinstance(value, sympy.Expr):
            remedy = "Text goes to symnpp.parse." if isinstance(value, str) else None
            raise InputError(f"expected a SymPy expression or a number, not {type(value).__name__}", remedy=remedy)
        return self._node(value, 0)[0]

    def variable(self, symbol: Any) -> str:
        if isinstance(symbol, str) and symbol in self.symbols:
            return symbol
        if not (getattr(symbol, "is_Symbol", False) or getattr(symbol, "is_Indexed", False)):
            raise InputError(f"only a variable can be integer or binary, not {str(symbol)[:60]!r}")
        return self._symbol(symbol).name

    def constraints(self, relation: Any, label: str | None) -> list[Constraint]:
        import sympy

        if relation is sympy.true:
            return []
        if relation is sympy.false:
            self.notes["SymPy had already found one constraint to be false; it is kept as 0 >= 1"] = None
            return [_constraint(Num(ZERO), ">=", Num(ONE), label)]
        if isinstance(relation, sympy.And):
            labels = [label and f"{label}[{index}]" for index in range(len(relation.args))]
            return [row for pair in zip(relation.args, labels, strict=True) for row in self.constraints(*pair)]
        if isinstance(relation, sympy.Or | sympy.Contains):
            return [self._choice(self._node(relation, 0)[0], label)]
        if isinstance(relation, bool):
            remedy = "Write sympy.Eq(a, b) for an equality; Python's == compares two formulas at once."
            raise InputError(f"a constraint is just {relation}", remedy=remedy)
        if not isinstance(relation, sympy.Rel) or relation.rel_op not in _RELATIONS:
            remedy = "Text goes to symnpp.parse." if isinstance(relation, str) else "Use <=, >=, sympy.Eq or sympy.Or."
            if isinstance(relation, sympy.Ne):
                raise InputError("a constraint cannot be 'not equal'", remedy="Write sympy.Or(x <= a - 1, x >= a + 1).")
            raise InputError(f"a constraint must be a SymPy relation, not {type(relation).__name__}", remedy=remedy)
        kind = _RELATIONS[relation.rel_op]
        if kind != "=" and (relation.gts is sympy.oo or relation.lts is -sympy.oo):
            finite = self.formula(relation.lts if relation.gts is sympy.oo else relation.gts)
            return [] if isinstance(finite, Var) else [_constraint(finite, "<=", finite, label)]
        if relation.rel_op in ("<", ">"):
            self.notes[f"'{relation.rel_op}' is read as '{kind}'"] = None
        return [_constraint(self.formula(relation.lhs), kind, self.formula(relation.rhs), label)]

    def _choice(self, condition: Expr, label: str | None) -> Constraint:
        assert isinstance(condition, Call)
        parts = (
            [part for part in condition.args if isinstance(part, Call)] if condition.function == "or" else [condition]
        )
        row = logic.either(parts, Statement(""))
        if all(
            part.function == "=" and part.args[0] is parts[0].args[0] and not has_variable(part.args[1])
            for part in parts
        ):
            row = logic.among(parts[0].args[0], [part.args[1] for part in parts], Statement(""))
        elif logic.is_strict(condition):
            self.notes["'<' and '>' in a constraint are read as '<=' and '>='"] = None
        return _constraint(row.left, row.relation, row.right, label)

    def assumed_signs(self) -> Iterator[Constraint]:
        """SymPy has simplified with these signs, and may have dropped `x >= 0` as true, so they are constraints."""
        for name, symbol in self.symbols.items():
            if symbol.is_real is False or symbol.is_even or symbol.is_odd or symbol.is_prime or symbol.is_irrational:
                remedy = "Only real, integer and a sign can be assumed."
                raise InputError(f"the assumptions on the symbol {name!r} are not supported", remedy=remedy)
            strict = symbol.is_positive or symbol.is_negative
            if strict and not symbol.is_integer:
                self.notes["a positive or negative symbol is allowed to be zero"] = None
            step = ONE if strict and symbol.is_integer else ZERO
            if symbol.is_nonnegative:
                yield _constraint(self._variables[name], ">=", Num(step), None)
            if symbol.is_nonpositive:
                yield _constraint(self._variables[name], "<=", Num(-step), None)
            if symbol.is_nonzero and not strict:
                self.notes["a nonzero symbol is allowed to be zero"] = None

    def _symbol(self, symbol: Any) -> Var:
        if symbol.is_Symbol:
            name = symbol.name
        elif all(index.is_Integer for index in symbol.indices):
            name = str(symbol).replace(" ", "")
        else:
            raise InputError(f"the index of {symbol} is not a number", remedy="Write out sums with .doit().")
        if not 0 < len(name) <= MAX_NAME_LENGTH:
            raise InputError(f"a name must have between 1 and {MAX_NAME_LENGTH} characters")
        if self.symbols.setdefault(name, symbol) != symbol:
            remedy = "Make each symbol once; the same name with other assumptions is another symbol."
            raise InputError(f"two different symbols are both called {name!r}", remedy=remedy)
        return self._variables.setdefault(name, Var(name))

    def _node(self, value: Any, depth: int) -> tuple[Expr, int]:
        """The tree, and how many nodes a walk of it visits."""
        if depth > MAX_DEPTH:
            raise InputError(TOO_DEEP)
        if value.is_Symbol or getattr(value, "is_Indexed", False):
            return self._symbol(value), 1
        if value.is_Rational or value.is_Float:
            return Num(exact_number(_python_number(value))), 1
        if id(value) in self._known:
            _, expr, size = self._known[id(value)]
            if size <= _LARGEST_REPEATED or logic.is_condition(expr):
                return expr, size
            self._counts["shared"] += 1
            expr, size = Named(f"part_{self._counts['shared']}", expr), 1
        else:
            parts = [self._node(arg, depth + 1) for arg in self._arguments(value)]
            expr, size = _combined(value, [part for part, _ in parts]), 1 + sum(size for _, size in parts)
        self._known[id(value)] = value, expr, size
        return expr, size

    def _arguments(self, value: Any) -> tuple[Any, ...]:
        import sympy

        if isinstance(value, sympy.Piecewise):
            return tuple(part for case in value.args for part in case.args if part is not sympy.true)
        if isinstance(value, sympy.Contains) and isinstance(value.args[1], sympy.FiniteSet):
            return value.args[0], *value.args[1].args
        if isinstance(value, sympy.Heaviside):
            return (value.rewrite(sympy.Piecewise),)
        if isinstance(value, sympy.ITE):
            return (value.to_nnf(),)
        known = value.is_Add or value.is_Mul or value.is_Pow or value in (sympy.pi, sympy.E)
        known = known or isinstance(value, sympy.Rel | sympy.And | sympy.Or | sympy.Not)
        if not known and not (type(value).__name__ in _FUNCTIONS and type(value).__module__.startswith("sympy")):
            what = str(value) if value.is_Atom else type(value).__name__
            remedy = (
                f"Formulas may use + - * / **, sqrt, {listed([*_FUNCTIONS, 'Piecewise'])}, with finite real numbers."
            )
            remedy = WORDS.get(what.lower(), remedy)
            raise InputError(f"SymPy's {what} is not supported", remedy=remedy)
        return tuple(sorted(value.args, key=_term_order) if value.is_Add else value.args)


def _term_order(term: Any) -> tuple[bool, int, str]:
    """Linear terms by name, with x2 before x10, after the others."""
    factor = term.args[1] if term.is_Mul and len(term.args) == 2 and term.args[0].is_Number else term
    name = factor.name if factor.is_Symbol else ""
    return bool(name), len(name), name


def _python_number(value: Any) -> Any:
    if value.is_Rational:
        return Fraction(value.p, value.q)
    rounded = float(value)
    return rounded if value._prec <= 53 and rounded and math.isfinite(rounded) else Decimal(str(value))


def _combined(value: Any, parts: list[Expr]) -> Expr:
    if value.is_Add:
        terms = [(p.weights[0], p.args[0]) if isinstance(p, Sum) and len(p.args) == 1 else (ONE, p) for p in parts]
        terms.sort(key=lambda term: isinstance(term[1], Num))
        return Sum(tuple(weight for weight, _ in terms), tuple(arg for _, arg in terms))
    if value.is_Mul:
        return _product(parts)
    if value.is_Pow:
        exponent = parts[1].value if isinstance(parts[1], Num) else None
        if exponent == -1:
            return Product((Num(ONE),), (parts[0],))
        return Call("sqrt", (parts[0],)) if exponent == Fraction(1, 2) else Power(parts[0], parts[1])
    if not parts:
        return Pi() if str(value) == "pi" else Call("exp", (Num(ONE),))
    if type(value).__name__ not in _FUNCTIONS:
        return _logic(value, parts)
    calls = [Call("log", (part,)) for part in parts]
    function = _FUNCTIONS[type(value).__name__]
    if function == "log" and len(parts) == 2:
        return Product((calls[0],), (calls[1],))
    return Call(function, tuple(parts))


def _logic(value: Any, parts: list[Expr]) -> Expr:
    kind = type(value).__name__
    if value.is_Relational:
        compared = Call("=" if value.rel_op in ("==", "!=") else value.rel_op, tuple(parts))
        return logic.negated(compared) if value.rel_op == "!=" else compared
    if kind == "Contains":
        return logic.joined("or", [Call("=", (parts[0], member)) for member in parts[1:]])
    if kind in ("Heaviside", "ITE"):
        return parts[0]
    if not all(map(logic.is_condition, parts[1::2] if kind == "Piecewise" else parts)):
        raise InputError("a condition must be made of relations", remedy="For a binary variable z, write z >= 1.")
    if kind != "Piecewise":  # SymPy forgets the order of the parts, so those that may guard the others come first
        return logic.negated(parts[0]) if kind == "Not" else logic.joined(kind.lower(), sorted(parts, key=_has_domain))
    if any(map(logic.is_condition, parts[::2])):
        raise InputError("a Piecewise's values must be formulas, not relations", remedy="Join relations with Or.")
    rest = parts[len(parts) // 2 * 2 :]
    for branch, condition in reversed(list(zip(parts[::2], parts[1::2], strict=False))):
        rest = [Call("if", (condition, branch, *rest))]
    return rest[0]


def _has_domain(expr: Expr) -> bool:
    return any(
        (isinstance(node, Call) and node.function in FUNCTIONS)
        or (isinstance(node, Product) and any(map(has_variable, node.under)))
        or (isinstance(node, Power) and getattr(node.exponent, "value", 0) not in range(1, 100))
        for node in walk([expr])
    )


def _product(parts: list[Expr]) -> Expr:
    weight = ONE
    if isinstance(parts[0], Num):
        weight, parts = parts[0].value, parts[1:]
    over: list[Expr] = []
    under: list[Expr] = []
    for part in parts:
        if isinstance(part, Product) and len(part.over) == 1 and getattr(part.over[0], "value", None) == 1:
            under += part.under
        else:
            over.append(part)
    if not over:
        return Product((Num(weight),), tuple(under))
    rest = over[0] if len(over) == 1 and not under else Product(tuple(over), tuple(under))
    return rest if weight == 1 else Sum((weight,), (rest,))


def _constraint(left: Expr, relation: Relation, right: Expr, label: str | None) -> Constraint:
    text = printing.constraint_text(Constraint(left, relation, right, Statement("")))
    return Constraint(left, relation, right, Statement(text, None, label))
