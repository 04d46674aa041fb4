"""Records of runs that take no time."""

from pqray._audit.auditor import Auditor
from pqray._audit.reading import read_entries
from pqray._protocol.record import RECORD_FILE, Mark
from pqray._protocol.reports import Aborted, Heard, Recorded
from pqray._runtime.recording import RecordDraft


def write_record(world, folder):
    draft = RecordDraft(folder / "draft")
    for recorded in world.reported("coordinator", Recorded):
        draft.add(recorded)
    (folder / RECORD_FILE).unlink(missing_ok=True)
    draft.publish(folder)
    draft.remove()
    return folder / RECORD_FILE


def entries_of(world, folder):
    return list(read_entries(write_record(world, folder)))


def marks_of(world):
    heard = ((name, each) for name in world.roster.regions for each in world.reported(name, Heard))
    return [Mark(name, each.origin.hex(), each.round, each.head.hex()) for name, each in heard]


def audit(world, entries, marks=None, method=None):
    config = world.parts["coordinator"].config
    auditor = Auditor({config.options.method: method or config.method})
    disputed = list(filter(None, (end.countersignature for end in world.outcomes.values() if isinstance(end, Aborted))))
    return auditor.audit(entries, marks_of(world) if marks is None else marks, disputed)
