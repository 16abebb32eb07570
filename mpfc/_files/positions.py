"""Files of atoms: those that ASE reads, and plain lists of positions."""

import io
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpfc import _checks, _text
from mpfc._checks import Field
from mpfc._files.arrays.stored import Request, role
from mpfc._text import table

_MOST_BYTES = 2 * 10**9
_WIDEST_LIST = 12  # columns
# A field's cells fill the grid that their coordinates span, and so do the sites of a perfect square
# lattice. Those of other lattices fill at most half of it.
_FULL_GRID = 0.6
_LEAST_SPAN = 0.25  # of the box; the values of a field with two columns would span far less
# ASE's names for the formats that only a file's name tells.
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
_XYZ_START = re.compile(
    r"\s*\d+[ \t]*\n(?:.*Properties=|.*\n[ \t]*[A-Za-z]\w*(?:[ \t]+[-+.\d]\S*){3})"
)
_NUMBERED_XYZ_START = re.compile(r"\s*\d+[ \t]*\n.*\n[ \t]*\d+(?:[ \t]+[-+.\d]\S*){3}")


class Frame(NamedTuple):
    positions: Field  # with a column for each axis that the file has
    size: tuple[float, ...] = ()  # of the box, if the file gives one, with 0 for a side it lacks
    periodic: tuple[bool, ...] = ()
    time: float | None = None


def read(request: Request) -> list[Frame] | None:
    """Return the frames of a file of atoms, or None if the file is of another kind."""
    path = request.path
    if request.dtype is not None or request.shape is not None or request.name is not None:
        return None
    with path.open("rb") as file:
        start = file.read(1 << 16)
    if form := _format_for_ase(path, _text.decode(start)):
        return _through_ase(path, form)
    positions = _listed(request, start)
    return None if positions is None else [Frame(positions)]


def _format_for_ase(path: Path, start: str) -> str | None:
    if start.lstrip().startswith("ITEM:"):
        return "lammps-dump-text"
    if re.search(r"\bxlo xhi\b", start) and re.search(r"\d+ atoms\b", start):
        return "lammps-data"
    is_named_xyz = path.suffix.lower() in (".xyz", ".extxyz")
    if _XYZ_START.match(start) or (is_named_xyz and _NUMBERED_XYZ_START.match(start)):
        return "extxyz"
    return _BY_NAME.get(path.suffix.lower() or path.name.lower())


def _through_ase(path: Path, form: str) -> list[Frame]:
    try:
        import ase.io
    except ImportError:
        raise ValueError(f"{path} is a file of atoms; install mpfc with the extra 'ase'") from None
    source: Any = str(path)
    is_scaled = False
    if form != "traj":
        text = _tidied(_text.read(path, _MOST_BYTES), form)
        source = io.StringIO(text)
        columns = re.search(r"ITEM: ATOMS (.*)", text)
        is_scaled = columns is not None and not {"x", "xu"} & set(columns[1].split())
    try:
        found = ase.io.iread(source, ":", form, parallel=False, do_not_split_by_at_sign=True)
        frames = [_frame(path, atoms, is_scaled) for atoms in found]
    except _TiltedBoxError:
        raise
    except Exception as error:  # ASE's readers raise errors of every kind
        raise ValueError(f"{path} cannot be read as {form}: {error!r}") from None
    if not frames:
        raise ValueError(f"{path} holds no frame of atoms")
    return frames


def _tidied(source: str, form: str) -> str:
    """Return the text without what would stop ASE, though it does not change the positions."""
    source = source.replace("\xa0", " ").replace("\u2212", "-")
    if form in ("extxyz", "lammps-dump-text"):
        source = source.strip() + "\n"
    if form == "lammps-dump-text":
        source = re.sub(r"(?s)(ITEM: ATOMS [^\n]*)\n(.*?)(?=ITEM:|\Z)", _with_z, source)
    if form == "extxyz" and "Properties=" not in source:
        # ASE wants chemical elements, where programs write types such as 1 or A.
        source = re.sub(r"(?m)^[ \t]*\w+(?=(?:[ \t]+[-+.\d]\S*){3})", "X", source)
    return source


def _with_z(block: re.Match[str]) -> str:
    """Return the atoms of a LAMMPS dump with a column of z, which a 2D run may leave out."""
    heading, rows = block.groups()
    y_column = re.search(r" y(s?u?)\b", heading)
    if y_column is None or re.search(r" zs?u?\b", heading):
        return block[0]
    return f"{heading} z{y_column[1]}\n" + rows.replace("\n", " 0\n")


class _TiltedBoxError(ValueError):
    pass


def _frame(path: Path, atoms: Any, is_scaled: bool) -> Frame:
    """Return ASE's atoms, placed from the box's corner, as scaled coordinates already are."""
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


def _listed(request: Request, start: bytes) -> Field | None:
    """Return the positions in a table with a row for each atom, or None if it holds a field."""
    path = request.path
    if start.startswith(b"\x93NUMPY"):
        try:
            values = np.load(path, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError):
            return None
        is_list = values.ndim == 2 and values.dtype.kind in "fiu" and values.shape[1] <= 3
        return _positions_without_heading(request, np.array(values, float)) if is_list else None
    text = _text.decode(start)
    lines = text.split("\n")
    columns = len(re.findall(r"[\d.eE+-]+", lines[len(lines) // 2]))
    if "\0" in text or columns > 2 * _WIDEST_LIST:
        return None  # it is a binary file or a matrix, and need not be read whole to see that
    try:
        source = _text.read(path, _MOST_BYTES)
        found = table.parse_list(path, source)
    except ValueError:  # reading it as a field will say what is wrong
        return None
    positions = _positions_in(request, found)
    if positions is not None:
        table.refuse_spoilt_row(path, found)
    return positions


def _positions_in(request: Request, found: table.Table) -> Field | None:
    # OVITO writes Position.X, and ImageJ calls a centre of mass XM.
    names = [re.sub(r"(?i)^pos(?:ition)?[._ ]?|(?<=^[xyz])m$", "", name) for name in found.heading]
    columns = {role(name): n for n, name in enumerate(names) if name.lower()[:1] in "xyz"}
    if not columns.keys() >= {"x", "y"}:
        guessed = _positions_without_heading(request, found.values)
        if guessed is not None and sum(map(bool, names)) > guessed.shape[1]:
            _checks.warn(
                f"{request.path} is read as a list of atoms, with their positions in its first "
                f"columns; if they are in others of {names}, head those x and y"
            )
        return guessed
    if any(name.lower() in ("phi", "value", "density") or role(name) == "t" for name in names):
        return None
    positions = found.values[:, [columns[axis] for axis in "xyz" if axis in columns]]
    if found.values.shape[1] == 2 and table.is_even(np.sort(positions[:, 0])):
        return None  # it is a field of one axis, whose values are called y
    # A field has a row for every cell of a grid, and a column of values, which may be called z.
    for axes in ("xy", "xyz")[: positions.shape[1] - 1]:
        others = np.delete(found.values, [columns[axis] for axis in axes], axis=1)
        if any(map(_may_be_values, others.T)) and _is_a_grid(positions[:, : len(axes)]):
            return None
    return positions


def _positions_without_heading(request: Request, values: Field) -> Field | None:
    """Return the first columns of a table as positions, or None if the table holds a field."""
    rows, width = values.shape
    if width > 2 and _numbers_the_rows(values[:, 0]):
        values = values[:, 1:]
    axes = len(request.size) if len(request.size) > 1 else min(values.shape[1], 3)
    is_tall = rows > 2 * width  # a matrix of cells is not
    if not (2 <= axes <= values.shape[1] and is_tall and np.isfinite(values).all()):
        return None
    positions = values[:, :axes]
    if any(map(_may_be_values, values[:, 2:].T)) and _fills_a_grid(values[:, :2]):
        return None  # it lists the cells of a plane or a block, each with its value
    if table.is_even(np.sort(positions[:, 0])):
        return None  # it lists the cells of a line
    if request.size:
        spans = np.ptp(positions[:, :2], axis=0) / np.resize(request.size, 2)
        return None if spans.min() < _LEAST_SPAN else positions
    return positions


def _numbers_the_rows(column: Field) -> bool:
    return bool((np.diff(column) == 1).all())


def _may_be_values(column: Field) -> bool:
    return bool(np.ptp(column)) and not _numbers_the_rows(column)


def _fills_a_grid(points: Field) -> bool:
    cells = math.prod(len(np.unique(column)) for column in points.T)
    return len(np.unique(points, axis=0)) > _FULL_GRID * cells


def _is_a_grid(points: Field) -> bool:
    """Return whether the points fill a grid once, and not layer upon layer."""
    return _fills_a_grid(points) and 2 * len(np.unique(points, axis=0)) > len(points)
