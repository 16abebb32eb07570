"""Files of atoms: those that ASE reads, and plain lists of positions."""

from mpfc import _text
from mpfc._files.arrays.stored import Request
from mpfc._files.positions import lists, through_ase
from mpfc._files.positions.frame import Frame

__all__ = ["Frame", "read"]


def read(request: Request) -> list[Frame] | None:
    """Return the frames of a file of atoms, or None if the file is of another kind."""
    path = request.path
    if request.dtype is not None or request.shape is not None or request.name is not None:
        return None  # these options are for fields
    with path.open("rb") as file:
        start = file.read(2**16)
    ase_format = through_ase.format_of(path, _text.decode(start))
    if ase_format is not None:
        return through_ase.read(path, ase_format)
    positions = lists.read(request, start)
    return None if positions is None else [Frame(positions)]
