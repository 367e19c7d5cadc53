"""The .nl reader, on files built here in each encoding and on files that Pyomo writes."""

import math
import random
import struct
from fractions import Fraction

import pytest

from symnpp.model.errors import InputError
from symnpp.model.evaluate.assess import assess
from symnpp.model.evaluate.floats import FloatEvaluator
from symnpp.model.expr import Named, Num, Product, Sum, Var, walk
from symnpp.read.nl.segments import looks_like_nl, parse_nl, read_nl

ENCODINGS = ("text", "<", ">")


def encode(records, encoding="text", sizes="2 0 1", nonlinear="2 2 2", discrete="0 0 0 0 0", entries="0 0", defined=0):
    """A file from records such as ("J", 0, 2). Python's types say how each field is packed."""
    kind, arithmetic = ("g", 0) if encoding == "text" else ("b", 1 + (encoding == ">"))
    lines = [f"{kind}3 1 1 0\t# test", f"{sizes} 0 0", "0 0", "0 0", nonlinear, f"0 0 {arithmetic} 1", discrete]
    data = "".join(f"{line}\n" for line in [*lines, entries, "0 0", f"{defined} 0 0 0 0"]).encode()
    parts = [data]
    for record in records:
        letter, fields = (record[0], record[1:]) if isinstance(record[0], str) else ("", record)
        if encoding == "text":
            parts.append(f"{letter}{' ' * letter.isdigit()}{' '.join(map(str, fields))}\n".encode())
            continue
        parts.append(letter.encode())
        for field in fields:
            if isinstance(field, str):
                parts.append(struct.pack(encoding + "i", len(field)) + field.encode())
            else:
                code = "d" if isinstance(field, float) else "h" if letter == "s" else "i"
                parts.append(struct.pack(encoding + code, field))
    return b"".join(parts)


def objective_file(prefix, encoding="text"):
    """A file with two free variables and the objective written in prefix form, such as "o2 v0 n3"."""
    records = [
        (int(word),) if word.isdigit() else (word[0], (float if word[0] == "n" else int)(word[1:]))
        for word in prefix.split()
    ]
    return encode([("O", 0, 0), *records, ("b",), ("3",), ("3",)], encoding)


def objective(prefix):
    return parse_nl(objective_file(prefix)).model.objective


def full_file(encoding):
    """maximize d^2 - 3 + 0.1*x3, with d = 2*x1 + log(x2); 1 <= x1*d + x3 <= 9; x1 - x2 = 0.5; one free row."""
    records = [
        *[("S", 0, 1, "priority"), (2, 7), ("S", 5, 1, "scale"), (0, 2.5)],
        *[("V", 3, 1, 0), (0, 2.0), ("o", 43), ("v", 1)],
        *[("C", 0), ("o", 2), ("v", 0), ("v", 3), ("C", 1), ("n", 0.0), ("C", 2), ("n", 0.0)],
        *[("O", 0, 1), ("o", 0), ("o", 5), ("v", 3), ("s", 2), ("l", -3)],
        *[("d", 1), (0, 1.0), ("x", 2), (0, 1.5), (2, -4.0)],
        *[("r",), ("0", 1.0, 9.0), ("4", 0.5), ("3",), ("b",), ("2", 0.1), ("0", -math.inf, 4.0), ("0", -5.0, 5.0)],
        *[("k", 2), (2,), (3,), ("J", 0, 2), (0, 0.0), (2, 1.0), ("J", 1, 2), (0, 1.0), (1, -1.0)],
        *[("G", 0, 1), (2, 0.1)],
    ]
    return encode(records, encoding, sizes="3 3 1", discrete="0 1 0 0 0", entries="4 1", defined=1)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_segment(encoding):
    model, rows = parse_nl(full_file(encoding))
    assert (model.variables, rows) == (("x1", "x2", "x3"), ("c1", "c2", "c3"))
    assert (model.maximize, model.integers, model.start) == (True, {"x3"}, {"x1": 1.5, "x3": -4.0})
    assert [(each.relation, each.right.value) for each in model.constraints] == [
        *[(">=", 1), ("<=", 9), ("=", Fraction(1, 2))],
        *[(">=", Fraction(1, 10)), ("<=", 4), (">=", -5), ("<=", 5)],
    ]
    assert Fraction(1, 10) in model.objective.weights
    assert model.constraints[-1].statement.text == "-5 <= x3 <= 5"
    d = 5 + math.log(2)
    assert assess(model, {"x1": 2.5, "x2": 2.0, "x3": 1.0})[:2] == pytest.approx((d * d - 2.9, 2.5 * d + 1 - 9))
    uses = [[node for node in walk([root]) if isinstance(node, Named)] for root in (model.objective, *_rows(model))]
    assert uses[0][0] is uses[1][0]
    assert len(model.constraints[0].left.args) == 2
    assert looks_like_nl(full_file(encoding))


def _rows(model):
    return [constraint.left for constraint in model.constraints]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_file_cut_anywhere_is_called_truncated(encoding):
    data = full_file(encoding)
    for length in range(2, len(data)):
        with pytest.raises(InputError, match="truncated"):
            parse_nl(data[:length])


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_damage_gives_a_model_or_an_input_error(encoding):
    generator, refused = random.Random(1), 0
    for _ in range(1500):
        data = bytearray(full_file(encoding))
        for _ in range(generator.randint(1, 3)):
            data[generator.randrange(len(data))] = generator.choice(b"\0\xff\x7f\n -.0123456789eovnVCJ")
        try:
            parse_nl(bytes(data))
        except InputError:
            refused += 1
    assert refused > 750


def test_windows_line_ends_and_comments():
    data = full_file("text").replace(b"\n", b"\t#note\r\n")
    point = {"x1": 2.5, "x2": 2.0, "x3": 1.0}
    assert assess(parse_nl(data).model, point)[:2] == assess(parse_nl(full_file("text")).model, point)[:2]


@pytest.mark.parametrize(
    ("prefix", "value"),
    [
        ("o1 v0 o1 v1 n4", 3),
        ("o3 v0 o3 v1 o16 n4", -8 / 3),
        ("o3 n6 o2 o16 v0 o2 n3 v1", -1 / 3),
        ("o2 n2 o54 3 v0 v1 o2 n0 v1", 10),
        ("o5 v0 o16 n2", 0.25),
        ("o5 n2 v1", 8),
        ("o11 3 v0 v1 n7", 2),
        ("o12 2 v0 v1", 3),
        ("o15 o16 v0", 2),
        ("o39 o44 o42 v0", math.sqrt(math.exp(math.log10(2)))),
    ],
)
def test_operators(prefix, value):
    assert FloatEvaluator({"x1": 2.0, "x2": 3.0}, {})(objective(prefix)) == pytest.approx(value)


@pytest.mark.parametrize("prefix", ["o2 n0 o43 v0", "o3 v1 o3 v1 v0", "o3 v0 v0", "o3 n0 v0", "o3 v1 o2 n0 v1"])
def test_flattening_keeps_the_domain(prefix):
    try:
        model = parse_nl(objective_file(prefix)).model
    except InputError as error:
        assert "divides by zero" in error.message
    else:
        assert assess(model, {"x1": 0.0, "x2": 1.0}) is None


def test_deep_chains_become_flat():
    total = objective("o0 " * 5000 + "n1 " + "o2 n3 v0 " * 5000)
    assert isinstance(total, Sum)
    assert [type(arg) for arg in total.args] == [Var] * 5000 + [Num]
    product = objective("o2 v1 o16 " * 5000 + "v0")
    assert isinstance(product, Product)
    assert len(product.over) == 5001


def test_depth_counts_through_defined_variables():
    chain = [record for i in range(2, 302) for record in (("V", i, 0, 0), ("o", 15), ("v", i - 1))]
    with pytest.raises(InputError, match="nested more than 200"):
        parse_nl(encode(chain, defined=300))


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (objective_file("o50 v0"), r"line 12: the operator asinh \(o50\) in segment O0"),
        (objective_file("o57 v0", ">"), r"byte \d+: the operator round"),
        (objective_file("o999 v0"), "o999"),
        (objective_file("v7"), "v7"),
        (objective_file("o3 v0 n0"), "divides by zero"),
        (objective_file("nnan", "<"), "finite number"),
        (objective_file("o15 " * 5000 + "v0"), "nested more than 200"),
        (objective_file("o2 n1e200 o2 n1e200 v0"), "1e300"),
        (objective_file("n1").replace(b"n1.0", b"n1e-999999"), "1e300"),
        (objective_file("o54 2000000000 v0", "<"), "expected an operator"),
        (encode([("b",)], sizes="99999999999 0 1"), "99999999999 variables"),
        (encode([("b",), ("3",), ("3",)], discrete="5 0 0 0 0"), "integer variables"),
        (encode([("F", 0, 1, -1, "gsl_erf")]), "imported function 'gsl_erf'"),
        (encode([("S", 0, 1, "sos"), (0, 1)]), "suffix sos"),
        (encode([("r",), ("5", 1, 1)], sizes="2 1 1"), "complementarity"),
        (b"minimize x\n", "not a .nl file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(data, named):
    with pytest.raises(InputError, match=named):
        parse_nl(data)


def test_name_files_of_another_problem_are_ignored(tmp_path):
    (tmp_path / "a.nl").write_bytes(full_file("text"))
    (tmp_path / "a.col").write_text("same\nsame\nother\n")
    (tmp_path / "a.row").write_bytes(b"top\r\nlink[1]\r\nfree\r\nprofit\r\n")
    model = read_nl(tmp_path / "a.nl")
    assert model.variables == ("x1", "x2", "x3")
    assert "a.col" in model.notes[0]
    assert [each.statement.label for each in model.constraints[:4]] == ["top", "top", "link[1]", None]


@pytest.mark.parametrize("seed", range(12))
def test_pyomo_files_keep_their_values_and_integers(tmp_path, seed):
    """Random roles put integers in each block of the format's variable order."""
    import pyomo.environ as pyo

    generator = random.Random(seed)
    source = pyo.ConcreteModel()
    source.x = pyo.Var(range(10), bounds=(0, 9), initialize=lambda _, i: 1)
    curved = {"objective": [], "row": []}
    for variable in source.x.values():
        variable.domain = generator.choice([pyo.Reals, pyo.Integers, pyo.Binary])
        for terms in curved.values():
            terms += [pyo.exp(variable / 3)] if generator.random() < 0.5 else []
    source.shared = pyo.Expression(expr=sum((i + 1) * source.x[i] for i in source.x) + source.x[0] ** 2)
    source.cost = pyo.Objective(expr=sum(curved["objective"]) + source.shared)
    source.row = pyo.Constraint(expr=sum(curved["row"]) - 2 * source.shared >= 7)
    source.write(str(tmp_path / "a.nl"), io_options={"symbolic_solver_labels": True})
    model = read_nl(tmp_path / "a.nl")
    assert model.integers == {variable.name for variable in source.x.values() if variable.is_integer()}
    for variable in source.x.values():
        variable.set_value(generator.random(), skip_validation=True)
    point = {variable.name: variable.value for variable in source.x.values()}
    assert assess(model, point)[:2] == pytest.approx((pyo.value(source.cost), 7 - pyo.value(source.row.body)))
