"""Tables as people save them, and what a problem file may read."""

import re
import zipfile

import openpyxl
import pytest

import symnpp
from symnpp import InputError
from symnpp.show import page

TEXT = (
    'table shop from "shop.csv" by item\nmin sum(shop.`unit cost`[i]*buy[i] for i in shop)\nbuy[i] >= 1 for i in shop'
)
CLEAN = "item,unit cost\nrice,1.1\ncafé,1234.5\n"
MEANT = symnpp.parse("min 1.1*`buy[rice]` + 1234.5*`buy[café]`; `buy[rice]` >= 1; `buy[café]` >= 1")


@pytest.fixture
def load(tmp_path):
    def load(table, text=TEXT):
        (tmp_path / "shop.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
        (tmp_path / "problem.txt").write_text(text, encoding="utf-8")
        return symnpp.load(tmp_path / "problem.txt")

    return load


@pytest.mark.parametrize(
    "table",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        "item;unit cost\nrice;1,1\ncafé;1.234,5\n",
        'item,unit cost\n"rice","1,1"\ncafé,"1234,5"\n',
        'item,unit cost\nrice,1.10\ncafé,"1,234.5"\n',
        "Prices, 2026\n\n Item , Unit Cost ,note\n rice , 1.1 ,cheap\n,,\n\ncafé,1234.5,\n",
        "```csv\n" + CLEAN.replace("1.1", "１.１") + "```\n",
    ],
)
def test_every_saving_gives_the_same_problem(load, table):
    assert load(table) == MEANT


def test_a_key_in_another_case_is_the_same_variable(load):
    assert list(load(CLEAN, TEXT + "\nbuy[RICE] <= 5").variables) == ["buy[rice]", "buy[café]"]


def test_a_workbook_with_two_readings_is_refused(tmp_path):
    book = openpyxl.Workbook()
    for sheet, cost in ((book.active, 1), (book.create_sheet(), 2)):
        sheet.append(["item", "unit cost"])
        sheet.append(["rice", cost])
    book.save(path := tmp_path / "shop.xlsx")
    with pytest.raises(InputError, match="several sheets"):
        symnpp.solve(TEXT, data={"shop": path})
    book.active, book.worksheets[0].sheet_state = 1, "hidden"
    book.save(path)
    assert symnpp.solve(TEXT, data={"shop": path}).objective == 2


def test_other_sources(load, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Prices"], [], ["item", "unit cost"], ["rice", 1.1], ["café", 1234.5]):
        book.active.append(row)
    book.save(tmp_path / "shop.xlsx")
    assert load("", TEXT.replace(".csv", ".xlsx")) == MEANT
    assert symnpp.parse(TEXT, data={"shop": tmp_path / "shop.xlsx"}) == MEANT
    assert symnpp.parse(TEXT, data={"shop": {"item": ["rice", "café"], "unit cost": [1.1, 1234.5]}}) == MEANT


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("item,unit cost\nrice,1\ntea,\n", "shop.csv, row 3, column unit cost: the cell is empty"),
        ("item,unit cost\nrice,n/a\n", "shop.csv, row 2, column unit cost: 'n/a' is not a number"),
        ("item;unit cost\nrice;1.234\n", "shop.csv, row 2, column unit cost: '1.234' can be read two ways"),
        ("item,unit cost\nrice,1,5\n", "row 2 has 3 cells under 2 headings"),
        ("item,unit cost\nrice,1\nrice,2\n", "'rice' is also in row 2"),
        ("item,unit cost\nrice,1\nTotal,1\n", "may be data or a total"),
        ('item,unit cost,note\nrice,1,"a\ntea,2,b\n', "a quote that is never closed"),
        ("item,unit cost\nrice,1\ntea,2\n,3\n", "may be data or a total"),
        ("item,unit cost\nrice,1\n# tea,2\n", "may be data or a remark"),
        ("item,unit cost,note\nrice,1,500,\ntea,900,\n", "row 2 has 4 cells"),
        ("item,unit cost\nrice,#N/A\n", "row 2, column unit cost: #N/A is a spreadsheet's mark for a missing value"),
        (
            "unit cost,item\n1,tea\n#DIV/0!,rice\n",
            "row 3, column unit cost: #DIV/0! is a spreadsheet's mark for a form",
        ),
        ("item,unit cost\ntea,1\n#REF!,2\n", "row 3, column item: #REF! is a spreadsheet's mark for a formula"),
        ("item,price\nrice,1\n", "no column called 'unit cost'"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(load, table, words):
    with pytest.raises(InputError) as caught:
        load(table)
    assert words in str(caught.value)


LIBRARY = '<calcPr calcId="124519" fullCalcOnLoad="1"/>'
LIBRARY_MANUAL = '<calcPr calcId="124519" calcMode="manual" calcOnSave="0"/>'
EXCEL = '<calcPr calcId="191029"/>'
LIBREOFFICE = '<calcPr iterateCount="100" refMode="A1" iterate="false" iterateDelta="0.001"/>'


def workbook(path, calculation, first, second='<c r="B3"><v>4</v></c>'):
    """With the columns a and b, and the given XML for its cells B2 and B3 and for how it is calculated."""
    book = openpyxl.Workbook()
    for row in (["a", "b"], [1, 77], [2, 88]):
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    changes = {"<calcPr[^>]*>": calculation, '<c r="B2".*?</c>': first, '<c r="B3".*?</c>': second}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            for old, new in changes.items():
                text = re.sub(old, new, text)
            archive.writestr(name, text)
    return {"t": path}


@pytest.mark.parametrize(
    ("calculation", "cell"),
    [
        (LIBRARY, '<c r="B2"><f>A2*3</f><v>0</v></c>'),
        (LIBRARY_MANUAL, '<c r="B2"><f>A2*3</f><v>0</v></c>'),
        (LIBRARY, '<c r="B2"><f>A2*3</f><v></v></c>'),
        (EXCEL, '<c r="B2"><f>A2*3</f></c>'),
    ],
)
def test_a_formula_with_no_result_is_refused_where_it_is_used(tmp_path, calculation, cell):
    data = workbook(tmp_path / "t.xlsx", calculation, cell)
    for text in ("table t; x >= t.b[1]", "table t by b; x[k] >= 1 for k in t", 'table t; x >= if(t.b[1] = "a", 1, 2)'):
        with pytest.raises(InputError, match="row 2, column b: the file holds no result for the formula in cell B2"):
            symnpp.parse(text, data=data)
    assert symnpp.parse("table t; t.a[1] <= x <= t.b[2]", data=data) == symnpp.parse("1 <= x <= 4")


def test_each_cell_of_an_array_formula_needs_a_result(tmp_path):
    cells = '<c r="B2"><f t="array" ref="B2:B3">A2:A3*3</f><v>0</v></c>', '<c r="B3"><v>0</v></c>'
    with pytest.raises(InputError, match="in cell B3"):
        symnpp.parse("table t; x >= t.b[2]", data=workbook(tmp_path / "t.xlsx", LIBRARY, *cells))


@pytest.mark.parametrize(
    ("calculation", "cell", "value"),
    [
        (EXCEL, '<c r="B2"><f>A2-1</f><v>0</v></c>', 0),
        (LIBREOFFICE, '<c r="B2" s="0" t="n"><f aca="false">A2-1</f><v>0</v></c>', 0),
        (LIBRARY, '<c r="B2"><v>0</v></c>', 0),
        (LIBRARY, '<c r="B2"><f>A2*1.234</f><v>1.234</v></c>', 1.234),
    ],
)
def test_a_real_result_is_read(tmp_path, calculation, cell, value):
    problem = symnpp.parse("table t; x >= t.b[1]", data=workbook(tmp_path / "t.xlsx", calculation, cell))
    assert (problem, problem.notes) == (symnpp.parse(f"x >= {value}"), ())


def test_a_column_of_formulas_that_all_give_zero_gets_a_note(tmp_path):
    cells = (f'<c r="B{row}" t="n"><f aca="false">A{row}*3</f><v>0</v></c>' for row in (2, 3))
    problem = symnpp.parse("table t; x >= sum(t.b)", data=workbook(tmp_path / "t.xlsx", LIBREOFFICE, *cells))
    assert problem == symnpp.parse("x >= 0") and "column b: every formula's result is 0" in problem.notes[0]


def test_a_workbooks_decimal_keys_and_errors(tmp_path):
    data = workbook(tmp_path / "t.xlsx", EXCEL, '<c r="B2"><v>1.5</v></c>')
    assert symnpp.parse("table t by b; x[k] >= 1 for k in t", data=data).variables == ("x[1.5]", "x[4]")
    data = workbook(tmp_path / "t.xlsx", EXCEL, '<c r="B2" t="e"><f>NA()</f><v>#N/A</v></c>')
    with pytest.raises(InputError, match="mark for a missing value"):
        symnpp.parse("table t; x >= t.b[1]", data=data)


def test_points_that_may_part_thousands_get_a_note(load):
    table = "item\tunit cost\tunused\nrice\t1.200\t2.500\ntea\t950\t1\noil\t1.100\t1\n"
    problem = load(table)
    assert problem == load(table.replace("00", "")) and len(problem.notes) == 1
    assert "row 2, column unit cost: '1.200' is read as 1.2, not as 1200" in problem.notes[0]
    assert load(table.replace("950", "0.95")).notes == load(table.replace("\t", ",")).notes == ()


def test_a_table_may_have_the_name_of_the_reals():
    problem = symnpp.parse("table R; x in R^2; min sum(R.y[i]*x[i] for i in R)", data={"R": {"y": [3, 4]}})
    assert problem == symnpp.parse("min 3*x[1] + 4*x[2]")


def test_a_problem_reads_nothing_outside_its_folder(tmp_path, monkeypatch):
    (outside := tmp_path / "shop.csv").write_text(CLEAN, encoding="utf-8")
    (folder := tmp_path / "inner").mkdir()
    (folder / "link.csv").symlink_to(outside)
    for name in ("../shop.csv", "..\\shop.csv", str(outside), "link.csv"):
        (folder / "problem.txt").write_text(TEXT.replace("shop.csv", name))
        with pytest.raises(InputError, match="outside the problem's folder"):
            symnpp.solve(folder / "problem.txt")
    (folder / "loop").symlink_to("loop")
    (folder / "shop.csv").symlink_to("loop/../link.csv")
    (folder / "problem.txt").write_text(TEXT)
    with pytest.raises(InputError, match="cannot read"):
        symnpp.solve(folder / "problem.txt")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="reads no files"):
        symnpp.solve(TEXT)


def test_a_tables_text_stays_text(load, tmp_path):
    result = symnpp.solve(load(CLEAN.replace("rice", "<img src=x>")), explain=True)
    page.write(result, str(tmp_path / "page.html"), "shop")
    for html in (result._repr_html_(), (tmp_path / "page.html").read_text(encoding="utf-8")):
        assert "<img src=x" not in html and "&lt;img src=x" in html


def test_a_certificate_and_a_checkpoint_cover_the_data(load, tmp_path):
    proof, saved = tmp_path / "proof", tmp_path / "saved"
    symnpp.solve(load(CLEAN), certificate=proof)
    symnpp.solve(load(CLEAN), checkpoint=saved)
    assert symnpp.verify(load(CLEAN), proof).ok
    changed = load(CLEAN.replace("1.1", "1.2"))
    assert not symnpp.verify(changed, proof).ok
    with pytest.raises(InputError, match="another problem"):
        symnpp.solve(changed, checkpoint=saved)
