"""What the built-in schemes remember from one step to the next."""

from dataclasses import dataclass

from mpfc._checks import FloatArray
from mpfc._space.slabs import Array
from mpfc._stepping.state import PastSteps, stored_as


@stored_as("means")
@dataclass(frozen=True)
class Means:
    """These are the means that φ and ψ should have, and those that round-off has given them.

    Each step takes the difference out again, so the mass does not drift however long a run is.
    """

    phi: float
    psi: float  # which only a source makes other than 0
    excess_of_phi: float  # the actual mean of φ, less what it should be
    actual_psi: float


@stored_as("implicit history")
@dataclass(frozen=True)
class History:
    """This is the memory of an `ImplicitScheme`. Past steps are listed with the newest first."""

    means: Means
    step_sizes: tuple[float, ...] = ()
    increments: tuple[Array, ...] = ()  # φᵏ - φᵏ⁻¹, and then older ones in single precision
    weights: tuple[float, ...] | None = None  # of the increments, in a guess at the next one
    slopes: tuple[float, float] | None = None  # the range of dG/dv in the last step, if noted

    def last_two_steps(self, error: float | None = None) -> PastSteps:
        """Return the part of the history that is reported to the rest of the solver."""
        return PastSteps(self.step_sizes[:2], self.increments[:2], error)

    def trend(self, dt: float) -> tuple[FloatArray, float] | None:
        """Return a recent increment, and the multiple of it by which φ would go on in a time `dt`.

        The result is None before the first step. The rate in a very short step is mostly that of
        fast modes, so the step before is then joined to it.
        """
        if not self.step_sizes:
            return None
        if dt > 4 * self.step_sizes[0] and len(self.step_sizes) > 1:
            return self.increments[0] + self.increments[1], dt / sum(self.step_sizes[:2])
        return self.increments[0], dt / self.step_sizes[0]
