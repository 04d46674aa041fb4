import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import pqray
from scripts import studies, undo_map
from scripts.paper_studies import records
from scripts.paper_studies.plan import PRESETS, STUDIES, jobs_by_study, most_seconds
from tests.case.sample import write_case


def test_the_quick_preset_fills_the_page_and_is_not_run_twice(tmp_path, capsys):
    page = Path(shutil.copy(Path(__file__).parents[2] / "docs" / "paper.md", tmp_path))
    home = tmp_path / "out"
    command = ["--preset", "quick", "--out", str(home), "--page", str(page)]
    assert studies.main(command) == 0
    assert "8 of 8 runs to make" in capsys.readouterr().out
    runs = records.read(home).runs
    labels = {"central", "benders", "benders, privacy off", "three-phase", "admm", "noisy-admm 0.2"}
    assert {run["label"] for run in runs} == labels
    for run in runs:
        assert run["cost"] == pqray.Result.open(home / "runs" / run["run"]).cost
        if run["cost"] and run["sharing"]:
            assert run["above_percent"] == pytest.approx(100 * (run["cost"] / 71093.30 - 1), abs=1e-4)
    filled = page.read_text(encoding="utf-8")
    assert "| small-1 | $71,093 |" in filled
    for name in STUDIES:
        assert f"images/study-{name}.png" in filled
        assert (tmp_path / "images" / f"study-{name}.png").read_bytes().startswith(b"\x89PNG")

    assert studies.main([*command, "--only", "sharing"]) == 0
    assert "0 of 4 runs to make" in capsys.readouterr().out
    assert page.read_text(encoding="utf-8") == filled
    shutil.rmtree(home / "runs" / runs[0]["run"])
    assert studies.main([*command, "--estimate"]) == 0
    assert "1 of 8 runs to make" in capsys.readouterr().out


def test_the_short_preset_fits_in_25_minutes():
    assert most_seconds({job for jobs in jobs_by_study(PRESETS["short"]).values() for job in jobs}) <= 25 * 60


def test_runs_of_an_edited_case_are_not_taken_up(tmp_path):
    case = write_case(tmp_path / "case")
    design = replace(PRESETS["quick"], cases=(str(case),))
    before = {job.folder_name for job in jobs_by_study(design)["methods"]}
    (case / "case.toml").write_text("format = 1\n")
    assert before.isdisjoint(job.folder_name for job in jobs_by_study(design)["methods"])


@pytest.mark.parametrize("flags", [["nowhere"], ["--trials", "0"], ["--time-limit", "-1"], ["--page", __file__]])
def test_bad_input_is_refused_before_any_run(flags, tmp_path):
    assert studies.main([*flags, "--preset", "quick", "--out", str(tmp_path / "out")]) == 2
    assert not (tmp_path / "out").exists()


def test_the_three_phase_coordinator_undoes_the_map(capsys):
    assert undo_map.main([]) == 0
    assert "114.00 (114.00)" in capsys.readouterr().out
