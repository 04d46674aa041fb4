import csv
import dataclasses
import shutil
from pathlib import Path

import openpyxl
import pytest

import pqray
from pqray._case.load import load_case
from pqray._results.account import Account, write_account
from tests.case.sample import COST, write_case
from tests.results.written import write_result

OLD = Path(__file__).parents[1] / "released/0.1.0"


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def result_of(tmp_path, base="base", peak="peak"):
    case = load_case(write_case(tmp_path / "case"))
    regions = [
        dataclasses.replace(region, units=dataclasses.replace(region.units, name=(name,)))
        for region, name in zip(case.regions, (peak, base), strict=True)
    ]
    folder = write_result(tmp_path / "result", dataclasses.replace(case, regions=regions))
    shutil.copy(OLD / "valid/history.parquet", folder)
    return folder


def test_schedules_have_periods_down_and_items_across(tmp_path):
    result = result_of(tmp_path)
    account = Account(production=5, startup=1, reserve=1, penalties=0, cost=7, payments=-2, net=5)
    write_account(result / "regions/west", account)
    book = sheets(pqray.export(result, tmp_path / "day.xlsx"))
    assert list(book)[:3] == ["summary", "accounts", "units_mw"]
    assert dict(book["summary"])["cost"] == COST
    assert dict(zip(*book["accounts"], strict=True)).items() >= {"region": "west", "payments": -2, "net": 5}.items()
    assert book["units_mw"] == [("period", "peak", "base"), (1, 0, 60), (2, 20, 80), (3, 20, 80), (4, 0, 60)]
    assert book["units_on"][1:3] == [(1, 0, 1), (2, 1, 1)]
    assert book["ties_mw"][:2] == [("period", "BD", "CD"), (1, 0, 10)]
    assert {("CD", "tie", "west", "east", 50), ("wind", "renewable", "west", None, None)} <= set(book["names"])
    assert "level_mwh" not in book

    folder = pqray.export(pqray.Result.open(result), tmp_path / "day")
    assert {path.stem for path in folder.iterdir()} == set(book)
    assert (folder / "units_mw.csv").read_text("utf-8-sig").startswith("period,peak,base\n1,0,60\n")


def test_names_never_become_formulas(tmp_path):
    result = result_of(tmp_path, "=SUM(A1)", "007")
    header = next(openpyxl.load_workbook(pqray.export(result, tmp_path / "day.xlsx"))["units_mw"].rows)
    assert [(cell.value, cell.data_type) for cell in header[1:]] == [("007", "s"), ("=SUM(A1)", "s")]
    for path in pqray.export(result, tmp_path / "day").iterdir():
        assert not [cell for row in csv.reader(path.read_text().splitlines()) for cell in row if cell.startswith("=")]


def test_regions_that_used_one_name_are_told_apart(tmp_path):
    book = sheets(pqray.export(result_of(tmp_path, "G1", "G1"), tmp_path / "day.xlsx"))
    assert book["units_mw"][:2] == [("period", "G1 (east)", "G1 (west)"), (1, 0, 60)]


def test_a_table_too_wide_for_a_sheet_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr("pqray._results.export.MOST_SHEET_COLUMNS", 4)
    book = sheets(pqray.export(result_of(tmp_path), tmp_path / "day.xlsx"))
    assert (book["prices"][0], book["prices_2"][0]) == (("period", "D", "A", "B"), ("period", "C"))


@pytest.mark.parametrize("name", ["valid", "parts/east", "parts/coordinator", "aborted"])
def test_what_the_first_release_wrote_is_exported(tmp_path, name):
    result = pqray.Result.open(OLD / name)
    book = sheets(pqray.export(result, tmp_path / "old.xlsx"))
    assert dict(book["summary"])["status"] == result.status
    if (result.folder / "regions").exists():
        total = sum(result.table("units")["mw"].to_pylist())
        assert sum(sum(row[1:]) for row in book["units_mw"][1:]) == pytest.approx(total)
    else:
        assert set(book) == {"summary", "history"}


def test_a_damaged_result_leaves_nothing(tmp_path):
    result = result_of(tmp_path)
    for region in ("east", "west"):
        shutil.copy(result / f"regions/{region}/renewables.parquet", result / f"regions/{region}/units.parquet")
    with pytest.raises(pqray.InputError, match="incomplete or damaged"):
        pqray.export(result, tmp_path / "day.xlsx")
    assert {path.name for path in tmp_path.iterdir()} == {"case", "result"}
