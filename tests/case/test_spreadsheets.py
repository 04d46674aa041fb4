"""However a spreadsheet saves a case, it is the same case."""

import pytest

from pqray._case.load import load_case
from pqray._case.text.numerals import Notation
from tests.case.sample import FILES, assert_same, write_case

ACCENTED = {name: text.replace("west", "Côte d\u2019Azur").replace("wind", "Éole") for name, text in FILES.items()}


def lines(change):
    return lambda text: "\n".join(change(text.splitlines())) + "\n"


def cells(change):
    return lines(lambda rows: [",".join(change(row.split(","))) for row in rows])


ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
FORMS = {
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "semicolons and decimal points": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": cells(lambda row: [f'"{cell.replace(".", ",")}"' for cell in row]),
    "separator hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "windows lines": lambda text: text.replace("\n", "\r\n"),
    "old mac lines": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "upper-case header": lines(lambda rows: [rows[0].upper().replace("_", " "), *rows[1:]]),
    "columns reversed": cells(reversed),
    "stray spaces": cells(lambda row: [f" {cell}\u00a0" for cell in row]),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n,,\n\n"),
    "trailing columns": cells(lambda row: [*row, "", ""]),
    "short rows": lines(lambda rows: [row.rstrip(",") for row in rows]),
    "title": lambda text: f'Plan for "Monday; by period, 2024,,,\nexported by unit 7\n\n{text}',
    "title that is a column's name": lambda text: f"Period\nBus\n{text}",
    "rows reversed": lines(lambda rows: [rows[0], *reversed(rows[1:])]),
    "remarks": lines(lambda rows: [f"{rows[0]},# note", *(f'{row},"see 1,5"' for row in rows[1:])]),
}


@pytest.fixture
def clean(tmp_path):
    return load_case(write_case(tmp_path / "clean", files=ACCENTED)).regions


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings(tmp_path, clean, encoding):
    files = {name: text.encode(encoding) for name, text in ACCENTED.items()}
    assert_same(load_case(write_case(tmp_path, files=files)).regions, clean)


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, clean, form):
    files = {name: FORMS[form](text) if name.endswith(".csv") else text for name, text in ACCENTED.items()}
    assert_same(load_case(write_case(tmp_path, files=files)).regions, clean)


def test_file_names_in_another_letter_case(tmp_path, clean):
    files = {name.upper(): text for name, text in ACCENTED.items()}
    assert_same(load_case(write_case(tmp_path, files=files)).regions, clean)


@pytest.mark.parametrize("name", ["風力", "Ветер", "رياح", "हवा", "می\u200cوزد"])
def test_names_in_any_script(tmp_path, name):
    edits = [(file, "wind", name) for file in ("renewables.csv", "availability.csv")]
    assert load_case(write_case(tmp_path, *edits)).regions[1].renewables.name == (name,)


@pytest.mark.parametrize(
    ("delimiter", "others", "cell", "value"),
    [
        (",", [], "1.234", 1.234),
        (";", [], "1,234", 1.234),
        (";", ["0.5"], "1.234", 1.234),
        ("\t", ["0,5"], "1,234", 1.234),
        (";", [], "1.234,5", 1234.5),
        (",", [], "1,234.5", 1234.5),
        (",", ["0.5"], "1,234", 1234),
        (",", [], "1,234,567", 1234567),
        (";", [], "1\u202f234,5", 1234.5),
        (";", [], "1,5E-03", 0.0015),
        (",", [], "\u22120.5", -0.5),
    ],
)
def test_numbers(delimiter, others, cell, value):
    assert Notation.of([*others, cell], delimiter).read(cell) == value


@pytest.mark.parametrize(
    ("delimiter", "others", "cell", "said"),
    [
        (";", [], "1.234", "ambiguous"),
        (";", ["0,5"], "1.234", "ambiguous"),
        ("\t", [], "1,234", "ambiguous"),
        (",", [], "1,234", "ambiguous"),
        (";", ["0,5"], "2.5", "decimal mark"),
        (",", [], "1_000", "not a number"),
        (",", [], "1.2.3", "not a number"),
        (",", [], "1e999", "beyond the largest"),
    ],
)
def test_doubtful_numbers_are_never_guessed(delimiter, others, cell, said):
    notation = Notation.of([*others, cell], delimiter)
    assert notation.read_all([cell]) is None
    with pytest.raises(ValueError, match=said):
        notation.read(cell)
