import csv
import datetime
import re
import zipfile

import openpyxl
import pytest

from pqray._case.load import load_case, load_part, load_region, read_case
from pqray._case.writing.split import split_case
from pqray._errors import InputError
from tests.case import full_day
from tests.case.sample import FILES, assert_same, write_case


def typed(cell):
    try:
        return float(cell)
    except ValueError:
        return cell or None


@pytest.fixture
def book():
    """The sample, as somebody would type it in."""
    book = openpyxl.Workbook()
    book.active.title = "settings"
    book.active.append(["setting", "value"])
    book.active.append(["reserve.sharing", 0.05])
    for name in FILES.keys() - {"case.toml"}:
        sheet = book.create_sheet(name.removesuffix(".csv"))
        for row in csv.reader(FILES[name].splitlines()):
            sheet.append([typed(cell) for cell in row])
    return book


@pytest.fixture
def save(book, tmp_path):
    def save(*edits):
        """Each edit is a pattern and its replacement, in the XML of all parts."""
        book.save(tmp_path / "plain.xlsx")
        with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain:
            parts = {name: plain.read(name) for name in plain.namelist()}
        for old, new in edits:
            assert any(re.search(old, part) for part in parts.values())
            parts = {name: re.sub(old, new, part, count=1) for name, part in parts.items()}
        with zipfile.ZipFile(tmp_path / "day.xlsx", "w", zipfile.ZIP_DEFLATED) as edited:
            for name, part in parts.items():
                edited.writestr(name, part)
        return tmp_path / "day.xlsx"

    return save


@pytest.fixture
def sample(tmp_path):
    return load_case(write_case(tmp_path / "sample")).regions


def refusal(path):
    with pytest.raises(InputError) as raised:
        load_case(path)
    return str(raised.value)


def test_a_workbook_is_the_same_case_as_its_folder(save, sample, caplog):
    case = load_case(save())
    assert case.name == "day"
    assert_same(case.regions, sample)
    assert not caplog.messages


def test_every_table_is_written_and_read_back_exactly(tmp_path):
    folder = write_case(tmp_path / "case", files=full_day.FILES)
    lines = read_case(folder).table("lines").to_pydict()
    lines["reactance"][0] = 0.1 + 0.2
    case = read_case(folder).replace(lines=lines)
    for out in ("copy.xlsx", "copy"):
        assert_same(load_case(case.write(tmp_path / out)).regions, load_case(case).regions)


def test_a_regions_part_may_be_a_workbook(tmp_path):
    folder = split_case(load_case("small-7"), tmp_path / "parts") / "north"
    path = read_case(folder).write(tmp_path / "north.XLSX")
    assert_same((load_region(path), load_part(path)), (load_region(folder),) * 2)
    assert "has a sheet ties, so it is one region's part" in refusal(path)


def test_what_people_do_to_a_workbook_changes_nothing(book, save, sample):
    book["units"].insert_rows(1, 2)
    book["units"]["A1"] = "Our units"
    book["units"].merge_cells("A1:F1")
    book["units"]["D3"] = " Max MW "
    book["units"]["Q3"], book["units"]["Q4"], book["units"]["Q5"] = "# built", datetime.date(1990, 1, 1), "#N/A"
    book["units"].row_dimensions[4].hidden = True
    book["buses"].merge_cells("B2:B4")
    book["buses"]["XFD1048576"].number_format = "0.00"
    book["demand"].insert_cols(1)
    book["demand"].title = "Demand.csv"
    book["availability"]["B5"] = "12,5"  # Text with a comma, among numbers that have no mark at all.
    book["lines"]["E2"] = "100,0"
    book["settings"]["B2"].number_format = "0%"
    book.create_sheet("my notes")["A1"] = "=1/0"
    assert_same(load_case(save()).regions, sample)


def test_numbers_serve_as_names_as_they_are_shown(book, save):
    for sheet in book:
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.value in ("C", "D")):
            cell.value, cell.number_format = 7, "000" if cell.value == "D" else "General"
    east, west = load_case(save()).regions
    assert (east.buses, west.buses, east.demand_mw[0, 0]) == (("007",), ("7", "A", "B"), 10)


def test_a_formula_counts_by_its_saved_value(book, save, sample):
    book["demand"]["B2"], book["lines"]["E3"] = "=30*2", '=""'
    empty = rb'<c r="E3"><f>""</f><v ?/?>(</v>)?', b'<c r="E3" t="str"><f>""</f><v></v>'
    assert_same(load_case(save((rb"30\*2</f><v ?/?>(</v>)?", b"30*2</f><v>60</v>"), empty)).regions, sample)


@pytest.mark.parametrize(
    ("kind", "saved"),
    [
        *((kind, "") for kind in ("str", "s", "inlineStr", "b", "e", "d", "n")),
        *((kind, "<v></v>") for kind in ("s", "b", "n")),
        *((kind, "<v>0</v>") for kind in ("str", "b", "n")),
    ],
)
def test_a_formula_with_no_saved_value_is_refused_however_it_is_typed(book, save, kind, saved):
    book["units"]["E2"] = "=40+5"
    edit = rb'<c r="E2"><f>40\+5</f><v ?/?>(</v>)?', f'<c r="E2" t="{kind}"><f>40+5</f>{saved}'.encode()
    assert "sheet units, row 2, column ramp_up_mw: this formula has no saved value" in refusal(save(edit))


@pytest.mark.parametrize(
    "name",
    [
        "worksheet._reader.WorkSheetParser",
        "worksheet._reader.WorkSheetParser.parse_cell",
        "worksheet._read_only.ReadOnlyWorksheet._get_source",
    ],
)
def test_a_library_that_has_changed_is_not_taken_for_a_damaged_workbook(save, monkeypatch, name):
    path = save()
    monkeypatch.delattr(f"openpyxl.{name}")
    message = refusal(path)
    assert f"cannot read any workbook with openpyxl {openpyxl.__version__}" in message
    assert "damaged" not in message


def test_a_zero_is_a_formulas_value_only_once_it_has_been_worked_out(book, save):
    book["demand"]["B2"] = "=1-1"
    zero = rb"1-1</f><v ?/?>(</v>)?", b"1-1</f><v>0</v>"
    assert "sheet demand, row 2, column C: this formula has no saved value" in refusal(save(zero))
    book.calculation.fullCalcOnLoad = False
    assert load_case(save(zero)).regions[1].demand_mw[2, 0] == 0


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "said"),
    [
        ("units", "E2", "=40+5", "sheet units, row 2, column ramp_up_mw: this formula has no saved value"),
        ("units", "D3", "#DIV/0!", "sheet units, row 3, column max_mw: the cell holds the error #DIV/0!"),
        ("demand", "C1", "#REF!", "sheet demand, row 1, column 3: the cell holds the error #REF!"),
        ("lines", "A2", datetime.date(2026, 1, 2), "sheet lines, row 2, column line: 2026-01-02 is a date or a time"),
        ("demand", "A3", datetime.time(2), "sheet demand, row 3, column period: 02:00:00 is a date or a time"),
        ("demand", "B3", True, "sheet demand, row 3, column C: 'TRUE' is not a number"),
        ("demand", "B3", "1,234", "sheet demand, row 3, column C: '1,234' is ambiguous"),
        ("units", "B2", "Z", "sheet units, row 2, column bus: 'Z' is not in sheet buses"),
        ("settings", "B2", 5, "sheet settings, row 2, column value (reserve.sharing): it must be a fraction"),
        ("settings", "A2", "reserve.shareing", "there is no such setting; did you mean 'sharing'?"),
        ("settings", "B2", "=1/20", "sheet settings, row 2, column value: this formula has no saved value"),
    ],
)
def test_a_fault_has_its_sheet_row_and_column(book, save, sheet, cell, value, said):
    book[sheet][cell] = value
    message = refusal(save())
    assert said in message
    assert "\n" not in message


def test_a_number_merged_across_columns_is_not_guessed(book, save):
    book["demand"].merge_cells("B2:C2")
    assert "sheet demand, row 2, column D: the cell is merged" in refusal(save())


def test_sheets_that_are_hidden_mistyped_missing_or_there_twice(book, save, sample, caplog):
    book["renewables"].sheet_state = "hidden"
    book.create_sheet("reserves")
    assert_same(load_case(save()).regions, sample)
    assert [message.partition(",")[0] for message in caplog.messages] == [
        "sheet renewables: this sheet is hidden",
        "reserves: this sheet is not read; should it be sheet reserve?",
    ]
    book.create_sheet("buses.csv")
    del book["costs"]
    assert "could both be this sheet" in (message := refusal(save()))
    assert "sheet costs: there is no such sheet" in message


@pytest.mark.parametrize("name", ["=1+1", "+x", "@x", "'=x", "'x", "#N/A", "007", "1-2", "_x0041_", "<&>", "Zürich"])
def test_a_name_stays_text(tmp_path, name):
    case = read_case(write_case(tmp_path / "case"))
    case = case.replace(renewables=[{"unit": name, "bus": "B"}], availability={"period": [1, 2, 3, 4], name: [1] * 4})
    for out in ("copy", "copy.xlsx"):
        assert load_case(case.write(tmp_path / out)).regions[1].renewables.name == (name,)
    assert {cell.data_type for sheet in openpyxl.load_workbook(tmp_path / out) for row in sheet for cell in row} == {
        *"sn"
    }


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        ((b"<sheetData>", b"<sheetData>" + b" " * 2**21), "more than the limit of 100 times its size"),
        ((b"</sheetData>", b'</sheetData><mergeCells><mergeCell ref="A1:XFD1048576"/></mergeCells>'), "cells"),
        ((b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet'), "damaged"),
        ((b"</sheetData>", b"</sheet"), "damaged"),
    ],
    ids=["packed", "merged", "entities", "cut"],
)
def test_a_workbook_made_to_exhaust_the_reader_is_refused(save, edit, said):
    assert said in refusal(save(edit))


@pytest.mark.parametrize(
    ("limit", "said"), [("MOST_CELLS", "cells"), ("MOST_ROWS", "rows"), ("MOST_STYLE_BYTES", "styles")]
)
def test_the_limits_hold_for_a_workbook(save, monkeypatch, limit, said):
    monkeypatch.setattr(f"pqray._case.text.xlsx.{limit}", 4)
    assert re.search(f"limit of [0-9,]+ {said}|{said} and charts", refusal(save()))


def test_the_unpacked_size_is_limited(save, monkeypatch):
    monkeypatch.setattr("pqray._case.text.xlsx.MOST_BYTES", save().stat().st_size + 100)
    assert "unpacks to more than the limit" in refusal(save())


@pytest.mark.parametrize(
    ("content", "said"),
    [(b"bus,region", "not an .xlsx workbook"), (b"\xd0\xcf\x11\xe0", "has a password"), (None, "no such file")],
)
def test_what_is_not_a_workbook(tmp_path, content, said):
    if content:
        (tmp_path / "day.xlsx").write_bytes(content)
    assert said in refusal(tmp_path / "day.xlsx")


def test_a_folder_may_have_a_workbooks_name(tmp_path, sample):
    assert_same(load_case(write_case(tmp_path / "folder.xlsx")).regions, sample)


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "mine.xlsx").write_text("mine")
    for out, said in (("mine.xlsx", "nothing is ever overwritten"), ("new.xls", "ends in .xlsx")):
        with pytest.raises(InputError, match=said):
            read_case("example").write(tmp_path / out)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("mine.xlsx", "mine")]
