"""One case at many values."""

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


class Sweep:
    """The members that `varied` makes of a case, or only the one with that `index`."""

    def __init__(
        self,
        case: Case,
        varied: Sequence[str],
        settings: Mapping[str, Any],
        place: Output,
        index: int | None,
    ) -> None:
        self._case, self._settings, self._place = case, dict(settings), place
        self.members = members.of(varied, settings)
        if index is not None and not 0 <= index < len(self.members):
            raise ValueError(f"--index must be from 0 to {len(self.members) - 1}, got {index}")
        self.chosen = self.members if index is None else [self.members[index]]
        self.table = Table(place.folder, self.members)
        self._digests: dict[int, inputs.Digests] = {}
        self._planned: dict[int, Planned] = {}
        self._plan_digest = inputs.digest(case.source, self._settings, self.members)
        self._folder_has_our_plan = False
        self._threads, self._room = 1, members.MOST
        self._told: set[str] = set()
        self._claims: dict[int, ExitStack] = {}
        self._counts: Counter[str] = Counter()

    def check(self) -> None:
        """Refuse the sweep if any member would be refused. Nothing is written."""
        place, table = self._place, self.table
        if place.folder.is_file() or run_folder.holds_run(place.folder):
            raise ValueError(f"{place.folder} is a file or a run; a sweep needs its own folder")
        for member in self.chosen if not (place.resume or place.overwrite) else ():
            if run_folder.holds_run(place.folder / member.folder):
                raise ValueError(
                    f"{place.folder} already holds {member}: resume the sweep (--resume), "
                    "replace it (--overwrite) or choose another folder (--out)"
                )
        # The tasks of a job array need not each check them all.
        plan_digest, planned = table.plan()
        if plan_digest == self._plan_digest and planned and len(self.chosen) == 1:
            member = self.chosen[0]
            self._check(member)
            self._folder_has_our_plan = (
                planned[member.number].digest == self._digests[member.number].current
            )
            if self._folder_has_our_plan:
                return
        for member in self.members:
            self._check(member)
        if not place.overwrite:
            self._check_folder_is_ours()

    def _check_folder_is_ours(self) -> None:
        folder = self._place.folder
        if self.table.has_foreign_table():
            raise ValueError(
                f"the sweep would replace {folder / NAME}, which mpfc did not write; "
                "choose another folder (--out), or give --overwrite"
            )
        if others := self.table.others():
            raise ValueError(
                f"{folder} holds another sweep, with the member {others[0]}; "
                "vary those values too, choose another folder (--out), or give --overwrite"
            )

    def announce(self) -> bool:
        """Write the table of a checked sweep that is not to run yet, and return whether it was.

        It is left as it is if the folder holds anything that this sweep would replace.
        """
        if self._folder_has_our_plan:
            return True
        table = self.table
        is_outdated = any(each.outdated_digest for each in self._planned.values())
        if is_outdated or table.others() or table.has_foreign_table():
            return False
        self._begin()
        return True

    def _begin(self) -> None:
        self.table.begin(
            self._plan_digest, [self._planned[member.number] for member in self.members]
        )

    def _check(self, member: Member) -> None:
        with outcome.cautions() as cautions:
            try:
                self._examine(member, *self._builder(member)())
            except ValueError as error:
                raise ValueError(f"{member}: {error}") from None
        self._tell(member, cautions)

    def _examine(self, member: Member, simulation: Simulation, origin: Origin) -> None:
        digests = self._digests[member.number] = inputs.digests(simulation, origin)
        if member in self.chosen:
            threads = document.parse(origin.text)["solver"].get("threads", 1)
            self._threads = max(self._threads, threads)
            self._room = min(self._room, machine.room_for(simulation.solver.grid))
        if self._place.overwrite and (source := inputs.initial_file(simulation, origin)):
            self._check_source_stays(source)
        before = self.table.records.of(member.folder)
        outdated = None if before.case in ("", *digests) else before.case
        self._planned[member.number] = Planned(
            member.folder, member.values, digests.current, outdated
        )
        if self._place.overwrite or before.case not in digests:
            inputs.check(simulation, origin, before.status == "finished")

    def _check_source_stays(self, source: Path) -> None:
        """Refuse a member that starts from a run which overwriting the sweep would clear."""
        names = {member.folder for member in self.members} & {source.name, source.parent.name}
        if any(run_folder.would_clear(self._place.folder / name, source) for name in names):
            raise ValueError(
                f"it starts from {source}, which --overwrite would clear; choose another folder "
                "(--out)"
            )

    def run(self, jobs: int | None, progress: bool) -> Counter[str]:
        """Run the chosen members that are not finished, and count them all by their status.

        A signal stops them at a checkpoint, and then takes effect as it does for a `Simulation`.
        """
        if self._place.overwrite:
            for name in self.table.others():  # they stay, as plain runs
                self.table.records.forget(name)
            for member in self.chosen:
                self._clear(member)  # at once, so that a sweep that is stopped mixes no old runs in
        if not self._folder_has_our_plan:
            self._begin()
        waiting = deque(member for member in self.chosen if not self._is_finished(member))
        shares = {member.number: 1.0 for member in self.chosen} | {m.number: 0 for m in waiting}
        counts = self._counts = Counter(finished=len(shares) - len(waiting))
        with signals.deferred() as received, ExitStack() as stack:
            stack.callback(self._abandon)
            display = None
            if progress:
                display = Display(counts.total(), len(shares), lambda: self.described(counts))
                stack.callback(lambda: display.close(sum(shares.values())))
            pool = stack.enter_context(Pool(*self._sharing(jobs, len(waiting)), received))
            while pool.is_busy or (waiting and not received):
                while waiting and pool.has_room:
                    member = waiting.popleft()
                    if not self._start(member, pool):
                        shares[member.number] = 1
                self.table.catch_up()
                for number, news in pool.news(patience=0.2 if pool.is_busy else 0):
                    if not isinstance(news, Outcome):
                        shares[number] = 0.95 * news  # it has yet to be measured
                        continue
                    self._end(self.members[number], news)
                    shares[number] = shares[number] if news.status == "stopped" else 1
                if display:
                    display.update(sum(shares.values()))
            self.table.draw()
        return counts

    def described(self, counts: Counter[str]) -> str:
        others = "".join(f", {counts[s]} {s}" for s in ("failed", "stopped") if counts[s])
        return f"{counts['finished']} of {len(self.chosen)} finished{others}"

    def _is_finished(self, member: Member) -> bool:
        found = self.table.records.of(member.folder)
        return (
            found.status == "finished"
            and found.case in self._digests[member.number]
            and run_folder.holds_run(self._place.folder / member.folder)
        )

    def _sharing(self, asked: int | None, members: int) -> tuple[int, int]:
        """The jobs, and the threads of each."""
        cores = machine.usable_cores()
        most = max(1, min(cores // self._threads, self._room))
        if asked is not None and min(asked, members) > most:
            cause = "memory" if most == self._room else "cores"
            terminal.tell(f"mpfc: warning: --jobs is {asked}, but the {cause} can take only {most}")
        jobs = max(1, min(asked or most, most, members))
        return jobs, min(cores // jobs, machine.default_threads())

    def _output(self, member: Member) -> Output:
        place = self._place
        return Output(place.folder / member.folder, resume=place.resume, overwrite=place.overwrite)

    def _builder(self, member: Member) -> Callable[[], tuple[Simulation, Origin]]:
        return partial(self._case.built, self._output(member), self._settings | member.overrides)

    def _clear(self, member: Member) -> None:
        if (folder := self._place.folder / member.folder).exists():
            with lock.locked(folder):
                self.table.records.forget(member.folder)
                run_folder.clear(folder)

    def _start(self, member: Member, pool: Pool) -> bool:
        """Start a member, and return whether that was done.

        Another sweep or task may be running it, or may have run it since the check. Its record must
        then stand.
        """
        with ExitStack() as claim:
            try:
                claim.enter_context(lock.locked(self._place.folder / member.folder, ".sweep"))
                if self._is_finished(member):
                    self._counts["finished"] += 1
                    return False
                self._check_again(member)
            except ValueError as error:
                terminal.tell(f"mpfc: {member} failed: {error}")
                self._counts["failed"] += 1
                return False
            self._claims[member.number] = claim.pop_all()
        digest = self._digests[member.number].current
        self.table.record(member, Outcome("running", case=digest))
        pool.start(member.number, partial(outcome.of, self._builder(member), digest))
        return True

    def _check_again(self, member: Member) -> None:
        """Refuse a member whose folder another sweep has filled with a run that does not suit."""
        place = self._place
        if place.overwrite or not run_folder.holds_run(place.folder / member.folder):
            return
        if not place.resume:
            raise ValueError("another sweep has begun it meanwhile; give --resume")
        before = self.table.records.of(member.folder)
        if before.case not in self._digests[member.number]:
            with outcome.cautions():  # they have been told already
                inputs.check(*self._builder(member)(), before.status == "finished")

    def _end(self, member: Member, result: Outcome) -> None:
        self._tell(member, result.cautions)
        if result.status == "failed":
            terminal.tell(f"mpfc: {member} failed: {result.error}")
        self._counts[result.status] += 1
        with self._claims.pop(member.number):
            self.table.record(member, replace(result, case=self._digests[member.number].current))

    def _abandon(self) -> None:
        for number in list(self._claims):
            with suppress(OSError):  # the first error is the one to report
                self._end(self.members[number], Outcome("stopped"))
        with suppress(OSError):
            self.table.write()

    def _tell(self, member: Member, cautions: list[str]) -> None:
        """Each once. The table has them for every member."""
        for caution in cautions:
            if caution not in self._told:
                self._told.add(caution)
                terminal.tell(f"mpfc: warning: {member}: {caution}")
