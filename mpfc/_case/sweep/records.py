"""What has become of each member, in files that several processes may write at once.

A member's record lies in its own folder. Every change to a record is also appended to one journal
in the sweep's folder, so that the table can be kept up without reading all the records again. No
process waits for a lock here: one that is suspended must not hold up the others.
"""

import json
import os
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from mpfc._case.sweep.members import Member
from mpfc._case.sweep.outcome import Outcome
from mpfc._files import atomic

_RECORD = ".outcome.json"
_JOURNAL = ".journal"


class Records:
    """The records in a sweep's `folder`. A member is known by the name of its own folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._journalled: dict[str, Outcome] = {}
        self._bytes_read = 0

    def of(self, name: str) -> Outcome:
        """Return a member's own record. One that has none is waiting."""
        try:
            return Outcome(**json.loads((self._folder / name / _RECORD).read_bytes()))
        except (OSError, ValueError, TypeError):
            return Outcome()

    def names(self) -> list[str]:
        """Return the members that have a record."""
        return sorted(path.parent.name for path in self._folder.glob(f"*/{_RECORD}"))

    def put(self, member: Member, outcome: Outcome) -> None:
        """Replace a member's record, and publish the change."""
        folder = self._folder / member.folder
        folder.mkdir(exist_ok=True)
        write_shared(folder / _RECORD, json.dumps(asdict(replace(outcome, values=member.values))))
        self.publish(member.folder)

    def forget(self, name: str) -> None:
        """Delete a member's record, and publish the change."""
        atomic.remove(self._folder / name / _RECORD)
        self.publish(name)

    def publish(self, name: str) -> None:
        """Append a member's record to the journal, unless the journal has it already.

        The record and the journal are read again afterwards. The record may have changed meanwhile,
        and on NFS one of two lines that are appended at the same moment can be lost.
        """
        while True:
            entry = json.dumps([name, asdict(self.of(name))])
            if entry == json.dumps([name, asdict(self.latest().get(name, Outcome()))]):
                return
            path = self._folder / _JOURNAL
            with atomic.naming_errors(path), path.open("ab", buffering=0) as file:
                file.write(f"\n{entry}\n".encode())  # The first line end closes any broken line.

    def latest(self) -> dict[str, Outcome]:
        """Return the last entry for each member. Only the journal's new lines are read."""
        with suppress(FileNotFoundError), (self._folder / _JOURNAL).open("rb") as file:
            if file.seek(0, os.SEEK_END) < self._bytes_read:  # It was deleted, and begun again.
                self._bytes_read = 0
            file.seek(self._bytes_read)
            # An unfinished last line is left for the next call.
            lines, end, _ = file.read().rpartition(b"\n")
            self._bytes_read += len(lines + end)
            for line in filter(None, lines.split(b"\n")):
                with suppress(ValueError, TypeError):  # A kill may have cut the line short.
                    name, outcome = json.loads(line)
                    self._journalled[name] = Outcome(**outcome)
        return self._journalled


def write_shared(path: Path, text: str) -> None:
    """Replace a file that other processes may be replacing too."""
    with atomic.replacing(path, shared=True) as draft:
        draft.write_bytes(text.encode(errors="backslashreplace"))
