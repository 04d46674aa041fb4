"""Goes through a record, one session after another, and then compares it with what the regions heard."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from pqray._audit.chain import Chain
from pqray._audit.findings import Audit, BrokenRecordError, DeviationError
from pqray._audit.replay import Replay
from pqray._case.names import printable
from pqray._dialogue import Method
from pqray._errors import InputError
from pqray._options import Options
from pqray._protocol.countersigning import CLOSING, is_certificate, is_countersigned, two_faced
from pqray._protocol.messages import VERSION, Countersignature
from pqray._protocol.record import Asked, Entry, Mark, Opened, Seal, Summed, software
from pqray._protocol.roles.agenda import Agenda
from pqray._protocol.roster import COORDINATOR, WITNESS, Roster
from pqray._runtime.keys import fingerprint


class Auditor:
    """A deviation counts only in a record that is whole, so the signatures are checked to the end even after one."""

    def __init__(self, methods: Mapping[str, Method], roster: Roster | None = None) -> None:
        self._methods, self._roster = methods, roster
        self._chains: dict[bytes, Chain] = {}
        self._found = Audit("followed")
        self._doubt: str | None = None
        self._unreplayed: str | None = None

    def audit(
        self, entries: Iterable[Entry], marks: Sequence[Mark] = (), disputed: Sequence[Countersignature] = ()
    ) -> Audit:
        """Raises `InputError` if a round differs from the replay, but so does the software that it was asked with."""
        entries = iter(entries)
        try:
            for opened in entries:
                self._check_session(opened, entries)
            if not self._chains:
                raise BrokenRecordError("The record is cut short before its first entry.")
            for mark in marks:
                self._check_mark(mark)
        except BrokenRecordError as error:
            return replace(self._found, status="broken", finding=str(error), round=error.round)
        if self._doubt:
            raise InputError(
                f"{self._found.finding} But the record says that {self._doubt}, which could explain it. "
                "Repeat the audit with the coordinator's software"
            )
        if self._unreplayed and self._found.ok:
            self._found = replace(self._found, status="unreplayed", finding=self._unreplayed)
        for countersignature in disputed:
            self._judge_dispute(countersignature)
        heard = {mark.region for mark in marks}
        unheard = {region for chain in self._chains.values() for region in chain.roster.regions} - heard
        return replace(self._found, witnesses=tuple(sorted(heard)), unheard=tuple(sorted(unheard)))

    def _check_session(self, opened: Entry, entries: Iterable[Entry]) -> None:
        if not isinstance(opened, Opened):
            raise BrokenRecordError("The record's entries are out of order.")
        chain = Chain(opened)
        if self._roster and (dict(self._roster.keys), self._roster.witnesses) != (opened.keys, opened.witnesses):
            raise BrokenRecordError("The record's keys are not those of the roster.")
        keys = {name: fingerprint(key) for name, key in sorted(opened.keys.items())}
        self._found = replace(self._found, restarts=len(self._chains), keys=keys, certified=False)
        options = _options(opened)
        if options.method not in self._methods:
            raise BrokenRecordError(f"The record is of the method {options.method}, which has no coordinator.")
        replay = Replay(Agenda(options, self._methods[options.method], chain.roster.regions, opened.horizon.periods))
        summed: Summed | None = None
        written_with = opened.software
        closing = False
        for entry in entries:
            if isinstance(entry, Asked):
                chain.add_asked(entry)
                written_with = written_with or (entry.grounds and entry.grounds.software) or {}
                closing = is_certificate(entry.ask.questions)
                self._found = replace(self._found, rounds=self._found.rounds + 1)
                try:
                    if opened.version != VERSION:  # The regions have signed for it, as part of the transcript.
                        release = printable(written_with.get("pqray", "unknown"))
                        self._unreplayed = f"Only release {release} can replay the questions up to round {chain.round}."
                    elif self._found.ok:
                        replay.follow(entry.ask, summed)
                except DeviationError as error:
                    finding = f"Round {chain.round} {error}."
                    self._found = replace(
                        self._found, status="deviated", finding=finding, round=chain.round, wrong=(COORDINATOR,)
                    )
                    self._doubt = _other_software(written_with, options)
                summed = None
            elif isinstance(entry, Summed):
                chain.add_summed(summed := entry)
            elif isinstance(entry, Seal):
                chain.seal(entry)
                self._chains[chain.origin] = chain
                self._found = replace(self._found, certified=closing and summed is not None)
                return
            else:
                break
        raise BrokenRecordError(
            f"The record is cut short: nobody has signed it up to round {chain.round}.", chain.round
        )

    def _judge_dispute(self, given: Countersignature) -> None:
        """Only a witness's own signature counts against it. It may have signed a round that a halt then replaced."""
        signed, chain = given.warrant, self._chains.get(given.warrant.origin)
        if not (self._found.ok and chain and is_countersigned(chain.roster, given)):
            return
        asked = chain.asked.get(signed.round)
        if asked is None or asked == signed or CLOSING in (asked.questions, signed.questions):
            return
        who = "The witness" if given.witness == WITNESS else f"The witness {given.witness}"
        finding = f"{who} was wrong to refuse round {signed.round}."
        if regions := two_faced(chain.roster, signed, asked):
            other = f"had other answers from {', '.join(regions)} than they signed, so it or they are wrong"
            finding = f"{who} refused round {signed.round}. It says that it {other}."
        wrong = (given.witness, *regions)
        self._found = replace(self._found, finding=printable(finding), round=signed.round, wrong=wrong)

    def _check_mark(self, mark: Mark) -> None:
        region, chain = printable(mark.region), self._chains.get(bytes.fromhex(mark.origin))
        if chain is None:
            raise BrokenRecordError(
                f"{region} took part in a session that the record lacks: it was cut short or replaced, "
                "or these folders are from different runs."
            )
        if mark.round > chain.round:
            raise BrokenRecordError(
                f"The record is cut short: it stops at round {chain.round}, and {region} was asked round {mark.round}.",
                chain.round + 1,
            )
        if chain.heads.get(mark.round) != bytes.fromhex(mark.head):
            raise BrokenRecordError(f"The record is not what {region} was asked, up to round {mark.round}.", mark.round)


def _options(opened: Opened) -> Options:
    try:
        return Options(**opened.options)  # type: ignore[arg-type]  # It checks them.
    except (InputError, TypeError):
        raise InputError("the record has options that this release does not know; is it from a newer one?") from None


def _other_software(written_with: Mapping[str, str], options: Options) -> str | None:
    differences = [
        f"{name} was {printable(written_with[name])} and not {version}"
        for name, version in software(options.method).items()
        if written_with.get(name, version) != version
    ]
    return " and ".join(differences) or None
