"""What the initial states share: positions in the box, and the exact mean."""

from collections.abc import Sequence

import numpy as np

from mpfc import _checks
from mpfc._checks import Field
from mpfc.grid import Grid

Centres = int | Sequence[Sequence[float]]


def generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(_checks.integer("seed", seed, at_least=0))


def with_mean(phi: Field, mean: float) -> Field:
    phi += mean - phi.mean()
    return phi


def points(grid: Grid, centres: Centres, random: np.random.Generator) -> Field:
    """The given points, or that many random ones, with shape (points, axes)."""
    axes = len(grid.shape)
    if not _checks.is_sequence(centres):
        count = _checks.integer("centres", centres, at_least=1)
        return random.uniform(0, grid.size, (count, axes))
    given = _checks.field("centres", centres)
    if given.ndim != 2 or given.shape[1] != axes or not given.size:
        raise ValueError(
            f"centres must be a count, or a list of points with {axes} coordinates each, "
            f"got {given.tolist()}"
        )
    for point in given:
        if ((point < 0) | (point > grid.size)).any():
            raise ValueError(f"centres must lie in the box {grid.size}, got {point.tolist()}")
    return given


def offsets(grid: Grid, centre: Sequence[float] | Field) -> list[Field]:
    """Along each axis, the way from `centre`, or its nearest periodic image, to each cell."""
    return [
        (x - at + length / 2) % length - length / 2 if periodic else x - at
        for x, at, length, periodic in zip(
            grid._centres, centre, grid.size, grid._periodic, strict=True
        )
    ]


def plane_waves(
    position: Sequence[Field], wavevectors: Field, phases: Field | None = None
) -> Field:
    """The sum of cos(q·x + phase), at positions given by axis as arrays that broadcast."""
    total = np.zeros(np.broadcast_shapes(*(x.shape for x in position)))
    for index, wavevector in enumerate(wavevectors):
        start = 0.0 if phases is None else phases[index]
        total += np.cos(sum((q * x for q, x in zip(wavevector, position, strict=True)), start))
    return total
