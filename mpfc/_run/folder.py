"""The files of a run's folder, and what becomes of those already there."""

import itertools
from pathlib import Path

from mpfc._files import atomic, frames, transaction
from mpfc._run import energies

# A run writes these files.
CASE = "case.toml"
CHECKPOINT = "checkpoint.h5"
SUMMARY = "summary.png"
CASE_MARK = "# The case as mpfc ran it, with every default filled in.\n"
# The checkpoint is first, so that a kill while clearing leaves no checkpoint without its frames.
RESULTS = (CHECKPOINT, frames.NAME, energies.NAME)

# The analysis of a run adds these.
ANALYSIS = "analysis.csv"
ATOMS = "atoms.xyz"
MICROSTRUCTURE = "microstructure.png"
OBJECTS = ("grains.csv", "dislocations.csv")
SIZES = "grain-sizes.png"
GROWTH = "grain-growth.png"
PATHS = "dislocation-paths.png"
GRAIN_MOVIE = "grains.gif"
ANALYSED = (ANALYSIS, ATOMS, MICROSTRUCTURE, *OBJECTS, SIZES, GROWTH, PATHS, GRAIN_MOVIE)

# Plotting a run adds these.
FIELD = "field.png"
CURVES = "energies.png"
STRESS = "stress.png"
MOVIE = "movie.gif"

_DERIVED = (CASE, SUMMARY, FIELD, CURVES, STRESS, MOVIE, *ANALYSED)


def holds_run(folder: Path) -> bool:
    """Return whether the folder holds any of a run's results."""
    return any((folder / name).exists() for name in RESULTS)


def holds_own_case(folder: Path) -> bool:
    """Return whether the folder has a case file that the user wrote, and not a run."""
    if not (folder / CASE).exists():
        return False
    with (folder / CASE).open("rb") as file:
        return file.readline().rstrip() != CASE_MARK.rstrip().encode()


def would_clear(folder: Path, path: Path) -> bool:
    """Return whether `path` is the run in this folder, or one of its files."""
    return path.resolve() in {folder.resolve(), *((folder / name).resolve() for name in RESULTS)}


def clear(folder: Path) -> None:
    """Remove a run's files from the folder, and leave all others."""
    for path in _run_files(folder):
        atomic.remove(path)


def clear_leftovers(folder: Path) -> None:
    """Remove the drafts that a killed run was writing. Other drafts may still be in use."""
    written = [folder / name for name in (*RESULTS, CASE, SUMMARY)]
    for path in (*written, transaction.journal(folder / frames.NAME)):
        atomic.remove(atomic.draft_of(path))


def set_aside(folder: Path) -> Path:
    """Move a run's files to a new subfolder, such as earlier-1, and return that subfolder."""
    candidates = (folder / f"earlier-{number}" for number in itertools.count(1))
    aside = next(candidate for candidate in candidates if not candidate.exists())
    aside.mkdir()
    for path in _run_files(folder):
        path.rename(aside / path.name)
    for changed in (aside, folder):
        atomic.sync_folder(changed)
    return aside


def _run_files(folder: Path) -> list[Path]:
    """Return the files in the folder that came from a run, in the order in which to remove them."""
    names = [*RESULTS, *_DERIVED]
    if holds_own_case(folder):
        names.remove(CASE)
    paths = [*(folder / name for name in names), transaction.journal(folder / frames.NAME)]
    return [path for path in paths if path.exists()]
