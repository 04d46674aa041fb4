"""Where the file system's encoding is not UTF-8, as under `LC_ALL=C` in a batch job."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pqray
from pqray._case.load import BUILTIN_FOLDER
from pqray._case.names import folder_name
from pqray._cli import main
from pqray._results.gather import Provenance, write_provenance
from pqray._runtime.keys import read_key

NAME = "北部"
_COMMANDS = """
import json, os, sys
from pqray._cli import main
assert sys.getfilesystemencoding() == "ascii"
for line in json.load(sys.stdin):
    assert main([os.fsdecode(word.encode()) for word in line.split()]) == 0, line
"""


def in_ascii(*lines):
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    environment["PYTHONPATH"] = str(Path(pqray.__file__).parents[1])
    command = [sys.executable, "-c", _COMMANDS]
    done = subprocess.run(command, input=json.dumps(lines), env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_names_in_another_script_work_under_either_encoding_and_between_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = shutil.copytree(BUILTIN_FOLDER / "small-2", Path(folder_name("сеть")))
    (case / "buses.csv").write_text((case / "buses.csv").read_text().replace(",north", f",{NAME}"), "utf-8")
    for series in (case / "demand.csv", case / "availability.csv"):  # One period has all the names.
        series.write_text("".join(series.read_text().splitlines(keepends=True)[:2]))
    pqray.run(case, method="central", gap=0.1, out="here")
    for number, party in enumerate((NAME, "south")):
        write_provenance(shutil.copytree("here", Path(f"part{number}")), Provenance(party, "00", ("south", NAME)))
    in_ascii(
        "run сеть --method central --gap 0.1",
        "run сеть --runtime inline --gap 0.5 --out день",
        "split сеть --out data",
        f"keygen {NAME}",
        "gather part0 part1 --out whole",
        "verify сеть день",
        "verify сеть here",
        "report here --out whole.html",
        f"report here/regions/{NAME} --out own.html",
    )
    (unnamed,) = Path("results").iterdir()
    assert pqray.Result.open(unnamed).summary.case == "сеть"
    for folder in (unnamed, Path(folder_name("день")), Path("whole")):
        assert set(pqray.Result.open(folder).table("units")["region"].to_pylist()) == {NAME, "south"}
        assert main(["verify", str(case), str(folder)]) == 0
    assert sorted(os.listdir(b"data")) == [b"south", NAME.encode()]  # noqa: PTH208 (pathlib has no bytes)
    assert read_key(Path(f"{folder_name(NAME)}.key")).name == NAME
    assert all(NAME in Path(page).read_text("utf-8") for page in ("whole.html", "own.html"))
