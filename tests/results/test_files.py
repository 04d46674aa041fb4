import json
from pathlib import Path

import pytest

from pqray._case.load import load_case
from pqray._errors import InputError
from pqray._results.folder import result_folder, save_result
from pqray._results.history import Round, write_history
from pqray._results.result import Imbalance, Result
from pqray._results.summary import Abort, write_summary
from pqray._results.verify import verify
from tests.case.sample import schedules, write_case
from tests.results.written import summary, write_result


def test_summary_and_history_read_back(tmp_path):
    written = summary(
        case="Île", lower_bound=4474.0, abort=Abort("pair", ("a", "b"), 3), not_fired=("drop",), options={"seed": 1}
    )
    rounds = (Round(round=1, stage="relax", seconds=0.5), Round(round=2, stage="commit", seconds=1.0, cost=3.0))
    write_summary(tmp_path, written)
    write_history(tmp_path, rounds)
    result = Result.open(tmp_path)
    assert (result.summary, result.history()) == (written, rounds)
    stored = json.loads((tmp_path / "summary.json").read_text())
    assert (stored["format"], stored["gap"], stored["abort"]["party"]) == (1, 0.5, ["a", "b"])


def test_an_infinite_bound_is_stored_as_none(tmp_path):
    write_summary(tmp_path, summary(lower_bound=-float("inf")))
    result = Result.open(tmp_path)
    assert (result.lower_bound, result.gap) == (None, None)


def test_a_summary_may_have_fields_from_a_later_release_but_not_lack_any(tmp_path):
    write_summary(tmp_path, summary())
    path = tmp_path / "summary.json"
    stored = json.loads(path.read_text())
    path.write_text(json.dumps(stored | {"novelty": 1}))
    assert Result.open(tmp_path).summary == summary()
    path.write_text(json.dumps(stored | {"seconds": None}))
    with pytest.raises(InputError, match="incomplete"):
        Result.open(tmp_path)


def test_a_result_gives_its_tables_and_its_unserved_energy(tmp_path):
    plans = schedules()
    plans["west"].unserved_mw[2, 1:3] = 4.0, 1e-7
    result = Result.open(write_result(tmp_path / "result", load_case(write_case(tmp_path / "case")), plans))
    assert result.unserved() == (Imbalance("west", "C", 2, 4.0),)
    assert result.surplus() == ()
    assert result.table("renewables").to_pylist()[0] == {
        "region": "west",
        "unit": "wind",
        "period": 1,
        "mw": 10.0,
        "available_mw": 10.0,
    }
    assert result.table("units").column_names[3:] == ["on", "mw", "reserve_up_mw", "reserve_down_mw"]


@pytest.mark.parametrize(
    ("region", "folder"),
    [
        ("北 Île-de-France 5%", "北 Île-de-France 5%"),
        ("..", "%2E."),
        ("../../out", "..%2F..%2Fout"),
        ("/out", "%2Fout"),
        ("a\\b%2F", "a%5Cb%252F"),
    ],
)
def test_a_region_writes_only_under_regions(tmp_path, region, folder):
    case = load_case(write_case(tmp_path / "case", ("buses.csv", "east", region)))
    plans = schedules() | {region: schedules()["east"]}
    result = write_result(tmp_path / "result", case, plans)
    assert {path.parent for path in tmp_path.rglob("*.parquet")} == {result / "regions" / n for n in (folder, "west")}
    assert verify(case, result).ok


@pytest.mark.parametrize("state", ["new", "empty", "current"])
def test_a_result_appears_only_when_it_is_whole(tmp_path, monkeypatch, state):
    out = tmp_path / "deep" / "out"
    if state != "new":
        out.mkdir(parents=True, mode=0o700)
    monkeypatch.chdir(out if state == "current" else tmp_path)

    def write(path):
        (path / "summary.json").touch()
        assert not (out / "summary.json").exists()

    save_result(result_folder(out, "case"), write)
    assert sorted(out.parent.rglob("*")) == [out, out / "summary.json"]
    assert Path.cwd().exists()
    assert state == "new" or out.stat().st_mode & 0o777 == 0o700


def test_a_failure_leaves_nothing(tmp_path):
    def fail(path):
        (path / "half").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        save_result(result_folder(tmp_path / "out", "case"), fail)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("out", "said"), [(".", "not empty"), ("file", "is a file"), ("file/below", "cannot write")])
def test_nothing_is_overwritten(tmp_path, out, said):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=said):
        result_folder(tmp_path / out, "case")


def test_two_runs_that_want_one_folder_both_keep_their_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wanted = result_folder(None, "../my case")
    assert result_folder(wanted, "") == wanted
    first = save_result(wanted, lambda path: (path / "first").touch())
    second = save_result(wanted, lambda path: (path / "second").touch())
    assert (first / "first").exists()
    assert (second / "second").exists()
    assert first.parent == tmp_path / "results"
