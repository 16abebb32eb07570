"""A table of numbers in a text file, whatever its separator and decimal mark."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpfc._checks import Field
from mpfc._files import text

_COMMENT = re.compile(r"(#|%|//).*")
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "D": "e", "d": "e", "_": "?"})
_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Table:
    values: Field  # one row for each line of numbers
    heading: str  # the last line of text above the numbers


def read(path: Path, most_bytes: int) -> Table:
    """Read the numbers below any title. Comments and empty rows are passed over."""
    lines = [
        (number, line, _COMMENT.sub("", line).translate(_LOOKALIKES))
        for number, line in enumerate(text.read(path, most_bytes).split("\n"), start=1)
    ]
    lines = [entry for entry in lines if entry[2].strip(' \t,;"')]
    separator = _separator([line for *_, line in lines[len(lines) // 2 :][:20]])
    rows: list[Field] = []
    first_line, heading = 0, ""
    for number, original, line in lines:
        try:
            row = _numbers(line, separator)
        except ValueError as error:
            if rows:
                raise ValueError(f"{path}, line {number}: {error}") from None
            heading = original
            continue
        if rows and len(row) != len(rows[0]):
            raise ValueError(
                f"{path}, line {number}: found {len(row)} numbers, but line {first_line} has "
                f"{len(rows[0])}; fill any empty cell, and start a title with #"
            )
        rows.append(row)
        first_line = first_line or number
    if not rows:
        last = f"its last line is {heading[:60]!r}" if heading else "it is empty"
        raise ValueError(f"{path} holds no row of numbers only; {last}")
    return Table(np.array(rows), heading)


def _separator(sample: list[str]) -> str | None:
    """The separator in these lines, or None for spaces."""
    for separator in ";\t|":
        if any(separator in line.strip() for line in sample):
            return separator
    words = [line.split() for line in sample]
    decimal_commas = all(
        len(line) > 1 and all(map(_COMMA_NUMBER.fullmatch, line)) for line in words
    )
    return "," if any("," in line for line in sample) and not decimal_commas else None


def _numbers(line: str, separator: str | None) -> Field:
    line = line.strip(f" \t{separator or ''}")
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
        cells = cells[: max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)]
    else:
        cells = line.split(separator)
    if any("," in cell for cell in cells):
        if "." in line:
            raise ValueError("it has both '.' and ',' in its numbers; use one decimal mark")
        cells = [cell.replace(",", ".") for cell in cells]
    try:
        return np.array(cells, dtype=np.float64)
    except ValueError:
        column = next(i for i, cell in enumerate(cells, start=1) if not _is_number(cell))
        raise ValueError(f"column {column} is empty or not a number") from None


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True
