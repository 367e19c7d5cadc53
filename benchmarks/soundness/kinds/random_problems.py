"""Seeded random small problems over the whole language, each with a point that usually meets its constraints."""

import random
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Context
from fractions import Fraction

from symnpp import InputError
from symnpp.model.evaluate.walk import ExactEvaluator
from symnpp.read.files import parse_formula

_NUMBERS = ("1", "1", "2", "2", "3", "5", "0.5", "0.1", "1.5", "0.3", "2.7", "10")
_ODD_NUMBERS = ("1e-9", "1e-6", "1e-3", "1e3", "1e6", "1e9", "pi", "sqrt(2)", "(1/3)")
_EXPONENTS = (
    "2",
    "2",
    "2",
    "3",
    "4",
    "5",
    "0.5",
    "1.5",
    "0.3",
    "2.5",
    "-1",
    "-1",
    "-2",
    "-3",
    "-0.5",
    "(1/3)",
    "0",
    "7",
)


@dataclass(frozen=True)
class Case:
    text: str
    #: Most constraints were built to hold here.
    anchor: Mapping[str, float | Fraction]
    #: What is known by construction: the anchor is exactly feasible; it is an optimum; the objective has no limit.
    feasible: bool = False
    optimal: bool = False
    unbounded: bool = False
    #: The same problem, rescaled.
    twin: "Case | None" = None
    #: In a twin, each variable over the original's.
    scales: Mapping[str, Fraction] = field(default_factory=dict)


def planted(
    generator: random.Random,
    cost: str,
    lines: list[str],
    point: dict[str, Fraction],
    optimal: bool = True,
    unbounded: bool = False,
) -> Case:
    """Minimises `cost` or maximises its negative. The point must be exactly feasible."""
    objective = f"minimize {cost}" if generator.random() < 0.7 else f"maximize -({cost})"
    return Case("\n".join([objective, *lines]), point, True, optimal, unbounded)


def decimal(generator: random.Random, low: int, high: int) -> Fraction:
    """A number of two digits, whose power of ten is from `low` to `high`."""
    digits = generator.choice((10, generator.randint(10, 99), generator.randint(10, 99)))
    return digits * Fraction(10) ** (generator.randint(low, high) - 1)


def written(number: Fraction) -> str:
    """Text for exactly this number, which can stand anywhere in a formula."""
    context = Context(prec=60)
    digits = context.divide(number.numerator, number.denominator).normalize(context)
    if digits != number:
        return f"({number})"
    text = format(digits, "f" if 0 <= digits.adjusted() < 6 else "g").replace("+", "")
    return f"({text})" if number < 0 else text


class Formulas:
    """Random formulas as text. With `odd`, some numbers are huge, tiny or irrational."""

    def __init__(self, generator: random.Random, names: list[str], odd: bool) -> None:
        self.random, self.names, self.odd = generator, names, odd

    def number(self) -> str:
        return self.random.choice(_ODD_NUMBERS if self.odd and self.random.random() < 0.3 else _NUMBERS)

    def _sum(self, parts: list[str]) -> str:
        signs = [self.random.choice((" + ", " + ", " - ")) for _ in parts]
        weights = [self.random.choice(("", f"{self.number()}*")) for _ in parts]
        return "".join(map("".join, zip(signs, weights, parts, strict=True))).removeprefix(" + ").strip()

    def affine(self) -> str:
        names = self.random.sample(self.names, self.random.randint(1, min(len(self.names), 3)))
        return self._sum(names) + self.random.choice(("", f" + {self.number()}", f" - {self.number()}"))

    def atom(self, depth: int) -> str:
        draw = self.random.random()
        if draw < 0.45:
            return self.random.choice(self.names)
        return f"({self.affine() if draw < 0.75 or depth <= 0 else self.formula(depth - 1)})"

    def term(self, depth: int) -> str:
        a, b, c = (self.atom(depth) for _ in range(3))
        p, q = self.random.choice(_EXPONENTS), self.random.choice(_EXPONENTS)
        common = (a, f"{a}^2", f"{a}*{b}", f"{a}^({p})", f"{a}/{b}")
        rare = (
            *(f"{function}({a})" for function in ("sqrt", "exp", "log", "abs", "exp", "log", "abs", "log10")),
            *(f"min({a}, {b})", f"max({a}, {b})", f"max({a}, {b}, {self.number()})", f"{a}*log({a})"),
            *(f"{a}*{b}*{c}", f"{a}^({p})*{b}^({q})", f"({a}*{b})^({p})", f"({a}^({p}))^({q})", f"({a}/{b})^({p})"),
            *(f"{a}^{b}", f"{self.number()}^{a}", f"{a}*exp(-{b})", f"{a}/({b}^2 + 1)", f"{a}*{b}/{a}"),
        )
        return self.random.choice(common if self.random.random() < 0.5 else rare)

    def formula(self, depth: int) -> str:
        return self._sum([self.term(depth) for _ in range(self.random.choice((1, 1, 2, 2, 3)))])


def random_case(seed: int, writer: type[Formulas] = Formulas) -> Case:
    generator = random.Random(seed)
    names = list("xyzw"[: generator.choice((1, 2, 2, 2, 3, 3, 4))])
    formulas = writer(generator, names, odd=generator.random() < 0.2)
    anchor, lines = {}, []
    for name in names:
        anchor[name], declared = _variable(generator, name, formulas.odd)
        lines += declared
    objective, _ = _defined_formula(formulas, anchor, 1)
    for _ in range(generator.choice((0, 0, 1, 1, 2, 3))):
        lines.append(_constraint(formulas, anchor))
    if generator.random() < 0.1:
        lines.insert(0, f"let part = {objective}\nparam weight = {formulas.number()}")
        objective = generator.choice(("weight*part", "part^2 - weight*part", "abs(part - weight)"))
    if generator.random() < 0.96 or not lines:
        lines.insert(
            lines[0].startswith("let") if lines else 0, f"{generator.choice(('minimize', 'maximize'))} {objective}"
        )
    return Case("\n".join(lines), {name: float(value) for name, value in anchor.items()})


def _variable(generator: random.Random, name: str, odd: bool) -> tuple[Fraction, list[str]]:
    kind = generator.random()
    if kind < 0.05:
        return Fraction(generator.randint(0, 1)), [f"binary {name}"]
    scale = Fraction(10) ** generator.choice((-6, -3, 0, 0, 3, 6)) if odd and kind > 0.2 else 1
    value = Fraction(generator.randint(-2, 5)) if kind < 0.2 else Fraction(generator.randint(-15, 30), 10) * scale
    low = generator.choice((value - generator.randint(0, 4) * scale, min(value, Fraction(0)), value - 10 * scale))
    high = value + generator.choice((0, 1, 1, 2, 3, 10)) * scale
    bounds = [
        f"{float(low)!r} <= {name} <= {float(high)!r}",
        f"{name} >= {float(low)!r}",
        f"{name} <= {float(high)!r}",
        "",
    ]
    lines = [*generator.choices(bounds, (70, 15, 5, 10)), f"integer {name}" if kind < 0.2 else ""]
    return value, [line for line in lines if line]


def _defined_formula(formulas: Formulas, anchor: dict[str, Fraction], depth: int) -> tuple[str, object]:
    """A formula and its value at the anchor. Now and then it is one that has no value there."""
    while True:
        text = formulas.formula(depth)
        try:
            return text, ExactEvaluator(anchor, {})(parse_formula(text))
        except InputError:
            continue
        except ArithmeticError:
            if formulas.random.random() < 0.1:
                return text, Fraction(1)


def _constraint(formulas: Formulas, anchor: dict[str, Fraction]) -> str:
    generator = formulas.random
    if generator.random() < 0.35:
        text = formulas.affine()
        value = ExactEvaluator(anchor, {})(parse_formula(text))
    else:
        text, value = _defined_formula(formulas, anchor, generator.choice((0, 0, 1)))
    relation = generator.choice(("<=", "<=", ">=", ">=", "="))
    if isinstance(value, Fraction) and value.denominator < 10**9 and (relation == "=" or generator.random() < 0.2):
        return f"{text} {relation} {value}"
    slack = generator.choice((0.01, 0.5, 0.5, 3, -0.5)) * max(abs(float(value)), 1e-3) * (-1 if relation == ">=" else 1)  # type: ignore[arg-type]
    return f"{text} {relation} {float(value) + slack:.4g}"  # type: ignore[arg-type]
