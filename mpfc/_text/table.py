"""A table of numbers in a text file, whatever its separator and decimal mark.

A line is a title, a heading, a comment or a row. A row with a bad cell, such as #VALUE!, is called
spoilt. It must give an error, and not be skipped as a title or a comment, or the rows would shift.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mpfc._checks import FloatArray

# Spreadsheets and old C libraries show a failed calculation as #VALUE!, #N/A or 1.#INF.
_FAILURE = r"#[A-Z¡¿/0]+[!?]|#N/?[ADV]\b|#(?:INF|IND|[QS]NAN)"
# A comment starts with #, % or //, unless that is part of a failure or of a percentage.
_COMMENT = re.compile(rf"(?:(?!{_FAILURE})#|(?<!\d)%|//).*")
# These stand in for a number: a failure, Fortran's ***, a blank, n/a, or a typing slip such as O.5.
_BAD_NUMBER = re.compile(rf"(?:{_FAILURE}).*|\*+|-*\??|(?i:n/?a|null|none)|[-+]?[\dOl]*[.,]\d\S*")
_DECIMAL_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")
# Fortran writes D or Q for E, and no letter at all before an exponent of three digits.
_FORTRAN_EXPONENT = re.compile(r"^([-+]?\d*\.\d*)(?=[-+]\d{3}$)|(?<=[\d.])[dDqQ](?=[-+]?\d+$)")
# In columns of a fixed width, a minus sign may take the place of the space, as in 1.5-2.5.
_RUN_TOGETHER = re.compile(r"(?<=\d)(?=-\d*\.\d)")
# This matches a line of two or more numbers, followed by a word other than nan, inf or n/a.
_WORD_AFTER_NUMBERS = re.compile(
    r"""^(?P<numbers>[-+.,;|\deEdD \t]*\d[,;| \t]+[-+.,eEdD\d]*\d\.?)"""
    r"""[,;| \t]+["(]?(?!(?i:nan|inf|n/?a)\b)[^\W\d].*$""",
    re.MULTILINE,
)
# Word processors put these in place of a hyphen, a space or a full stop.
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\uff0e": ".", "\uff0d": "-"})
_SAMPLE_ROWS = 20  # so many rows are examined to find the dialect
_HEADING_REACH = 20  # the heading is looked for in so many lines above the rows


@dataclass(frozen=True)
class Table:
    """The numbers in a text, and what is written above them.

    Attributes
    ----------
    values
        A row for each line of numbers. A first column of words is left out.
    lines
        The number of each row's line in the file, from 1.
    heading
        The name of each column, or no names if no line has one for each.
    corner, labels
        If the columns are headed by evenly spaced numbers, these are the `labels`, and the cell
        before them, which is empty or a word, is the `corner`. Otherwise the corner is None.
    title
        The last line of text above the numbers, apart from comments.
    """

    values: FloatArray
    lines: Sequence[int]
    heading: list[str]
    corner: str | None
    labels: FloatArray
    title: str


def parse(path: Path, source: str) -> Table:
    """Return the table in the text of the file at `path`. Comments and empty rows are skipped."""
    originals = source.translate(_LOOKALIKES).split("\n")
    uncommented = _COMMENT.sub("", "\n".join(originals)).split("\n")
    by_number = {
        number: line for number, line in enumerate(uncommented, 1) if line.strip(' \t,;|"')
    }
    if not by_number:
        raise ValueError(f"{path} holds no row of numbers; it is empty")

    # The middle of the file is surely past any title.
    middle = len(by_number) // 2
    dialect = _Dialect(list(by_number.values())[middle : middle + _SAMPLE_ROWS])

    # Put back the spoilt rows that looked like comments.
    for number, line in enumerate(originals, 1):
        if line.startswith("#") and dialect.is_spoilt_row(line):
            by_number[number] = line
    numbers = sorted(by_number)
    lines = [by_number[number] for number in numbers]

    # Find the first row. It may turn out to hold the columns' labels.
    first = next((index for index, line in enumerate(lines) if dialect.is_row(line)), None)
    if first is None:
        raise ValueError(f"{path} holds no row of numbers; its last line is {lines[-1][:60]!r}")
    labelled = dialect.corner_and_labels(lines[first]) if first + 1 < len(lines) else None
    if labelled is None:
        corner = None
        labels = np.zeros(0)
        title = lines[first - 1] if first > 0 else ""
    else:
        corner, labels = labelled
        title = ""
        first += 1

    heading = _nearest_heading(dialect, originals[: numbers[first] - 1])
    try:
        values = dialect.values(lines[first:], numbers[first:])
    except ValueError as error:
        raise ValueError(f"{path}, {error}") from None
    return Table(values, tuple(numbers[first:]), heading, corner, labels, title)


def _nearest_heading(dialect: "_Dialect", above: list[str]) -> list[str]:
    """Return the names in the last of the lines above the rows that has one for each column."""
    without_rules = [line for line in above if line.strip(' \t,;"#%-=_*|')]
    for line in reversed(without_rules[-_HEADING_REACH:]):
        if names := dialect.heading(line):
            return names
    return []


def parse_list(path: Path, source: str) -> Table:
    """Return a table that has a row for each item. Words after a row's numbers are ignored."""
    found = parse(path, _WORD_AFTER_NUMBERS.sub(r"\g<numbers>", source))
    above = [line for line in source.split("\n")[: found.lines[0] - 1] if line.strip()]
    if above and not found.heading:
        # A heading such as "x y label" has one name too many, which is that of the words.
        without_units = re.sub(r'\[.*?]|\(.*?\)|"', "", above[-1])
        names = re.split(r"[\s,;|]+", without_units.strip(" #%"))
        if len(names) == found.values.shape[1] + 1 and len(names[0]) == 1:
            return replace(found, heading=names[:-1])
    return found


def refuse_spoilt_row(path: Path, found: Table) -> None:
    """Refuse a list whose first row has a bad first cell, and so was taken for a title."""
    # The title is suspect if it ends in a fraction and another number, and sets nothing with "=".
    if re.fullmatch(r"[^=]*\d[.,]\d+[,;\s]+-?\d[\d.,]*\s*", found.title[-200:]):
        raise ValueError(f"{path}: {found.title!r} may be a spoilt row; start a title with #")
    # Numbers above the columns are a heading only if they count them, as 0, 1, 2 do.
    has_fractions = (found.labels % 1).any()
    if len(found.values) > 2 and has_fractions:
        raise ValueError(
            f"{path}, line {found.lines[0] - 1}: column 1 is empty or not a number: "
            f"{found.corner!r}"
        )


class _Dialect:
    """The way in which a file's rows are written, as found from a sample of them."""

    def __init__(self, sample: list[str]) -> None:
        self._separator = _separator(sample)
        # A spreadsheet may have empty columns to the left of its table.
        self._margin = min(_count_leading_empty(self._split(line)) for line in sample)
        rows = [self._cells(line) for line in sample]
        self._width = len(rows[-1])
        # The first column may give each row a name of its own. It is then skipped.
        first_cells_differ = len({row[0] for row in rows if row}) == len(rows)
        has_row_names = (
            first_cells_differ
            and len(rows) > 1
            and all(len(row) > 1 and _is_word(row[0]) and _is_number(row[1]) for row in rows)
        )
        self._skipped = 1 if has_row_names else 0

    def _split(self, line: str) -> list[str]:
        """Return the cells of a line, without any empty ones at its end."""
        if self._separator is None:
            line = _RUN_TOGETHER.sub(" ", line.replace("\t", " ")).strip()
        if '"' in line:
            reader = csv.reader([line], delimiter=self._separator or " ", skipinitialspace=True)
            cells = next(reader)
        else:
            cells = line.split(self._separator)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _cells(self, line: str) -> list[str]:
        """Return the cells of a line, without the empty columns on either side of the table."""
        cells = self._split(line)
        return cells[min(self._margin, _count_leading_empty(cells)) :]

    def is_row(self, line: str) -> bool:
        """Return whether a line is a row, perhaps a spoilt one, and not a title or a heading."""
        cells = self._cells(line)[self._skipped :]
        numbers = sum(map(_is_number, cells))
        is_all_numbers = numbers > 0 and numbers == len(cells)
        if is_all_numbers or numbers >= max(3, 0.75 * self._width):
            return True
        if len(cells) != self._width - self._skipped or "=" in line or cells[0].endswith(":"):
            return False
        if cells[-1] == "0" and not any(cells[:-1]):  # pandas puts this above a series
            return False
        words = sum(map(_is_word, cells))
        if words == 0:
            return True
        # Weigh the numbers against the words. A title seldom starts with a number, so one there
        # counts twice.
        evidence = numbers + 1 if _is_number(cells[0]) else numbers
        return evidence > min(words, 2)

    def is_spoilt_row(self, comment: str) -> bool:
        """Return whether a comment is really a row whose first cell is such as #Error."""
        first, *others = self._cells(comment)
        # A short comment, such as "#size 64 64", could have the width of a narrow table by chance.
        least_width = 3 if self._separator else 5
        if len(others) + 1 != self._width or self._width < least_width:
            return False
        return first[1:2].isalpha() and all(map(_is_number, others))

    def corner_and_labels(self, line: str) -> tuple[str, FloatArray] | None:
        """Return a line's first cell and its other numbers, or None if those are no labels.

        They are labels if they are evenly spaced, and the first cell is empty or a word.
        """
        cells = self._cells(line)
        if len(cells) == self._width - 1:  # R and pandas leave the corner out between spaces
            cells = ["", *cells]
        if len(cells) != self._width or self._width < 2:
            return None
        corner, *others = cells
        if corner and not _is_word(corner):
            return None
        try:
            labels = np.array([_number(cell) for cell in others])
        except ValueError:
            return None
        return (corner, labels) if is_even(labels) else None

    def heading(self, line: str) -> list[str]:
        """Return the name that a line gives each column, or no names if their count is wrong."""
        # Remove units in brackets, numbers such as "1:" before the names, and a first "Columns:".
        line = re.sub(r" *(\[.*?]|\(.*?\))|\b\d+: *", "", line.lstrip(" #%/"))
        line = re.sub(r"^[A-Za-z ]+[:=] *", "", line)
        # A heading may have another separator than the rows, and may leave the first name out.
        for cells in (self._cells(line), re.split(r"[\s,;|]+", line.strip())):
            names = [cell.strip(",;") for cell in cells]
            if len(names) == self._width - 1:
                names = ["", *names]
            if len(names) == self._width:
                return names[self._skipped :]
        return []

    def values(self, lines: Sequence[str], numbers: Sequence[int]) -> FloatArray:
        """Return the numbers in these rows. An error names a row by its entry in `numbers`."""
        if not self._skipped:
            with suppress(ValueError):  # most tables are plain, and this is ten times as fast
                return np.loadtxt(lines, delimiter=self._separator, comments=None, ndmin=2)
        return np.array(list(self._rows(lines, numbers)))

    def _rows(self, lines: Sequence[str], numbers: Sequence[int]) -> Iterator[FloatArray]:
        """Yield the numbers in each row, converted one cell at a time."""
        width = len(self._cells(lines[0]))
        for number, line in zip(numbers, lines, strict=True):
            cells = self._cells(line)
            if "." in line and any("," in cell for cell in cells):
                raise ValueError(
                    f"line {number}: it has both '.' and ',' in its numbers; use one decimal mark"
                )
            row = []
            for column, cell in enumerate(cells[self._skipped :], start=1 + self._skipped):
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
    """Return whether the numbers rise or fall in equal steps, allowing for rounding in print."""
    if len(numbers) < 2 or not np.isfinite(numbers).all():
        return False
    ideal, step = np.linspace(numbers[0], numbers[-1], len(numbers), retstep=True)
    return bool(np.abs(numbers - ideal).max() < 0.15 * abs(step))


def _separator(sample: list[str]) -> str | None:
    """Return the separator in these lines, or None for spaces."""
    for separator in ";\t|":
        if any(separator in line.strip() for line in sample):
            return separator
    if not any("," in line for line in sample):
        return None
    # The commas are decimal marks if spaces part every line into numbers such as 1,5.
    rows = [line.split() for line in sample]
    has_decimal_commas = all(
        len(row) > 1 and all(map(_DECIMAL_COMMA_NUMBER.fullmatch, row)) for row in rows
    )
    return None if has_decimal_commas else ","


def _count_leading_empty(cells: list[str]) -> int:
    return next((index for index, cell in enumerate(cells) if cell), len(cells))


def _number(cell: str) -> float:
    """Return the number in a cell, which may have a decimal comma or a Fortran exponent."""
    # Python would read 1_000 as a number, so the underscore is replaced by what it cannot read.
    cell = cell.replace(",", ".").replace("_", "?")
    try:
        return float(cell)
    except ValueError:
        return float(_FORTRAN_EXPONENT.sub(r"\1e", cell))


def _is_number(cell: str) -> bool:
    try:
        _number(cell)
    except ValueError:
        return False
    return True


def _is_word(cell: str) -> bool:
    """Return whether a cell is neither a number, nor a stand-in for one that went wrong."""
    return not (_is_number(cell) or _BAD_NUMBER.fullmatch(cell))
