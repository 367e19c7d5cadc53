"""Problems with a special shape, typed with what may hide it: epigraphs, names, more rows and more integers."""

from random import Random

from kinds.convex_problems import convex_case, sums_case
from kinds.random_problems import Case
from kinds.wavy_problems import fits_case


def composed_case(random: Random) -> Case:
    inner = random.choice((sums_case, sums_case, convex_case, fits_case))(random)
    first, *lines = inner.text.split("\n")
    sense, _, objective = first.partition(" ")
    anchor = {name: float(value) for name, value in inner.anchor.items()}
    for _ in range(random.randint(0, 2)):
        x, y = random.choices(list(anchor), k=2)
        left = random.choice((f"{x} + 2*{y}", f"{x}^2 + {y}^2", f"{x}*{y}", f"sqrt({x} + 1) - {y}", f"{x} - {y}"))
        relation, limit = random.choice((("<=", 1000), ("<=", 3), ("<=", 1), (">=", 0.5), (">=", -50), ("=", 1)))
        lines.append(f"{left} {relation} {limit}")
    if random.random() < 0.4:
        name, anchor["spare"] = random.choice(list(anchor)), 1.0
        objective = f"{objective} + {random.choice(('(spare - 1.3)^2', f'spare*{name}', f'({name} - spare)^2'))}"
        lines += [
            f"integer spare; {random.choice((0, 0, 2))} <= spare <= 2",
            f"{name} + spare <= {random.choice((2, 99))}",
        ]
    if random.random() < 0.6:
        relation, anchor["level"] = random.choice(("=", "<=", ">=", ">=" if sense == "minimize" else "<=")), 0.0
        lines.append(f"{random.choice(('level', '2*level - 1', '-level'))} {relation} {objective}")
        lines += [random.choice(("level >= 0", "-9 <= level <= 9", "-1e9 <= level <= 1e9"))] * (random.random() < 0.3)
        objective = random.choice(("level", "level", "3*level + 1", "-level", "level^2", "exp(level/100)"))
    return Case("\n".join([f"{sense} {objective}", *lines]), anchor)
