"""The mobility on a space: a number, an array, or a function of φ."""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space import LAMBDA, ONE, Space, faces
from mpfc.model import Model


class Profile(NamedTuple):
    largest: float
    shares: FloatArray | None = (
        None  # of the largest, on the faces; None if it is the same everywhere
    )


class Mobility:
    def __init__(self, space: Space, model: Model) -> None:
        self._space, self._given = space, model.mobility
        self.follows_phi = callable(model.mobility)

    def on(self, space: Space) -> "Mobility":
        """The same cells in another box."""
        mobility: Mobility = copy.copy(self)
        mobility._space = space
        if not self.follows_phi:
            mobility._fixed = self._fixed
        return mobility

    def at(self, phi: FloatArray) -> Profile:
        """Only a function looks at φ."""
        if not callable(self._given):
            return self._fixed
        with self._space.slabs.together():
            values = self._given(_checks.frozen(phi.view()))
            name = f"mobility(phi), for phi from {phi.min():.3g} to {phi.max():.3g},"
            cells = np.full(phi.shape, values) if np.ndim(values) == 0 else values
            cells = _checks.positive_field(name, cells, phi.shape)
        return self._profile(cells)

    def inverse_norm_squared(self, phi: FloatArray, field: FloatArray) -> float:
        """The integral of f (-∇·M∇)⁻¹ f."""
        space, (largest, shares) = self._space, self.at(phi)
        if shares is None:
            return space.power(space.forward(field), ONE, largest * LAMBDA)
        return _inverse_norm_squared(space, shares, field) / largest

    @cached_property
    def _fixed(self) -> Profile:
        given = self._given
        return Profile(given) if isinstance(given, float) else self._profile(np.asarray(given))

    def _profile(self, cells: FloatArray) -> Profile:
        largest = self._space.largest(cells)
        return Profile(largest, faces.mean(self._space, cells / largest))


def _inverse_norm_squared(space: Space, weights: FloatArray, cells: FloatArray) -> float:
    """The integral of f (-∇·weights ∇)⁻¹ f, by conjugate gradients preconditioned with (-Δ)⁻¹."""
    total, least = space.total, -space.largest(-weights)
    residual, direction = cells - space.mean(cells), np.zeros_like(cells)
    energy, last_product = 0.0, np.inf
    while True:
        correction = space.inverse_laplacian(residual)
        product = total(residual * correction)
        if not product / least > 1e-14 * energy:  # what the energy can still gain
            return energy * space.cell_volume
        direction = correction + product / last_product * direction
        image = -faces.divergence(space, weights * faces.gradient(space, direction))
        distance = product / total(direction * image)
        residual = residual - distance * image
        energy, last_product = energy + distance * product, product
