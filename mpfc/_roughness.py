"""Tells whether a field has fine structure that `midpoint` would leave ringing for ever.

A mode of eigenvalue λ is too fine for a step if c λ³ > 1, where c is the step's `diffusion`.
"""

import math

import numpy as np

from mpfc import _energy
from mpfc._checks import Field
from mpfc._laplacian import Laplacian
from mpfc._slabs import Array
from mpfc._state import State
from mpfc.model import Model

FINE = 1 / 64  # the c that picks the waves beyond a lattice's first harmonics
# A field is noisy if its fine waves hold this much energy, relative to its variance.
# Once it is known to be rough, less will do.
_NOISY, _STILL_NOISY = 0.005, 0.0005
# It is sharp if their μ anywhere is this large, relative to the amplitude of φ. Seeds and
# slabs stay below; cut edges, dislocation cores and Voronoi boundaries are far above.
_SHARP, _STILL_SHARP = 0.125, 0.01


def is_rough(laplacian: Laplacian, model: Model, state: State, c: float) -> bool:
    return _is_noisy(laplacian, state, c) or _is_sharp(laplacian, model, state, c)


def _is_noisy(laplacian: Laplacian, state: State, c: float) -> bool:
    spectrum = laplacian.forward(state.phi)
    variance = laplacian.power(spectrum, (1,))
    variance += 1e-20 * state.mean**2 * math.prod(laplacian.grid.size)  # for round-off
    energy = laplacian.power(_fine_part(laplacian, spectrum, c), (1, -2, 1))
    return energy > variance * (_STILL_NOISY if state.inspected_dt else _NOISY)


def _is_sharp(laplacian: Laplacian, model: Model, state: State, c: float) -> bool:
    """One sharp spot in a large box holds little energy, so this goes by the worst cell.

    A relaxed crystal has fine waves, but they balance φ³, and μ has none. A one-mode crystal
    has them in μ, but from φ³ alone. A sharp field has them in μ, with or without φ³.
    """

    def is_large(mu: Field) -> bool:
        fine = laplacian.inverse(_fine_part(laplacian, laplacian.forward(mu), c))
        return laplacian.largest(np.abs(fine, out=fine)) > limit

    round_off = 1e-14 * laplacian.eigenvalue_range[1] ** 2 * abs(state.mean)
    share = _STILL_SHARP if state.inspected_dt else _SHARP
    limit = share * laplacian.largest(np.abs(state.phi - state.mean)) + round_off + 1e-12
    with np.errstate(all="ignore"):  # an overflow is reported by the step
        mu = _energy.chemical_potential(laplacian, model, state.phi)
        return is_large(mu) and is_large(mu - state.phi**3)


def _fine_part(laplacian: Laplacian, spectrum: Array, c: float) -> Array:
    for _ in range(2):
        laplacian.multiplied(spectrum, (0, 0, 0, c), (1, 0, 0, c))
    return spectrum
