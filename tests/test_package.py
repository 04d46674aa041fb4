import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from pqray._case.load import builtin_names
from pqray._cli import main
from pqray._cli.parser import COMMANDS
from pqray._release import RELEASE

ROOT = Path(__file__).parents[1]


def test_the_wheel_has_every_file_of_the_package_and_the_notices(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        shipped = set(archive.namelist())
    files = (path for path in (ROOT / "pqray").rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    assert {name for name in shipped if ".dist-info" not in name} == {f.relative_to(ROOT).as_posix() for f in files}
    assert {"pqray/py.typed", *(f"pqray/_case/builtin/{name}/case.toml" for name in builtin_names())} <= shipped
    assert {Path(name).name for name in shipped if "/licenses/" in name} == {"LICENSE", "NOTICE", "NREL-NOTICE.md"}


def test_every_command_has_help_with_an_example_of_itself(capsys):
    for module in COMMANDS:
        name = module.__name__.rpartition(".")[2].removesuffix("ing")
        with pytest.raises(SystemExit, match="0"):
            main([name, "--help"])
        assert f"pqray {name} " in capsys.readouterr().out.partition("examples:")[2]


def test_the_version_is_shown_from_any_folder(tmp_path):
    shown = subprocess.check_output([sys.executable, "-m", "pqray", "--version"], cwd=tmp_path, text=True)
    assert shown == f"pqray {RELEASE}\n"
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == RELEASE
