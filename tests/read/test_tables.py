"""Tables as people save them, and what a problem file may read."""

import openpyxl
import pytest

import symnpp
from symnpp import InputError
from symnpp.report import page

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
        ("item,price\nrice,1\n", "no column called 'unit cost'"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(load, table, words):
    with pytest.raises(InputError) as caught:
        load(table)
    assert words in str(caught.value)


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
