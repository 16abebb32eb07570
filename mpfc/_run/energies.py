"""The table energies.csv."""

import re
from pathlib import Path

from mpfc import _text
from mpfc._checks import Field
from mpfc._files import atomic
from mpfc._text import table

NAME = "energies.csv"
COLUMNS = ("step", "time", "free", "pseudo", "modified", "mass")
_HEADER = ",".join(COLUMNS).encode()


class EnergyTable:
    def __init__(self, path: Path) -> None:
        self.path = path

    def create(self) -> None:
        with atomic.replacing(self.path) as partial:
            partial.write_bytes(_HEADER + b"\n")

    def append(self, row: tuple[float, ...]) -> None:
        """Add a row, with digits enough to read back exactly. A full disk leaves no half row."""
        line = ",".join(map(repr, row)).encode() + b"\n"
        with atomic.naming(self.path), self.path.open("ab", buffering=0) as file:
            size = file.tell()
            try:
                while line:
                    line = line[file.write(line) :]
            except OSError:
                file.truncate(size)
                raise

    def rewind(self, step: int) -> int:
        """Drop the rows after `step`, and any half row. Returns the last step left, or -1."""
        with self.path.open("r+b") as file:
            if file.readline().rstrip() != _HEADER:
                raise ValueError(f"{self.path} has been edited; restore it or move it away")
            length, last = file.tell(), -1
            for number, line in enumerate(file, start=2):
                first = line.partition(b",")[0]
                if line.endswith(b"\n") and not first.isdigit():
                    raise ValueError(f"{self.path} has been edited at line {number}; restore it")
                if not line.endswith(b"\n") or int(first) > step:
                    break
                length, last = length + len(line), int(first)
            file.truncate(length)
        return last

    def read(self) -> dict[str, Field]:
        lines = _text.read(self.path, most_bytes=self.path.stat().st_size + 2**20)
        if lines.startswith(_HEADER.decode()):
            lines = lines.rpartition("\n")[0]  # a row without its end is still being written
        found = table.parse(self.path, lines)
        names = re.findall(r"\w+", found.title.lower())
        if len(names) != found.values.shape[1]:
            raise ValueError(f"{self.path} needs a heading that names each of its columns")
        return dict(zip(names, found.values.T, strict=True))
