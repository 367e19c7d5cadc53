"""The checker can fail. Every forgery here carries a correct checksum."""

import io
import json
import math
import random
import zipfile
from pathlib import Path

import pytest

import symnpp
from symnpp.certificate import layout
from symnpp.certificate.check import replay
from symnpp.certificate.layout import (
    BOUND,
    COMBINE,
    COUNTS,
    CUT,
    DECLARE,
    ENTER,
    ESTIMATOR,
    NODE,
    PROPAGATE,
    ROW,
    SPLIT,
)

SAMPLES = Path(__file__).with_name("samples")
TEXT = (SAMPLES / "sample.txt").read_text(encoding="utf-8")
STORED = (SAMPLES / "version1.proof").read_bytes()


class Forger:
    """The stored certificate, opened for changes."""

    def __init__(self, path):
        self.path, self.records = path, []
        with zipfile.ZipFile(io.BytesIO(STORED)) as archive:
            self.summary, steps = json.loads(archive.read(layout.SUMMARY)), io.BytesIO(archive.read(layout.STEPS))
        while head := steps.read(layout.HEAD.size):
            kind, size = layout.HEAD.unpack(head)
            self.records.append((kind, steps.read(size)))

    def places(self, kind):
        return [i for i, record in enumerate(self.records) if record[0] == kind]

    def verify(self, text=TEXT, method=zipfile.ZIP_DEFLATED):
        steps = b"".join(layout.HEAD.pack(kind, len(body)) + body for kind, body in self.records)
        with open(self.path, "w+b") as file:
            with zipfile.ZipFile(file, "w", method) as archive:
                archive.writestr(layout.STEPS, steps)
                archive.writestr(layout.SUMMARY, json.dumps(self.summary))
                archive.comment = bytes(layout.CHECKSUM_SIZE)
            file.write(layout.checksum(file))
        return symnpp.verify(text, self.path)

    def reason(self, *args, **options):
        verification = self.verify(*args, **options)
        assert not verification.ok and verification.message.startswith("Rejected: "), verification.message
        return verification.message

    def write(self, quantities, rows=(), relations=(), records=(), bound=-1e9):
        """Replaces everything by a proof of a bound on quantity 0."""
        stage = {"quantities": quantities, "rows": list(rows), "relations": list(relations), "objective": 0}
        self.summary |= {"status": "node_limit", "point": None, "bound": bound, "stages": [stage]}
        self.records = [(DECLARE, b""), *records]


@pytest.fixture
def forger(tmp_path):
    return Forger(tmp_path / "forged")


def variable(name, low, high, integer=False):
    return {"variable": name, "integer": integer, "low": str(low), "high": str(high)}


def test_an_unchanged_copy_holds(forger):
    assert forger.verify().message.startswith("Verified: optimal.")


@pytest.mark.parametrize("rise", [1e-4, 1.0, 1e9])
def test_raised_bound(forger, rise):
    forger.summary["bound"] += rise
    assert "does not" in forger.reason()


def test_a_box_that_is_not_one_point_is_not_worked_out(forger):
    forger.summary["doubt"] = 0.0
    forger.records = [(DECLARE, b""), (layout.POINT, b"")]
    assert "does not fix" in forger.reason()


def test_false_infeasibility(forger):
    forger.summary |= {"status": "infeasible", "bound": None, "point": None}
    assert "does not" in forger.reason()


def test_dropped_leaf(forger):
    starts = [*forger.places(ENTER), len(forger.records)]
    whole = forger.records
    for start, end in zip(starts, starts[1:], strict=False):
        forger.records = whole[:start] + whole[end:]
        assert f"node {NODE.unpack(whole[start][1])[0]} is not closed" in forger.reason()
    assert len(starts) > 4


@pytest.mark.parametrize("shift", [-1.0, 1.0])
def test_moved_split(forger, shift):
    first = forger.places(SPLIT)[0]
    quantity, point, *children = CUT.unpack(forger.records[first][1])
    forger.records[first] = SPLIT, CUT.pack(quantity, point + shift, *children)
    assert "does not" in forger.reason()


def test_split_whose_sides_share_a_number(forger):
    forger.write([variable("x", -1, 1)], records=[(SPLIT, CUT.pack(0, 0.0, 1, 1))], bound=0.5)
    assert "two nodes" in forger.reason("minimize x; -1 <= x <= 1")


def test_only_a_whole_quantity_skips_values_in_a_split(forger):
    records = [(SPLIT, CUT.pack(0, 0.0, 1, 2))]
    entries = [{**variable("x", 0, 2), "low": "1/2"}]
    forger.write(entries, records=records, bound=1.0)
    assert "node 2 is not closed" in forger.reason("minimize x; 0.5 <= x <= 2")
    entries[0]["integer"] = True
    assert "type of x" in forger.reason("minimize x; 0.5 <= x <= 2")
    assert forger.verify("minimize x; 0.5 <= x <= 2; integer x").ok


def test_forged_row(forger):
    rows = forger.summary["stages"][0]["rows"]
    for number, row in enumerate(rows):
        for end, value in (("low", "1/7"), ("high", "1/7")) if "sum" in row else ():
            rows[number] = row | {end: value}
            assert f"row {number} is not the problem's" in forger.reason()
        rows[number] = row
    rows.append({"sum": [[0, "1"]], "low": "1"})
    assert f"row {len(rows) - 1} is not the problem's" in forger.reason()


@pytest.mark.parametrize(("low", "holds"), [(0, True), (-1, False)])
def test_a_product_row_needs_both_signs(forger, low, holds):
    quantities = [variable("x", low, 1), variable("y", 0, 1), {"term": [[0, "1"], [1, "1"]]}]
    row = {"sum": [[0, "1"], [2, "-1"]], "low": "0", "factor": {"sum": [[0, "1"]], "constant": "0"}}  # x·(1 - y)
    forger.write(quantities, [row])
    assert forger.verify(f"minimize x; {low} <= x <= 1; 0 <= y <= 1").ok == holds


@pytest.mark.parametrize(("constant", "holds"), [("1", True), ("2", False)])
def test_identity_of_ratios(forger, constant, holds):
    quantities = [variable("x", 0, 1), {"sum": [[0, "3"]], "constant": "2"}, {"term": [[1, "-1"]]}]
    quantities.append({"term": [[0, "1"], [1, "-1"]]})
    rows = [{"sum": [[3, "3"], [2, "2"]], "low": constant, "high": constant}]
    rows.append({"sum": [[2, "1"], [3, "-1"]], "low": "0", "factor": {"sum": [[2, "1"]], "constant": "0"}})
    forger.write(quantities, rows, [["product", 0, 3, 1]])
    assert forger.verify("minimize x; 0 <= x <= 1").ok == holds


@pytest.mark.parametrize("quantity", [{"log": 0}, {"term": [[0, "1/2"]]}, {"term": [[0, "-1"]]}])
def test_a_quantity_may_not_shrink_the_domain(forger, quantity):
    forger.write([variable("x", -1, 1), quantity])
    assert "not proved to be defined" in forger.reason("minimize x; -1 <= x <= 1")


def test_the_root_of_a_square_is_not_its_base(forger):
    quantities = [variable("x", -1, 1), {"abs": 0}, {"term": [[0, "2"]]}]
    forger.write(quantities, relations=[["power", 2, 1, "2"], ["product", 0, 0, 2]])
    assert "not an identity" in forger.reason("minimize x; -1 <= x <= 1")


def test_forged_relation(forger):
    for stage in forger.summary["stages"]:
        for relation in stage["relations"]:
            result, relation[1] = relation[1], abs(relation[1] - 1)
            assert "not an identity" in forger.reason()
            relation[1] = result


@pytest.mark.parametrize("which", ["rows", "estimators"])
def test_wrong_signed_multipliers(forger, which):
    for i in forger.places(COMBINE):
        body = bytearray(forger.records[i][1])
        rows, estimators, _ = COUNTS.unpack_from(body)
        start, count, size = COUNTS.size, rows, ROW.size
        if which == "estimators":
            start, count, size = start + rows * size, estimators, ESTIMATOR.size
        for k in range(1, count + 1):
            body[start + k * size - 1] ^= 0x80
        forger.records[i] = COMBINE, bytes(body)
    assert "wrong sign" in forger.reason()


@pytest.mark.parametrize(
    ("multiplier", "value", "holds"), [("1/3", 1.0, True), ("1/3", 1.001, False), ("-1", 1, False)]
)
def test_exact_multipliers(forger, multiplier, value, holds):
    quantities = [{"variable": name, "integer": False} for name in "xy"]
    rows = [{"sum": [[0, "3"], [1, "3"]], "low": "3"}, {"sum": [[0, "1"], [1, "-1"]], "low": "1"}]
    body = COUNTS.pack(2, 0, 1) + ROW.pack(0, 0) + ROW.pack(1, 0) + BOUND.pack(0, False, value)
    forger.write(quantities, rows, records=[(COMBINE, body + json.dumps([multiplier, "1"]).encode())], bound=value)
    assert forger.verify("minimize x; 3x + 3y >= 3; x - y >= 1").ok == holds


def test_overstated_tightening(forger):
    first = forger.places(PROPAGATE)[0]
    lines = layout.REASONED_BOUND.iter_unpack(forger.records[first][1])
    moved = (layout.REASONED_BOUND.pack(q, high, v + (-1e-9 if high else 1e-9), why) for q, high, v, why in lines)
    forger.records[first] = PROPAGATE, b"".join(moved)
    assert f"step {first + 1} (node 0)" in forger.reason()


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("u", "-5.0", "violates"),
        ("n", "2.5", "whole number"),
        ("y", "0.0", "no value"),
        ("u", "50.0", "gap"),
        ("x", "nan", "one decimal"),
        ("x", "1e999999999", "one decimal"),
        ("other", "1.0", "one decimal"),
    ],
)
def test_bad_point(forger, name, value, reason):
    forger.summary["point"][name] = value
    assert reason in forger.reason()


@pytest.mark.parametrize(("value", "words"), [("50.0", "a gap of"), ("-5.0", "a violation of")])
def test_forged_tolerances_are_in_the_heading(forger, value, words):
    forger.summary |= {"feas_tol": 1e3, "abs_gap": 1e3}
    forger.summary["point"]["u"] = value
    heading = forger.verify().message.splitlines()[0]
    assert heading.startswith("Verified only with loose tolerances") and words in heading


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2*y <= 5", "2.000000000000000000001*y <= 5"),
        ("2*y <= 5", "2*y <= 6"),
        ("^1.5", "^1.4"),
        ("pi*abs", "3.141592653589793*abs"),
        ("x <= 3", "x <= 4"),
        ("integer n", ""),
        ("minimize", "maximize"),
        ("integer n", "integer n\nx + y <= 100"),
        ("integer n", "integer n\nextra >= 0"),
        ("x + 2*y <= 5", ""),
    ],
)
def test_changed_problem(forger, old, new):
    assert old in TEXT
    assert "problem" in forger.reason(TEXT.replace(old, new))


def test_damage_and_truncation(forger):
    problem, size = symnpp.parse(TEXT), len(STORED)
    places = [*range(0, 60, 3), *range(60, size, size // 30), *range(size - 200, size, 5)]
    flipped = [STORED[:i] + bytes([STORED[i] ^ 1]) + STORED[i + 1 :] for i in places]
    for data in [*flipped, *(STORED[:i] for i in places), STORED + b"\0", TEXT.encode()]:
        forger.path.write_bytes(data)
        assert symnpp.verify(problem, forger.path).message.startswith("Rejected: ")


def test_newer_version(forger):
    forger.summary["version"] = 4
    assert "version 4" in forger.reason()


def test_oversized(forger, monkeypatch):
    assert "deflate" in forger.reason(method=zipfile.ZIP_BZIP2)
    with monkeypatch.context() as patch:
        patch.setattr(replay, "MAX_WAITING_BYTES", 1)
        assert "open nodes need more" in forger.reason()
    forger.records.append((PROPAGATE, bytes(2**24)))
    assert "oversized" in forger.reason()
    forger.records.pop()
    forger.summary["constants"].append(["power", "10", "1000000000000"])
    assert "out of reach" in forger.reason()


def test_endless_algebra_is_cut_off(forger):
    quantities = [variable("x", 0, 1), {"term": [[0, "2"]]}, {"term": [[1, "1000000000"]]}]
    forger.write(quantities, relations=[["power", 2, 0, "2000000000"]])
    assert "limit" in forger.reason("minimize x; 0 <= x <= 1")


def leaves(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from leaves(node[key])


def test_no_random_change_proves_a_false_bound_or_raises(tmp_path):
    generator, problem = random.Random(0), symnpp.parse(TEXT)
    junk = [
        None,
        True,
        -1,
        0,
        3,
        10**400,
        1.5,
        math.nan,
        "",
        "0",
        "-1",
        "1/0",
        "7/2",
        "\x1b[2J",
        [],
        {},
        [[]],
        {"a": 1},
    ]
    for _ in range(150):
        forger = Forger(tmp_path / "forged")
        if generator.random() < 0.6:
            node, key = generator.choice(list(leaves(forger.summary["stages"])) + list(leaves(forger.summary))[:60])
            node[key] = generator.choice(junk)
        else:
            i = generator.randrange(len(forger.records))
            kind, body = forger.records[i]
            at = generator.randrange(len(body) + 1)
            forger.records[i] = kind, body[:at] + generator.randbytes(generator.randint(1, 2)) + body[at + 1 :]
        forger.summary |= {"bound": Forger(None).summary["bound"] + 1e-3, "point": None}
        forger.summary["status"] = "node_limit"
        assert "\x1b" not in forger.reason(problem)


def test_a_negative_doubt_does_not_tighten_the_constraints_at_a_point(forger):
    forger.write([variable("n", 1, 1, integer=True)], records=[(layout.POINT, b"")], bound=None)
    forger.summary |= {"status": "infeasible", "doubt": -1.0}
    assert "not closed" in forger.reason("minimize n; n = 1; n <= 2.3333333333333335; integer n")
