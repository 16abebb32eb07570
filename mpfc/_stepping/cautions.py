"""Warnings about settings that run, and mislead."""

import math
from collections import Counter

from mpfc import _checks
from mpfc._physics import Energy, System
from mpfc._space import Space, geometry
from mpfc._stepping.implicit import Problem
from mpfc._stepping.schemes import Scheme
from mpfc._stepping.state import State
from mpfc._stepping.thermometer import MOST_ERROR, Thermometer
from mpfc.model import Model
from mpfc.temperature import Front

# With wider cells, times the wavenumber, the crystals of the discrete equation are not the model's.
_WIDEST_CELL = {"finite-difference": 1.3, "spectral": 1.5}
_MOST_STRAIN = 0.002  # a fitted box is off by about this much anyway, for the harmonics
_LONGEST_UNSEEN = 5  # a step beyond which a source function may well hide something
_MOST_FRICTION = 0.05  # that a stabiliser may add, relative to the model's


class Cautions:
    """The warnings of one solver."""

    def __init__(self, space: Space) -> None:
        self._grid, self._laplacian, self._is_root = space.grid, space.kind, space.slabs.is_root
        self._counts: Counter[str] = Counter()
        self._measured = 0.0  # the longest step whose temperature has been checked
        self._time_with_stressed_sides = 0.0

    def check_model(self, system: System, size: tuple[float, ...] = ()) -> None:
        self.check_resolution(system.energy, size)
        self._measured = 0.0
        if isinstance(front := system.model.epsilon, Front):
            self._check_front(front, size or self._grid.size)
        if system.noise is None or not system.noise.highest_temperature():
            return
        if not system.model.beta:
            self.warn(
                "friction",
                "noise does nothing with beta=0, as its strength is in proportion to the damping; "
                "use a small beta",
            )
        if system.noise.cutoff < (k := system.energy.interaction.wavenumber):
            self.warn(
                "cutoff",
                f"cutoff={system.noise.cutoff:g} keeps noise from a crystal's own waves, whose "
                f"wavenumber is {k:.3g}, so none can nucleate; use about {2 * k:.3g}",
            )

    def _check_front(self, front: Front, size: tuple[float, ...]) -> None:
        length, speed = size["xyz".index(front.axis)], front.velocity
        if isinstance(speed, float) and speed * (front.start - length * (speed > 0)) >= 0 != speed:
            self.warn(
                "front",
                f"a front from start={front.start:g} with velocity={speed:g} moves away from the "
                f"box, which spans {front.axis} = 0 to {length:g}; "
                f"use start={length * (speed < 0):g}",
            )

    def check_sampling(self, dt: float) -> None:
        """Of a source function, by an adaptive step that has no limit of the user's."""
        if dt > _LONGEST_UNSEEN:
            self.warn(
                "source",
                f"adaptive steps have grown to {dt:.3g}, and would miss whatever the source does "
                "within one; set Adaptive(largest=...) below the length of its shortest pulse",
            )

    def check_start(self, system: System) -> None:
        self.check_model(system)
        energy = system.energy
        if energy.epsilon < 0 and energy.depth < 0:
            self.warn(
                "sign",
                f"epsilon={energy.epsilon:g} is above the melting point, where no crystal lasts; "
                f"{_checks.SIGN_HINT}: crystals grow at epsilon={min(-energy.epsilon, 1):g}",
            )
        fitted_for = geometry.origin(self._grid).fitted_for
        strain = geometry.origin(self._grid).misfit
        if fitted_for != self._laplacian and strain > _MOST_STRAIN:
            self.warn(
                "fit",
                f"fitted_grid sized this box for laplacian={fitted_for!r}, but the solver uses "
                f"{self._laplacian!r}, which strains the crystal by {strain:.1%}; pass "
                f"laplacian={self._laplacian!r} to fitted_grid and to the initial state",
            )

    def check_seed(self, system: System, earlier: int | None) -> None:
        """Warn if the noise has the seed of the `earlier` run from which φ was taken."""
        noise = system.model.noise
        if noise and noise.seed == earlier and system.noise and system.noise.highest_temperature():
            self.warn(
                "seed",
                f"phi comes from a run whose noise had seed={earlier} too, so this run would "
                f"replay that noise step by step; give the noise another seed, such as "
                f"{noise.seed + 1}",
            )

    def note_laplacian_of_multigrid(self) -> None:
        """Say that the grid's Laplacian is not used, unless `check_start` has said so already."""
        self.warn(
            "fit",
            "the grid names laplacian='spectral', but multigrid needs a stencil, so the solver "
            "uses 'finite-difference'; use method='auto', or name that Laplacian on the grid",
        )

    def check_resolution(self, energy: Energy, size: tuple[float, ...] = ()) -> None:
        """In the first box, or in one of that `size`."""
        grid, spectrum = geometry.resized(self._grid, size or self._grid.size), energy.interaction
        k = max(spectrum.wavenumber, 0.8 * spectrum.minima[-1])  # the shorter waves matter less
        # An axis of one cell is not meant to hold any waves.
        widest = max((h for h, n in zip(grid.spacing, grid.shape, strict=True) if n > 1), default=0)
        if energy.depth > 0 and spectrum.has_minima and widest * k > _WIDEST_CELL[self._laplacian]:
            enough = [
                n if n == 1 else max(n, math.ceil(length * k / 0.8))
                for n, length in zip(grid.shape, grid.size, strict=True)
            ]
            self.warn(
                "resolution",
                f"{'the box has been stretched, and ' * (grid != self._grid)}"
                f"cells {widest:.3g} wide are too coarse for waves {2 * math.pi / k:.3g} long, so "
                f"any crystal is an artefact of the grid; use cells about {0.8 / k:.2g} wide, as "
                f"with shape={tuple(enough)}",
            )

    def check_friction(self, model: Model, dt: float, friction: float, longest: float) -> None:
        """A stabiliser adds `friction` to β in a step of `dt`, and none up to the `longest`."""
        if friction > _MOST_FRICTION * model.beta:
            self.warn(
                "clock",
                f"with dt={dt:g} the stabiliser of scheme 'midpoint' acts as if beta were "
                f"{model.beta + friction:.3g}, not {model.beta:g}, so the dynamics run slower "
                f"than the clock{', though at the right temperature' * bool(model.noise)}; use "
                f"dt={_rounded_down(longest)} or less{', or adaptive steps' * (not model.noise)}",
            )

    def check_temperature(
        self, scheme: Scheme, system: System, state: State, problem: Problem, dt: float
    ) -> None:
        """Of a noisy step by one of the paper's schemes."""
        if dt <= 1.2 * self._measured or self.has_given("temperature") or not system.model.beta:
            return
        self._measured, thermometer = dt, Thermometer(scheme, system, state, problem, dt)
        if abs((ratio := thermometer.worst(dt)) - 1) > MOST_ERROR:
            self.warn(
                "temperature",
                f"with dt={dt:g}, scheme {scheme.name!r} holds some waves at {ratio:.2g} times the "
                "noise's temperature; use scheme 'midpoint', whose equilibrium is right, or "
                f"dt={_rounded_down(thermometer.longest(dt))} or less",
            )

    def note_lost_order(self, model: Model, steps: int) -> None:
        """Now and then this costs nothing. It does when it is a fair share of the steps."""
        self._counts["lagging steps"] += 1
        if self._counts["lagging steps"] >= max(10, steps / 20):
            self.warn(
                "order",
                f"scheme 'second-order' is only of first order here: the step keeps changing, and "
                f"with beta={model.beta:g} its energy law leaves no room to follow; use a constant "
                "dt that divides every output interval, or scheme 'midpoint'",
            )

    def note_unfreed_sides(self, duration: float) -> None:
        """Count a `duration`, in settling times, for which free sides have borne a stress.

        A rough start may take a few such times to let its sides go.
        """
        self._time_with_stressed_sides += duration
        if self._time_with_stressed_sides >= 30:
            self.warn(
                "sides",
                "the free sides keep moving without becoming free of stress, as the sample is "
                "molten or the step is too long; anneal it first, or use sides='fixed'",
            )

    def has_given(self, kind: str) -> bool:
        return bool(self._counts[kind])

    def warn(self, kind: str, message: str) -> None:
        self._counts[kind] += 1
        if self._counts[kind] == 1 and self._is_root:
            _checks.warn(message)


def _rounded_down(dt: float) -> str:
    unit = 10.0 ** (math.floor(math.log10(dt)) - 1)
    return f"{dt // unit * unit:.2g}"
