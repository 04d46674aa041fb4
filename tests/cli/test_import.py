import pytest

from pqray._case.load import load_case
from pqray._case.types import Settings
from pqray._cli import main
from pqray._results.result import Result
from tests.importing.sources import MATPOWER, m_file


def test_import_then_run_then_verify(tmp_path, capsys):
    case, out = str(tmp_path / "case"), str(tmp_path / "out")
    assert main(["import", str(MATPOWER / "case14.m"), "--out", case, "--regions", "2"]) == 0
    printed, saved = capsys.readouterr().out, (tmp_path / "case/import-notes.txt").read_text()
    assert "multiplied by its tap (L8, L9, L10)." in printed
    assert saved.split("\n\n")[1] in printed
    assert main(["run", case, "--method", "central", "--out", out]) == 0
    assert Result.open(out).unserved() == ()
    assert main(["verify", case, out]) == 0


def test_scheduled_flows_give_the_default_settings_with_backed_reserve(tmp_path):
    assert main(["import", str(m_file(tmp_path)), "--out", str(tmp_path / "case"), "--flows", "scheduled"]) == 0
    assert load_case(tmp_path / "case").settings == Settings(backed=True)


@pytest.mark.parametrize(
    ("source", "flags", "said"),
    [
        ("absent.m", [], "there is no such file"),
        (".", [], "this is not a MATPOWER .m file"),
        ("four.m", ["--regions", "0"], "from 1 to 64"),
        ("four.m", ["--regions", "5"], "5 regions need as many buses"),
        ("four.m", ["--date", "2020-01-01"], "for RTS-GMLC only"),
        ("four.m", ["--region-column", "zone"], "for PyPSA only"),
        ("four.m", ["--out", "."], "not empty"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, monkeypatch, capsys, source, flags, said):
    monkeypatch.chdir(tmp_path)
    written = m_file(tmp_path)
    assert main(["import", source, "--out", "case", *flags]) == 2
    assert said in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [written]
