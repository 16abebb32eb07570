"""XYZ files, LAMMPS files and the other formats that ASE reads."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from mpfc import _text
from mpfc._files.positions.frame import MOST_BYTES, Frame

# These are ASE's names for the formats that only a file's name tells.
_BY_NAME = {
    ".cfg": "cfg",
    ".cif": "cif",
    ".lmp": "lammps-data",
    ".pdb": "proteindatabank",
    ".traj": "traj",
    ".vasp": "vasp",
    "contcar": "vasp",
    "poscar": "vasp",
}
# An XYZ file has a count, a comment, and then rows that start with an element or a type's number.
_XYZ_START = re.compile(
    r"\s*\d+[ \t]*\n(?:.*Properties=|.*\n[ \t]*[A-Za-z]\w*(?:[ \t]+[-+.\d]\S*){3})"
)
_NUMBERED_XYZ_START = re.compile(r"\s*\d+[ \t]*\n.*\n[ \t]*\d+(?:[ \t]+[-+.\d]\S*){3}")


def format_of(path: Path, start: str) -> str | None:
    """Return ASE's name for the format, as the file's start or else its name tells, or None."""
    if start.lstrip().startswith("ITEM:"):
        return "lammps-dump-text"
    if re.search(r"\bxlo xhi\b", start) and re.search(r"\d+ atoms\b", start):
        return "lammps-data"
    is_named_xyz = path.suffix.lower() in (".xyz", ".extxyz")
    if _XYZ_START.match(start) or (is_named_xyz and _NUMBERED_XYZ_START.match(start)):
        return "extxyz"
    return _BY_NAME.get(path.suffix.lower() or path.name.lower())


def read(path: Path, ase_format: str) -> list[Frame]:
    """Return every frame of a file in the format that ASE calls `ase_format`."""
    try:
        import ase.io
    except ImportError:
        raise ValueError(f"{path} is a file of atoms; install mpfc with the extra 'ase'") from None
    source: Any = str(path)
    is_scaled = False  # whether a LAMMPS dump has only coordinates that are fractions of the box
    if ase_format != "traj":  # which is binary
        text = _tidied(_text.read(path, MOST_BYTES), ase_format)
        source = io.StringIO(text)
        columns = re.search(r"ITEM: ATOMS (.*)", text)
        is_scaled = columns is not None and not {"x", "xu"} & set(columns[1].split())
    try:
        found = ase.io.iread(source, ":", ase_format, parallel=False, do_not_split_by_at_sign=True)
        frames = [_frame(path, atoms, is_scaled) for atoms in found]
    except _TiltedBoxError:
        raise
    except Exception as error:  # ASE's readers raise errors of every kind
        raise ValueError(f"{path} cannot be read as {ase_format}: {error!r}") from None
    if not frames:
        raise ValueError(f"{path} holds no frame of atoms")
    return frames


def _tidied(source: str, ase_format: str) -> str:
    """Return the text with the details mended that would stop ASE. No position changes."""
    source = source.replace("\xa0", " ").replace("\u2212", "-")
    if ase_format in ("extxyz", "lammps-dump-text"):
        source = source.strip() + "\n"
    if ase_format == "lammps-dump-text":
        source = re.sub(r"(?s)(ITEM: ATOMS [^\n]*)\n(.*?)(?=ITEM:|\Z)", _with_z, source)
    if ase_format == "extxyz" and "Properties=" not in source:
        # ASE wants chemical elements, where programs write types such as 1 or A.
        source = re.sub(r"(?m)^[ \t]*\w+(?=(?:[ \t]+[-+.\d]\S*){3})", "X", source)
    return source


def _with_z(block: re.Match[str]) -> str:
    """Return the atoms of a LAMMPS dump with a column of z, which a 2D run may leave out."""
    heading, rows = block.groups()
    # A column is y, or ys if it is scaled, with a u added if it is unwrapped.
    y_column = re.search(r" y(s?u?)\b", heading)
    if y_column is None or re.search(r" zs?u?\b", heading):
        return block[0]
    return f"{heading} z{y_column[1]}\n" + rows.replace("\n", " 0\n")


class _TiltedBoxError(ValueError):
    """This refusal is mpfc's own, and must not be reported as an error of ASE."""


def _frame(path: Path, atoms: Any, is_scaled: bool) -> Frame:
    """Return ASE's atoms as a frame, with positions measured from the corner of the box.

    ASE gives the scaled coordinates of a LAMMPS dump from that corner already.
    """
    cell = np.array(atoms.cell)
    sides = np.diag(cell)
    if np.abs(cell - np.diag(np.abs(sides))).max() > 1e-6 * np.abs(cell).max():
        raise _TiltedBoxError(
            f"{path} has a tilted box, but only a rectangular one along x, y and z can be analysed"
        )
    time = next(
        (atoms.info[key] for key in ("Time", "time", "timestep") if key in atoms.info), None
    )
    positions = atoms.positions if is_scaled else atoms.positions - np.ravel(atoms.get_celldisp())
    if not sides.any():
        return Frame(positions, time=time)
    return Frame(positions, tuple(sides.tolist()), tuple(atoms.pbc.tolist()), time)
