"""The first stage: the parties make sure that they mean the same run, and are told on what they do not."""

import math
from collections.abc import Mapping
from dataclasses import asdict

from pqray._case.names import printable
from pqray._case.security import emergency_ratings
from pqray._case.types import Region
from pqray._crypto.hashing import digest
from pqray._errors import InputError
from pqray._protocol.effects import Script, Send, gather
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import VERSION, Greeting, Holding, Horizon, Stamp
from pqray._protocol.record import INEXACT_METHOD, Opened, software
from pqray._protocol.roles.incumbents import newest_common
from pqray._protocol.roster import Roster
from pqray._protocol.session import Session
from pqray._protocol.transcript import Transcript, check_no_split

_NOTHING = Holding(())
_MARK_DIGITS = 16
_LATEST_ROUND = 2**24  # That a session starts from, so that no peer can run the count out.


def agree(
    session: Session, region: Region | None = None, holding: Holding = _NOTHING, stamp: Stamp | None = None
) -> Script[Opened]:
    """Greet every peer and begin the transcript.

    The regions tell each other what they hold, so that the coordinator has no say in which incumbent they go on from.
    """
    roster, peers = session.roster, session.roster.others(session.me)
    if region and (strangers := set(region.ties.neighbour) - (set(roster.regions) - {session.me})):
        raise InputError(printable(f"{region.name} has a tie to {min(strangers)}, which is no region on the roster"))
    options = asdict(session.config.options)
    versions = software(session.config.options.method)
    terms = _terms(VERSION, options, roster, versions)
    horizon = Horizon(region.periods, region.settings.minutes, region.settings.flows) if region else None
    shared = {peer: _shared(region, peer) if region and peer in roster.regions else {} for peer in peers}
    for peer in peers:
        yield Send([peer], Greeting(terms, horizon, shared[peer], holding, session.round, stamp))
    greetings = yield from gather(peers, Greeting)
    session.greeted = True

    check_no_split(roster, [stamp, *(greeting.stamp for greeting in greetings.values())])
    for peer, greeting in greetings.items():
        _compare(session.me, terms, peer, greeting.terms)
    horizon = _common_horizon({name: greetings[name].horizon if name in peers else horizon for name in roster.regions})
    for peer, greeting in greetings.items():
        _compare(session.me, shared[peer], peer, greeting.shared)
    start = newest_common(greetings[name].holding if name in peers else holding for name in roster.regions)
    if start is None:
        raise InputError("the regions' checkpoints are not from the same run, or one of them has been lost")

    session.round = min(max(session.round, *(greeting.round for greeting in greetings.values())), _LATEST_ROUND)
    nonces = {peer: pairing.nonce for peer, pairing in session.pairings.items()} | {session.me: session.nonce}
    opened = Opened(
        options, horizon, dict(roster.keys), nonces, start, session.round, VERSION, roster.witnesses, versions
    )
    session.transcript = begin_transcript(opened)
    return opened


def check_witnessed(method: str) -> None:
    if method == INEXACT_METHOD:
        raise InputError(f"{method} cannot have a witness, since its solvers need not give two machines the same bits")


def begin_transcript(opened: Opened) -> Transcript:
    roster, start = Roster(opened.keys, opened.witnesses), opened.start
    terms = _terms(opened.version, opened.options, roster, opened.software) | _horizon_terms(opened.horizon)
    terms["the incumbent"] = f"{start.serial} {start.head.hex()}"
    return Transcript(roster, terms, opened.nonces, opened.round)


def _terms(version: int, options: Mapping[str, object], roster: Roster, versions: Mapping[str, str]) -> dict[str, str]:
    terms = {"the protocol's version": str(version), "the number of regions": str(len(roster.regions))}
    terms |= {f"the role of {name}": "witness" for name in roster.witnesses}
    terms |= {f"the version of {name}": each for name, each in versions.items()}
    return terms | {f"the option {name}": _spell(value) for name, value in options.items()}


def _horizon_terms(horizon: Horizon) -> dict[str, str]:
    return {
        "the horizon": f"{horizon.periods} periods",
        "the length of a period": f"{horizon.minutes} minutes",
        "the rule for ties": f"{horizon.flows} flows",
    }


def _spell(value: object) -> str:
    """600 and 600.0 are the same time limit."""
    if isinstance(value, bool):
        return "on" if value else "off"
    return "the default" if value is None else str(value).removesuffix(".0")


def _shared(region: Region, peer: str) -> dict[str, str]:
    """Regions that differ on the rules of security would not even say the same kinds of thing to each other."""
    settings, ties = region.settings, region.ties
    terms = {
        "the rule for reserve": f"backed reserve, sharing {_spell(settings.sharing)}" if settings.backed else "credit"
    }
    terms["contingencies"] = "them in force" if settings.contingencies_apply else "none"
    rows = (row for row, neighbour in enumerate(ties.neighbour) if neighbour == peer)
    return terms | {f"the tie {ties.name[row]}": _describe(region, row) for row in rows}


def _describe(region: Region, row: int) -> str:
    ties = region.ties
    limit, least, reactance, shift = (
        float(column[row]) + 0.0 for column in (ties.limit_mw, ties.lowest_mw, ties.reactance, ties.shift_mw)
    )
    words = [f"a limit of {_spell(limit)} MW"]
    if least != -limit:
        words.append(f"a least flow of {_spell(least)} MW")
    by_period = ties.range_mw(region.periods)[:, row] + 0.0
    if (by_period != [[least], [limit]]).any():
        mark = digest("link range", mw=by_period.astype("<f8").tobytes()).hex()[:_MARK_DIGITS]
        words.append(f"a link_min and link_max with the digest {mark}")
    if region.settings.flows == "physical":
        line = f"a reactance of {_spell(reactance)}, a shift of {_spell(shift)} MW"
        words.append("no reactance" if math.isnan(reactance) else line)
    if region.settings.contingencies_apply and not math.isnan(reactance):
        words.append(f"an emergency limit of {emergency_ratings(region, ties)[row]:.12g} MW")
    return f"{', '.join(words)} and flow from {ties.neighbour[row] if ties.sign[row] > 0 else region.name}"


def _compare(me: str, mine: Mapping[str, str], peer: str, theirs: Mapping[str, str]) -> None:
    differences = [
        f"{subject} ({me} has {mine.get(subject, 'none')}; {peer} has {theirs.get(subject, 'none')})"
        for subject in sorted(mine.keys() | theirs.keys())
        if mine.get(subject) != theirs.get(subject)
    ]
    if differences:
        raise InputError(printable(f"{me} and {peer} disagree on {', and on '.join(differences)}"))


def _common_horizon(horizons: Mapping[str, Horizon | None]) -> Horizon:
    given = {name: horizon for name, horizon in horizons.items() if horizon}
    if silent := horizons.keys() - given.keys():
        raise ProtocolError("message", silent)
    (first, horizon), *others = given.items()
    for name, theirs in others:
        _compare(first, _horizon_terms(horizon), name, _horizon_terms(theirs))
    return horizon
