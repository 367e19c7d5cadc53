"""Random problems with trigonometry, with jumps and choices, and with long sums over made-up data."""

from fractions import Fraction
from random import Random

from kinds.random_problems import Case, Formulas, random_case
from symnpp.model.evaluate.floats import FloatEvaluator
from symnpp.read.files import parse_formula

_SMOOTH = "sin cos sin cos tan asin acos atan sinh cosh tanh erf log2 log1p cbrt xlogx".split()
_MODELS = (
    "x*exp(-y*{t})",
    "x/(1 + y*{t})",
    "x*sin(y*{t} + z)",
    "(x + z*{t})/(y + {t}^2)",
    "x*({t} + 1)^y + z",
    "x*tanh(y*({t} - z))",
    "x*log(abs(y) + {t} + 0.1) + sqrt(z^2 + {t})",
    "x*exp(-({t} - y)^2/(z^2 + 0.1))",
    "atan(x*{t})*cbrt(y - {t}) + cosh(z/({t} + 1))",
)


class Waves(Formulas):
    def term(self, depth: int) -> str:
        a, b, draw = self.atom(depth), self.atom(depth), self.random.random()
        f, g = self.random.choices(_SMOOTH, k=2)
        if draw < 0.3:
            return super().term(depth)
        if draw < 0.65:
            return f"{f}({a})"
        return self.random.choice(
            (
                *(f"{f}({a})^2", f"{b}*{f}({a})", f"{f}({a})*{g}({b})", f"{f}({g}({a}))", f"{b}/{f}({a})"),
                *(f"atan2({a}, {b})", f"hypot({a}, {b})", f"sin(pi*{a})", f"cos({a} + 1e9)", f"sin(100*{a})"),
            )
        )


class Choices(Waves):
    def comparison(self, depth: int) -> str:
        left = self.random.choice((self.random.choice(self.names), self.affine(), super().term(depth - 1)))
        right = self.random.choice(("0", "0", "1", self.number(), self.random.choice(self.names)))
        return f"{left} {self.random.choice(('<', '<=', '<=', '>=', '>', '>', '='))} {right}"

    def condition(self, depth: int) -> str:
        joiner = self.random.choice(("", "", "", " and ", " or "))
        return joiner.join(self.comparison(depth) for _ in range(2 if joiner else 1))

    def term(self, depth: int) -> str:
        draw, plain = self.random.random(), Formulas.term if self.random.random() < 0.8 else Waves.term
        if draw < 0.4 or depth < 0:
            return plain(self, depth)
        if draw < 0.7:
            return f"{self.random.choice(('floor', 'ceil', 'sign'))}({self.atom(depth)})"
        branches = [self.random.choice((self.term(depth - 1), self.affine(), self.number())) for _ in range(2)]
        return f"if({self.condition(depth)}, {', '.join(branches[: 1 if draw > 0.98 else 2])})"


def waves_case(random: Random) -> Case:
    return random_case(random.randrange(10**9), Waves)


def choices_case(random: Random) -> Case:
    case = random_case(random.randrange(10**9), Choices)
    formulas, lines = Choices(random, list(case.anchor), False), [case.text]
    if random.random() < 0.4:
        alternatives = [f"({formulas.condition(0)})" for _ in range(random.choice((2, 2, 3)))]
        lines.append(" or ".join(alternatives))
    if random.random() < 0.2:
        name, value = random.choice(list(case.anchor.items()))
        lines.append(f"{name} in {{{value!r}, {formulas.number()}, -{formulas.number()}, 0}}")
    return Case("\n".join(lines), case.anchor)


def fits_case(random: Random) -> Case:
    model, loss = random.choice(_MODELS), random.choice(("({})^2", "({})^2", "3*({})^2", "abs({})", "cosh({})"))
    rows = [(Fraction(random.randint(0, 40), 10), random.randint(-30, 50) / 10) for _ in range(random.randint(3, 7))]
    terms = [loss.format(f"{model.format(t=float(t))} - ({value})") for t, value in rows]
    terms += random.choice(([], [], ["0.1*x"], ["x*y/10"], ["-2.5"]))
    lines, anchor = [f"minimize {' + '.join(terms)}"], {}
    for name in "xyz" if "z" in model else "xy":
        low, width = random.choice((-3, -1, 0, 0.01, 0.5)), random.choice((0, 1, 3, 3, 10, 100))
        lines.append(f"{low} <= {name} <= {low + width}")
        anchor[name] = float(low)
    return Case("\n".join(lines + random.choice(([], [], [], ["x + y <= 3"]))), anchor)


_PROFILES = """x*exp(y*{t}) x*exp(-y*{t})+z x*{t}^y x*{t}^y+z x*{t}/(y+{t}) x*(1-exp(-y*{t})) x/(1+exp(y-z*{t}))
    x*log(y+{t})+z x/(y+{t})^2+z x*exp(-({t}-y)^2) x*sqrt(y+{t}) x*{t}*exp(-y*{t})+2*z x*({t}-y)^3""".split()


def free_fits_case(random: Random) -> Case:
    """Rows near a curve, or only noise, with repeated inputs. Most parameters are free."""
    model, noise = random.choice(_PROFILES), random.choice((0.02, 0.2, 2))
    anchor = {name: random.randint(3, 20) / 10 for name in ("xyz" if "z" in model else "xy")}
    terms = []
    for _ in range(random.randint(4, 9)):
        curve = model.format(t=random.randint(1, 30) / 10)
        value = FloatEvaluator(anchor, {})(parse_formula(curve)) + random.gauss(0, noise)
        terms.append(f"{random.choice((1, 1, 1, 4, 0.01))}*({curve} - ({value:.3f}))^2")
    outer = random.choice(("minimize {}", "minimize {}", "minimize sqrt({})", "maximize 2 - 3*({})"))
    lines = [f"{name} >= {random.choice((0, -1))}" for name in anchor if random.random() < 0.2]
    return Case("\n".join([outer.format(" + ".join(terms)), *lines]), anchor)
