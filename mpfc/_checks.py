"""Checks of arguments. Each error or warning names the argument, its value and what would work.

Most take the argument's `name` and its `value`, and return the value as a plain Python type.
"""

import inspect
import math
import numbers
import os
import reprlib
import warnings
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeGuard, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.float64]
T = TypeVar("T")
LAPLACIANS = ("finite-difference", "spectral")
LARGEST_ENERGY = 1e100
SIGN_HINT = "many papers write r = -epsilon, so check the sign"


class AccuracyWarning(UserWarning):
    """A setting runs, but its results would mislead. The message says what would work.

    A solver gives each kind of warning once, and under MPI on rank 0 only.
    """


def warn(message: str) -> None:
    """Give an `AccuracyWarning` that points to the user's own line."""
    frame = inspect.currentframe()
    depth = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("mpfc."):
        frame = frame.f_back
        depth += 1
    warnings.warn(message, AccuracyWarning, stacklevel=depth)


def number(
    name: str,
    value: object,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    at_most: float = math.inf,
) -> float:
    """Return the value as a float, if it is a finite real number within the given limits."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {reprlib.repr(value)}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise ValueError(f"{name} must be finite, got {result}")
    if result <= above:
        raise ValueError(f"{name} must be greater than {above:g}, got {value}")
    if result < at_least:
        raise ValueError(f"{name} must be at least {at_least:g}, got {value}")
    if result > at_most:
        raise ValueError(f"{name} must be at most {at_most:g}, got {value}")
    return result


def moderate(name: str, value: object, largest: float = 1e30, **limits: float) -> float:
    """Return a `number` that is small enough for its powers not to overflow.

    The default suits a density, an angle or a length. An energy may be up to `LARGEST_ENERGY`.
    """
    result = number(name, value, **limits)
    if abs(result) > largest:
        raise ValueError(f"{name} must be within ±{largest:g}, got {result:g}")
    return result


def integer(name: str, value: object, *, at_least: int, at_most: float = 2**63 - 1) -> int:
    """Return the value as an int, if it is of an integer type and within the given limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, got {reprlib.repr(value)}")
    if int(value) < at_least:
        raise ValueError(f"{name} must be at least {at_least}, got {reprlib.repr(int(value))}")
    if int(value) > at_most:
        raise ValueError(f"{name} must be at most {at_most:,}, got {reprlib.repr(int(value))}")
    return int(value)


def flag(name: str, value: object) -> bool:
    """Return the value as a bool, if it is one. Numbers such as 0 and 1 are refused."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be true or false, got {reprlib.repr(value)}")
    return bool(value)


def path(name: str, value: object) -> Path:
    """Return the value as a path, with ~ expanded. A name such as ~draft.csv stays as it is."""
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be the name of a file or folder, got {reprlib.repr(value)}")
    return Path(os.path.expanduser(value))  # noqa: PTH111


def instance(name: str, value: object, kind: type[T]) -> T:
    """Return the value, if it is an instance of `kind`, which is one of mpfc's public classes."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be an mpfc.{kind.__name__}, got {reprlib.repr(value)}")
    return value


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return the value, if it is one of the choices."""
    if isinstance(value, str) and value in choices:
        return str(value)
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} cannot be {reprlib.repr(value)}; {suggest(str(value), choices)}")


def axis(value: object) -> str:
    """Return "x", "y" or "z", given an axis's letter in either case, or its number from 0."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and value in (0, 1, 2):
        return "xyz"[int(value)]
    if isinstance(value, str):
        value = value.strip().lower()
    return choice("axis", value, ("x", "y", "z"))


def axis_of(name: str, axes: int) -> int:
    """Return the number of the named axis, if a grid with so many axes has it."""
    present = "xyz"[:axes]
    if name not in present:
        raise ValueError(f"axis cannot be {name!r}, as the grid has only {' and '.join(present)}")
    return present.index(name)


def suggest(word: str, choices: Collection[str]) -> str:
    """Return advice for an error message: the choice most like the word, if any, and the list."""
    listed = ", ".join(repr(choice) for choice in choices)
    near = get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    return f"did you mean {near[0]!r}? (choices: {listed})" if near else f"choose from {listed}"


def is_sequence(value: object) -> TypeGuard[Sequence[Any]]:
    """Return whether the value is a list, a tuple, a range or an array, and so not a string."""
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def per_axis(name: str, value: object, axes: int) -> tuple[Any, ...]:
    """Return a value for each axis, given one for all of them or a sequence with one for each."""
    values = tuple(value) if is_sequence(value) else (value,) * axes
    if len(values) != axes:
        raise ValueError(f"{name} must have one entry for each of {axes} axes, got {value!r}")
    return values


def field(name: str, value: ArrayLike, shape: tuple[int, ...] | None = None) -> FloatArray:
    """Return a read-only, C-ordered float64 copy of an array of finite real numbers."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked cells; fill them first")
    try:
        given = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be an array, but its rows differ in length") from None
    if given.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, got dtype {given.dtype}")
    if shape is not None:
        same_shape(name, given.shape, shape)
    array = np.array(given, dtype=np.float64, order="C")
    bad = ~np.isfinite(array)
    if bad.any():
        first = tuple(int(i) for i in np.unravel_index(bad.argmax(), array.shape))
        raise ValueError(
            f"{name} must be finite, but is NaN or infinite in {bad.sum()} of its cells, "
            f"first at index {first}"
        )
    return frozen(array)


def same_shape(name: str, shape: tuple[int, ...], expected: tuple[int, ...]) -> None:
    """Refuse an array whose shape is not the grid's."""
    if shape != expected:
        message = f"{name} has shape {shape}, but the grid has shape {expected}"
        if shape[::-1] == expected:
            message += "; it looks transposed: arrays are indexed [x, y, z]"
        raise ValueError(message)


def frozen(array: FloatArray) -> FloatArray:
    """Make the array read-only, and return it."""
    array.flags.writeable = False
    return array


def positive_field(
    name: str, values: ArrayLike, shape: tuple[int, ...] | None = None
) -> FloatArray:
    """Return the values as a `field`, if every one is greater than 0."""
    array = field(name, values, shape)
    if (array <= 0).any():
        raise ValueError(f"{name} must be greater than 0 in every cell, got {array.min():g}")
    return array


def length(
    name: str, value: float | None, default: float, wavenumber: float, **limits: float
) -> float:
    """Return the length that was given or, for None, `default / wavenumber`.

    So the default suits a wavelength of 2π as it stands, and is scaled to suit any other.
    """
    return default / wavenumber if value is None else moderate(name, value, **limits)
