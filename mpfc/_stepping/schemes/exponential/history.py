"""What the exponential scheme remembers from one step to the next."""

from dataclasses import dataclass, replace

from mpfc._space.passes import Passes
from mpfc._space.slabs import Array
from mpfc._stepping.state import Deferred, PastSteps, State, computed, stored_as

_CLOSEST = 0.2  # in steps; values of N that are closer together would magnify their errors


class Spectrum(Deferred):
    """This holds a spectrum as the kernels pack it. A checkpoint gets it in the grid's shape."""

    __slots__ = ("packed", "passes")

    def __init__(self, passes: Passes, packed: Array) -> None:
        self.passes = passes
        self.packed = packed

    def array(self) -> Array:
        """Return the unpacked spectrum. It is not kept, as only a file or a pickle asks for it."""
        return self.passes.unpacked(self.packed)


def packed_for(passes: Passes, spectrum: Spectrum | Array) -> Array:
    """Return a spectrum as these passes pack it, even if it comes from a file or another solver."""
    if isinstance(spectrum, Spectrum) and spectrum.passes.shape == passes.shape:
        return spectrum.packed
    return passes.packed(computed(spectrum))


@stored_as("curvature")
@dataclass(frozen=True)
class Curvature:
    """These are the extremes and the mean of P'', the curvature of the pointwise energy."""

    least: float
    mean: float
    greatest: float


@stored_as("exponential history")
@dataclass(frozen=True)
class History:
    """This is the memory of the exponential scheme. Earlier values are listed newest first.

    The mean of φ is kept apart from its spectrum, so that round-off cannot change the mass.
    """

    mean: float
    mean_rate: float  # which only a source makes other than 0
    spectrum: Spectrum | Array | None  # of φ; if None, the next step transforms φ
    rate_spectrum: Spectrum | Array | None  # of ψ, once a step with inertia has needed it
    curvature: Curvature  # at the present φ, rounded
    shift: float  # with which the `remainders` were formed
    gaps: tuple[float, ...] = ()  # the times between the present and the earlier values
    remainders: tuple[Spectrum | Array, ...] = ()  # the earlier spectra of N = P' - shift φ
    fields: tuple[Array, ...] = ()  # φ at the times of the first two of those
    steps: int = 0  # counts every part of a split step, and selects the random numbers

    def without_earlier_values(self) -> "History":
        """Return the history from which a step is of first order."""
        return replace(self, gaps=(), remainders=(), fields=())

    def well_spaced(self, dt: float) -> "History":
        """Return the history without any earlier values that lie very close to the present."""
        gaps = self.gaps
        if len(gaps) < 2 or gaps[0] >= _CLOSEST * min(dt, max(gaps)):
            return self
        shortened = replace(
            self,
            gaps=(gaps[0] + gaps[1], *gaps[2:]),
            remainders=self.remainders[1:],
            fields=self.fields[1:],
        )
        return shortened.well_spaced(dt)

    def with_shift(self, passes: Passes, shift: float) -> "History":
        """Return the history with N formed for this shift, as far back as it still has φ."""
        if shift == self.shift:
            return self
        remainders = []
        for remainder, phi in zip(self.remainders, self.fields, strict=False):
            spectrum = passes.forward(phi)
            modes = spectrum[:, : passes.planes]
            modes *= self.shift - shift
            modes += packed_for(passes, remainder)[:, : passes.planes]
            remainders.append(Spectrum(passes, spectrum))
        gaps = self.gaps[: len(remainders)]
        return replace(self, shift=shift, gaps=gaps, remainders=tuple(remainders))


def minimal_restart_state(state: State) -> State:
    """Return the least from which a run can go on. Its next step is then a graded start."""
    history = replace(state.history.without_earlier_values(), spectrum=None)
    return replace(state, past=PastSteps(), history=history, start_up=None)
