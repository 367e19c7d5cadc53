"""Problems built around a known optimum: bowls, small units, poles, and objectives with no scale or nearly none."""

from fractions import Fraction
from random import Random

from exact import evaluate
from kinds.random_problems import Case, decimal, planted, written
from symnpp.read.files import parse_formula


def _bowl(random: Random) -> Case:
    """A constant plus terms that are zero at the point, and that are nowhere negative or that a constraint keeps so."""
    names = "xyz"[: random.randint(1, 3)]
    point = {name: Fraction(random.randint(1, 40), random.choice((1, 10, 10))) for name in names}
    lines = [f"integer {name}" for name in names if point[name].denominator == 1 and random.random() < 0.7]
    for name, value in point.items():
        low, high = written(value - random.randint(0, 5)), written(value + random.randint(0, 5))
        lines += random.choices(([f"{low} <= {name} <= {high}"], [f"{name} >= {low}"], []), (8, 1, 1))[0]

    def change() -> str:
        a, b = random.choice(names), random.choice(names)
        part = random.choice((a, f"{a} + 2*{b}", f"{a}*{b}", f"{a}^2 - {b}", f"{a}^3 - 3*{b}", f"{a}/({b}^2 + 1)"))
        return f"({part} - {written(evaluate(parse_formula(part), point, {}))})"

    shapes = ("{0}^2", "{0}^2", "abs({0})", "{0}^4", "(exp({0}) - 1 - {0})", "log(1 + {0}^2)", "max({0}, -2*{0})")
    terms = [random.choice(shapes).format(change()) for _ in range(random.randint(1, 2))]
    for _ in range(random.choice((0, 0, 1, 1, 2))):
        terms.append(f"{written(decimal(random, -1, 0))}*{(held := change())}")
        lines.append(f"{held} {random.choice(('>=', '>=', '='))} 0")
    size = random.choice(("1", "1", "1e-12", "1e-7", "1e-3", "1e6"))
    return planted(random, f"{size}*({' + '.join(terms)} + {random.choice((0, 1, -3, 0.25))})", lines, point)


def _small_units(random: Random) -> Case:
    a, b = decimal(random, -9, 1), decimal(random, -9, 1)
    size, box = written(decimal(random, -6, 6)), random.choice(("x, y >= 0", "0 <= x, y <= 1000"))
    relation = random.choice((">=", "="))
    if random.random() < 0.5:
        lines = [f"x*y {relation} {written(a * b)}", box]
        return planted(random, f"{size}*({written(b)}*x + {written(a)}*y)", lines, {"x": a, "y": b})
    lines = [f"x^2*y {relation} {written(2 * a**3)}", box]
    return planted(random, f"{size}*(2*pi*x^2 + 2*pi*x*y)", lines, {"x": a, "y": 2 * a})


def _probability(random: Random) -> Case:
    trials = random.choice((5, 10, 20, 50, 100, 200))
    hits = random.randint(1, trials - 1)
    if random.random() < 0.6:
        return planted(random, f"-p^{hits}*(1 - p)^{trials - hits}", ["0 <= p <= 1"], {"p": Fraction(hits, trials)})
    chance, a, b = Fraction(random.choice((1, 4, 10)), 100), random.randint(1, 6), random.randint(1, 6)
    limit = f"{written(chance)}^a*{written(chance)}^b <= {written(chance ** (a + b))}"
    return planted(random, "a + b", [limit, "1 <= a, b <= 30", "integer a, b"], {"a": Fraction(a), "b": Fraction(b)})


def planted_case(random: Random) -> Case:
    return random.choice((_bowl, _bowl, _bowl, _small_units, _probability))(random)


#: Each is least at t = 1 over t > 0, and has a pole at t = 0.
_WELLS = (
    "1/{t}^2 - 2/{t}",
    "1/{t}^12 - 2/{t}^6",
    "log({t}) + 1/{t}",
    "2*log({t}) + 1/{t}^2",
    "{t} - log({t})",
    "1/{t} - 2/sqrt({t})",
    "(1 - 2*sqrt({t}) + {t})/{t}",
    "log({t})^2 + 1",
    "{t}*log({t}) - {t}",
)
#: Each falls without limit as t falls to 0, some only very near it.
_FALLS = ("log({t}) + {t}", "-1/{t}", "1/{t} - 1e-9/{t}^2", "1/{t}^2 - 1e-30/{t}^3", "1e-9*log({t}) + ({t} - 1)^2")


def _poles(random: Random) -> Case:
    names, falls = "xy"[: random.randint(1, 2)], random.random() < 0.25
    terms, lines, point = [], [], {}
    for name in names:
        pole, side = Fraction(random.choice((0, 0, 0, 1, -2))), random.choice((1, 1, -1))
        width = side * random.choice((Fraction(1), Fraction(2), decimal(random, -3, 2)))
        distance = f"({name} - {written(pole)})" if pole else name
        shapes = _FALLS if falls and not terms else _WELLS
        terms.append(random.choice(shapes).format(t=distance if width == 1 else f"({distance}/{written(width)})"))
        point[name] = pole + width
        lines.append(f"{name} {'>=' if side > 0 else '<='} {written(pole)}")
        if random.random() < 0.7:
            lines.append(f"{name} {'<=' if side > 0 else '>='} {written(pole + random.randint(1, 9) * width)}")
    cost = f"max({', '.join(terms)})" if len(terms) > 1 and not falls and random.random() < 0.3 else " + ".join(terms)
    return planted(random, cost, lines, point, optimal=not falls, unbounded=falls)


def _normal_likelihood(random: Random) -> Case:
    """The data's deviation is a whole number of units. If it is none, the likelihood has no maximum."""
    mean, unit = Fraction(random.randint(-50, 50), 10), decimal(random, -2, 1)
    offsets, deviation = random.choice((((-1, 1), 1), ((-7, -1, 1, 7), 5), ((-1, -1, -1, -1, 4), 2), ((0, 0), 0)))
    squares = " + ".join(f"({written(mean + k * unit)} - m)^2" for k in offsets)
    lines = random.choice((["s >= 0"], ["0 <= s <= 1000", "-10 <= m <= 10"]))
    cost, point = f"{len(offsets)}*log(s) + ({squares})/(2*s^2)", {"m": mean, "s": (deviation or 1) * unit}
    return planted(random, cost, lines, point, optimal=deviation > 0, unbounded=not deviation)


def pole_case(random: Random) -> Case:
    return random.choice((_poles, _poles, _poles, _normal_likelihood))(random)


#: Each depends only on u/v, and rises as that leaves 1.
_RATIOS = (
    "{u}/{v} + {v}/{u}",
    "({u} + {v})*(1/{u} + 1/{v})",
    "({u}^2 + {v}^2)/({u}*{v})",
    "({u} + {v})/sqrt({u}*{v})",
    "-{u}*{v}/({u} + {v})^2",
    "max({u}, {v})/({u} + {v})",
)


def cone_case(random: Random) -> Case:
    """An objective with no scale. Mostly one detail gives the problem a scale, so that fixing one would be wrong."""
    a, b, k = random.randint(1, 9), random.randint(1, 9), decimal(random, -4, 4)
    cost, x, y = random.choice(_RATIOS).format(u=f"({b}*x)", v=f"({a}*y)"), a * k, b * k
    ratio, shift = f"{b}*x >= {2 * a}*y", written(x)
    cost, lines, x, y = random.choice(
        (
            (cost, [], x, y),
            (cost, [ratio], 2 * x, y),
            (cost, [f"x <= {shift}"], x, y),
            (cost, [f"x + y >= {written(x + y)}"], x, y),
            (cost, [f"x >= {written(3 * x)}", f"y <= {written(y)}"], 3 * x, y),
            (cost, [f"{ratio} + {written(b * x)}", f"y <= {written(y)}"], 3 * x, y),
            (f"{cost} + {shift}/x", [f"x <= {shift}"], x, y),
            (f"{cost} + 1e-3*(x/{shift} - 1)^2", [], x, y),
            (f"({cost} + 1)*(x/{shift})^0.001", [f"x >= {shift}"], x, y),
            (cost, [f"integer {random.choice(('x', 'y', 'x, y'))}"], Fraction(a), Fraction(b)),
            (cost, ["integer x", f"y <= {written(Fraction(b, 2 * a))}"], Fraction(1), Fraction(b, 2 * a)),
        )
    )
    return planted(random, cost, ["x, y >= 0", *lines], {"x": x, "y": y})
