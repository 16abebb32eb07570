"""Lower bounds on the curvature of the functional that an implicit step minimises.

For a mode of eigenvalue λ, that curvature is 1/(cλ) from the time derivatives, plus what the energy
gives. Here c is the coefficient of Δμ in the step's equation. For the stabiliser it is the sM/d of
docs/model.md, and for the other bounds it is `Problem.diffusion`. Each bound has a closed form for
the one-mode energy, and is found by a pass over the grid's modes for any other.

The stabiliser relies on only 0.9 of the term 1/(cλ), so that the rest keeps the curvature above 0.
That is the origin of the numbers 1.8 = 2 × 0.9 and 0.1 below.
"""

import math

import numpy as np

from mpfc._physics.energy import Energy
from mpfc._space import Space


def stabiliser(energy: Energy, space: Space, c: float) -> float:
    """Return an S for which (K - ε')/2 + S + 0.9/(cλ) is nowhere negative.

    It is the least such S or, for the one-mode energy, a little more. docs/model.md has the proof.
    """
    if energy.interaction.is_one_mode:
        onset = stabiliser_onset(energy, space)
        return energy.undercooling / 2 * (1 - onset / c) if c > onset else 0.0
    if not c > 0:
        return 0.0
    return max(0.0, -space.least_with_inverse_laplacian(energy.operator, c / 1.8) / 2)


def stabiliser_onset(energy: Energy, space: Space) -> float:
    """Return the largest c that needs no stabiliser."""
    if energy.interaction.is_one_mode:
        epsilon = energy.undercooling
        return 1.8 / (epsilon * (1 + math.sqrt(epsilon))) if epsilon > 0 else math.inf
    fastest_growth = -space.least(energy.operator, np.multiply)
    return 1.8 / fastest_growth if fastest_growth > 0 else math.inf


def least_stiffness(energy: Energy, space: Space, c: float, with_concave: bool) -> float:
    """Return a lower bound on 1/(cλ) + L₊ over the modes or, `with_concave`, on that less L₋."""
    if not energy.interaction.is_one_mode:
        symbol = energy.operator if with_concave else energy.split.convex
        return space.least_with_inverse_laplacian(symbol, c)

    # The function 1/(cx) + x² - 2bx is convex in x. For b = 0 its minimum is known, and for b = 1
    # Newton's method finds it.
    b = float(with_concave)
    x = b + (2 * c) ** (-1 / 3)
    if with_concave:
        for _ in range(8):
            x -= (x - b - 1 / (2 * c * x * x)) / (3 - 2 * b / x)
    lowest, highest = space.eigenvalue_range
    x = min(max(x, lowest), highest)
    return 1 / c / x + x * (x - 2 * b) - b * energy.split.deficit


def least_curvature(energy: Energy, c: float, is_stabilised: bool) -> float:
    """Return a bound on the whole curvature, for when an implicit L₋ spoils `least_stiffness`.

    With the stabiliser it is proved. Without one, it holds unless φ grows e-fold in the step.
    """
    if energy.interaction.is_one_mode:
        return (0.1 / (1 + math.sqrt(1 + energy.split.deficit)) if is_stabilised else 0.25) / c
    return 0.0 if is_stabilised else 0.25 / (c * energy.interaction.minima[-1] ** 2)
