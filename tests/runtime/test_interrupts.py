"""Real signals, sent by the process to itself at a moment that the test chooses."""

import os
import signal
import subprocess
import sys

import pytest

import pqray
from pqray._cli import main
from pqray._errors import TerminatedError
from pqray._methods import central
from pqray._methods.registry import METHODS
from pqray._runtime.interrupts import noting_interrupts
from pqray._runtime.signal_handler import handling_signals
from tests.protocol import toy


@pytest.fixture(autouse=True)
def own_handler():
    """It stands for the caller's, which must get no signal and be put back."""
    heard = []

    def handler(number, frame):
        heard.append(number)

    with handling_signals(handler):
        yield
        assert signal.getsignal(signal.SIGTERM) is signal.getsignal(signal.SIGINT) is handler
    assert not heard


def terminate_at_first_schedule(then=bool):
    sent = []

    def on_round(row):
        if row.cost is not None and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGTERM))
            then()

    return on_round


def test_sigterm_ends_an_inline_run_with_its_schedule(tmp_path, monkeypatch):
    monkeypatch.setitem(METHODS, "benders", toy.ENDLESS)
    result = pqray.run("small-2", out=tmp_path, runtime="inline", on_round=terminate_at_first_schedule())
    assert result.cost is not None
    assert result.summary.seconds.total < 500  # It was not the time limit.


def test_sigterm_halts_the_pooled_solve_and_keeps_its_schedule(tmp_path, monkeypatch):
    solve, halts, halted = central.solve_pooled, [], []
    monkeypatch.setattr(
        central, "solve_pooled", lambda *given, **named: halts.append(named["halt"]) or solve(*given, **named)
    )
    on_round = terminate_at_first_schedule(lambda: halted.append(halts[0].wait(120)))
    result = pqray.run("small-2", out=tmp_path, method="central", gap=0, on_round=on_round)
    assert halted == [True]
    assert pqray.verify("small-2", result).ok


def test_a_second_signal_ends_at_once_unless_it_is_the_first_passed_on(monkeypatch):
    with noting_interrupts() as interrupts:
        monkeypatch.setattr("pqray._runtime.interrupts._ECHO_SECONDS", 1e9)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGTERM):
            signal.raise_signal(number)
            assert interrupts.halt.is_set()
            assert interrupts.terminated.is_set() == (number == signal.SIGTERM)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        monkeypatch.setattr("pqray._runtime.interrupts._ECHO_SECONDS", -1.0)
        with pytest.raises(TerminatedError):
            signal.raise_signal(signal.SIGTERM)


def test_sigterm_in_another_command_leaves_no_half_written_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(
        "pqray._case.writing.split.write_region_folder", lambda *_, **__: signal.raise_signal(signal.SIGTERM)
    )
    assert main(["split", "small-2", "--out", str(tmp_path / "out")]) == 143
    assert capsys.readouterr().err == "pqray: terminated\n"
    assert not list(tmp_path.iterdir())


_INTERRUPTING_AN_IMPORT = """
import signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)

class Finder:
    def find_spec(self, name, *_):
        if name == sys.argv[1]:
            sys.meta_path.remove(self)
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                if name == "argparse":  # As extension modules do.
                    raise ImportError("could not load") from None
                raise

sys.meta_path.insert(0, Finder())
import pqray
pqray.run = lambda *_, **__: [time.sleep(0.01) for _ in range(12000)]
from pqray._cli import main
sys.exit(main(["run", "any"]))
"""


@pytest.mark.parametrize("module", ["pqray._cli.signals", "argparse", "pqray._options"])
def test_ctrl_c_while_the_command_loads_has_no_traceback(module):
    done = subprocess.run([sys.executable, "-c", _INTERRUPTING_AN_IMPORT, module], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "pqray: interrupted\n")
