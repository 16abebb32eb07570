"""Thermal noise that obeys the fluctuation-dissipation theorem.

    γ φ_tt + β φ_t = ∇·(M∇μ) + ∇·ξ

In a step s, each face but a wall gets an independent ξ of variance 2βMT / (s ΔV). With a constant
mobility ∇·ξ is √λ times white noise, which is how a filter makes it.

A scheme's stabiliser adds S δ to μ. That is a friction too, and its own noise is a white one in μ,
of variance 2ST / ΔV.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mpfc._checks import FloatArray
from mpfc._core.descent import ROUND_OFF_SHARE, SINGLE
from mpfc._core.mesh import three_axes
from mpfc._physics.mobility import Profile
from mpfc._space import ONE, Space, Symbol, faces
from mpfc._space.symbol import Clipped
from mpfc.model import Model
from mpfc.ramp import _Speed
from mpfc.temperature import Noise

_WHITE, _IN_MU = 3, 4  # the streams after those of the faces
_PEAK = 6  # standard deviations


class Kick(NamedTuple):
    """Which step's noise to draw, what to multiply it by, and how exactly."""

    step: int
    parts: int
    time: float
    dt: float
    factor: float
    mobility: Profile
    stabiliser: float
    tol: float


class Thermal:
    def __init__(self, model: Model, noise: Noise) -> None:
        self._beta, self._seed, self._temperature = (
            model.beta,
            noise.seed,
            _Speed(noise.temperature),
        )
        self.cutoff = noise.cutoff or math.inf
        edge = self.cutoff * (1 + 1e-12)  # a mode may lie just there
        self._root, self._passed = (
            Symbol.of(Clipped(function, 0.0, -math.inf, math.inf))
            for function in (lambda k: k * (k <= edge), lambda k: 1.0 * (k <= edge))
        )

    def temperature(self, time: float, dt: float) -> float:
        """The mean over a step."""
        return max(self._temperature.mean(time, dt), 0.0)

    def hottest(self, start: float = -math.inf) -> float:
        return self._temperature.peak(start)

    def white(
        self, space: Space, step: int = 0, parts: int = 0, stream: int = _WHITE
    ) -> FloatArray:
        """A number of variance 1 in each cell."""
        source = self._draws(space, step, parts).source(stream, 8)
        field: FloatArray = source.apply_to(space.mesh, space.doubles.take())
        return field

    def added(
        self, space: Space, kick: Kick, base: FloatArray, share: float, offset: float
    ) -> tuple[FloatArray, float]:
        """share base + offset + factor ∇·ξ, and about the most that the last term reaches."""
        (mobility, shares), out = kick.mobility, space.doubles.take()
        heat = 2 * self.temperature(kick.time, kick.dt) / space.cell_volume
        of_flux = kick.factor * math.sqrt(heat * self._beta * mobility / kick.dt)
        of_mu = kick.factor * mobility * math.sqrt(heat * kick.stabiliser)
        k = min(self.cutoff, math.sqrt(space.eigenvalue_range[1]))
        reach = _PEAK * k * (of_flux + k * of_mu)
        draws = self._draws(space, kick.step, kick.parts)
        draws.aim(out, base, share, offset)
        if shares is not None:
            draws.diverge([0.0] * 3)
            out += self._cut(space, faces.divergence(space, of_flux * self._flux(space, kick)))
        elif space.has_stencil and self.cutoff == math.inf:
            draws.diverge(three_axes([of_flux / h for h in space.grid.spacing], 0.0))
        else:
            # A filter's round-off depends on the ranks, so it has to stay far below `tol`.
            is_single = 1e-20 < reach < min(1e10, kick.tol * ROUND_OFF_SHARE / SINGLE)
            dtype = np.dtype(np.float32 if is_single else float)
            source = draws.source(_WHITE, dtype.itemsize)
            space.filter([of_flux * self._root], ONE, dtype)([source], draws.sink())
        if of_mu:
            force = faces.gradient(space, of_mu * self.white(space, kick.step, kick.parts, _IN_MU))
            out += self._cut(
                space, faces.divergence(space, force * (1 if shares is None else shares))
            )
        return out, reach

    def _flux(self, space: Space, kick: Kick) -> FloatArray:
        """On the faces, with the mobility's shares for its variance."""
        shares, axes = kick.mobility.shares, len(space.shape)
        assert shares is not None
        streams = [*range(axes - 1), 2]
        return np.sqrt(shares) * [self.white(space, kick.step, kick.parts, n) for n in streams]

    def _cut(self, space: Space, field: FloatArray) -> FloatArray:
        return field if self.cutoff == math.inf else space.filtered(field, self._passed)

    def _draws(self, space: Space, step: int, parts: int) -> Any:
        return space.kernels.thermal.Draws(space.mesh, self._seed, step, parts)
