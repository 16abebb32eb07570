"""Warnings about settings that run, but mislead.

The checks of a model on its grid are here. Schemes and loads have their own, and give them through
the same object.
"""

import math
from collections import defaultdict

from mpfc import _checks
from mpfc._core.round_off import SINGLE
from mpfc._physics import Energy, System
from mpfc._space import Space, geometry
from mpfc.temperature import Front

# With wider cells, times the wavenumber, the crystals of the discrete equation are not the model's.
_WIDEST_CELL = {"finite-difference": 1.3, "spectral": 1.5}
_GOOD_CELL = 0.8  # the width to advise, times the wavenumber
_MOST_MISFIT = 0.002  # a strain; a fitted box is off by about this much anyway, for the harmonics
# The round-off in μ is measured against the depth of K - ε, which sets the size of μ in a crystal.
_MOST_ROUND_OFF_IN_MU = 0.01
_LEAST_DEPTH = 0.05
_LEAST_SINGLE_TOL = 1e-6


class AccuracyWarnings:
    """This gives each kind of warning once for its solver, and under MPI on rank 0 only."""

    def __init__(self, space: Space) -> None:
        self._grid = space.grid
        self._laplacian = space.kind
        self._is_root = space.slabs.is_root
        self._given: set[str] = set()
        self._tallies: defaultdict[str, float] = defaultdict(float)

    def warn(self, kind: str, message: str) -> None:
        """Give the warning, unless one of its kind has been given."""
        is_new = kind not in self._given
        self._given.add(kind)
        if is_new and self._is_root:
            _checks.warn(message)

    def has_given(self, kind: str) -> bool:
        """Return whether a warning of this kind has been given, so that its check can be spared."""
        return kind in self._given

    def tally(self, name: str, amount: float) -> float:
        """Add to a running total of something that is harmless now and then, and return it."""
        self._tallies[name] += amount
        return self._tallies[name]

    def check_start(self, system: System) -> None:
        """Check the model with which a solver starts, and the grid that it was given."""
        self.check_model(system, self._grid.size)
        energy = system.energy
        if energy.epsilon < 0 and energy.depth < 0:
            self.warn(
                "sign",
                f"epsilon={energy.epsilon:g} is above the melting point, where no crystal lasts; "
                f"{_checks.SIGN_HINT}: crystals grow at epsilon={min(-energy.epsilon, 1):g}",
            )
        made_for = geometry.made_for(self._grid)
        if made_for.fitted_for != self._laplacian and made_for.misfit > _MOST_MISFIT:
            self.warn(
                "fit",
                f"fitted_grid sized this box for laplacian={made_for.fitted_for!r}, but the solver "
                f"uses {self._laplacian!r}, which strains the crystal by {made_for.misfit:.1%}; "
                f"pass laplacian={self._laplacian!r} to fitted_grid and to the initial state",
            )

    def check_model(self, system: System, box: tuple[float, ...]) -> None:
        """Check a model in a box with these sides."""
        self.check_resolution(system.energy, box)
        if isinstance(system.model.epsilon, Front):
            self._check_front(system.model.epsilon, box)
        if system.noise is None or not system.noise.highest_temperature():
            return
        if not system.model.beta:
            self.warn(
                "friction",
                "noise does nothing with beta=0, as its strength is in proportion to the damping; "
                "use a small beta",
            )
        k = system.energy.interaction.wavenumber
        if system.noise.cutoff < k:
            self.warn(
                "cutoff",
                f"cutoff={system.noise.cutoff:g} keeps noise from a crystal's own waves, whose "
                f"wavenumber is {k:.3g}, so none can nucleate; use about {2 * k:.3g}",
            )

    def check_resolution(self, energy: Energy, box: tuple[float, ...]) -> None:
        """Warn if, in a box with these sides, the cells are too wide for the energy's crystals."""
        interaction = energy.interaction
        if not (energy.depth > 0 and interaction.has_minima):
            return
        k = max(interaction.wavenumber, 0.8 * interaction.minima[-1])  # shorter waves matter less
        axes = list(zip(self._grid.shape, box, strict=True))
        # An axis of one cell is not meant to hold any waves.
        widest = max((length / count for count, length in axes if count > 1), default=0)
        if not widest * k > _WIDEST_CELL[self._laplacian]:
            return
        enough = tuple(
            count if count == 1 else max(count, math.ceil(length * k / _GOOD_CELL))
            for count, length in axes
        )
        cause = "" if box == self._grid.size else "the box has been stretched, and "
        self.warn(
            "resolution",
            f"{cause}cells {widest:.3g} wide are too coarse for waves {2 * math.pi / k:.3g} long, "
            f"so any crystal is an artefact of the grid; use cells about {_GOOD_CELL / k:.2g} "
            f"wide, as with shape={enough}",
        )

    def check_single_precision(self, system: System, time_tol: float | None) -> None:
        """Warn if round-off would spoil μ, or is above the tolerance of adaptive steps."""
        energy = system.energy
        # K multiplies the round-off of φ, which is as large in the finest waves as in any.
        magnification = abs(float(energy.interaction.symbol(system.space.eigenvalue_range[1])))
        share = SINGLE * magnification / max(abs(energy.depth), _LEAST_DEPTH)
        if share > _MOST_ROUND_OFF_IN_MU:
            self.warn(
                "round-off",
                f"on cells this fine, mu magnifies the round-off of phi {magnification:.1e} times, "
                "so in single precision solver.mu will be noisy, though phi and the energies are "
                "sound; use precision='double', or wider cells",
            )
        if time_tol is not None and time_tol < _LEAST_SINGLE_TOL:
            self.warn(
                "single tol",
                f"Adaptive(tol={time_tol:g}) asks for more than single precision can give; use "
                f"precision='double', or tol={_LEAST_SINGLE_TOL:g} or more",
            )

    def check_steady_in_single_precision(self, rate: float, dt: float) -> None:
        """Warn if round-off alone moves φ faster than the `rate` at which a run is to stop."""
        # A short step's move must also differ from the last one's by less than rate × dt².
        least_rate = SINGLE / (dt * min(dt, 1))
        if rate < least_rate:
            self.warn(
                "single steady",
                f"steady={rate:g} may never be reached, as in single precision round-off moves phi "
                f"by up to {SINGLE:.0e} in each step of dt={dt:g}; use longer steps, "
                f"steady={2 * least_rate:.0e} or more, or precision='double'",
            )

    def _check_front(self, front: Front, box: tuple[float, ...]) -> None:
        """Warn of a front that starts at an end of the box, or beyond it, and moves away."""
        if not isinstance(front.velocity, float):
            return
        length = box["xyz".index(front.axis)]
        if front.velocity > 0 and front.start >= length:
            better_start = 0.0
        elif front.velocity < 0 and front.start <= 0:
            better_start = length
        else:
            return
        self.warn(
            "front",
            f"a front from start={front.start:g} with velocity={front.velocity:g} moves away from "
            f"the box, which spans {front.axis} = 0 to {length:g}; use start={better_start:g}",
        )

    def check_seed(self, system: System, earlier_seed: int | None) -> None:
        """Warn if the noise has the seed of the earlier run from which φ was taken."""
        noise = system.model.noise
        if noise is None or system.noise is None or noise.seed != earlier_seed:
            return
        if system.noise.highest_temperature():
            self.warn(
                "seed",
                f"phi comes from a run whose noise had seed={earlier_seed} too, so this run would "
                f"replay that noise step by step; give the noise another seed, such as "
                f"{noise.seed + 1}",
            )


def rounded_down(dt: float) -> str:
    """Return a step as text, rounded down to two digits, so that it is safe to advise."""
    unit = 10.0 ** (math.floor(math.log10(dt)) - 1)
    return f"{dt // unit * unit:.2g}"
