"""The table energies.csv, which has a row of a solver's scalars for each recorded step."""

import re
from pathlib import Path

from mpfc import _text
from mpfc._checks import FloatArray
from mpfc._files import atomic
from mpfc._text import table

NAME = "energies.csv"
# A file whose heading begins like this is as a run wrote it, and was not saved by another program.
_FIRST_COLUMNS = ("step", "time", "free", "pseudo", "modified", "mass")


class EnergyTable:
    """This is the file at `path`. Its `columns` need be given only for writing."""

    def __init__(self, path: Path, columns: tuple[str, ...] = _FIRST_COLUMNS) -> None:
        self.path = path
        self._header = ",".join(columns).encode()

    def create(self) -> None:
        """Write the heading to a new file."""
        with atomic.replacing(self.path) as partial:
            partial.write_bytes(self._header + b"\n")

    def append(self, row: tuple[float, ...]) -> None:
        """Add a row, with digits enough to read back exactly. A full disk leaves no half row."""
        line = ",".join(map(repr, row)).encode() + b"\n"
        with atomic.naming_errors(self.path), self.path.open("ab", buffering=0) as file:
            size = file.tell()
            try:
                while line:
                    line = line[file.write(line) :]
            except OSError:
                file.truncate(size)
                raise

    def rewind(self, step: int) -> int | None:
        """Drop the rows after `step`, and any half row. Returns the last step left, if any."""
        with self.path.open("r+b") as file:
            if file.readline().rstrip() != self._header:
                raise ValueError(f"{self.path} has been edited; restore it or move it away")
            length = file.tell()
            last_step = None
            for number, line in enumerate(file, start=2):
                if not line.endswith(b"\n"):
                    break
                first_cell = line.partition(b",")[0]
                if not first_cell.isdigit():
                    raise ValueError(f"{self.path} has been edited at line {number}; restore it")
                if int(first_cell) > step:
                    break
                length += len(line)
                last_step = int(first_cell)
            file.truncate(length)
        return last_step

    def read(self) -> dict[str, FloatArray]:
        """Return the columns by name."""
        lines = _text.read(self.path, most_bytes=self.path.stat().st_size + 2**20)
        if lines.startswith(self._header.decode()):
            lines = lines.rpartition("\n")[0]  # a row without its end is still being written
        found = table.parse(self.path, lines)
        names = re.findall(r"\w+", found.title.lower())
        if len(names) != found.values.shape[1]:
            raise ValueError(f"{self.path} needs a heading that names each of its columns")
        return dict(zip(names, found.values.T, strict=True))
