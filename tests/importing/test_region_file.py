import openpyxl
import pytest

from pqray._errors import InputError
from tests.importing.sources import m_file

ISOLATED = ("  4 1 20 9 0 0 2;\n", "  4 1 20 9 0 0 2;\n  5 4 0 0 0 0 2;\n")
TABLE = "bus,region\n1,coast\n2,coast\n3,coast\n4,hills\n"


def regions_of(found):
    return {region.name: region.buses for region in found.case.regions}


@pytest.mark.parametrize(
    "text",
    [TABLE, "Our zones\nRegion;Name;BUS\nhills;Summit;4,0\ncoast;;001\ncoast;;2\n\ncoast;;3\ncoast;;3\nhills;;5\n"],
)
def test_a_table_names_the_regions_and_a_new_tie_gets_a_limit(tmp_path, imported, text):
    (tmp_path / "zones.csv").write_text(text)
    found = imported(m_file(tmp_path, ISOLATED), region_file=tmp_path / "zones.csv")
    assert regions_of(found) == {"coast": ("1", "2", "3"), "hills": ("4",)}
    assert "an unrated tie can carry" in found.notes
    assert found.lines["L3"].limit_mw == 8  # Twice what bus 4 exports, with both units at 48%.


def test_a_workbook_will_do(tmp_path, imported):
    book = openpyxl.Workbook()
    book.active.append(["Agreed in May"])
    sheet = book.create_sheet("Zones")
    for row in [("Bus", "Region"), (1, 7), (2, 7), (3, 8), (4, 8)]:
        sheet.append(row)
    book.save(tmp_path / "zones.xlsx")
    assert regions_of(imported(m_file(tmp_path), region_file=tmp_path / "zones.xlsx")) == {
        "7": ("1", "2"),
        "8": ("3", "4"),
    }


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (TABLE.replace("2,coast\n", ""), "zones.csv: every bus needs a region, but there is no row for '2'"),
        (TABLE + "9,hills\n", "zones.csv, row 6, column bus: the source has no bus '9'"),
        (TABLE + "1,hills\n", "zones.csv, row 6, column region: bus '1' is in 'coast' already"),
        (TABLE.replace("hills", ""), "zones.csv, row 5, column region: the name is missing"),
        (TABLE.replace("hills", "Coast"), "zones.csv, row 5, column region: 'Coast' and 'coast' differ only"),
        (TABLE.replace("region", "zone"), "zones.csv, row 1, column region: the column is missing"),
    ],
)
def test_one_mistake_gives_one_fault(tmp_path, imported, text, said):
    (tmp_path / "zones.csv").write_text(text)
    with pytest.raises(InputError, match=f"^the region file: {said}"):
        imported(m_file(tmp_path), region_file=tmp_path / "zones.csv")


def test_regions_come_from_one_place(tmp_path, imported):
    with pytest.raises(InputError, match="give --regions or --region-file, not both"):
        imported(m_file(tmp_path), regions=2, region_file="zones.csv")
