"""Problems at the edges of floating point: extreme constants, large exponents, and numbers near 2^53."""

from fractions import Fraction
from random import Random

from exact import evaluate, fraction_above
from kinds.random_problems import Case, Formulas, decimal, planted, written
from symnpp import InputError
from symnpp.read.files import parse_formula

_LIMIT = Fraction(10) ** 300


def _cancelling(random: Random, pairs: list[tuple[Fraction, Fraction]]) -> Case:
    """For each (size, p), a factor x^p with x >= size and a factor z^-p with z <= size. Their product is at least 1."""
    over, under, lines, point = [], [], [], {}
    for (size, p), x, z in zip(pairs, "xy", "zw", strict=False):
        spread = Fraction(random.choice(("1.001", "1.1", "2", "100")))
        over.append(f"*{x}^{written(p)}")
        under.append(random.choice((f"*{z}^-{written(p)}", f"/{z}^{written(p)}")))
        lines += [f"{written(size)} <= {x} <= {written(size * spread)}"]
        lines += [f"{written(size * Fraction(random.choice(('0.5', '0.9', '0.999', '1'))))} <= {z} <= {written(size)}"]
        point |= {x: size, z: size}
    factors = over + under
    if random.random() < 0.4:
        random.shuffle(factors)
    product, t = ("1" + "".join(factors)).removeprefix("1*"), Fraction(1)
    return random.choice(
        (
            planted(random, product, lines, point),
            planted(random, "t", [*lines, f"{product} <= t", "0 <= t <= 10"], point | {"t": t}),
            planted(random, "-t", [*lines, f"t*{product} <= 1", "0.5 <= t <= 10"], point | {"t": t}),
        )
    )


def _midway(random: Random) -> Case:
    """Partial products are subnormal, zero or infinite."""
    p = random.choice((1, 1, 2, 3))
    low, high = random.choice(((-163, -153), (-290, -150), (150, 290), (-290, 290)))
    return _cancelling(random, [(decimal(random, low // p, high // p), Fraction(p)) for _ in range(2)])


def _both_sides(random: Random) -> Case:
    """A tight constraint whose two sides are often subnormal, and an objective that brings them back."""
    total = random.choice((random.randint(-326, -306), random.randint(-500, 500), random.randint(300, 312)))
    k = random.randint(max(-290, total - 290), min(290, total + 290))
    y, c = decimal(random, k, k), decimal(random, total - k, total - k)
    m = random.choice((1, 1, 3, 7))
    row = f"{written(m * c)}*x {random.choice(('>=', '>=', '='))} {written(c)}*y"
    lines = [row, random.choice((f"y = {written(m * y)}", f"{written(m * y)} <= y <= {written(9 * y)}"))]
    lines += random.choice(([], [f"x <= {written(10 * y)}"], [f"0 <= x <= {written(y)}"]))
    return planted(random, f"1e{-k}*x", lines, {"x": y, "y": m * y})


def _exponentials(random: Random) -> Case:
    at, sign = Fraction(random.randint(6600, 7600), 10), random.choice(("-", "-", ""))
    c, point = decimal(random, *random.choice(((-40, 0), (-290, 290)))), dict.fromkeys("xyz", at)
    x, y, z = (f"exp({sign}{name})" for name in "xyz")
    lines = [f"{written(at)} <= x, y <= {written(at + random.choice((0, 1, 30)))}", f"z = {written(at)}"]
    if random.random() < 0.3:
        return planted(random, random.choice(("exp(x)*exp(-z) + y - z", "exp(x)*exp(y)/exp(z)^2")), lines, point)
    relation = random.choice(("=", ">=" if sign else "<="))
    row = f"{written(c)}*{x} + {written(c)}*{y} {relation} {written(2 * c)}*{z}"
    return planted(random, random.choice(("x", "-x - y")), [row, *lines], point)


class _ExtremeConstants(Formulas):
    def number(self) -> str:
        return written(decimal(self.random, -300, 298)) if self.random.random() < 0.5 else super().number()


class _LargeExponents(Formulas):
    def term(self, depth: int) -> str:
        a, b, p = self.atom(0), self.atom(0), written(_exponent(self.random))
        return self.random.choice((f"{a}^{p}", f"{a}^-{p}", f"{a}^{p}*{b}^-{p}", f"({a}/{b})^{p}", f"{a}^{p}*{b}", a))


def _exponent(random: Random) -> Fraction:
    whole = random.choice((50, 100, 1000, random.randint(50, 999), random.randint(50, 200)))
    return whole - Fraction(random.choice(("0", "0", "0", "0.5", "0.3")))


def _around(random: Random, formulas: Formulas, point: dict[str, Fraction]) -> Case:
    """Random formulas, with constraints that the point meets, some to the last digit of a float."""

    def defined() -> tuple[str, Fraction]:
        while True:
            try:
                value = fraction_above(evaluate(parse_formula(text := formulas.formula(0)), point, {}))
            except (ArithmeticError, InputError):
                continue
            if 10 / _LIMIT < abs(value) < _LIMIT / 10:
                return text, value

    lines = [
        f"{written(x * random.choice((0, 1, Fraction('0.9'))))} <= {name} <= {written(x * random.choice((1, 2, 10)))}"
        for name, x in point.items()
    ]
    for _ in range(random.randint(0, 2)):
        (text, value), side = defined(), random.choice((1, -1))
        end = value + side * abs(value) * Fraction(random.choice(("2e-16", "1e-9", "0.1")))
        lines.append(f"{text} {'<=' if side > 0 else '>='} {float(end)!r}")
        if side * (Fraction(repr(float(end))) - value) <= 0:
            lines.pop()
    return planted(random, defined()[0], lines, point, optimal=False)


def _any_constants(random: Random) -> Case:
    point = {name: decimal(random, *random.choice(((-1, 0), (-160, 160), (-298, 297)))) for name in "xy"}
    return _around(random, _ExtremeConstants(random, list(point), False), point)


def constants_case(random: Random) -> Case:
    return random.choice((_midway, _both_sides, _exponentials, _any_constants))(random)


def exponents_case(random: Random) -> Case:
    if random.random() < 0.3:
        point = {name: decimal(random, -1, 0) for name in "xy"}
        return _around(random, _LargeExponents(random, list(point), False), point)
    if random.random() < 0.3:
        return _cancelling(random, [(decimal(random, -3, 2), _exponent(random)) for _ in range(random.randint(1, 2))])
    # Each factor fits in a float, and the product of two does not.
    p, side = _exponent(random), random.choice((-1, -1, 1))
    sizes = (Fraction(f"{10 ** float(side * random.randint(155, 260) / p):.3g}") for _ in range(2))
    return _cancelling(random, [(size, p) for size in sizes])


def huge_case(random: Random) -> Case:
    """Most have a solution that no float holds. Some have none, though floats would seem to meet them."""
    n = random.choice((2**53, 2**53, 2**52, 2**54, 10**15, 10**17)) + random.randint(-4, 9)
    big, k = decimal(random, 9, 17), random.choice((3, 7, 11))
    hair, whole = Fraction(random.choice(("5e-5", "2e-6", "1e-3", "0.5"))), random.choice(([], ["integer x"]))
    cost, lines, point = random.choice(
        (
            ("x", [f"x >= {n}", *whole], {"x": n}),
            ("-x", [f"{n - 9} <= x <= {written(n + hair)}", "integer x"], {"x": n}),
            (f"x - {n - 2}", [f"{k}*x >= {k * n - 1}", "integer x"], {"x": n}),
            (f"(x - {n})^2 + 1", [f"{n - 20} <= x <= {n + 20}", *whole], {"x": n}),
            ("x - y", [f"x >= {n}", f"y <= {n - k}", "integer x, y"], {"x": n, "y": n - k}),
            ("x", [f"x - y = {k}", f"y >= {n}", "integer x, y"], {"x": n + k, "y": n}),
            ("-x", [f"x + y = {n}", "1 <= y <= 5", *whole], {"x": n - 1, "y": 1}),
            ("x", [f"{written(k * big)}*x = {written(big)}"], {"x": Fraction(1, k)}),
            ("x", [f"{k}*x = {written(big)}"], {"x": big / k}),
            ("x", [f"x*y = {written(big)}", f"1 <= y <= {k}"], {"x": big / k, "y": k}),
            ("x", [f"x^2 = {n * n}", "x >= 0", *whole], {"x": n}),
            ("x", [f"x^2 = {written(k * big * big)}", "x >= 0"], None),
            ("x", [f"{k}*x = {k * n + 1}", "integer x"], None),
            ("x", [f"{written(n + hair)} <= x <= {written(n + 1 - hair)}", "integer x"], None),
            ("x", [f"x >= {written(big + hair)}", f"x <= {written(big)}"], None),
        )
    )
    if point is None:
        return Case("\n".join([f"minimize {cost}", *lines]), {"x": float(n)})
    return planted(random, cost, lines, {name: Fraction(value) for name, value in point.items()})
