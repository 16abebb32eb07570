"""The files of a run's folder, and what becomes of those already there."""

import itertools
from pathlib import Path

from mpfc._files import atomic, frames, transaction
from mpfc._run import energies

CASE, CHECKPOINT, SUMMARY = "case.toml", "checkpoint.h5", "summary.png"
CASE_MARK = "# The case as mpfc ran it, with every default filled in.\n"
# The checkpoint is first, so that a kill while clearing leaves none without its frames.
RESULTS = (CHECKPOINT, frames.NAME, energies.NAME)
ANALYSIS, ATOMS, MICROSTRUCTURE = "analysis.csv", "atoms.xyz", "microstructure.png"
OBJECTS = ("grains.csv", "dislocations.csv")
SIZES, GROWTH, PATHS = "grain-sizes.png", "grain-growth.png", "dislocation-paths.png"
GRAIN_MOVIE = "grains.gif"
ANALYSED = (ANALYSIS, ATOMS, MICROSTRUCTURE, *OBJECTS, SIZES, GROWTH, PATHS, GRAIN_MOVIE)
FIELD, CURVES, STRESS, MOVIE = "field.png", "energies.png", "stress.png", "movie.gif"
_DERIVED = (CASE, SUMMARY, FIELD, CURVES, STRESS, MOVIE, *ANALYSED)


def holds_run(folder: Path) -> bool:
    return any((folder / name).exists() for name in RESULTS)


def holds_own_case(folder: Path) -> bool:
    """Whether the folder's case file is the user's, and not one that a run wrote."""
    if not (folder / CASE).exists():
        return False
    with (folder / CASE).open("rb") as file:
        return file.readline().rstrip() != CASE_MARK.rstrip().encode()


def would_clear(folder: Path, path: Path) -> bool:
    """Return whether `path` is the run in this folder, or one of its files."""
    return path.resolve() in {folder.resolve(), *((folder / name).resolve() for name in RESULTS)}


def clear(folder: Path) -> None:
    for path in _run_files(folder):
        atomic.remove(path)


def clear_leftovers(folder: Path) -> None:
    """Remove the drafts that a killed run was writing. Other programs' may be in use."""
    written = [folder / name for name in (*RESULTS, CASE, SUMMARY)]
    for path in (*written, transaction.journal(folder / frames.NAME)):
        atomic.remove(atomic.draft_of(path))


def set_aside(folder: Path) -> Path:
    """Move a run's files to a new folder inside their own."""
    aside = next(p for n in itertools.count(1) if not (p := folder / f"earlier-{n}").exists())
    aside.mkdir()
    for path in _run_files(folder):
        path.rename(aside / path.name)
    for changed in (aside, folder):
        atomic.sync_folder(changed)
    return aside


def _run_files(folder: Path) -> list[Path]:
    names = [name for name in RESULTS + _DERIVED if name != CASE or not holds_own_case(folder)]
    paths = [*(folder / name for name in names), transaction.journal(folder / frames.NAME)]
    return [path for path in paths if path.exists()]
