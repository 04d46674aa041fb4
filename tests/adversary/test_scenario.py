import re
from pathlib import Path

import pytest

import pqray
from pqray._adversary.injections import KINDS, Injection
from pqray._adversary.scenario import open_scenario, read_scenario
from pqray._case.load import BUILTIN_FOLDER, load_case

ROOT = Path(__file__).parents[2]
GOOD = 'case = "small-1"\n[run]\ntime_limit = 60\n[[inject]]\nkind = "alter-reveal"\nparty = "south"\nround = 3\n'


def written(tmp_path, text, encoding="utf-8"):
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    return tmp_path / "s.toml"


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_has_its_file(kind):
    scenario = read_scenario(ROOT / "scenarios" / f"{kind}.toml")
    assert [injection.kind for injection in scenario.injections_for(load_case(scenario.case), ["witness"])] == [kind]


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding, newline):
    scenario = open_scenario(written(tmp_path, GOOD.replace("\n", newline), encoding))
    assert (scenario.case, scenario.run) == (BUILTIN_FOLDER / "small-1", {"time_limit": 60})
    assert scenario.injections == (Injection("alter-reveal", "south", 3),)


def test_options_may_be_spelt_as_flags_are(tmp_path):
    scenario = open_scenario(written(tmp_path, 'case = "small-1"\n[run]\ntime-limit = 5\nprivacy = "off"'))
    assert scenario.run == {"time_limit": 5, "privacy": False}


def test_a_path_counts_from_the_file(tmp_path):
    (tmp_path / "small-1").mkdir()
    assert open_scenario(written(tmp_path, GOOD)).case == tmp_path / "small-1"
    (tmp_path / "day.XLSX").touch()
    assert open_scenario(written(tmp_path, GOOD.replace("small-1", "day.XLSX"))).case == tmp_path / "day.XLSX"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "alter-reveal",
            "alter-reval",
            "injection 1, kind: there is no kind 'alter-reval'; did you mean 'alter-reveal'",
        ),
        ("alter-reveal", "alter-sum", "only the coordinator can do alter-sum"),
        ("south", "coordinator", "only a region can do alter-reveal"),
        ("south", "suoth", "no party 'suoth'; did you mean 'south'"),
        ("south", "witness", "no party 'witness'; add `witness = true`"),
        ("alter-reveal", "false-witness", "only a witness can do false-witness"),
        ("time_limit = 60", 'witness = "monitor"', "witness must be True or False"),
        ('"south"', "7", "in quotes"),
        ("round = 3", "round = -1", "whole number"),
        ("round = 3", "rond = 3", "did you mean 'round'"),
        ("time_limit = 60", "time_limit = 0", "option time_limit: the time limit must be a positive number"),
        ("time_limit = 60", "time_limit = 60\ntime-limit = 5", "twice"),
        ("time_limit = 60", 'address = "elsewhere:6379"', "option address: there is no such setting"),
        ("time_limit = 60", "patience = true", "patience must be a number"),
        ("[[inject]]", "[inject]", "double brackets"),
        ("small-1", "smal-1", "did you mean 'small-1'"),
        ('case = "small-1"', "", "must name a case"),
        ("case =", "format = 2\ncase =", "format 2 is newer"),
        ("[run]", "[run", "not valid TOML"),
    ],
)
def test_a_fault_is_named_and_nothing_runs(tmp_path, old, new, words):
    with pytest.raises(pqray.InputError, match=f"s.toml.*{re.escape(words)}"):
        pqray.run(written(tmp_path, GOOD.replace(old, new)), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_all_faults_are_listed_at_once(tmp_path):
    with pytest.raises(pqray.InputError, match="3 faults"):
        read_scenario(written(tmp_path, GOOD.replace("small", "tiny").replace("60", "-1").replace("3", "0.5")))


def test_a_cases_settings_are_not_taken_for_a_scenario():
    with pytest.raises(pqray.InputError, match="name the folder"):
        open_scenario(BUILTIN_FOLDER / "small-1" / "case.toml")


def test_honest_code_never_mentions_the_adversary():
    for folder in ("_protocol", "_runtime", "_methods", "_crypto"):
        assert not [path for path in (ROOT / "pqray" / folder).rglob("*.py") if b"_adversary" in path.read_bytes()]
