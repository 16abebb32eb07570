"""The box and its cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpfc import _checks
from mpfc._checks import Field


@dataclass(frozen=True, init=False)
class Grid:
    """A box of one to three axes, cut into equal cells. Arrays on it are indexed [x, y, z].

    Parameters
    ----------
    shape
        The number of cells along each axis.
    size
        The length of the box: one for all axes, or one for each.
        The crystal's wavelength is 2π in these units.
    boundary
        "periodic" or "neumann" (no flux): one for all axes, or one for each.
    """

    shape: tuple[int, ...]
    size: tuple[float, ...]
    boundary: tuple[str, ...]

    def __init__(
        self,
        shape: int | Sequence[int],
        size: float | Sequence[float],
        boundary: str | Sequence[str] = "periodic",
    ) -> None:
        axes = len(shape) if _checks.is_sequence(shape) else 1
        if not 1 <= axes <= 3:
            raise ValueError(f"shape must have one to three axes, got {shape!r}")
        counts = [
            _checks.integer("shape", count, at_least=1)
            for count in _checks.per_axis("shape", shape, axes)
        ]
        lengths = [
            _checks.number("size", length, above=0)
            for length in _checks.per_axis("size", size, axes)
        ]
        kinds = [
            _checks.choice("boundary", kind, ("periodic", "neumann"))
            for kind in _checks.per_axis("boundary", boundary, axes)
        ]
        for name, values in (("shape", counts), ("size", lengths), ("boundary", kinds)):
            object.__setattr__(self, name, tuple(values))

    @property
    def spacing(self) -> tuple[float, ...]:
        """The width of a cell along each axis."""
        return tuple(length / count for length, count in zip(self.size, self.shape, strict=True))

    def coordinates(self) -> tuple[Field, ...]:
        """The cell centres: one array of the grid's shape for each axis."""
        return tuple(np.meshgrid(*self._centres, indexing="ij"))

    @property
    def _centres(self) -> tuple[Field, ...]:
        return tuple(
            (np.arange(count) + 0.5) * h for count, h in zip(self.shape, self.spacing, strict=True)
        )

    @property
    def _periodic(self) -> tuple[bool, ...]:
        return tuple(kind == "periodic" for kind in self.boundary)

    @property
    def _cell_volume(self) -> float:
        return math.prod(self.spacing)
