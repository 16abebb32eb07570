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
        return None
    with path.open("rb") as file:
        start = file.read(1 << 16)
    if form := through_ase.format_of(path, _text.decode(start)):
        return through_ase.read(path, form)
    positions = lists.read(request, start)
    return None if positions is None else [Frame(positions)]
