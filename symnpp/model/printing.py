"""Formulas and models as text that reads back to the same problem, and as LaTeX."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

from symnpp.model import names
from symnpp.model.expr import (
    Call,
    Column,
    Expr,
    Named,
    Num,
    Over,
    Param,
    Pi,
    Power,
    Product,
    Sum,
    Var,
    in_order,
    variables_in,
)
from symnpp.model.functions.table import FUNCTIONS
from symnpp.model.logic import COMPARISONS, choice_of, step_as_condition
from symnpp.model.typed import Constraint, Model, Statement

#: How tightly a printed formula holds together.
SUM, SIGNED, PRODUCT, POWER, ATOM = range(5)
_LONGEST_DECIMAL = 30
_LONGEST_TYPESET = 50_000
_LATEX_ESCAPES = {
    **{letter: f"\\{letter}" for letter in "#$%&_{}"},
    "\\": r"\backslash ",
    "^": r"\hat{\ }",
    "~": r"\sim ",
    "<": r"\lt ",
    ">": r"\gt ",
    " ": r"\ ",
}


def text(expr: Expr) -> str:
    """A `let` or a param appears by its name."""
    return TextPrinter().show(expr)


def constraint_text(constraint: Constraint) -> str:
    left = text(constraint.left)
    return left if choice_of(constraint) else f"{left} {constraint.relation} {text(constraint.right)}"


def constraint_keys(model: Model) -> dict[Constraint, str]:
    """Their texts, with repeats numbered: formulas that differ can appear by the same name."""
    seen, keys = Counter[str](), {}
    for constraint in model.constraints:
        seen[key := constraint_text(constraint)] += 1
        keys[constraint] = key if seen[key] == 1 else f"{key} #{seen[key]}"
    return keys


def latex(expr: Expr) -> str:
    return _WithFractions().show(expr)


def as_fraction(expr: Expr) -> Expr:
    """For typesetting: a power with a negative exponent, or a product with such factors, as one fraction."""
    if not isinstance(expr, Power | Product):
        return expr
    over, under, stack, is_changed = list[Expr](), list[Expr](), list[Expr]([expr]), False
    while stack:
        match factor := stack.pop():
            case Product():
                stack += reversed(factor.over)
                under += factor.under
            case Power(base, Num(alpha)) if alpha < 0:
                under.append(base if alpha == -1 else Power(base, Num(-alpha)))
                is_changed = True
            case _:
                over.append(factor)
    return Product(tuple(over) or (Num(Fraction(1)),), tuple(under)) if is_changed else expr


def model_text(model: Model) -> str:
    lets = _let_names(model)
    printer = TextPrinter(lets, {*model.variables, *model.params, *lets.values()})
    lines = [f"{keyword} {name} = {value}" for keyword, name, value in _definitions(model, printer)]
    labels: set[str] = set()

    def label(statement: Statement | None) -> str:
        return f"{names.spell(_fresh(statement.label, labels))}: " if statement and statement.label else ""

    if model.objective is not None:
        sense = "maximize" if model.maximize else "minimize"
        lines.append(f"{sense} {label(model.objective_statement)}{printer.show(model.objective)}")
    if model.constraints:
        lines.append("subject to")
        lines += [f"  {label(statement)}{row}" for statement, row in _rows(model, printer)]
    lines += [f"{label(statement)}{kind} {listed}" for statement, kind, listed in _declarations(model, printer)]
    return "\n".join(lines) + "\n"


def model_latex(model: Model) -> str:
    """An `aligned` environment, without dollar signs."""
    printer = _Latex(_let_names(model))
    rows = [(keyword, f"{name} = {value}") for keyword, name, value in _definitions(model, printer)]
    if model.objective is not None:
        rows.append(("maximize" if model.maximize else "minimize", printer.show(model.objective)))
    for index, (statement, row) in enumerate(_rows(model, printer)):
        label = rf"\mathrm{{{_escaped(statement.label)}}}:\ " if statement.label else ""
        rows.append(("" if index else "subject to", label + row))
    rows += [(kind, listed) for _, kind, listed in _declarations(model, printer)]
    return aligned([(rf"\text{{{head}}} \quad " if head else "") + f"& {body}" for head, body in rows])


def aligned(lines: Sequence[str]) -> str:
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def for_notebook(maths: str) -> str | None:
    """None, which makes a notebook show plain text, for more than a browser typesets in reasonable time."""
    return f"$${maths}$$" if len(maths) <= _LONGEST_TYPESET else None


def number_text(value: Fraction) -> str:
    """An exact decimal where a short one exists, otherwise `p/q`."""
    ratio = f"{Decimal(value.numerator)}/{Decimal(value.denominator)}"
    places = value.denominator.bit_length()
    scaled, remainder = divmod(abs(value.numerator) * 10**places, value.denominator)
    if remainder or not scaled:
        return ratio if remainder else "0"
    padded = str(Decimal(scaled))
    digits = padded.rstrip("0")
    if len(digits) > max(_LONGEST_DECIMAL, len(ratio)):
        return ratio
    number = Decimal(f"{'-' * (value < 0)}{digits}e{len(padded) - len(digits) - places}")
    plain = -7 < number.adjusted() < max(10, len(digits) + 3)
    return f"{number:f}" if plain else f"{number:e}".replace("e+", "e")


class TextPrinter:
    relations: Mapping[str, str] = {relation: relation for relation in COMPARISONS}
    words: Mapping[str, str] = {"and": " and ", "or": " or ", "any": " or "}

    def __init__(self, lets: Mapping[Named, str] | None = None, in_use: set[str] | None = None) -> None:
        self.lets, self.in_use = lets or {}, in_use or set()
        self._spellings: dict[str, str] = {}

    def show(self, expr: Expr, at_least: int = SUM) -> str:
        shown, level = self.printed(expr)
        return shown if level >= at_least else self.bracket(shown)

    def printed(self, expr: Expr) -> tuple[str, int]:
        match expr:
            case Var(name) | Param(name):
                return self.name(name), ATOM
            case Named(name):
                return self.name(self.lets.get(expr, name)), ATOM
            case Num(value):
                return self.number(value)
            case Column(name):
                return self.column(name), ATOM
            case Over(body, count):
                return self.over(self.show(body), count)
            case Pi():
                return self.pi(), ATOM
            case Sum():
                return self._sum(expr)
            case Product(over, under):
                return self.product(over, under)
            case Power(base, exponent):
                return self.power(base, exponent), POWER
            case Call("min" | "max", (only,)):
                return self.printed(only)
            case Call("step", (arg,)):
                return self.printed(step_as_condition(arg))
            case Call("if", (condition, *branches)):
                return self.cases(self.show(condition), [*map(self.show, branches)]), ATOM
            case Call("among", (subject, *members)):
                return self.member(self.show(subject), ", ".join(map(self.show, members))), SUM
            case Call("and" | "or" | "any" as word, parts):
                levels = [ATOM if getattr(part, "function", "") in ("and", "or") else SUM for part in parts]
                return self.words[word].join(map(self.show, parts, levels)), SUM
            case Call(relation, (left, right)) if relation in self.relations:
                return f"{self.show(left)} {self.relations[relation]} {self.show(right)}", SUM
        return self.call(expr.function, [self.show(arg) for arg in expr.args]), ATOM

    def _sum(self, expr: Sum) -> tuple[str, int]:
        if len(expr.args) == 1 and expr.weights[0] == 1:
            return self.printed(expr.args[0])
        parts = []
        for weight, arg in zip(expr.weights, expr.args, strict=True):
            if isinstance(arg, Num):
                weight *= arg.value
                term = self.number(abs(weight))[0]
            else:
                term = self.show(arg, PRODUCT)
                if abs(weight) != 1:
                    term = self.join([self.show(Num(abs(weight)), POWER), term])
            parts += [" - " if weight < 0 else " + ", term]
        if not parts:
            return "0", ATOM
        parts[0] = "-" if parts[0] == " - " else ""
        return "".join(parts), SUM if len(parts) > 2 else SIGNED if parts[0] else PRODUCT

    def name(self, name: str) -> str:
        if name not in self._spellings:
            self._spellings[name] = names.quote(name) if names.other_reading(name, self.in_use) else names.spell(name)
        return self._spellings[name]

    def number(self, value: Fraction) -> tuple[str, int]:
        shown = number_text(value)
        return shown, SIGNED if value < 0 else PRODUCT if "/" in shown else ATOM

    def column(self, name: str) -> str:
        """With `over`, it is for showing: the text has no data, so it does not read back."""
        return name

    def over(self, body: str, count: int) -> tuple[str, int]:
        return f"sum({body} for i in 1..{count})", ATOM

    def pi(self) -> str:
        return "pi"

    def bracket(self, shown: str) -> str:
        return f"({shown})"

    def join(self, factors: Sequence[str]) -> str:
        return "*".join(factors)

    def product(self, over: Sequence[Expr], under: Sequence[Expr]) -> tuple[str, int]:
        top = self.join([self.show(factor, POWER) for factor in over]) or "1"
        return "/".join([top, *(self.show(factor, POWER) for factor in under)]), PRODUCT

    def power(self, base: Expr, exponent: Expr) -> str:
        return f"{self.show(base, ATOM)}^{self.show(exponent, ATOM)}"

    def call(self, function: str, args: list[str]) -> str:
        return f"{function}({', '.join(args)})"

    def cases(self, condition: str, branches: list[str]) -> str:
        return self.call("if", [condition, *branches])

    def member(self, subject: str, members: str) -> str:
        return f"{subject} in {{{members}}}"


class _Latex(TextPrinter):
    relations = {"<=": r"\leq", ">=": r"\geq", "=": "=", "<": r"\lt", ">": r"\gt"}
    words = {"and": r" \text{ and } ", "or": r" \text{ or } ", "any": r" \text{ or } "}

    def column(self, name: str) -> str:
        return self.name(name.removesuffix("[i]")).join("{}") + "_{i}"

    def over(self, body: str, count: int) -> tuple[str, int]:
        return rf"\sum_{{i=1}}^{{{count}}} {self.bracket(body)}", SIGNED

    def name(self, name: str) -> str:
        parts = re.fullmatch(r"([A-Za-z]+)(?:_?([0-9]+)|_([A-Za-z0-9]+)|\[([0-9,]+)\])?", name)
        stem, index = (parts[1], parts[2] or parts[3] or parts[4]) if parts else (name, None)
        if stem in names.GREEK:
            stem = f"\\{stem}"
        elif len(stem) > 1 or not stem.isalpha():
            stem = rf"\mathrm{{{_escaped(stem)}}}"
        return f"{stem}_{{{index}}}" if index else stem

    def number(self, value: Fraction) -> tuple[str, int]:
        shown, level = number_text(abs(value)), ATOM
        if "/" in shown:
            shown, level = r"\frac{{{}}}{{{}}}".format(*shown.split("/")), POWER
        elif "e" in shown:
            shown, level = r"{} \cdot 10^{{{}}}".format(*shown.split("e")).removeprefix(r"1 \cdot "), POWER
        return (f"-{shown}", SIGNED) if value < 0 else (shown, level)

    def pi(self) -> str:
        return r"\pi"

    def bracket(self, shown: str) -> str:
        return rf"\left({shown}\right)"

    def join(self, factors: Sequence[str]) -> str:
        spaced = [(r" \cdot " if re.match(r"\d|\\frac", factor) else r" \, ") + factor for factor in factors[1:]]
        return "".join([*factors[:1], *spaced])

    def product(self, over: Sequence[Expr], under: Sequence[Expr]) -> tuple[str, int]:
        level = SUM if under and len(over) == 1 else POWER
        top = self.join([self.show(factor, level) for factor in over]) or "1"
        if not under:
            return top, PRODUCT
        bottom = self.join([self.show(factor, SUM if len(under) == 1 else POWER) for factor in under])
        return rf"\frac{{{top}}}{{{bottom}}}", POWER

    def power(self, base: Expr, exponent: Expr) -> str:
        return f"{self.show(base, ATOM)}^{{{self.show(exponent)}}}"

    def call(self, function: str, args: list[str]) -> str:
        name = rf"\{function}" if function in names.LATEX_COMMANDS else rf"\operatorname{{{{{function}}}}}"
        return (FUNCTIONS[function].latex or name + r"\left({}\right)").format(", ".join(args))

    def cases(self, condition: str, branches: list[str]) -> str:
        rows = map(" & ".join, zip(branches, (rf"\text{{if }} {condition}", r"\text{otherwise}"), strict=False))
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"

    def member(self, subject: str, members: str) -> str:
        return rf"{subject} \in \{{{members}\}}"


class _WithFractions(_Latex):
    def printed(self, expr: Expr) -> tuple[str, int]:
        return super().printed(as_fraction(expr))


def _escaped(words: str) -> str:
    return "".join(_LATEX_ESCAPES.get(letter, letter if letter.isprintable() else "?") for letter in words)


def _fresh(name: str, taken: set[str]) -> str:
    candidate, count = name, 1
    while candidate in taken:
        count += 1
        candidate = f"{name}_{count}"
    taken.add(candidate)
    return candidate


def _let_names(model: Model) -> dict[Named, str]:
    """Each `let`, after those that it uses, with a name that nothing else has."""
    taken = {*model.variables, *model.params}
    nodes = in_order([*model.params.values(), *model.formulas])
    return {node: _fresh(node.name, taken) for node in nodes if isinstance(node, Named)}


def _definitions(model: Model, printer: TextPrinter) -> Iterator[tuple[str, str, str]]:
    for name, value in model.params.items():
        yield "param", printer.name(name), printer.show(value)
    for named, name in printer.lets.items():
        yield "let", printer.name(name), printer.show(named.body)


def _declarations(model: Model, printer: TextPrinter) -> Iterator[tuple[Statement | None, str, str]]:
    for each in model.declarations:
        if each.names:
            yield each.statement, "binary" if each.binary else "integer", ", ".join(map(printer.name, each.names))
    mentioned = model.integers.union(variables_in(model.formulas))
    if unused := [name for name in model.variables if name not in mentioned]:
        yield None, "free", ", ".join(map(printer.name, unused))


def _rows(model: Model, printer: TextPrinter) -> Iterator[tuple[Statement, str]]:
    for statement, group in model.statements.items():
        if choice_of(group[0]):
            yield from ((statement, printer.show(each.left)) for each in group)
            continue
        for layers, relations in chains(group):
            shown = [", ".join(map(printer.show, layer)) for layer in layers]
            steps = [
                f" {printer.relations[relation]} {right}" for relation, right in zip(relations, shown[1:], strict=True)
            ]
            yield statement, shown[0] + "".join(steps)


def chains(group: list[Constraint]) -> Iterator[tuple[list[list[Expr]], list[str]]]:
    """One statement's constraints as the chain or list that they came from, or as several when they fit none."""
    if [each.relation for each in group] == [">=", "<="] and group[0].left is group[1].left:
        yield [[group[0].right], [group[0].left], [group[1].right]], ["<=", "<="]
        return
    layers: list[list[Expr]] = []
    relations: list[str] = []
    for lefts, relation, rights in _blocks(group):
        if layers and not (layers[-1] == lefts and _reads_as_one(layers, rights)):
            yield layers, relations
            layers, relations = [], []
        layers += [rights] if layers else [lefts, rights]
        relations.append(relation)
    yield layers, relations


def _reads_as_one(layers: list[list[Expr]], rights: list[Expr]) -> bool:
    """A chain holds one list at most, and in its middle only different variables between constants."""
    if len(rights) > 1:
        return all(len(layer) == 1 for layer in layers)
    middle = layers[-1]
    distinct = {expr.name for expr in middle if isinstance(expr, Var)}
    return len(middle) == 1 or (len(distinct) == len(middle) and not variables_in(layers[-2] + rights))


def _blocks(group: list[Constraint]) -> list[tuple[list[Expr], str, list[Expr]]]:
    """Runs of constraints that differ only in the name on one side."""
    blocks: list[tuple[list[Expr], str, list[Expr]]] = []
    for each in group:
        lefts, relation, rights = blocks[-1] if blocks else ([], "", [])
        if relation == each.relation and lefts == [each.left] and _are_names(rights[0], each.right):
            rights.append(each.right)
        elif relation == each.relation and rights == [each.right] and _are_names(lefts[0], each.left):
            lefts.append(each.left)
        else:
            blocks.append(([each.left], each.relation, [each.right]))
    return blocks


def _are_names(first: Expr, second: Expr) -> bool:
    return first is not second and isinstance(first, Var | Named) and isinstance(second, Var | Named)
