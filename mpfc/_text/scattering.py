"""A table of S, S - 1, C₂ or K against the wavenumber, as scattering programs write it."""

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpfc import _checks, _text
from mpfc._checks import FloatArray
from mpfc._text import table
from mpfc._text.table import Table

Column = int | str  # a number from 1, or a heading
_MOST_BYTES = 10**7

# These patterns match the names of each quantity, in a heading that `_plain` has simplified.
QUANTITIES = {
    "K": r"K|1/[Ss]|1-[Cc]_?2",
    "S": r"[Ss](?:_?[QqKk]|_?(?i:tot|total|exp|obs))?|(?i:structure_factor)",
    "S-1": r"[Ss](?:_?[QqKk])?-1",
    "C2": r"[Cc]_?2(?:_?[QqKk])?|(?i:rho_?0?|ρ_?0?|n_?0?)\*?[Cc]_?2?",
}
# These other functions of scattering, such as F(Q) and g(r), must not be read as any of the above.
_OTHER_FUNCTIONS = r"[cFfGgHhIi]|(?i:intensity|counts)|Q\*S-1"
# Each pair is a way to write a formula, and the one word that replaces it. Their order matters.
_FORMULAS = (
    (r"(?<=\w) ?[(\[][QqKks][)\]]", ""),  # the argument, as in S(Q)
    (r"(?i)\b[qk] ?\*? ?[(\[]S *- *1[)\]]", "Q*S-1"),  # Q [S - 1]
    (r"(?i)\b(S_?[qk]?) *- *1(?:\.0*)?(?![\d.])", r"\1-1"),  # S - 1
    (r" *\* *", "*"),  # rho * c
    (r"(?i)\b1 */ *S\b", "1/S"),
    (r"(?i)structure[ -]factor", "structure_factor"),
)
# This matches the heading of a column of errors, such as dS, sigma or error.
_ERRORS = r"(?i)(?:d|delta|u|s|e)_?[skc]\w*|.*(?:err|sig|std|unc|σ|Δ|±).*|sd|d?[ey]"


class Curve(NamedTuple):
    """A measured function of the wavenumber, as the file gives it."""

    wavenumbers: FloatArray
    values: FloatArray
    quantity: str  # one of QUANTITIES


def read(path: Path, quantity: str | None, columns: tuple[Column, Column] | None) -> Curve:
    """Return the curve in the two `columns` of a file, the second of which holds the `quantity`.

    If the columns or the quantity are None, they are inferred from the file.
    """
    lines = _text.read(path, _MOST_BYTES).split("\n")
    lines, count = _without_count(_first_set(path, lines))
    source = "\n".join(map(_plain, lines))
    found = table.parse_list(path, source)
    table.refuse_spoilt_row(path, found)
    above = source.split("\n")[: found.lines[0] - 1]
    values, names = _columns_with_names(found)
    if count is not None and count > len(values):
        _checks.warn(f"{path} begins with the count {count}, but has only {len(values)} rows")

    if columns is None:
        k_column, value_column = _likely_columns(path, values, names)
    else:
        k_column, value_column = (_column_index(path, column, names) for column in columns)
    if not quantity:
        quantity = _inferred_quantity(path, names[value_column], above, values[:, value_column])
    return Curve(values[:, k_column], values[:, value_column], quantity)


def quantity_named(name: str) -> str | None:
    """Return the quantity that a name such as "S(Q) - 1" stands for, if any."""
    word = _plain(name)
    for quantity, pattern in QUANTITIES.items():
        if re.fullmatch(pattern, word):
            return quantity
    return None


def _plain(line: str) -> str:
    """Return a line of text with each formula as one word, so that S(Q) - 1 becomes S-1."""
    if not re.search(r"[^\W\deEdD_]", line):
        return line  # it has no letters but those of exponents
    # Grace, SPEC and Fortran programs each have their own way to start a comment.
    line = re.sub(r"^\s*(?:@|#L\b|!)", "#", line)
    # Subscripts become plain digits, and minus signs and dashes become hyphens.
    line = unicodedata.normalize("NFKC", line).replace("\u2212", "-").replace("\u2013", "-")
    for written, word in _FORMULAS:
        line = re.sub(written, word, line)
    return line


def _first_set(path: Path, lines: list[str]) -> list[str]:
    """Return the lines before the ampersand with which the program Grace ends a set of data."""
    end = next((n for n, line in enumerate(lines) if line.strip(' \t,;"') == "&"), len(lines))
    if any(re.match(r"\s*[-+.]?\d", line) for line in lines[end:]):
        raise ValueError(f"{path}, line {end + 1}: a second set of data follows; keep only one")
    return lines[:end]


def _without_count(lines: list[str]) -> tuple[list[str], int | None]:
    """Return the lines with any lone number above the rows blanked out, and the count of rows.

    The count is the first of those numbers that is whole, or None.
    """
    counts = []
    for number, line in enumerate(lines):
        cell = line.partition("#")[0].strip(' \t,;"')
        if re.fullmatch(r"\d+(?:\.\d*)?", cell):
            if cell.isdecimal():
                counts.append(int(cell))
            lines = [*lines[:number], "", *lines[number + 1 :]]
        elif re.match(r"[-+.]?\d", cell) or number > 100:
            break  # the rows have begun, or no title is so long
    return lines, counts[0] if counts else None


def _columns_with_names(found: Table) -> tuple[FloatArray, list[str]]:
    """Return the table with a column for each quantity, and the names, which may be empty."""
    values = found.values
    if len(values) == 2 and values.shape[1] > 2:  # the table lies on its side
        return values.T, ["", ""]
    return values, [name.strip('"') for name in found.heading] or [""] * values.shape[1]


def _likely_columns(path: Path, values: FloatArray, names: list[str]) -> tuple[int, int]:
    """Return the column of wavenumbers, and the only other one that holds no errors."""
    columns = list(range(len(names)))
    if len(columns) > 2 and set(np.diff(values[:, 0])) == {1} and values[0, 0] in (0, 1):
        columns = columns[1:]  # pandas and R number the rows

    # The wavenumbers are in a rising column that is named for them, or else in the first column.
    # A capital K is the wavenumber only if the first column cannot be.
    rising = [column for column in columns if (np.diff(values[:, column]) > 0).all()]
    spellings = ("k", "q", "Q") if columns[0] in rising else ("k", "q", "Q", "K")
    k_column = next((column for column in rising if names[column] in spellings), columns[0])

    # The values are in the only column with a known name, or in one that only errors follow.
    others = [column for column in columns if column != k_column]
    known = [column for column in others if quantity_named(names[column])]
    if len(known) == 1:
        return k_column, known[0]
    if others and all(_holds_errors(values, names, column, others[0]) for column in others[1:]):
        return k_column, others[0]
    example = [names[column] or column + 1 for column in (k_column, *others[:1])]
    advice = f"; choose two, as in columns={example}" if others else ""
    raise ValueError(f"{path} must have two columns, k and K, but has {len(columns)}{advice}")


def _holds_errors(values: FloatArray, names: list[str], column: int, of: int) -> bool:
    """Return whether a column holds the errors of the column `of`, by its name or by its size."""
    if names[column]:
        return bool(re.fullmatch(_ERRORS, names[column]))
    errors = np.nan_to_num(values[:, column])
    return bool(errors.min() >= 0 and errors.mean() < 0.2 * np.abs(values[:, of]).mean())


def _column_index(path: Path, column: Column, names: list[str]) -> int:
    """Return the index of a column that is given by its heading, or by its number from 1."""
    if isinstance(column, str):
        name = re.sub(r" *(\[.*?]|\(.*?\))", "", _plain(column))  # without its units
        # The case matters if it can, since k and K are different columns.
        for headings in (names, [heading.lower() for heading in names]):
            for wanted in (name, name.lower()):
                if wanted in headings:
                    return headings.index(wanted)
    elif 1 <= column <= len(names):
        return column - 1
    known = f", or its headings {names}" if any(names) else ""
    raise ValueError(f"columns has {column!r}, but {path} has the columns 1 to {len(names)}{known}")


def _inferred_quantity(path: Path, name: str, above: list[str], values: FloatArray) -> str:
    """Return the quantity that is named by the column's heading, or else by the lines `above` it.

    By default it is K, with a warning if the values look like a structure factor.
    """
    advice = f"give quantity as one of {list(QUANTITIES)}"
    if quantity := quantity_named(name):
        return quantity
    has_peak = _has_peak(values)
    if has_peak and name == "C":  # as a capital, it includes the density
        return "C2"
    if has_peak and re.fullmatch(_OTHER_FUNCTIONS, name):
        raise ValueError(
            f"{path} has a column headed {name!r}, which mpfc cannot turn into K for certain; "
            f"{advice}, where C2 includes the liquid's density"
        )

    words = re.split(r"""[\s,;:|#%="'()\[\]]+""", " ".join(above))
    # In a title, K is more often a temperature, and s a time.
    named = {quantity_named(word.rstrip(".")) for word in words if word not in ("K", "s")} - {None}
    if "S-1" in named:
        named.discard("S")  # as in "structure factor, S - 1"
    if has_peak and len(named) == 1:
        return str(named.pop())

    starts_low = values[0] - values.min() < 0.2 * np.ptp(values)
    peak_dominates = values.max() - values[-1] > 0.3 * np.ptp(values)
    if has_peak and (starts_low or peak_dominates):
        _checks.warn(
            f"{path} is read as K, but it rises to a peak as a structure factor does; {advice}"
        )
    return "K"


def _has_peak(values: FloatArray) -> bool:
    """Return whether the values have a main peak, as S and C₂ have where K has its minimum."""
    height = (values.max() - max(values[0], values[-1])) / (np.ptp(values) or 1)
    # A measured K may also rise a little before it falls to its minimum.
    least_height = 1e-3 if values.argmin() < values.argmax() else 0.5
    return bool(height > least_height)
