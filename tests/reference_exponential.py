"""The exponential scheme, and the equation that it solves, written plainly with dense matrices.

Nothing here uses the code under test.
"""

import math

import numpy as np
import reference
from numpy.polynomial import Polynomial
from scipy.integrate import solve_ivp


class Equation:
    """The MPFC equation as one ordinary differential equation for each mode."""

    def __init__(self, grid, model, kind):
        self.grid = grid
        self.model = model
        eigenvalues, self.vectors = (each.astype(float) for each in reference.modes(grid, kind))
        self.flow = model.mobility * eigenvalues
        self.linear = reference.interaction(model, np.sqrt(eigenvalues)) - model.epsilon

    def modes(self, field):
        return self.vectors.T @ np.broadcast_to(field, self.grid.shape).ravel()

    def field(self, modes):
        return (self.vectors @ modes).reshape(self.grid.shape)

    def slope(self, v):
        """The modes of P'."""
        phi = self.field(v)
        weight, target = reference.pins(self.model)
        nonlinear = self.model.cubic * phi**2 + self.model.quartic * phi**3
        return self.modes(nonlinear + 2 * weight * (phi - target))

    def solution(self, phi, end):
        """φ at the time `end`, from rest, by SciPy's Runge-Kutta method of order 8."""
        model = self.model

        def derivative(time, y):
            v, w = np.split(y, 2)
            force = -self.flow * (self.linear * v + self.slope(v))
            if model.source is not None:
                force += self.modes(model.source(time) if callable(model.source) else model.source)
            if not model.inertia:
                return np.concatenate([force / model.beta, w])
            return np.concatenate([w, (force - model.beta * w) / model.inertia])

        start = np.concatenate([self.modes(phi), np.zeros(phi.size)])
        result = solve_ivp(derivative, (0, end), start, "DOP853", rtol=1e-13, atol=1e-14)
        return self.field(result.y[: phi.size, -1])


class Twin:
    """The scheme, with its Padé approximants applied to each mode's matrix as they stand."""

    def __init__(self, equation, phi, psi):
        self.equation = equation
        self.times = [0.0]
        self.values = [equation.modes(phi)]
        self.rate = equation.modes(psi)

    @property
    def phi(self):
        return self.equation.field(self.values[0])

    def step(self, dt, shift, shares):
        """Each of the `shares` weights the mean and the end value of one term of the polynomial."""
        equation = self.equation
        model = equation.model
        spring = equation.flow * (equation.linear + shift)
        if model.inertia:
            matrix = np.zeros((len(spring), 2, 2))
            matrix[:, 0, 1] = 1
            matrix[:, 1, 0] = -spring / model.inertia
            matrix[:, 1, 1] = -model.beta / model.inertia
            y = np.stack([self.values[0], self.rate], axis=1)
            push = np.array([0, 1 / model.inertia])
        else:
            matrix = (-spring / model.beta)[:, None, None]
            y = self.values[0][:, None]
            push = np.array([1 / model.beta])
        z = dt * matrix
        one = np.eye(len(push))

        # Newton's form of the polynomial through the forces, in the time τ = (t - now) / dt.
        taus = [(time - self.times[0]) / dt for time in self.times]
        differences = [equation.flow * (shift * v - equation.slope(v)) for v in self.values]
        right = (one + z / 3) @ y[..., None]
        term = Polynomial([1.0])
        for order, (of_mean, of_end) in enumerate([(1, 1), *shares]):
            numerator = of_mean * term.integ()(1) * one - of_end * term(1) * z / 6
            right += dt * numerator @ (differences[0][:, None] * push)[..., None]
            term *= Polynomial([-taus[order], 1])
            differences = [
                (differences[j] - differences[j + 1]) / (taus[j] - taus[j + order + 1])
                for j in range(len(differences) - 1)
            ]
        y = np.linalg.solve(one - 2 * z / 3 + z @ z / 6, right)[..., 0]

        self.times = [math.fsum((self.times[0], dt)), *self.times[:3]]
        self.values = [y[:, 0], *self.values[:3]]
        self.rate = y[:, -1]
