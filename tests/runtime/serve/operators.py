"""The parties of small-2 as threads that talk over loopback, with a method that takes no time."""

import socket
import threading
import time
from collections import defaultdict
from concurrent.futures import Future
from contextlib import nullcontext
from dataclasses import replace

from pqray._case.writing.split import split_case
from pqray._options import Options
from pqray._runtime.interrupts import Interrupts
from pqray._runtime.keys import make_key
from pqray._runtime.serve.serve import ServeConfig, serve
from pqray._runtime.serve.served_run import Observer
from pqray._runtime.transports.tcp.connection import Address
from tests.protocol import toy

CASE = "small-2"
REGIONS = ("north", "south")
PARTIES = (*REGIONS, "coordinator")
LONGEST = 120  # Seconds. No wait comes near this unless a test fails.


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return Address(port=probe.getsockname()[1])


def until(fact, seconds=LONGEST):
    deadline = time.monotonic() + seconds
    while not fact():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def make_quarter_hourly_with_a_cheap_penalty(folder):
    (folder / "case.toml").write_text("format = 2\nminutes = 15\n[penalty]\nenergy = 1\n")


class Operators:
    def __init__(self, folder, monkeypatch):
        self.folder, self.address = folder, free_address()
        self.news = defaultdict(list)
        self.rounds = []
        self.interrupts = {}  # Signals reach no thread but the main one, so each party's are set by hand.
        monkeypatch.setattr("pqray._runtime.serve.serve.noting_interrupts", self._own_interrupts)
        split_case(toy.case(CASE), folder / "data")
        for name in PARTIES:
            make_key(name, folder / "keys")

    def config(self, name):
        return ServeConfig(
            folder=self.folder / "data" / name if name in REGIONS else None,
            key=self.folder / "keys" / f"{name}.key",
            roster=self.folder / "keys",
            out=self.folder / name,
            address=self.address,
            wait=LONGEST,
            patience=LONGEST,
        )

    def start(self, name, options=None, **changes):
        """The future of that party's result."""
        config, outcome = replace(self.config(name), **changes), Future()

        def run():
            try:
                outcome.set_result(
                    serve(config, options or Options(), Observer(self.news[name].append, self.rounds.append))
                )
            except BaseException as error:
                outcome.set_exception(error)

        self.interrupts[name] = Interrupts()
        threading.Thread(target=run, name=name, daemon=True).start()
        return outcome

    def start_all(self, **changes):
        return {name: self.start(name, **changes) for name in PARTIES}

    def terminate(self, name):
        self.interrupts[name].terminated.set()
        self.interrupts[name].halt.set()

    def _own_interrupts(self):
        return nullcontext(self.interrupts.get(threading.current_thread().name, Interrupts()))

    def has_said(self, name, words):
        return any(words in line for line in self.news[name])

    def edit(self, path, old, new):
        text = (self.folder / path).read_text()
        assert old in text
        (self.folder / path).write_text(text.replace(old, new, 1))


def results(outcomes):
    return {name: outcome.result(LONGEST) for name, outcome in outcomes.items()}
