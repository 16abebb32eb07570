"""Everything that changes from step to step."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space import Space
from mpfc._space.slabs import Slabs
from mpfc.loads import Grips, Stretch

FIELDS = ("phi", "psi", "mu")  # that can be asked of a state


@dataclass(frozen=True)
class Loading:
    """What a load has done so far."""

    load: Stretch | Grips
    gauge: float  # the length on which its strain is based
    work: float = 0.0
    # Of a stretch:
    stress: tuple[float, ...] = ()  # its diagonal; empty until a step needs it
    last_move: tuple[float, ...] = ()  # of the logarithms of the sides
    last_dt: float = 0.0
    # Of grips:
    travel: tuple[float, ...] = ()  # of the upper, relative to the lower
    way: tuple[float, ...] = ()  # the direction of their readings; its largest entry is positive
    centres: tuple[float, ...] = ()  # at the start
    held: tuple[FloatArray, ...] = ()  # φ around each, at the start

    def afresh(self) -> "Loading":
        """Of a stretch, after a sudden change in the box or in its sides' rule."""
        return replace(self, stress=(), last_move=(), last_dt=0.0)


@dataclass(frozen=True)
class State:
    """A step makes a new state and leaves the old one whole, so it cannot half happen."""

    phi: FloatArray
    psi: FloatArray
    # φᵏ - φᵏ⁻¹, then in single precision the changes of earlier steps.
    changes: tuple[NDArray[Any], ...]
    sizes: tuple[float, ...]  # of the steps that made them; (0,) before the first
    mean: float  # that φ should have; each step returns to it
    rate: float = 0.0  # the same for ψ, which only a source makes other than 0
    time: float = 0.0
    time_round_off: float = 0.0  # what `time` lacks of the exact sum of the steps
    steps: int = 0
    drift: tuple[float, float] = (0.0, 0.0)  # φ's mean less `mean`, and ψ's mean
    forecast: tuple[float, ...] = ()  # the weights of `changes` in a guess at the next one
    slopes: Any = ()  # the range of dG/dv in the last step, if its solver noted it
    next_dt: float = 0.0  # what an adaptive step has proposed for the next
    error: float = 0.0  # in time, of the last change, if an adaptive step made it
    inspected_dt: float = 0.0  # the longest step for which φ has been inspected for noise
    size: tuple[float, ...] = ()  # of the box, if that may differ from the solver's first
    loading: Loading | None = None

    @classmethod
    def first(
        cls, space: Space, phi: ArrayLike, psi: ArrayLike | None, has_source: bool = False
    ) -> "State":
        """From a user's arrays, which are checked and copied."""
        with space.slabs.together():
            phi = own_slab(space, "phi", phi)
            zeros = _checks.frozen(np.zeros_like(phi))
            psi = zeros if psi is None else own_slab(space, "psi", psi)
        drift = space.mean(psi)
        rate = drift if has_source else 0.0
        # The margin admits an array whose mean was removed in single precision.
        if abs(drift - rate) > 1e-7 * space.slabs.largest(max(psi.max(), -psi.min(), 1e-8)):
            raise ValueError(
                f"psi must have zero mean, or mass would not be conserved; its mean is "
                f"{drift:.3g}, so pass psi - psi.mean()"
            )
        return cls(phi, psi, (zeros,), (0.0,), space.mean(phi), rate, drift=(0.0, drift))

    def __setstate__(self, values: dict[str, Any]) -> None:
        """A copy's arrays are read-only too."""
        vars(self).update(
            values, phi=_checks.frozen(values["phi"]), psi=_checks.frozen(values["psi"])
        )

    @property
    def last_dt(self) -> float:
        return self.sizes[0]

    @property
    def load(self) -> Stretch | Grips | None:
        return self.loading.load if self.loading else None

    @property
    def so_far(self) -> Loading:
        """The loading of a state that has one."""
        assert self.loading is not None
        return self.loading

    @property
    def is_smooth(self) -> bool:
        """Whether an inspection has found that no step can leave φ ringing."""
        return self.inspected_dt == np.inf

    def trend(self, dt: float) -> tuple[FloatArray, float]:
        """A change, and how many of it φ would make in the next `dt` at its recent rate.

        The rate in a sliver of a step is mostly that of fast modes, so the step before joins it.
        """
        if not self.last_dt:
            return self.changes[0], 0.0
        if dt > 4 * self.last_dt and len(self.sizes) > 1:
            return self.changes[0] + self.changes[1], dt / sum(self.sizes[:2])
        return self.changes[0], dt / self.last_dt

    def is_steady(self, rate: float, slabs: Slabs) -> bool:
        """Whether φ moves more slowly than `rate` everywhere, and is not about to speed up.

        A wave at its turning point, or a field just let go, is slow but accelerating.
        """
        if len(self.changes) < 2:
            return False
        limit = rate * self.last_dt
        for stride in (1009, 1):  # a sample settles most steps at little cost
            new, old = (change.ravel()[::stride] for change in self.changes[:2])
            old = old * np.float64(self.last_dt / self.sizes[1])
            speed, earlier, gain = (slabs.largest(np.abs(x).max()) for x in (new, old, new - old))
            if speed > limit or gain > limit * self.last_dt:
                return False
        return bool(speed <= earlier)


def own_slab(space: Space, name: str, values: ArrayLike) -> FloatArray:
    """This rank's slab, from that or from the whole."""
    if space.grid.shape != space.shape and getattr(values, "shape", None) == space.grid.shape:
        values = np.asanyarray(values)[space.slabs.own]
    return _checks.field(name, values, space.shape)
