"""Thermal noise that obeys the fluctuation-dissipation theorem.

    γ φ_tt + β φ_t = ∇·(M∇μ) + ∇·ξ

The inertia is γ, the damping β, the mobility M and the temperature T. In a step s, each cell face
but a wall gets an independent ξ of variance 2βMT / (s ΔV), for cells of volume ΔV. With a constant
mobility ∇·ξ is √λ times white noise, which is how a filter makes it.

A scheme's stabiliser adds S δ to μ. That is a friction too, and so it needs noise of its own: a
white noise in μ, of variance 2ST / ΔV.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mpfc._checks import FloatArray
from mpfc._core.mesh import three_axes
from mpfc._core.round_off import ROUND_OFF_SHARE, SINGLE
from mpfc._core.row_kernel import RowKernel
from mpfc._physics.mobility import FaceMobility
from mpfc._space import ONE, Space, Symbol, faces
from mpfc._space.symbol import Clipped
from mpfc.ramp import _PiecewiseLinear
from mpfc.temperature import Noise

# Each step has independent streams of random numbers. Streams 0 to 2 are for the faces.
_WHITE_STREAM = 3
_STABILISER_STREAM = 4
_SECOND_WHITE_STREAM = 5
_LARGEST_DEVIATE = 6  # in standard deviations


class NoisyStep(NamedTuple):
    """This describes the step for which noise is wanted."""

    number: int  # with `parts`, it selects the random numbers
    parts: int  # the number of equal parts in which the step is taken
    time: float
    dt: float
    factor: float  # by which the scheme multiplies ∇·ξ
    mobility: FaceMobility
    stabiliser: float  # S
    tol: float  # the error that round-off in the noise must stay well below


class ThermalNoise:
    """This draws a model's noise. The numbers depend only on the seed, the step and the cell."""

    def __init__(self, noise: Noise, beta: float) -> None:
        self.cutoff = noise.cutoff or math.inf
        self._beta = beta
        self._seed = noise.seed
        self._temperature = _PiecewiseLinear(noise.temperature)
        edge = self.cutoff * (1 + 1e-12)  # a mode may lie just at the cutoff
        self._low_pass = _symbol_of(lambda k: 1.0 * (k <= edge))
        self._wavenumber_below_cutoff = _symbol_of(lambda k: k * (k <= edge))

    def temperature(self, time: float, dt: float) -> float:
        """Return the mean temperature over a step of `dt` from that time."""
        return max(self._temperature.mean(time, dt), 0.0)

    def highest_temperature(self, since: float = -math.inf) -> float:
        """Return the highest temperature from that time on."""
        return self._temperature.peak(since)

    def white(
        self, space: Space, step: int = 0, parts: int = 0, stream: int = _WHITE_STREAM
    ) -> FloatArray:
        """Return an independent Gaussian number of variance 1 for each cell.

        No real step has 0 `parts`, so the defaults give numbers that no step uses.
        """
        source = self._draws(space, step, parts).source(stream, np.dtype(float).itemsize)
        numbers: FloatArray = source.apply_to(space.mesh, space.doubles.take())
        return numbers

    def white_rows(self, space: Space, step: int, second: bool, itemsize: int) -> RowKernel:
        """Return a row kernel that writes a step's `white` noise, or a `second` independent one."""
        stream = _SECOND_WHITE_STREAM if second else _WHITE_STREAM
        kernel: RowKernel = self._draws(space, step, 1).source(stream, itemsize)
        return kernel

    def added(
        self, space: Space, step: NoisyStep, array: FloatArray, weight: float, offset: float
    ) -> tuple[FloatArray, float]:
        """Return weight × array + offset + factor × ∇·ξ, and the rough size of the last term.

        The kernel that draws the noise adds the other terms too, which spares a pass over memory.
        """
        # The standard deviations of the noise in the flux and in μ, with the scheme's factor.
        mobility = step.mobility.largest
        strength = 2 * self.temperature(step.time, step.dt) / space.cell_volume
        in_flux = step.factor * math.sqrt(strength * self._beta * mobility / step.dt)
        in_mu = step.factor * mobility * math.sqrt(strength * step.stabiliser)
        k = min(self.cutoff, math.sqrt(space.eigenvalue_range[1]))
        size = _LARGEST_DEVIATE * k * (in_flux + k * in_mu)

        result = space.doubles.take()
        draws = self._draws(space, step.number, step.parts)
        draws.set_output(result, array, weight, offset)
        if step.mobility.shares is not None:
            draws.write_divergence([0.0] * 3)  # writes the other terms alone
            flux = in_flux * self._flux(space, step, step.mobility.shares)
            result += self._cut_off(space, faces.divergence(space, flux))
        elif space.has_stencil and self.cutoff == math.inf:
            draws.write_divergence(three_axes([in_flux / h for h in space.grid.spacing], 0.0))
        else:
            # A filter's round-off depends on the ranks, so it has to stay far below `tol`.
            is_single = 1e-20 < size < min(1e10, step.tol * ROUND_OFF_SHARE / SINGLE)
            dtype = np.dtype(np.float32 if is_single else float)
            divergence = space.filter([in_flux * self._wavenumber_below_cutoff], ONE, dtype)
            divergence([draws.source(_WHITE_STREAM, dtype.itemsize)], draws.sink())

        if in_mu:
            mu = in_mu * self.white(space, step.number, step.parts, _STABILISER_STREAM)
            flux = faces.gradient(space, mu)
            if step.mobility.shares is not None:
                flux *= step.mobility.shares
            result += self._cut_off(space, faces.divergence(space, flux))
        return result, size

    def _flux(self, space: Space, step: NoisyStep, shares: FloatArray) -> FloatArray:
        """Return Gaussian numbers on the faces, whose variances are the mobility's `shares`."""
        streams = [*range(len(space.shape) - 1), 2]  # the kernels number the last axis 2
        numbers = [self.white(space, step.number, step.parts, stream) for stream in streams]
        return np.sqrt(shares) * numbers

    def _cut_off(self, space: Space, array: FloatArray) -> FloatArray:
        """Return the array without its waves beyond the cutoff."""
        return array if self.cutoff == math.inf else space.filtered(array, self._low_pass)

    def _draws(self, space: Space, step: int, parts: int) -> Any:
        return space.kernels.thermal.Draws(space.mesh, self._seed, step, parts)


def _symbol_of(function: Callable[[Any], Any]) -> Symbol:
    """Return the operator that multiplies each wave by this function of its wavenumber."""
    return Symbol.of(Clipped(function, 0.0, -math.inf, math.inf))
