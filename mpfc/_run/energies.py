"""The table energies.csv."""

import re
from itertools import combinations
from pathlib import Path

from mpfc import _text
from mpfc._checks import FloatArray
from mpfc._files import atomic
from mpfc._text import table
from mpfc.solver import Solver

NAME = "energies.csv"
COLUMNS = ("step", "time", "free", "pseudo", "modified", "mass")
_UNDER_LOAD = ("strain", "stress", "force", "work")


def columns(solver: Solver, is_loaded: bool) -> tuple[str, ...]:
    return COLUMNS + (*_UNDER_LOAD, *_stresses(len(solver.grid.shape))) * is_loaded


def row(solver: Solver) -> tuple[float, ...]:
    numbers = (solver.steps, solver.time, *solver.energies(), solver.mass())
    if not (readings := solver._readings()):  # noqa: SLF001
        return numbers
    stress = solver.stress()
    entries = (float(stress[place]) for place in _stresses(len(stress)).values())
    return (*numbers, *(readings[name] for name in _UNDER_LOAD), *entries)


def _stresses(axes: int) -> dict[str, tuple[int, int]]:
    places = [*zip(range(axes), range(axes), strict=True), *combinations(range(axes), 2)]
    return {f"stress_{'xyz'[a]}{'xyz'[b]}": (a, b) for a, b in places}


class EnergyTable:
    def __init__(self, path: Path, columns: tuple[str, ...] = COLUMNS) -> None:
        self.path, self._header = path, ",".join(columns).encode()

    def create(self) -> None:
        with atomic.replacing(self.path) as partial:
            partial.write_bytes(self._header + b"\n")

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
            if file.readline().rstrip() != self._header:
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

    def read(self) -> dict[str, FloatArray]:
        lines = _text.read(self.path, most_bytes=self.path.stat().st_size + 2**20)
        if lines.startswith(self._header.decode()):
            lines = lines.rpartition("\n")[0]  # a row without its end is still being written
        found = table.parse(self.path, lines)
        names = re.findall(r"\w+", found.title.lower())
        if len(names) != found.values.shape[1]:
            raise ValueError(f"{self.path} needs a heading that names each of its columns")
        return dict(zip(names, found.values.T, strict=True))
