"""The mechanical loads that can be put on a sample.

These classes only describe a load. The controllers in `_stepping/loading/` apply it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mpfc import _checks
from mpfc.ramp import Ramp, _number_or_ramp


@dataclass(frozen=True)
class Stretch:
    """A load that stretches the box along one axis, and carries φ along at the same mean density.

    Parameters
    ----------
    axis
        The axis to stretch: "x", "y" or "z".
    rate
        The rate of engineering strain, as a number or a `Ramp`. A negative rate compresses.
    sides
        What the other sides of the box do. They stay "fixed", or move to be "free" of stress, or
        move to keep the "volume".
    """

    axis: str
    rate: float | Ramp
    sides: str = "fixed"

    def __post_init__(self) -> None:
        _checks.choice("sides", self.sides, ("fixed", "free", "volume"))
        # A frozen dataclass can be given its checked values only through `vars`.
        vars(self).update(axis=_checks.axis(self.axis), rate=_number_or_ramp("rate", self.rate))


@dataclass(frozen=True, init=False)
class Grips:
    """A load that grips two strips of the sample, and moves them to pull it or to shear it.

    Each strip is pinned to the density that it holds at the start.

    Parameters
    ----------
    axis
        The axis along which the strips lie apart: "x", "y" or "z". They span the box across it.
    width
        The width of each strip. It should hold a row of atoms or two.
    velocity
        The velocity of the upper strip relative to the lower. Each strip makes half of the move.
        It has an entry for each axis: the entry along `axis` pulls, and the others shear. A single
        number pulls. The whole velocity, or any entry, may be a `Ramp`.
    weight
        How firmly the strips are held, as for `Pinning`.
    centres
        Where along `axis` the strips start. By default they lie against the walls if they only
        shear, and otherwise at a quarter and three quarters of the box.
    """

    axis: str
    width: float
    velocity: float | Ramp | tuple[float | Ramp, ...]
    weight: float
    centres: tuple[float, ...] | None

    def __init__(
        self,
        axis: str,
        width: float,
        velocity: float | Ramp | Sequence[float | Ramp],
        weight: float = 0.25,
        *,
        centres: Sequence[float] | None = None,
    ) -> None:
        checked_velocity = _checked_velocity(velocity)
        if centres is not None:
            if not _checks.is_sequence(centres) or len(centres) != 2:
                raise ValueError(f"centres must be two positions along the axis, got {centres!r}")
            centres = tuple(sorted(_checks.number("centres", centre) for centre in centres))
        vars(self).update(
            axis=_checks.axis(axis),
            width=_checks.number("width", width, above=0),
            velocity=checked_velocity,
            weight=_checks.number("weight", weight, above=0),
            centres=centres,
        )


def _checked_velocity(velocity: Any) -> float | Ramp | tuple[float | Ramp, ...]:
    """Return the velocity of grips, with a `Ramp` of vectors split into a `Ramp` for each axis."""
    if isinstance(velocity, Ramp) and isinstance(velocity.values[0], tuple):
        velocity = [Ramp(velocity.times, values) for values in zip(*velocity.values, strict=True)]
    if _checks.is_sequence(velocity):
        return tuple(_number_or_ramp("velocity", component) for component in velocity)
    return _number_or_ramp("velocity", velocity)
