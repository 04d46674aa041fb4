import openpyxl
import pytest

import pqray
from pqray._cli import main


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_cases_lists_each_with_its_size(capsys, monkeypatch):
    assert pqray.cases()[0] == "example"
    monkeypatch.setattr("pqray._case.contents.builtin_names", lambda: ["small-5", "example"])
    assert main(["cases"]) == 0
    rows = [line.split()[:5] for line in capsys.readouterr().out.splitlines()[1:3]]
    assert rows == [["example", "3", "9", "8", "24"], ["small-5", "1", "4", "5", "6"]]


def test_a_copy_carries_the_notice_that_its_data_needs(tmp_path):
    for name, out in (("ieee118", "real"), ("ieee118", "real.xlsx"), ("example", "made-up")):
        assert main(["cases", name, "--out", out]) == 0
        assert pqray.check(out) == pqray.check(name)
    assert [path.parent.name for path in tmp_path.glob("*/NREL-NOTICE.md")] == ["real"]
    assert "notice" in openpyxl.load_workbook("real.xlsx").sheetnames


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("cases exampel --out x", "did you mean 'example'?"),
        ("cases --out x", "name the case to copy"),
        ("check nowhere.xlsx", "there is no such file"),
        ("next example nowhere --out x", "is not a result"),
        ("export nowhere --out x", "is not a result"),
    ],
)
def test_bad_input_leaves_nothing(tmp_path, capsys, words, said):
    assert main(words.split()) == 2
    assert said in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_study_in_workbooks(tmp_path, capsys):
    (tmp_path / "scenario.toml").write_text('case = "study.xlsx"\n[run]\nmethod = "central"\ngap = 0.01')
    for words in (
        "cases example --out study.xlsx",
        "run scenario.toml --out monday",
        "verify study.xlsx monday",
        "export monday --out monday.xlsx",
        "next study.xlsx monday --period 12 --out noon.xlsx",
        "split noon.xlsx --out parts",
    ):
        assert main(words.split()) == 0, capsys.readouterr().err
    capsys.readouterr()
    assert main(["check", "parts/south"]) == 0
    verdict, _, row, _ = capsys.readouterr().out.splitlines()
    assert verdict == "parts/south is a valid part for one region, with 24 periods of 60 minutes and scheduled flows."
    assert row.split()[:9] == ["south", "3", "3", "2", "3", "0", "1", "650", "590"]


def test_the_example_teaches_what_it_is_meant_to():
    case = pqray.read_case("example")
    apart = case.replace(lines=case.table("lines").slice(0, 9))
    scheduled, physical, alone = (
        pqray.verify(each, pqray.run(each, method="central", gap=0.01, flows=flows))
        for each, flows in ((case, "scheduled"), (case, "physical"), (apart, "scheduled"))
    )
    assert all(each.ok and each.unserved_mwh < 0.001 for each in (scheduled, physical, alone))
    assert scheduled.worst_loading.fraction > 1.1 > 1.001 > physical.worst_loading.fraction
    assert (scheduled.cost, physical.cost) == pytest.approx((748017.43, 770120.33), rel=0.011)
    assert physical.cost < 0.9 * alone.cost
