"""The one table of what works with what.

Every refusal of a combination of settings comes from here, and so does the table in the manual. Two
features work together unless a `Conflict` names them.
"""

from collections.abc import Collection
from typing import NamedTuple

from mpfc._stepping.schemes import IMPLICIT_SCHEMES, SCHEMES

# Besides the names of the built-in schemes, these are the features that a solver can have.
OWN_SCHEME = "your own scheme"
MULTIGRID = "multigrid"
ADAPTIVE = "adaptive steps"
TOL = "a solver's `tol`"
SINGLE = "single precision"
ONE_AXIS = "one axis"
WALLS = "walls"
SPECTRAL = "the spectral Laplacian"
OTHER_INTERACTION = "an interaction other than one-mode"
VARIABLE_MOBILITY = "a mobility that is an array or a function"
VARIABLE_EPSILON = "an ε that varies"
PINNING = "pinning"
SOURCE = "a source"
NOISE = "noise"
LOAD = "a load"

_COLUMNS = (*SCHEMES, OWN_SCHEME, MULTIGRID, ADAPTIVE)
_ROWS = (
    MULTIGRID,
    ADAPTIVE,
    TOL,
    SINGLE,
    ONE_AXIS,
    WALLS,
    SPECTRAL,
    OTHER_INTERACTION,
    VARIABLE_MOBILITY,
    VARIABLE_EPSILON,
    PINNING,
    SOURCE,
    NOISE,
    LOAD,
)


class Conflict(NamedTuple):
    """These two features do not work together."""

    first: str
    second: str
    message: str  # for the error
    cell: str = "no"  # for the manual's table


def _multigrid_conflict(feature: str, reason: str) -> Conflict:
    return Conflict(MULTIGRID, feature, f"method 'multigrid' {reason}; use 'transform' or 'auto'")


def _single_conflict(feature: str, text: str) -> Conflict:
    message = f"precision 'single' is for scheme 'exponential' alone, and does not work with {text}"
    return Conflict(SINGLE, feature, f"{message}; change that, or leave precision out")


CONFLICTS = (
    Conflict(
        ADAPTIVE,
        "second-order",
        "dt cannot be adaptive with scheme 'second-order', which looks two steps back; "
        "use scheme 'midpoint'",
    ),
    Conflict(
        OWN_SCHEME,
        NOISE,
        "noise is not offered to a scheme of your own; use scheme 'midpoint', or leave it out",
    ),
    Conflict(
        ADAPTIVE,
        NOISE,
        "dt cannot be adaptive with noise: the estimate of the error would measure the "
        "noise, and rejecting steps for it would cool the sample; use a fixed dt with "
        "scheme 'midpoint' until the temperature is 0 for good",
        cell="once it has ended",
    ),
    Conflict(
        OWN_SCHEME,
        MULTIGRID,
        "method 'multigrid' solves the steps of the paper's schemes, and a scheme of your own "
        "solves its own; leave method out",
    ),
    Conflict(
        OWN_SCHEME,
        TOL,
        "tol is for the built-in schemes, and would not reach a scheme of your own; leave it out, "
        "and for adaptive steps use dt=mpfc.Adaptive(tol=...)",
    ),
    Conflict(
        OWN_SCHEME,
        VARIABLE_MOBILITY,
        "mobility must be a number for a scheme of your own, as an array or a function has no "
        "symbol; use scheme 'midpoint'",
    ),
    Conflict(
        OWN_SCHEME,
        SOURCE,
        "source would be ignored by this scheme; add system.source(time) in its step, and set its "
        "takes_source to True",
        cell="if it sets `takes_source`",
    ),
    Conflict(
        "exponential",
        VARIABLE_MOBILITY,
        "mobility must be a number for scheme 'exponential', which solves for each Fourier mode "
        "by itself; use scheme 'midpoint' for an array or a function",
    ),
    _single_conflict(MULTIGRID, "multigrid"),
    Conflict(
        "exponential",
        MULTIGRID,
        "method 'multigrid' solves the steps of the paper's schemes, and scheme 'exponential' has "
        "no equations to solve; leave method out",
    ),
    *(_single_conflict(name, f"scheme {name!r}") for name in IMPLICIT_SCHEMES),
    _single_conflict(OWN_SCHEME, "a scheme of your own"),
    _multigrid_conflict(ONE_AXIS, "does not work in 1D"),
    _multigrid_conflict(
        OTHER_INTERACTION, "works only with the interaction 'one-mode', which a stencil can apply"
    ),
    _multigrid_conflict(SPECTRAL, "needs a stencil, which the spectral Laplacian lacks"),
    _multigrid_conflict(
        "midpoint", "diverges under scheme 'midpoint', whose concave term is implicit"
    ),
    _multigrid_conflict(VARIABLE_MOBILITY, "needs a constant mobility"),
)


def check(features: Collection[str]) -> None:
    """Raise ValueError if any two of these features conflict."""
    for conflict in CONFLICTS:
        if conflict.first in features and conflict.second in features:
            raise ValueError(conflict.message)


def as_markdown() -> str:
    """Return the table as the manual shows it."""
    cells = {frozenset((each.first, each.second)): each.cell for each in CONFLICTS}

    def cell(row: str, column: str) -> str:
        return "" if row == column else cells.get(frozenset((row, column)), "yes")

    headings = [f"`{column}`" if column in SCHEMES else column for column in _COLUMNS]
    lines = [["Works with", *headings], ["---"] * (len(_COLUMNS) + 1)]
    lines += [[row, *(cell(row, column) for column in _COLUMNS)] for row in _ROWS]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
