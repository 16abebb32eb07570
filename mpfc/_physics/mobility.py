"""The mobility M on a space. A model gives it as a number, an array, or a function of φ."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space import LAMBDA, ONE, Space, faces
from mpfc.model import Model


class FaceMobility(NamedTuple):
    """The mobility on the cell faces is `largest` times `shares`."""

    largest: float
    shares: FloatArray | None = None  # None if the mobility is the same everywhere


class Mobility:
    """This puts a model's mobility on the cell faces, where the flux lies."""

    def __init__(self, space: Space, model: Model, known: FaceMobility | None = None) -> None:
        self._space = space
        self._model = model
        self._known = known
        self.depends_on_phi = callable(model.mobility)

    def on(self, space: Space) -> "Mobility":
        """Return the mobility of the same cells in another box."""
        return Mobility(space, self._model, None if self.depends_on_phi else self._fixed)

    def at(self, phi: FloatArray) -> FaceMobility:
        """Return the mobility for this φ, which only a function looks at."""
        function = self._model.mobility
        if not callable(function):
            return self._fixed
        with self._space.slabs.sharing_errors():
            values = function(_checks.frozen(phi.view()))
            name = f"mobility(phi), for phi from {phi.min():.3g} to {phi.max():.3g},"
            cells = np.full(phi.shape, values) if np.ndim(values) == 0 else values
            cells = _checks.positive_field(name, cells, phi.shape)
        return self._on_faces(cells)

    def inverse_norm_squared(self, phi: FloatArray, array: FloatArray) -> float:
        """Return the integral of f (-∇·M∇)⁻¹ f for the `array` f, with M taken at `phi`."""
        space = self._space
        largest, shares = self.at(phi)
        if shares is None:
            return space.power(space.forward(array), ONE, largest * LAMBDA)
        return _weighted_inverse_norm_squared(space, shares, array) / largest

    @cached_property
    def _fixed(self) -> FaceMobility:
        """The mobility that a number or an array gives."""
        given = self._model.mobility
        if isinstance(given, float):
            return FaceMobility(given)
        return self._known or self._on_faces(np.asarray(given))

    def _on_faces(self, cells: FloatArray) -> FaceMobility:
        largest = self._space.largest(cells)
        return FaceMobility(largest, faces.mean(self._space, cells / largest))


def _weighted_inverse_norm_squared(space: Space, weights: FloatArray, array: FloatArray) -> float:
    """Return the integral of f (-∇·weights ∇)⁻¹ f for the `array` f.

    The method is conjugate gradients, preconditioned with (-Δ)⁻¹. Each iteration adds to the
    integral, so the solution itself need not be kept.
    """
    least_weight = -space.largest(-weights)
    residual = array - space.mean(array)
    direction = np.zeros_like(array)
    norm_squared = 0.0
    last_product = np.inf
    while True:
        correction = space.inverse_laplacian(residual)
        product = space.total(residual * correction)
        still_to_gain = product / least_weight
        if not still_to_gain > 1e-14 * norm_squared:
            return norm_squared * space.cell_volume
        direction = correction + product / last_product * direction
        image = -faces.divergence(space, weights * faces.gradient(space, direction))
        distance = product / space.total(direction * image)
        residual = residual - distance * image
        norm_squared += distance * product
        last_product = product
