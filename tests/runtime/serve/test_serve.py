import json
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

import pqray
from pqray import InputError
from pqray._cli import main
from pqray._options import Options
from pqray._protocol.wire import encode
from pqray._results.gather import gather
from pqray._runtime.keys import make_key
from pqray._runtime.transports.tcp.admission import Claim
from pqray._runtime.transports.tcp.connection import Address
from pqray._runtime.transports.tcp.relay import MOST_APPLICANTS
from tests.protocol import toy
from tests.runtime.serve.operators import (
    CASE,
    LONGEST,
    PARTIES,
    REGIONS,
    make_quarter_hourly_with_a_cheap_penalty,
    results,
    until,
)
from tests.test_docs import keep_periods

OPTIMUM = pytest.approx(toy.optimum(toy.case(CASE)))


def test_the_script_plays_every_party_through_to_a_valid_result(tmp_path):
    script = Path(__file__).parents[3] / "scripts" / "play_operators.py"
    keep_periods(case := pqray.read_case("example").write(tmp_path / "case"), 3)
    command = [
        sys.executable,
        script,
        "--case",
        case,
        "--out",
        tmp_path,
        "--gap",
        "0.2",
        "--proofs",
        "results",
        "--kill",
        "south",
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Going on from the checkpoint" in (tmp_path / "south.log").read_text()
    assert pqray.verify(case, tmp_path / "result").ok
    assert sorted(path.name for path in (tmp_path / "parts").iterdir()) == [
        "coordinator",
        "east",
        "monitor",
        "north",
        "south",
    ]


def test_regions_may_come_first_and_each_writes_only_its_own(operators, caplog):
    outcomes = {name: operators.start(name) for name in REGIONS}
    until(lambda: all(operators.has_said(name, "connection refused") for name in REGIONS))
    own = results(outcomes | {"coordinator": operators.start("coordinator")})
    for name, result in own.items():
        assert result.cost == OPTIMUM
        assert [path.name for path in result.folder.glob("regions/*")] == [name] * (name in REGIONS)
    assert not list(operators.folder.glob("*.checkpoint"))
    assert caplog.text.count("the roster has no witness") == len(PARTIES)

    folders = [result.folder for result in own.values()]
    whole = gather(folders, operators.folder / "whole")
    assert set(whole.table("units")["region"].to_pylist()) == set(REGIONS)
    assert (whole.cost, whole.summary.sharing, len(whole.history())) == (OPTIMUM, 0.5, toy.ROUNDS)


def test_a_gathered_result_has_the_regions_rules_and_every_table(operators, caplog):
    for name in REGIONS:
        make_quarter_hourly_with_a_cheap_penalty(operators.folder / "data" / name)
    own = results(operators.start_all())
    assert "penalt" in caplog.text
    assert (own["coordinator"].summary.flows, own["coordinator"].summary.minutes) == ("scheduled", 15)
    whole = gather([result.folder for result in own.values()], operators.folder / "whole")
    assert (whole.summary.flows, whole.summary.minutes) == ("scheduled", 15)
    tables = {path.name: path.read_bytes() for path in own["north"].folder.glob("regions/north/*")}
    assert "lines.parquet" in tables
    assert {path.name: path.read_bytes() for path in whole.folder.glob("regions/north/*")} == tables


def test_strangers_neither_get_in_nor_stop_the_run(operators, caplog):
    coordinator = operators.start("coordinator")
    until(lambda: operators.has_said("coordinator", "listening"))
    claim = encode(Claim("north", b"process", bytes(32), bytes(4627)))
    with ExitStack() as stack:

        def dial():
            return stack.enter_context(socket.create_connection(("127.0.0.1", operators.address.port), LONGEST))

        def is_shown_out(stranger):
            with suppress(ConnectionResetError):
                while stranger.recv(65536):
                    pass
            return True

        for rubbish in (b"GET / HTTP/1.1\r\n\r\n", b"\xff" * 4, b"\0\0\0\3abc", len(claim).to_bytes(4, "big") + claim):
            stranger = dial()
            stranger.sendall(rubbish)
            assert is_shown_out(stranger)
        idlers = [dial() for _ in range(MOST_APPLICANTS + 20)]
        idlers[-1].sendall(b"\0\0\1\0half a frame")
        assert is_shown_out(idlers[0])
        assert not operators.has_said("coordinator", "Waiting for south")
        own = results({"coordinator": coordinator} | {name: operators.start(name) for name in REGIONS})
    assert own["north"].cost == OPTIMUM
    assert "claimed to be north" in caplog.text


def drop_last_period(operators):
    for path in (operators.folder / "data" / "south").glob("*.csv"):
        if path.read_text().startswith("period"):
            path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))


def turn_a_tie_round(operators):
    text = (operators.folder / "data/south/ties.csv").read_text()
    operators.edit("data/south/ties.csv", *((",in,", ",out,") if ",in," in text else (",out,", ",in,")))


@pytest.mark.parametrize(
    ("change", "subject"),
    [
        (turn_a_tie_round, r"disagree on the tie \w+ \(.* flow from north.*\)"),
        (drop_last_period, r"disagree on the horizon \(north has 8 periods; south has 7 periods\)"),
        (lambda operators: Options(gap=0.5), r"disagree on the option gap \(.*south has 0.5"),
    ],
)
def test_both_ends_are_told_on_what_they_disagree(operators, change, subject):
    options = change(operators)
    outcomes = {name: operators.start(name, options if name == "south" else None) for name in PARTIES}
    for name in REGIONS:
        with pytest.raises(InputError, match=subject):
            outcomes[name].result(LONGEST)
    ended = outcomes["coordinator"]
    assert isinstance(ended.exception(LONGEST), InputError) or ended.result().status == "aborted"
    assert not list(operators.folder.glob("*.checkpoint"))


def test_a_wrong_roster_is_named_and_the_others_wait_on(operators):
    outcomes = {name: operators.start(name) for name in ("coordinator", "south")}
    other = shutil.copytree(operators.folder / "keys", operators.folder / "other")
    make_key("west", other)
    with pytest.raises(InputError, match=r"disagree on west \([-\w]+ here; not listed there\)"):
        operators.start("north", roster=other).result(LONGEST)

    for path in other.glob("north.*"):
        path.unlink()
    key, *_ = make_key("north", other)
    with pytest.raises(InputError, match="the coordinator's roster does not have this key for north"):
        operators.start("north", roster=other, key=key).result(LONGEST)

    for path in other.glob("coordinator.*"):
        path.unlink()
    make_key("coordinator", other)
    misled = operators.start("north", roster=other, key=key)
    until(lambda: operators.has_said("north", "does not hold the coordinator's key"))
    operators.interrupts["north"].halt.set()
    assert isinstance(misled.exception(LONGEST), KeyboardInterrupt)
    assert results(outcomes | {"north": operators.start("north")})["north"].cost == OPTIMUM


def test_of_two_processes_with_one_key_the_later_stays(operators):
    outcomes = {name: operators.start(name) for name in ("coordinator", "north")}
    until(lambda: operators.has_said("north", "Waiting for south"))
    earlier, outcomes["north"] = outcomes["north"], operators.start("north", out=operators.folder / "later")
    with pytest.raises(InputError, match="another process has joined"):
        earlier.result(LONGEST)
    assert results(outcomes | {"south": operators.start("south")})["north"].cost == OPTIMUM


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("--key keys/north.key", 2, "name that region's folder too"),
        ("data/south --key keys/north.key", 2, "buses are in the region 'south'"),
        ("data/south --key keys/coordinator.key", 2, "the coordinator takes no folder"),
        ("data/north --key keys/north.key --listen 7000", 2, "takes --connect"),
        ("data/north --key keys/north.key --method central", 2, "pools all data"),
        ("data/north --key keys/north.key --solver gurobi", 2, "needs the gurobipy package"),
        ("data/north --key keys/north.key --out data", 2, "is not empty"),
        ("data/north --key keys/north.key --checkpoint keys/north.key", 2, "is no checkpoint"),
        ("data/north --key keys/north.key --checkpoint out/mine", 2, "inside --out"),
        ("--key keys/coordinator.key --listen PORT --wait 0.01", 3, "for north, south (listening on 127.0.0.1:"),
    ],
)
def test_the_command_says_why_it_cannot_serve(operators, monkeypatch, capsys, words, status, cause):
    monkeypatch.chdir(operators.folder)
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    words = words.replace("PORT", str(operators.address.port)).split()
    assert main(["serve", "--roster", "keys", "--out", "out", *words]) == status
    assert cause in capsys.readouterr().err
    assert sorted(path.name for path in operators.folder.iterdir()) == ["data", "keys"]


def test_a_port_in_use_is_reported(operators):
    with (
        socket.create_server(("127.0.0.1", operators.address.port)),
        pytest.raises(InputError, match="cannot listen on"),
    ):
        operators.start("coordinator").result(LONGEST)


def test_an_address_is_loopback_unless_it_names_a_host():
    parsed = {text: str(Address.parse(text)) for text in ("", "80", ":80", "example.org", "[::1]:80")}
    assert list(parsed.values()) == ["127.0.0.1:7447", "127.0.0.1:80", "127.0.0.1:80", "example.org:7447", "[::1]:80"]
    for text in ("::1", "host:0", "host:70000", "tcp://host:80", "a..b"):
        with pytest.raises(InputError, match="is not an address"):
            Address.parse(text)


def test_gather_passes_over_checkpoints_and_says_who_has_not_finished(operators, capsys):
    parts = operators.folder / "parts"
    coordinator = operators.start("coordinator", out=parts / "coordinator")
    north = operators.start("north", out=parts / "north", checkpoint=parts / "north.state")
    until(lambda: operators.has_said("north", "Waiting for south"))
    command = ["gather", "--out", str(operators.folder / "whole")]
    assert main([*command, *map(str, parts.iterdir())]) == 2
    assert "The run is not finished for coordinator, north" in capsys.readouterr().err

    left_over = (parts / "north.state").read_bytes()
    results({"c": coordinator, "n": north, "s": operators.start("south", out=parts / "south")})
    (parts / "north.state").write_bytes(left_over)
    (parts / "south.checkpoint").write_bytes(b"cut short")
    assert main([*command, *(str(path) for path in parts.iterdir() if path.name != "north")]) == 2
    assert "the results of north are missing. The run is not finished for north" in capsys.readouterr().err
    assert main([*command, *map(str, parts.iterdir())]) == 0
    assert pqray.Result.open(operators.folder / "whole").cost == OPTIMUM


def test_gather_takes_only_one_whole_run_and_only_each_region_s_own_tables(operators):
    north, south, coordinator = (result.folder for result in results(operators.start_all()).values())
    out = operators.folder / "whole"
    with pytest.raises(InputError, match="the results of south are missing"):
        gather([north, coordinator], out)
    with pytest.raises(InputError, match="is not what `pqray serve` wrote"):
        gather([north, operators.folder / "data"], out)
    for file, change, cause in [
        ("party.json", {"run": "00"}, "different runs"),
        ("party.json", {"format": 2}, "upgrade pqray"),
        ("party.json", {"party": "north"}, "from the same party"),
        ("summary.json", {"minutes": 15}, "the length of a period"),
        ("summary.json", {"cost": 1.0}, "disagree on the cost"),
        ("summary.json", {"cost": None, "status": "aborted"}, "its status is aborted"),
    ]:
        text = (south / file).read_text()
        (south / file).write_text(json.dumps(json.loads(text) | change))
        with pytest.raises(InputError, match=cause):
            gather([north, south], out)
        (south / file).write_text(text)

    shutil.copytree(south / "regions/south", south / "regions/north")
    gather([north, south], out)
    table_path = "regions/north/units.parquet"
    assert (out / table_path).read_bytes() == (north / table_path).read_bytes()

    (north / table_path).unlink()
    (north / table_path).symlink_to(out / table_path)
    with pytest.raises(InputError, match="is a link"):
        gather([north, south], operators.folder / "linked")
