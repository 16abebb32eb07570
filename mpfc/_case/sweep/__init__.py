"""A parameter sweep, which runs one case at many values.

Each combination of values is a member, and has its own folder within the sweep's. Several sweeps,
or the tasks of a cluster's job array, may work in that folder at once. A digest of each member's
inputs tells whether a run that is found there is the one that this sweep would make.
"""

from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mpfc._case import Case, document
from mpfc._case.sweep import inputs, members, outcome
from mpfc._case.sweep.members import Member
from mpfc._case.sweep.outcome import Outcome
from mpfc._case.sweep.table import NAME, Planned, Table
from mpfc._case.sweep.workers import Pool
from mpfc._run import folder as run_folder
from mpfc._run import lock, signals, terminal
from mpfc._run.progress import Display
from mpfc._run.settings import Origin, Output
from mpfc._space import machine
from mpfc.simulation import Simulation

# A member's run counts for this much of its progress. The rest is for analysing its last field.
_RUNNING_SHARE = 0.95


class Sweep:
    """The runs of a case at all the `varied` values, or only the run with that `index`.

    The `settings` override keys of the case for every member. Call `check` first, and then `run`
    or `announce`.
    """

    def __init__(
        self,
        case: Case,
        varied: Sequence[str],
        settings: Mapping[str, Any],
        output: Output,
        index: int | None,
    ) -> None:
        self._case = case
        self._settings = dict(settings)
        self._output = output
        self.members = members.of(varied, settings)
        if index is not None and not 0 <= index < len(self.members):
            raise ValueError(f"--index must be from 0 to {len(self.members) - 1}, got {index}")
        self.chosen = self.members if index is None else [self.members[index]]
        self.table = Table(output.folder, self.members)
        self._plan_digest = inputs.digest(case.source, self._settings, self.members)

        # `check` fills these in. The dictionaries here and below are by a member's number.
        self._digests: dict[int, inputs.Digests] = {}
        self._planned: dict[int, Planned] = {}
        self._folder_has_our_plan = False
        self._threads = 1  # the most threads that a chosen member asks for
        self._jobs_in_memory = members.MOST_MEMBERS  # how many members fit in memory at once

        self._shown_warnings: set[str] = set()
        self._locks: dict[int, ExitStack] = {}  # the lock on each running member's folder
        self._counts: Counter[str] = Counter()  # the number of members with each status
        self._progress: dict[int, float] = {}  # the fraction of each chosen member that is done

    def check(self) -> None:
        """Refuse the sweep if any member would be refused. Nothing is written."""
        output = self._output
        if output.folder.is_file() or run_folder.holds_run(output.folder):
            raise ValueError(f"{output.folder} is a file or a run; a sweep needs its own folder")
        if not (output.resume or output.overwrite):
            for member in self.chosen:
                if run_folder.holds_run(self._folder_of(member)):
                    raise ValueError(
                        f"{output.folder} already holds {member}: resume the sweep (--resume), "
                        "replace it (--overwrite) or choose another folder (--out)"
                    )

        # If the whole sweep has been checked before, a task of a job array checks only its member.
        plan_digest, planned = self.table.plan()
        if plan_digest == self._plan_digest and planned and len(self.chosen) == 1:
            member = self.chosen[0]
            self._check_member(member)
            digest = self._digests[member.number].current
            self._folder_has_our_plan = planned[member.number].digest == digest
            if self._folder_has_our_plan:
                return

        for member in self.members:
            self._check_member(member)
        if not output.overwrite:
            self._check_folder_is_ours()

    def _check_folder_is_ours(self) -> None:
        """Refuse a folder that holds another sweep, or a table that mpfc did not write."""
        folder = self._output.folder
        if self.table.has_foreign_table():
            raise ValueError(
                f"the sweep would replace {folder / NAME}, which mpfc did not write; "
                "choose another folder (--out), or give --overwrite"
            )
        others = self.table.others()
        if others:
            raise ValueError(
                f"{folder} holds another sweep, with the member {others[0]}; "
                "vary those values too, choose another folder (--out), or give --overwrite"
            )

    def announce(self) -> bool:
        """Write the table of a checked sweep that is not to run yet, and return whether it was.

        The table is left as it is if the folder holds anything that this sweep would replace.
        """
        if self._folder_has_our_plan:
            return True
        table = self.table
        is_outdated = any(each.outdated_digest for each in self._planned.values())
        if is_outdated or table.others() or table.has_foreign_table():
            return False
        self._write_plan()
        return True

    def _write_plan(self) -> None:
        self.table.begin(
            self._plan_digest, [self._planned[member.number] for member in self.members]
        )

    def _check_member(self, member: Member) -> None:
        """Build a member and examine it. Its errors and warnings are given under its name."""
        with outcome.recorded_warnings() as messages:
            try:
                simulation, origin = self._builder(member)()
                self._examine(member, simulation, origin)
            except ValueError as error:
                raise ValueError(f"{member}: {error}") from None
        self._show_warnings(member, messages)

    def _examine(self, member: Member, simulation: Simulation, origin: Origin) -> None:
        """Note what a member needs, add it to the plan, and refuse it if it could not run."""
        digests = inputs.digests(simulation, origin)
        self._digests[member.number] = digests
        if member in self.chosen:
            threads = document.parse(origin.text)["solver"].get("threads", 1)
            self._threads = max(self._threads, threads)
            room = machine.room_for(simulation.solver.grid)
            self._jobs_in_memory = min(self._jobs_in_memory, room)
        if self._output.overwrite:
            source = inputs.initial_file(simulation, origin)
            if source is not None:
                self._check_source_stays(source)

        # A record of the same inputs shows that the member has been checked against its folder.
        record = self.table.records.of(member.folder)
        has_same_inputs = record.case in digests
        outdated_digest = record.case if record.case and not has_same_inputs else None
        self._planned[member.number] = Planned(
            member.folder, member.values, digests.current, outdated_digest
        )
        if self._output.overwrite or not has_same_inputs:
            inputs.check(simulation, origin, record.status == "finished")

    def _check_source_stays(self, source: Path) -> None:
        """Refuse a member that starts from a run which overwriting the sweep would clear."""
        names = {member.folder for member in self.members} & {source.name, source.parent.name}
        if any(run_folder.would_clear(self._output.folder / name, source) for name in names):
            raise ValueError(
                f"it starts from {source}, which --overwrite would clear; choose another folder "
                "(--out)"
            )

    def run(self, jobs: int | None, progress: bool) -> Counter[str]:
        """Run the chosen members that are not finished, and count them all by their status.

        A signal stops them at a checkpoint, and then takes effect as it does for a `Simulation`.
        """
        if self._output.overwrite:
            # The members of another sweep stay, as plain runs.
            for name in self.table.others():
                self.table.records.forget(name)
            # Clear all of ours now, so that a sweep that is stopped mixes no old runs in.
            for member in self.chosen:
                self._clear(member)
        if not self._folder_has_our_plan:
            self._write_plan()

        waiting: deque[Member] = deque()
        for member in self.chosen:
            if self._is_finished(member):
                self._progress[member.number] = 1.0
            else:
                self._progress[member.number] = 0.0
                waiting.append(member)
        finished = len(self.chosen) - len(waiting)
        self._counts = Counter(finished=finished)

        with signals.deferred() as received, ExitStack() as stack:
            stack.callback(self._abandon)
            display = None
            if progress:
                display = Display(finished, len(self.chosen), lambda: self.summary(self._counts))
                stack.callback(lambda: display.close(sum(self._progress.values())))
            jobs, threads = self._jobs_and_threads(jobs, len(waiting))
            pool = stack.enter_context(Pool(jobs, threads, received))
            while pool.is_busy or (waiting and not received):
                while waiting and pool.has_room:
                    member = waiting.popleft()
                    if not self._start(member, pool):
                        self._progress[member.number] = 1
                self.table.catch_up()
                self._read_messages(pool)
                if display is not None:
                    display.update(sum(self._progress.values()))
            self.table.draw()
        return self._counts

    def _read_messages(self, pool: Pool) -> None:
        """Wait briefly for the workers, and note their progress and the members that have ended."""
        for number, message in pool.poll(timeout=0.2 if pool.is_busy else 0):
            if isinstance(message, Outcome):
                self._end(self.members[number], message)
                if message.status != "stopped":
                    self._progress[number] = 1
            else:
                self._progress[number] = _RUNNING_SHARE * message

    def summary(self, counts: Counter[str]) -> str:
        """Return the counts that `run` gives as a phrase, such as "3 of 5 finished, 2 failed"."""
        phrase = f"{counts['finished']} of {len(self.chosen)} finished"
        for status in ("failed", "stopped"):
            if counts[status]:
                phrase += f", {counts[status]} {status}"
        return phrase

    def _is_finished(self, member: Member) -> bool:
        """Return whether the member's folder holds a finished run of the same inputs."""
        record = self.table.records.of(member.folder)
        return (
            record.status == "finished"
            and record.case in self._digests[member.number]
            and run_folder.holds_run(self._folder_of(member))
        )

    def _jobs_and_threads(self, asked: int | None, waiting: int) -> tuple[int, int]:
        """Return how many of the `waiting` members to run at once, and the threads for each."""
        cores = machine.usable_cores()
        most = max(1, min(cores // self._threads, self._jobs_in_memory))
        if asked is not None and min(asked, waiting) > most:
            cause = "memory" if most == self._jobs_in_memory else "cores"
            terminal.tell(f"mpfc: warning: --jobs is {asked}, but the {cause} can take only {most}")
        jobs = max(1, min(asked or most, most, waiting))
        return jobs, min(cores // jobs, machine.default_threads())

    def _folder_of(self, member: Member) -> Path:
        return self._output.folder / member.folder

    def _builder(self, member: Member) -> Callable[[], tuple[Simulation, Origin]]:
        """Return a function that builds the member's simulation, and can be sent to a worker."""
        output = Output(
            self._folder_of(member), resume=self._output.resume, overwrite=self._output.overwrite
        )
        return partial(self._case.built, output, self._settings | member.overrides)

    def _clear(self, member: Member) -> None:
        """Delete a member's record, and any run in its folder."""
        folder = self._folder_of(member)
        if folder.exists():
            with lock.locked(folder):
                self.table.records.forget(member.folder)
                run_folder.clear(folder)

    def _start(self, member: Member, pool: Pool) -> bool:
        """Start a member, and return whether that was done.

        Another sweep or task may be running it, or may have run it since the check. Its record must
        then stand.
        """
        with ExitStack() as held:
            try:
                held.enter_context(lock.locked(self._folder_of(member), ".sweep"))
                if self._is_finished(member):
                    self._counts["finished"] += 1
                    return False
                self._check_again(member)
            except ValueError as error:
                terminal.tell(f"mpfc: {member} failed: {error}")
                self._counts["failed"] += 1
                return False
            self._locks[member.number] = held.pop_all()
        digest = self._digests[member.number].current
        self.table.record(member, Outcome("running", case=digest))
        pool.start(member.number, partial(outcome.run_member, self._builder(member), digest))
        return True

    def _check_again(self, member: Member) -> None:
        """Refuse a member whose folder another sweep has filled with a run that does not suit."""
        output = self._output
        if output.overwrite or not run_folder.holds_run(self._folder_of(member)):
            return
        if not output.resume:
            raise ValueError("another sweep has begun it meanwhile; give --resume")
        record = self.table.records.of(member.folder)
        if record.case not in self._digests[member.number]:
            with outcome.recorded_warnings():  # `check` has shown them already.
                simulation, origin = self._builder(member)()
                inputs.check(simulation, origin, record.status == "finished")

    def _end(self, member: Member, result: Outcome) -> None:
        """Report and record the outcome of a member, and unlock its folder."""
        self._show_warnings(member, result.cautions)
        if result.status == "failed":
            terminal.tell(f"mpfc: {member} failed: {result.error}")
        self._counts[result.status] += 1
        with self._locks.pop(member.number):
            self.table.record(member, replace(result, case=self._digests[member.number].current))

    def _abandon(self) -> None:
        """Record any member that is still running as stopped, and write the table."""
        for number in list(self._locks):
            with suppress(OSError):  # The first error is the one to report.
                self._end(self.members[number], Outcome("stopped"))
        with suppress(OSError):
            self.table.write()

    def _show_warnings(self, member: Member, messages: list[str]) -> None:
        """Show each distinct warning only once. The table lists them for every member."""
        for message in messages:
            if message not in self._shown_warnings:
                self._shown_warnings.add(message)
                terminal.tell(f"mpfc: warning: {member}: {message}")
