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

Column = int | str
_MOST_BYTES = 10**7

# Each quantity, and how it is spelt once `_plain` has been through a heading.
QUANTITIES = {
    "K": r"K|1/[Ss]|1-[Cc]_?2",
    "S": r"[Ss](?:_?[QqKk]|_?(?i:tot|total|exp|obs))?|(?i:structure_factor)",
    "S-1": r"[Ss](?:_?[QqKk])?-1",
    "C2": r"[Cc]_?2(?:_?[QqKk])?|(?i:rho_?0?|ρ_?0?|n_?0?)\*?[Cc]_?2?",
}
# These other functions of scattering, such as F(Q) and g(r), must not be read as any of the above.
_OTHER_FUNCTIONS = r"[cFfGgHhIi]|(?i:intensity|counts)|Q\*S-1"
# How a formula may be written, and the one word that it becomes. They are applied in this order.
_FORMULAS = (
    (r"(?<=\w) ?[(\[][QqKks][)\]]", ""),  # the argument, as in S(Q)
    (r"(?i)\b[qk] ?\*? ?[(\[]S *- *1[)\]]", "Q*S-1"),  # Q [S - 1]
    (r"(?i)\b(S_?[qk]?) *- *1(?:\.0*)?(?![\d.])", r"\1-1"),  # S - 1
    (r" *\* *", "*"),  # rho * c
    (r"(?i)\b1 */ *S\b", "1/S"),
    (r"(?i)structure[ -]factor", "structure_factor"),
)
# The headings of a column of errors, such as dS, sigma or error.
_ERRORS = r"(?i)(?:d|delta|u|s|e)_?[skc]\w*|.*(?:err|sig|std|unc|σ|Δ|±).*|sd|d?[ey]"


class Curve(NamedTuple):
    wavenumbers: FloatArray
    values: FloatArray
    quantity: str  # one of QUANTITIES


def read(path: Path, quantity: str | None, columns: tuple[Column, Column] | None) -> Curve:
    """Return the two `columns`, and the `quantity` in the second. The file may tell either."""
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
        first, second = _likely_columns(path, values, names)
    else:
        first, second = (_numbered(path, column, names) for column in columns)
    quantity = quantity or _told_quantity(path, names[second], above, values[:, second])
    return Curve(values[:, first], values[:, second], quantity)


def quantity_named(name: str) -> str | None:
    """Return the quantity that a name such as "S(Q) - 1" stands for, if any."""
    return next((key for key, form in QUANTITIES.items() if re.fullmatch(form, _plain(name))), None)


def _plain(line: str) -> str:
    """Return a line of text with each formula as one word, so that S(Q) - 1 becomes S-1."""
    if not re.search(r"[^\W\deEdD_]", line):
        return line  # it has only numbers
    line = re.sub(r"^\s*(?:@|#L\b|!)", "#", line)  # the marks of Grace, SPEC and Fortran programs
    line = unicodedata.normalize("NFKC", line).replace("\u2212", "-").replace("\u2013", "-")
    for written, word in _FORMULAS:
        line = re.sub(written, word, line)
    return line


def _first_set(path: Path, lines: list[str]) -> list[str]:
    """Return the lines before the ampersand with which Grace ends a set."""
    end = next((n for n, line in enumerate(lines) if line.strip(' \t,;"') == "&"), len(lines))
    if any(re.match(r"\s*[-+.]?\d", line) for line in lines[end:]):
        raise ValueError(f"{path}, line {end + 1}: a second set of data follows; keep only one")
    return lines[:end]


def _without_count(lines: list[str]) -> tuple[list[str], int | None]:
    """Blank out any lone number above the rows, and return the first whole one as their count."""
    counts = []
    for number, line in enumerate(lines):
        cell = line.partition("#")[0].strip(' \t,;"')
        if re.fullmatch(r"\d+(?:\.\d*)?", cell):
            counts += [int(cell)] if cell.isdecimal() else []
            lines = [*lines[:number], "", *lines[number + 1 :]]
        elif re.match(r"[-+.]?\d", cell) or number > 100:
            break
    return lines, counts[0] if counts else None


def _columns_with_names(found: Table) -> tuple[FloatArray, list[str]]:
    """Return the table with a column for each quantity, and the names, which may be empty."""
    values = found.values
    if len(values) == 2 < values.shape[1]:
        return values.T, ["", ""]
    return values, [name.strip('"') for name in found.heading] or [""] * values.shape[1]


def _likely_columns(path: Path, values: FloatArray, names: list[str]) -> tuple[int, int]:
    """Return the column of wavenumbers, and the only other one that holds no errors."""
    free = list(range(len(names)))
    if len(free) > 2 and set(np.diff(values[:, 0])) == {1} and values[0, 0] in (0, 1):
        free = free[1:]  # pandas and R number the rows
    rising = [column for column in free if (np.diff(values[:, column]) > 0).all()]
    # A capital K is the wavenumber only if the first column cannot be.
    spellings = ("k", "q", "Q") if free[0] in rising else ("k", "q", "Q", "K")
    first = next((column for column in rising if names[column] in spellings), free[0])
    others = [column for column in free if column != first]
    known = [column for column in others if quantity_named(names[column])]
    if len(known) == 1:
        return first, known[0]
    if others and all(_holds_errors(values, names, column, others[0]) for column in others[1:]):
        return first, others[0]
    example = [names[column] or column + 1 for column in (first, *others[:1])]
    advice = f"; choose two, as in columns={example}" if others else ""
    raise ValueError(f"{path} must have two columns, k and K, but has {len(free)}{advice}")


def _holds_errors(values: FloatArray, names: list[str], column: int, of: int) -> bool:
    if names[column]:
        return bool(re.fullmatch(_ERRORS, names[column]))
    errors = np.nan_to_num(values[:, column])
    return bool(errors.min() >= 0 and errors.mean() < 0.2 * np.abs(values[:, of]).mean())


def _numbered(path: Path, column: Column, names: list[str]) -> int:
    """Return the index of a column that is given by its heading, or by its number from 1."""
    if isinstance(column, str):
        name = re.sub(r" *(\[.*?]|\(.*?\))", "", _plain(column))
        for spelt in (names, [each.lower() for each in names]):
            for wanted in (name, name.lower()):
                if wanted in spelt:
                    return spelt.index(wanted)
    elif 1 <= column <= len(names):
        return column - 1
    known = f", or its headings {names}" if any(names) else ""
    raise ValueError(f"columns has {column!r}, but {path} has the columns 1 to {len(names)}{known}")


def _told_quantity(path: Path, name: str, above: list[str], values: FloatArray) -> str:
    """Return the quantity that the column's name or else the title tells. By default it is K."""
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
    told = {quantity_named(word.rstrip(".")) for word in words if word not in ("K", "s")} - {None}
    if "S-1" in told:
        told.discard("S")  # as in "structure factor, S - 1"
    if has_peak and len(told) == 1:
        return str(told.pop())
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
    return bool(height > (1e-3 if values.argmin() < values.argmax() else 0.5))
