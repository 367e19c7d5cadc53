"""Long tables, rows with gaps, and matrices in files."""

import random
from fractions import Fraction

import numpy as np
import openpyxl
import pandas as pd
import pytest

import symnpp
from symnpp import InputError
from symnpp.frontends.cli.canon import describe
from symnpp.model import rows
from symnpp.model.expr import Num
from symnpp.read.tables import sources

SPELLINGS = ["1.5", "-0.125", "1.234", "12", "1e-3", "0.1234567890123456789", "", "oak", "5%", "1 200", " 7 ", "1e400"]


@pytest.fixture
def load(tmp_path):
    def load(content, text, **given):
        (tmp_path / "d.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        (tmp_path / "p.txt").write_text(text)
        return symnpp.load(tmp_path / "p.txt", **given)

    return load


@pytest.mark.parametrize("seed", range(30))
def test_a_whole_column_is_its_cells(tmp_path, seed):
    rng = random.Random(seed)
    spellings = [each.replace(".", rng.choice(".,,," if seed % 2 else "...,")) for each in rng.sample(SPELLINGS, 3)]
    lines = [f"{rng.choice(spellings)};{row}" for row in range(1100)]
    (path := tmp_path / "d.csv").write_text("\n".join(["y;n", *lines]))
    table = sources.table_of(path, "d.csv", ["y"], None, False)
    column, texts = table.whole("y")
    for row in range(1100):
        if isinstance(cell := table.cell("y", row + 1), Num):
            assert (rows.number_at(column, row), column.values[row]) == (cell.value, float(cell.value))
        assert isinstance(cell, Num) == (texts is None or not texts[row])


def test_rows_with_gaps_are_skipped(load):
    content, text = "t,y,note\n1,2,\n2,,a\nNA,1,b\n3,#N/A,c\n4,5,d\n5,NaN,e\n", "\nmin sum((obs.y - a*obs.t)^2)"
    problem = load(content, 'table obs from "d.csv" skip missing' + text)
    assert problem == symnpp.parse(
        "min (2 - a)^2 + (5 - 4*a)^2".replace("(2 - a)", "(-a + 2)").replace("5 - 4*a", "-4*a + 5")
    )
    assert problem.notes == ("d.csv: skipped 4 of 6 rows for a missing value, first row 3",)
    assert "skip missing" in problem.to_text()
    frame = pd.DataFrame({"t": [1, 2, 4], "y": [2, None, 5]})
    assert symnpp.parse("table obs skip missing" + text, data={"obs": frame}) == problem
    with pytest.raises(InputError, match="skip missing"):
        load(content, 'table obs from "d.csv"' + text)
    with pytest.raises(InputError, match="row 3, column y: 'two' is not a number"):
        load("t,y\n1,\n2,two\n", 'table obs from "d.csv" skip missing' + text)


MATRIX, KEYED = "[[1.5, 2], [3, 4]]", "{a: {a: 1.5, b: 2}, b: {a: 3, b: 4}}"


@pytest.mark.parametrize(
    ("content", "meant"),
    [
        ("1.5,2\n3,4\n", MATRIX),
        ("Covariances\n\n1,5;2\r\n3;4\r\n", MATRIX),
        ("1.5\t2\n3\t4".encode("utf-16"), MATRIX),
        (",0,1\n0,1.5,2\n1,3,4\n", MATRIX),
        (",a,b\na,1.5,2\nb,3,4\n", KEYED),
        ('Title;;\nname;a;b\n"a";1,5;2\nb;3;4\n', KEYED),
        ("a,b\na,1.5,2\nb,3,4\n", KEYED),
        (",,a,b\n,a,1.5,2\n,b,3,4\n", KEYED),
        ("a,b\n1.5,2\n3,4\n", "[{a: 1.5, b: 2}, {a: 3, b: 4}]"),
        ("1.5\n2\n", "[1.5, 2]"),
        ("mean\n1.5\n2\n", "[1.5, 2]"),
        ("1,5;2\n", "[1.5, 2]"),
        ("a,1.5\nb,2\n", "{a: 1.5, b: 2}"),
        ("asset,mean\na,1.5\nb,2\n", "{a: 1.5, b: 2}"),
        ("a,b\n1.5,2\n", "{a: 1.5, b: 2}"),
    ],
)
def test_a_param_from_a_file(load, tmp_path, content, meant):
    problem, typed = (load(content, f"param S {how}\nmin x*sum(S)") for how in ('from "d.csv"', f"= {meant}"))
    given = symnpp.parse("param S\nmin x*sum(S)", data={"S": tmp_path / "d.csv"})
    assert problem == typed and not problem.notes and 'from "d.csv"' in problem.to_text()
    assert given.to_text().replace('"', "") == typed.to_text()
    for each in (problem, given):
        with pytest.raises(InputError, match="would overwrite"):
            symnpp.solve(each, certificate=tmp_path / "d.csv")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1.5,2\n3,\n", "row 2, column 2: the cell is empty"),
        ("1.5,2\n3,x\n", "row 2, column 2: 'x' is not a number"),
        ("1.5,x\n3,4\n", "row 1, column 2: 'x' is not a number"),
        (",0.5\n3,4\n", "row 1, column 1: the cell is empty"),
        ("NA,2\n3,4\n", "row 1, column 1"),
        (",a,a\na,1,2\nb,3,4\n", "label of its own"),
        (",a,b\na,1,2\na,3,4\n", "also in row 2"),
        ("a b\nc d\n", "no numbers"),
    ],
)
def test_a_bad_matrix_names_its_cause(load, content, words):
    with pytest.raises(InputError, match=words) as caught:
        load(content, 'param S from "d.csv"\nmin x*sum(S)')
    assert caught.value.line == 1


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1,5\n2,25\n", "decimal marks"),
        ("1\n\n2\n", "empty rows"),
        ("about 1.5\n2\n3\n", "heading"),
        (",5,7\n1,2,3\n4,5,6\n", "read as labels"),
        ("0,1,2\n4,5,6\n", "not as labels"),
    ],
)
def test_a_doubtful_reading_gets_a_note(load, content, words):
    assert words in load(content, 'param S from "d.csv"\nmin x*sum(S)').notes[0]


def test_a_matrix_from_a_workbook_or_a_frame(tmp_path):
    book, text = openpyxl.Workbook(), "param S\nmin S[a,b]*x + S[b,a]*y"
    for row in ([None, "a", "b"], ["a", 1.5, 2.125], ["b", 3, 4]):
        book.active.append(row)
    book.save(tmp_path / "S.xlsx")
    frame = pd.DataFrame([[1.5, 2.125], [3, 4]], ["a", "b"], ["a", "b"])
    for source in (tmp_path / "S.xlsx", frame):
        assert symnpp.parse(text, data={"S": source}) == symnpp.parse("min 2.125*x + 3*y")


def test_a_param_stays_in_its_folder(load):
    with pytest.raises(InputError, match="outside"):
        load("1", 'param S from "../d.csv"\nmin x*sum(S)')
    with pytest.raises(InputError, match="reads no files"):
        symnpp.solve('param S from "d.csv"\nmin x*sum(S)')


def test_a_tall_matrix_stays_in_columns_and_canon_shows_its_first_rows(load, tmp_path):
    content = "\n".join(f"{row}.5,{row % 7}.25" for row in range(500))
    model = load(content, 'param X from "d.csv"\nw in R^2\nmin sum((X w - 1)^2)\nX w >= 0')._compact
    assert rows.number_at(rows.columns_in([model.constraints[0].left])[0], 9) == Fraction(19, 2)
    shown = describe(str(tmp_path / "p.txt"), {}, {}, False)
    assert "first 3 rows" in shown and len(shown) < 1500


def test_the_limits_are_named(load, monkeypatch):
    monkeypatch.setattr(sources, "MAX_ROWS", 600)
    with pytest.raises(InputError, match="the limit is 600"):
        load("y\n" + "1\n" * 601, 'table obs from "d.csv"\nmin sum(a*obs.y)')
    with pytest.raises(InputError, match="the limit is 600"):
        symnpp.parse("table obs\nmin sum(a*obs.y)", data={"obs": {"y": np.ones(601)}})
