"""A table of numbers in a text file, whatever its separator and decimal mark."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mpfc._checks import FloatArray

# How spreadsheets and old C libraries show a failed calculation: #VALUE!, #N/A, 1.#INF.
_FAILURE = r"#[A-Z¡¿/0]+[!?]|#N/?[ADV]\b|#(?:INF|IND|[QS]NAN)"
_COMMENT = re.compile(rf"(?:(?!{_FAILURE})#|(?<!\d)%|//).*")
_BAD_NUMBER = re.compile(rf"(?:{_FAILURE}).*|\*+|-*\??|(?i:n/?a|null|none)|[-+]?[\dOl]*[.,]\d\S*")
_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")
# Fortran writes D or Q for E, and no letter at all before an exponent of three digits.
_FORTRAN = re.compile(r"^([-+]?\d*\.\d*)(?=[-+]\d{3}$)|(?<=[\d.])[dDqQ](?=[-+]?\d+$)")
_RUN_TOGETHER = re.compile(r"(?<=\d)(?=-\d*\.\d)")  # fixed columns, with no room for a space
_WORD_AFTER_NUMBERS = re.compile(
    r"""^(?P<numbers>[-+.,;|\deEdD \t]*\d[,;| \t]+[-+.,eEdD\d]*\d\.?)"""
    r"""[,;| \t]+["(]?(?!(?i:nan|inf|n/?a)\b)[^\W\d].*$""",
    re.MULTILINE,
)
_NO_CORNER = None, np.zeros(0)
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\uff0e": ".", "\uff0d": "-"})


@dataclass(frozen=True)
class Table:
    values: FloatArray  # one row for each line of numbers, without any column of words before them
    lines: Sequence[int]  # where each row stands in the file
    heading: list[str]  # the cells above the columns, if there is one for each
    corner: str | None  # the cell above the first column, if the others there are numbers
    labels: FloatArray  # those numbers
    title: str  # the last line of text above the numbers


def parse(path: Path, source: str) -> Table:
    """Read the numbers below any title. Comments and empty rows are passed over."""
    originals = source.translate(_LOOKALIKES).split("\n")
    stripped = _COMMENT.sub("", "\n".join(originals)).split("\n")
    kept = [(number, line) for number, line in enumerate(stripped, 1) if line.strip(' \t,;"')]
    if not kept:
        raise ValueError(f"{path} holds no row of numbers; it is empty")
    layout = _Layout([line for _, line in kept[len(kept) // 2 :][:20]])
    lost = (n for n, line in enumerate(originals, 1) if line[:1] == "#" and layout.is_spoilt(line))
    kept = sorted((dict(kept) | {number: originals[number - 1] for number in lost}).items())
    first = next((i for i, (_, line) in enumerate(kept) if layout.is_data(line)), None)
    if first is None:
        raise ValueError(f"{path} holds no row of numbers; its last line is {kept[-1][1][:60]!r}")

    corner, labels = layout.corner(kept[first][1]) if kept[first + 1 :] else _NO_CORNER
    first += corner is not None
    numbers, lines = zip(*kept[first:], strict=True)
    above = [line for line in originals[: numbers[0] - 1] if line.strip(' \t,;"#%-=_*|')]
    heading = next(filter(None, map(layout.heading, reversed(above[-20:]))), [])
    try:
        values = layout.values(lines, numbers)
    except ValueError as error:
        raise ValueError(f"{path}, {error}") from None
    title = kept[first - 1][1] if first and corner is None else ""
    return Table(values, numbers, heading, corner, labels, title)


def parse_list(path: Path, source: str) -> Table:
    """Read a table with a row for each item. Words after a row's numbers are taken for a remark."""
    found = parse(path, _WORD_AFTER_NUMBERS.sub(r"\g<numbers>", source))
    above = [line for line in source.split("\n")[: found.lines[0] - 1] if line.strip()]
    if above and not found.heading:
        names = re.split(r"[\s,;|]+", re.sub(r'\[.*?]|\(.*?\)|"', "", above[-1]).strip(" #%"))
        if len(names) == found.values.shape[1] + 1 and len(names[0]) == 1:
            return replace(found, heading=names[:-1])  # the last is that of the remarks
    return found


def refuse_spoilt_row(path: Path, found: Table) -> None:
    """Refuse a list whose first row has a bad first cell, and so was taken for a title."""
    if re.fullmatch(r"[^=]*\d[.,]\d+[,;\s]+-?\d[\d.,]*\s*", found.title[-200:]):
        raise ValueError(f"{path}: {found.title!r} may be a spoilt row; start a title with #")
    # Numbers above the columns are a heading only if they count them, as 0, 1, 2 do.
    has_fractions = (found.labels % 1).any()
    if len(found.values) > 2 and has_fractions:
        raise ValueError(
            f"{path}, line {found.lines[0] - 1}: column 1 is empty or not a number: "
            f"{found.corner!r}"
        )


class _Layout:
    """How the rows are written, as told by a sample from the middle of the file."""

    def __init__(self, sample: list[str]) -> None:
        self._separator = _separator(sample)
        self._margin = min(len(cells) - len(_trimmed(cells)) for cells in map(self._split, sample))
        rows = [self._cells(line) for line in sample]
        self._width = len(rows[-1])
        # A first column of words labels the rows.
        self._words = int(
            len({row[0] for row in rows}) == len(rows) > 1
            and all(len(row) > 1 and _is_word(row[0]) and _is_number(row[1]) for row in rows)
        )

    def _split(self, line: str) -> list[str]:
        if self._separator is None:
            line = _RUN_TOGETHER.sub(" ", line.replace("\t", " ")).strip()
        if '"' in line:
            cells = next(
                csv.reader([line], delimiter=self._separator or " ", skipinitialspace=True)
            )
        else:
            cells = line.split(self._separator)
        return _trimmed([cell.strip() for cell in reversed(cells)])[::-1]

    def _cells(self, line: str) -> list[str]:
        """Without the empty columns on either side of the table."""
        cells = self._split(line)
        return cells[min(self._margin, len(cells) - len(_trimmed(cells))) :]

    def is_data(self, line: str) -> bool:
        """A row with a bad cell is still a row, and not a title."""
        cells = self._cells(line)[self._words :]
        numbers = sum(map(_is_number, cells))
        if numbers == len(cells) > 0 or numbers >= max(3, 0.75 * self._width):
            return True
        if len(cells) != self._width - self._words or "=" in line or cells[0].endswith(":"):
            return False
        if cells[-1] == "0" and not any(cells[:-1]):  # what pandas puts above a series
            return False
        words = sum(map(_is_word, cells))
        return not words or numbers + _is_number(cells[0]) > min(words, 2)

    def is_spoilt(self, comment: str) -> bool:
        """Whether a comment is really a row whose first cell is such as #Error."""
        first, *others = self._cells(comment)
        is_row = len(others) + 1 == self._width > (2 if self._separator else 4)
        return is_row and first[1:2].isalpha() and all(map(_is_number, others))

    def corner(self, line: str) -> tuple[str | None, FloatArray]:
        """If it is a heading of evenly spaced numbers: its empty or named first cell, and those."""
        cells = self._cells(line)
        if len(cells) == self._width - 1:  # R and pandas leave it out between spaces
            cells = ["", *cells]
        if len(cells) == self._width > 1 and (not cells[0] or _is_word(cells[0])):
            with suppress(ValueError):
                if is_even(labels := np.array([_number(cell) for cell in cells[1:]])):
                    return cells[0], labels
        return _NO_CORNER

    def heading(self, line: str) -> list[str]:
        """Without units, numbers such as 1: before the names, or a word such as Columns: first."""
        line = re.sub(r" *(\[.*?]|\(.*?\))|\b\d+: *", "", line.lstrip(" #%/"))
        line = re.sub(r"^[A-Za-z ]+[:=] *", "", line)
        for cells in (self._cells(line), re.split(r"[\s,;|]+", line.strip())):
            if len(cells) in (self._width, self._width - 1):
                names = [""] * (self._width - len(cells)) + [cell.strip(",;") for cell in cells]
                return names[self._words :]
        return []

    def values(self, lines: Sequence[str], numbers: Sequence[int]) -> FloatArray:
        if not self._words:
            with suppress(ValueError):  # most tables are plain, and this is ten times as fast
                return np.loadtxt(lines, delimiter=self._separator, comments=None, ndmin=2)
        return np.array(list(self._rows(lines, numbers)))

    def _rows(self, lines: Sequence[str], numbers: Sequence[int]) -> Iterator[FloatArray]:
        width = len(self._cells(lines[0]))
        for number, line in zip(numbers, lines, strict=True):
            cells = self._cells(line)
            if "." in line and any("," in cell for cell in cells):
                raise ValueError(
                    f"line {number}: it has both '.' and ',' in its numbers; use one decimal mark"
                )
            row = []
            for column, cell in enumerate(cells[self._words :], start=1 + self._words):
                try:
                    row.append(_number(cell))
                except ValueError:
                    raise ValueError(
                        f"line {number}: column {column + self._margin} is empty or not a number: "
                        f"{cell[:40]!r}"
                    ) from None
            if len(cells) != width:
                raise ValueError(
                    f"line {number}: found {len(cells)} numbers, but line {numbers[0]} has "
                    f"{width}; fill any empty cell, and start a title with #"
                )
            yield np.array(row)


def is_even(numbers: FloatArray) -> bool:
    """Whether they rise or fall in equal steps, as labels do, up to rounding in print."""
    if len(numbers) < 2 or not np.isfinite(numbers).all():
        return False
    ideal, step = np.linspace(numbers[0], numbers[-1], len(numbers), retstep=True)
    return bool(np.abs(numbers - ideal).max() < 0.15 * abs(step))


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


def _trimmed(cells: list[str]) -> list[str]:
    return cells[next((i for i, cell in enumerate(cells) if cell), len(cells)) :]


def _number(cell: str) -> float:
    cell = cell.replace(",", ".").replace("_", "?")
    try:
        return float(cell)
    except ValueError:
        return float(_FORTRAN.sub(r"\1e", cell))


def _is_number(cell: str) -> bool:
    try:
        _number(cell)
    except ValueError:
        return False
    return True


def _is_word(cell: str) -> bool:
    """Neither a number, nor what stands in for one that went wrong."""
    return not (_is_number(cell) or _BAD_NUMBER.fullmatch(cell))
