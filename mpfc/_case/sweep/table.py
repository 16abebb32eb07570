"""A sweep's table and picture. Several processes may write them at once.

They are made from the members' records and from the plan. The plan lists the members of the last
sweep to start in the folder. If that sweep found a member's record to be of other inputs, the plan
says so, and the table leaves that record out.
"""

import csv
import io
import json
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

from mpfc._case.sweep.members import Member
from mpfc._case.sweep.outcome import Outcome
from mpfc._case.sweep.records import Records, write_shared
from mpfc._files import atomic

T = TypeVar("T")
NAME = "sweep.csv"
PICTURE = "sweep.png"
_PLAN = ".plan"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_SHARE_OF_TIME = 0.02  # While members run, rewriting the table may take this much of the time.
_OUTDATED = "its folder holds a run with other settings"


class Planned(NamedTuple):
    """A member as the plan lists it."""

    folder: str
    values: dict[str, str]
    digest: str = ""  # the digest of its inputs
    outdated_digest: str | None = None  # the digest in its record, if that is of other inputs


class Row(NamedTuple):
    """A member as the table shows it."""

    folder: str
    values: dict[str, str]
    number: int | None  # None for a member of another sweep in the same folder
    outcome: Outcome


class Table:
    """The table, picture and plan of the sweep that has these `members` in this `folder`."""

    def __init__(self, folder: Path, members: list[Member]) -> None:
        self.folder = folder
        self.records = Records(folder)
        self._members = members
        self._is_behind = False  # whether a record has changed since the table was written
        self._next_write = 0.0  # the time before which `catch_up` does not write

    def plan(self) -> tuple[str | None, list[Planned]]:
        """Return the digest of the last sweep that was checked whole, if any, and its members."""
        path = self.folder / _PLAN
        if not path.exists():
            return None, []
        digest, _, listed = path.read_text(encoding="utf-8").partition("\n")
        return digest, [Planned(*entry) for entry in json.loads(listed or "[]")]

    def begin(self, digest: str, planned: list[Planned] | None = None) -> None:
        """Make these members the plan, and write the table."""
        self.folder.mkdir(parents=True, exist_ok=True)
        planned = planned or [Planned(member.folder, member.values) for member in self._members]
        write_shared(self.folder / _PLAN, f"{digest}\n{json.dumps(planned)}")
        for name in {*self.records.names(), *self.records.latest()}:
            self.records.publish(name)  # A user may have deleted or copied a member's folder.
        self.write()

    def record(self, member: Member, outcome: Outcome) -> None:
        """Store what has become of a member, and write the table if that is due."""
        self.records.put(member, outcome)
        self._is_behind = True
        self.catch_up()

    def catch_up(self) -> None:
        """Write the table if it is behind, unless that would take much of the sweep's time."""
        if self._is_behind and time.monotonic() >= self._next_write:
            self.write()

    def write(self) -> None:
        """Write the table now."""
        start = time.monotonic()
        _write_until_current(self._text, lambda text: write_shared(self.folder / NAME, text))
        self._is_behind = False
        self._next_write = start + (time.monotonic() - start) / _SHARE_OF_TIME

    def draw(self) -> None:
        """Bring both the table and the picture up to date."""
        self.write()
        _write_until_current(self._results, self._draw)

    def others(self) -> list[str]:
        """Return the folders of members that have a record, but are not of this sweep."""
        ours = {member.folder for member in self._members}
        return [name for name in self.records.names() if name not in ours]

    def has_foreign_table(self) -> bool:
        """Return whether the folder has a file of the table's name that mpfc did not write."""
        return (self.folder / NAME).exists() and not (self.folder / _PLAN).exists()

    def _rows(self) -> list[Row]:
        """Return the rows of the plan's members, and then those of any other sweep."""
        _, planned = self.plan()
        outcomes = dict(self.records.latest())
        rows = []
        for number, (folder, values, _, outdated) in enumerate(planned):
            outcome = outcomes.pop(folder, Outcome())
            if outcome.case == outdated:
                outcome = Outcome(error=_OUTDATED)
            rows.append(Row(folder, values, number, outcome))
        # Another sweep may be at work in the folder, and its rows must not be lost.
        others = sorted(name for name, outcome in outcomes.items() if outcome.values)
        return rows + [Row(name, outcomes[name].values, None, outcomes[name]) for name in others]

    def _text(self) -> str:
        """Return the table as CSV."""
        rows = self._rows()
        keys = dict.fromkeys(key for row in rows for key in row.values)
        results = dict.fromkeys(name for row in rows for name in row.outcome.results)
        # The key `time` needs another heading, as a column of results has that name.
        headings = [f"[{key}]" if key == "time" else key for key in keys]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["folder", *headings, "index", "status", *results, "message"])
        for folder, values, number, outcome in rows:
            remarks = [remark for remark in (outcome.error, *outcome.cautions) if remark]
            one_line = " ".join("; ".join(remarks).split())
            writer.writerow(
                [
                    _escape_formula(folder),
                    *(_escape_formula(values.get(key, "")) for key in keys),
                    number,
                    outcome.status,
                    *map(outcome.results.get, results),
                    _escape_formula(one_line),
                ]
            )
        return text.getvalue()

    def _results(self) -> list[tuple[dict[str, str], dict[str, float]]]:
        """Return the values and results of the finished members that vary the plan's keys."""
        rows = self._rows()
        alike = [row for row in rows if row.values.keys() == rows[0].values.keys()]
        return [(row.values, row.outcome.results) for row in alike if row.outcome.results]

    def _draw(self, rows: list[tuple[dict[str, str], dict[str, float]]]) -> None:
        from mpfc.plot import _sweeps  # loads Matplotlib

        if not rows:
            atomic.remove(self.folder / PICTURE)
            return
        with atomic.replacing(self.folder / PICTURE, shared=True) as draft:
            _sweeps.results(rows).savefig(draft, format="png")


def _write_until_current(read: Callable[[], T], write: Callable[[T], None]) -> None:
    """Write what `read` returns, and repeat until that has not changed during the writing.

    Whichever process writes last reads again afterwards, so no lock is needed.
    """
    written = None
    content = read()
    while repr(content) != written:  # As text, NaN equals itself.
        write(content)
        written = repr(content)
        content = read()


def _escape_formula(text: str) -> str:
    """Return the text with a leading quote if a spreadsheet would take it for a formula."""
    if text.startswith(("=", "+", "-", "@", "\t", "\r")) and not _NUMBER.fullmatch(text):
        return f"'{text}"
    return text
