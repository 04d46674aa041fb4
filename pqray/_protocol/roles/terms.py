"""The first stage: the parties make sure that they mean the same run, and are told on what they do not."""

from collections.abc import Mapping
from dataclasses import asdict

from pqray._case.names import printable
from pqray._case.types import Region
from pqray._errors import InputError
from pqray._protocol.effects import Script, Send, gather
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import VERSION, Greeting, TieTerms
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.session import Session
from pqray._protocol.transcript import Transcript


def agree(session: Session, region: Region | None) -> Script[int]:
    """Greet every peer and begin the transcript. Returns the horizon, which the coordinator learns only here."""
    peers = session.roster.others(session.me)
    if region and (strangers := set(region.ties.neighbour) - (set(peers) - {COORDINATOR})):
        raise InputError(printable(f"{region.name} has a tie to {min(strangers)}, which is no region on the roster"))
    terms = _terms(session)
    for peer in peers:
        yield Send([peer], Greeting(terms, region.periods if region else None, _ties(region, peer), session.round))
    greetings = yield from gather(peers, Greeting)
    session.greeted = True

    horizons = {name: greetings[name].periods if name in greetings else None for name in session.roster.regions}
    horizons |= {region.name: region.periods} if region else {}
    for peer, greeting in greetings.items():
        _compare(session.me, terms, peer, greeting.terms)
        _compare(session.me, _tie_terms(_ties(region, peer)), peer, _tie_terms(greeting.ties))
    periods = _common_horizon(horizons)

    session.round = max(session.round, *(greeting.round for greeting in greetings.values()))
    nonces = {peer: pairing.nonce for peer, pairing in session.pairings.items()} | {session.me: session.nonce}
    session.transcript = Transcript(session.roster, terms | {"the horizon": str(periods)}, nonces, session.round)
    return periods


def _terms(session: Session) -> dict[str, str]:
    options = {f"the option {name}": _spell(value) for name, value in asdict(session.config.options).items()}
    return {"the protocol's version": str(VERSION), "the number of regions": str(len(session.roster.regions))} | options


def _spell(value: object) -> str:
    """600 and 600.0 are the same time limit."""
    if isinstance(value, bool):
        return "on" if value else "off"
    return "the default" if value is None else str(value).removesuffix(".0")


def _ties(region: Region | None, peer: str) -> tuple[TieTerms, ...]:
    if region is None:
        return ()
    ties = region.ties
    return tuple(
        TieTerms(name, float(limit), peer if sign > 0 else region.name)
        for name, neighbour, sign, limit in zip(ties.name, ties.neighbour, ties.sign, ties.limit_mw, strict=True)
        if neighbour == peer
    )


def _tie_terms(ties: tuple[TieTerms, ...]) -> dict[str, str]:
    return {f"the tie {tie.name}": f"a limit of {_spell(tie.limit_mw)} MW and flow from {tie.source}" for tie in ties}


def _compare(me: str, mine: Mapping[str, str], peer: str, theirs: Mapping[str, str]) -> None:
    differences = [
        f"{subject} ({me} has {mine.get(subject, 'none')}; {peer} has {theirs.get(subject, 'none')})"
        for subject in sorted(mine.keys() | theirs.keys())
        if mine.get(subject) != theirs.get(subject)
    ]
    if differences:
        raise InputError(printable(f"{me} and {peer} disagree on {', and on '.join(differences)}"))


def _common_horizon(horizons: Mapping[str, int | None]) -> int:
    (first, periods), *others = horizons.items()
    if not periods:
        raise ProtocolError("message", [first])
    for name, theirs in others:
        _compare(first, {"the horizon": f"{periods} periods"}, name, {"the horizon": f"{theirs} periods"})
    return periods
