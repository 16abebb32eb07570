"""Gets a folder ready for a run, without losing results by accident. Only rank 0 does this."""

from pathlib import Path
from typing import NamedTuple

from mpfc._files import atomic, frames
from mpfc._run import energies, folder, lock
from mpfc._run.settings import Origin, Output


class Opening(NamedTuple):
    """This says how a run is to begin in its folder."""

    resumes: bool
    news: str = ""  # for the user


def make_room(output: Output, origin: Origin, claim: lock.Claim) -> Opening:
    """Find whether the run resumes. If it does not, claim the folder and clear it, or refuse."""
    place = output.folder
    if origin.text and folder.holds_own_case(place):
        raise ValueError(
            f"the run would replace {place / folder.CASE}, which mpfc did not write; "
            "choose another folder"
        )
    folder.clear_leftovers(place)
    if output.resume and (place / folder.CHECKPOINT).exists():
        return Opening(resumes=True)
    holds_run = folder.holds_run(place)
    if holds_run and not (output.resume or output.overwrite):
        raise ValueError(
            f"{place} already holds a run: resume it (resume=True), "
            "replace it (overwrite=True) or choose another folder"
        )
    claim.stake()
    news = ""
    if holds_run:
        if output.resume and _has_results(place):
            aside = folder.set_aside(place)
            news = f"There is no checkpoint to resume from. The old files are now in {aside}."
        folder.clear(place)
    return Opening(resumes=False, news=news)


def write_case(place: Path, origin: Origin) -> None:
    """Write the case as it is run, if the run comes from a case."""
    if origin.text:
        with atomic.replacing(place / folder.CASE) as draft:
            draft.write_text(folder.CASE_MARK + origin.text, encoding="utf-8")


def _has_results(place: Path) -> bool:
    """Return whether the folder has more than a first state, which a new run writes again."""
    series = frames.Frames(place / frames.NAME)
    table = place / energies.NAME
    try:
        if series.path.exists() and len(series.series("step")) > 1:
            return True
    except ValueError:  # the file is damaged, and may hold anything
        return True
    return table.exists() and table.read_bytes().count(b"\n") > 2
