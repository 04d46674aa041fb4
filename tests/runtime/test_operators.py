import inspect
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields

import pytest

import pqray
from pqray._options import Options
from pqray._runtime.serve.serve import ServeConfig
from tests.case.sample import write_case
from tests.runtime.serve.operators import LONGEST, free_address


def test_operators_run_apart_from_python_and_from_workbooks(tmp_path):
    case, address, rounds = write_case(tmp_path / "case"), str(free_address()), []
    parts = pqray.split(case, tmp_path / "parts")
    parts["east"] = pqray.read_case(parts["east"]).write(tmp_path / "east.xlsx")
    keys = {name: pqray.keygen(name, tmp_path / "keys") for name in (*parts, "coordinator")}
    keys["monitor"] = pqray.keygen("monitor", tmp_path / "keys", witness=True)

    def serve(name):
        where = {"connect": address} if name != "coordinator" else {"listen": address, "on_round": rounds.append}
        files = {"key": keys[name].secret, "roster": tmp_path / "keys", "out": tmp_path / name}
        return pqray.serve(parts.get(name), **files, **where, wait=LONGEST, gap=0.5, privacy=False, threads=1)

    with ThreadPoolExecutor(len(keys)) as pool:
        result = pqray.gather(*pool.map(serve, keys), out=tmp_path / "day")
    assert pqray.verify(case, result).ok
    assert result.summary.witnesses == ("monitor",)
    assert [row.round for row in rounds] == [row.round for row in result.history()]


def test_serve_takes_all_that_the_command_does():
    taken = {each.name for each in (*fields(Options), *fields(ServeConfig))} - {"folder", "address", "listens"}
    assert taken <= inspect.signature(pqray.serve).parameters.keys()


def test_misuse_is_named():
    with pytest.raises(pqray.InputError, match="the coordinator takes --listen"):
        pqray.serve("north", key="k", roster="r", out="o", listen="7447")
    with pytest.raises(pqray.InputError, match="name the results"):
        pqray.gather(out="o")
